"""Tables as LaTeX that needs no package, compiles whatever the text, and fits the page."""

import math
import re
import unicodedata
from collections.abc import Iterator
from typing import Any, NamedTuple

from verification.reporting.blocks import Column, Formula, Table, clean, show
from verification.reporting.tables import FORMAT_VERSION

# The text block of the article class, 345 pt by 550 pt, is the smallest in common use.
LINE = 34.5  # in em
SMALL_LINE, SMALL_GAP, SMALL_PAGE = 40.5, 0.75, 48  # in em and in lines, at \footnotesize
LONGEST_WORD = 8.5  # em; a longer one may be broken
NARROWEST_PROSE = 12.0  # em

_TEXT = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
    "*": "{*}", "`": r"\`{}", '"': r'\texttt{"}', "–": "--", "—": "---", "…": r"\ldots{}",
    "‘": "{`}", "’": "'", "“": "{``}", "”": "''", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}",
    "æ": r"\ae{}", "Æ": r"\AE{}", "ł": r"\l{}", "Ł": r"\L{}", "§": r"\S{}",
} | {special: "\\" + special for special in "&%$#_{}"}  # fmt: skip
_MATH = {
    "−": "-", "×": r"\times", "±": r"\pm", "≤": r"\le", "≥": r"\ge", "≡": r"\equiv", "·": r"\cdot",
    "≈": r"\approx", "≠": r"\ne", "→": r"\to", "←": r"\gets", "↑": r"\uparrow", "∈": r"\in",
    "↓": r"\downarrow", "∂": r"\partial", "∇": r"\nabla", "∞": r"\infty", "√": r"\surd",
    "‖": r"\|", "′": "'", "½": r"\frac12", "𝒫": r"\mathcal{P}", "ε": r"\varepsilon",
    "φ": r"\varphi", "ς": r"\varsigma", "ο": "o",
}  # fmt: skip
_MATH |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
                    "`'^~=u.\"rHvc", strict=True))  # fmt: skip
_MATH_ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0307": "dot"}


def _math(char: str) -> str | None:
    if char in _MATH:
        return _MATH[char]
    if "α" <= char <= "ω" or char in "ΓΔΘΛΞΠΣΥΦΨΩ":
        name = unicodedata.name(char).split()[-1].lower().replace("lamda", "lambda")
        return "\\" + (name if char.islower() else name.title())
    kind, _, code = unicodedata.decomposition(char).partition(" ")
    if kind in ("<super>", "<sub>") and " " not in code:
        base = chr(int(code, 16))
        inner = base if base.isascii() else _math(base)
        return inner and f"{{}}{'^' if kind == '<super>' else '_'}{{{inner}}}"
    return None


def _letter(letter: str) -> str:
    """A character with its accents. What TeX's own fonts lack is shown by its code point."""
    base, marks = letter[0], letter[1:]
    if not marks and (base in _TEXT or base.isascii()):
        return _TEXT.get(base, base)
    if base.isascii() and base.isalpha() and marks in _ACCENTS:
        return rf"\{_ACCENTS[marks]}{{{base}}}"
    if marks in _MATH_ACCENTS and (symbol := _math(base)):
        return rf"$\{_MATH_ACCENTS[marks]}{{{symbol}}}$"
    composed = unicodedata.normalize("NFC", letter)
    if len(composed) == 1 and (symbol := _math(composed)):
        return f"${symbol}$"
    if (plain := unicodedata.normalize("NFKC", letter)).isascii():
        return "".join(map(_letter, plain))
    return "".join(f"{{[}}U+{ord(char):04X}{{]}}" for char in composed)


def _letters(text: str) -> list[str]:
    return re.findall("(?s).[\u0300-\u036f]?", unicodedata.normalize("NFD", clean(text)))


def _width(letter: str) -> float:
    """In em, and no less than in Computer Modern."""
    if not letter.isascii():
        return 5.0 * _letter(letter).count("U+") or 1.0
    widths = {" ": 0.45, "ijl.,:;'!|[]": 0.31, "frst()-I": 0.4, "0123456789acegoz/_": 0.51}
    wide = 1.03 if letter in "MW" else 0.56 if letter.islower() and letter not in "mw" else 0.84
    return next((width for letters, width in widths.items() if letter in letters), wide)


class _Cell(NamedTuple):
    code: str
    breakable: str  # the same, with places to break a long word
    width: float
    least: float  # the width of its longest unbreakable part


def _text(text: str) -> _Cell:
    words = [_letters(word) for word in clean(text).split()]
    pieces, least = [], 0.0
    for word in words:
        codes, widths = list(map(_letter, word)), list(map(_width, word))
        if sum(widths) > LONGEST_WORD:
            # Rather after a dot or an underscore than within a name.
            costs = [0 if letter in "._/-," else 5000 for letter in word[:-1]]
            codes = [rf"{c}\penalty{k}{{}}" for c, k in zip(codes, costs, strict=False)] + codes[
                -1:
            ]
        pieces.append("".join(codes))
        least = max(least, min(sum(widths), LONGEST_WORD))
    letters = _letters(text)
    return _Cell("".join(map(_letter, letters)), " ".join(pieces), sum(map(_width, letters)), least)


def _cell(value: Any, column: Column) -> _Cell:
    text = show(value, column.style)
    if isinstance(value, Formula) and value.is_safe:
        code, width = f"${clean(value.latex)}$", _text(text).width
        return _Cell(code, code, width, min(width, SMALL_LINE / 2))
    if isinstance(value, int | float) and not isinstance(value, bool):
        code = re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", text)
        code = "$" + code.replace(",", "{,}").replace("%", r"\%") + "$"
        width = _text(text).width + (1.7 if "e" in text else 0) + (0.4 if text[0] == "-" else 0)
        return _Cell(code, code, width, width)
    return _text(text)


def _tabular(layout: str, rows: list[list[str]], end: str) -> list[str]:
    head, *body = (f"{' & '.join(row)} {end}" for row in rows)
    opening = rf"\begin{{tabular}}{{{layout}}}"
    return [opening, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"]


def _groups(least: list[float]) -> Iterator[list[int]]:
    """Columns that fit side by side. The first is repeated, to tell the rows apart."""
    group = [0]
    for k in range(1, len(least)):
        if len(group) > 1 and sum(least[j] + SMALL_GAP for j in [*group, k]) > SMALL_LINE:
            yield group
            group = [0]
        group.append(k)
    yield group


def _pages(rows: list[list[_Cell]], widths: list[float]) -> Iterator[list[list[_Cell]]]:
    def height(row: list[_Cell]) -> int:
        lines = (cell.width / width for cell, width in zip(row, widths, strict=True))
        return max(1 if n <= 1 else math.ceil(1.1 * n) for n in lines)  # ragged lines end early

    page, used = rows[:1], height(rows[0])
    for row in rows[1:]:
        if len(page) > 1 and used + height(row) > SMALL_PAGE:
            yield page
            page, used = rows[:1], height(rows[0])
        page.append(row)
        used += height(row)
    yield page


def _fitted(columns: list[Column], grid: list[list[_Cell]]) -> Iterator[str]:
    """In small type, with wrapped cells, and in as many parts as it takes."""
    most = [max(0.5, *(cell.width for cell in cells)) for cells in zip(*grid, strict=True)]
    least = [
        max(NARROWEST_PROSE if width > 2 * NARROWEST_PROSE else 0.5, *(r[k].least for r in grid))
        for k, width in enumerate(most)
    ]
    yield r"\begingroup\footnotesize\setlength{\tabcolsep}{3pt}"
    for group in _groups(least):
        spare = SMALL_LINE - sum(least[k] + SMALL_GAP for k in group)
        # By the square root, so that short columns are not starved by prose.
        wishes = {k: math.sqrt(max(most[k] - least[k], 0.0)) for k in group}
        share = spare / (sum(wishes.values()) or 1)
        widths = [min(most[k], least[k] + share * wishes[k]) for k in group]
        layout = "".join(rf"p{{{width / SMALL_LINE:.3f}\linewidth}}" for width in widths)
        sides = [r"\raggedleft " if columns[k].is_numeric else r"\raggedright " for k in group]
        for page in _pages([[row[k] for k in group] for row in grid], widths):
            rows = [
                [s + cell.breakable for s, cell in zip(sides, row, strict=True)] for row in page
            ]
            yield r"\par\noindent"
            yield from _tabular(layout, rows, r"\tabularnewline")
            yield r"\par\medskip"
    yield r"\endgroup"


def to_latex(table: Table) -> str:
    """One bare ``tabular``, if that fits."""
    columns = table.columns
    grid = [[_text(column.title) for column in columns]]
    grid += [[_cell(row.get(c.key), c) for c in columns] for row in table.rows]
    # With the gap between columns, and the indent of a paragraph.
    width = sum(max(cell.width for cell in cells) + 1.2 for cells in zip(*grid, strict=True)) + 1.5
    if width <= LINE and len(grid) <= 0.8 * SMALL_PAGE:
        layout = "".join("r" if column.is_numeric else "l" for column in columns)
        lines = _tabular(layout, [[cell.code for cell in row] for row in grid], r"\\")
    else:
        lines = list(_fitted(columns, grid))
    opening = [f"% format_version {FORMAT_VERSION}", f"% {_text(table.caption).code}"]
    return "\n".join([*opening, *lines, ""])
