"""Tables and formulas as LaTeX. They compile whatever the text, and fit the page."""

import math
import re
import unicodedata
from collections.abc import Iterator
from itertools import chain, repeat
from typing import Any, NamedTuple

from scheme.tex import math_symbol
from verification.reporting.blocks import Column, Formula, RoundOff, Table, clean, show
from verification.reporting.tables import FORMAT_VERSION
from verification.typesetting.latex import to_lines

PACKAGES = r"\usepackage{array, booktabs, graphicx, longtable}"
# The text block of the article class, 345 pt by 550 pt, is the smallest in common use.
LINE, GAP = 34.5, 1.2  # in em
SMALL_LINE, SMALL_GAP = 40.5, 0.75  # at \footnotesize
MOST_LINES = 36  # the most rows in a float, with room for its caption
LEAST_SCALE = 0.55  # for a table that is shrunk to fit; the widths here are overestimates
LONGEST_WORD = 13.0  # em; a longer one may be broken
NARROWEST_PROSE = 12.0  # em

_TEXT = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}",
    "`": r"\`{}", '"': r'\texttt{"}', "–": "--", "—": "---", "…": r"\ldots{}",
    "‘": "{`}", "’": "'", "“": "{``}", "”": "''", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}",
    "æ": r"\ae{}", "Æ": r"\AE{}", "ł": r"\l{}", "Ł": r"\L{}", "§": r"\S{}",
} | {special: "\\" + special for special in "&%$#_{}"}  # fmt: skip
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
                    "`'^~=u.\"rHvc", strict=True))  # fmt: skip
_MATH_ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0307": "dot"}


def _letter(letter: str) -> str:
    """LaTeX for a character with its accents, or its code point if TeX's own fonts lack it."""
    base, marks = letter[0], letter[1:]
    if not marks and (base in _TEXT or base.isascii()):
        return _TEXT.get(base, base)
    if base.isascii() and base.isalpha() and marks in _ACCENTS:
        return rf"\{_ACCENTS[marks]}{{{base}}}"
    if marks in _MATH_ACCENTS and (symbol := math_symbol(base)):
        return rf"$\{_MATH_ACCENTS[marks]}{{{symbol}}}$"
    composed = unicodedata.normalize("NFC", letter)
    if len(composed) == 1 and (symbol := math_symbol(composed)):
        return f"${symbol}$"
    if (plain := unicodedata.normalize("NFKC", letter)).isascii():
        return "".join(map(_letter, plain))
    return "".join(f"[U+{ord(char):04X}]" for char in composed)


def _letters(text: str) -> list[str]:
    return re.findall("(?s).[\u0300-\u036f]?", unicodedata.normalize("NFD", clean(text)))


def _width(letter: str) -> float:
    """An upper bound on a character's width in Computer Modern, in em."""
    if not letter.isascii():
        return 5.0 * _letter(letter).count("U+") or 1.0
    widths = {" ": 0.45, "ijl.,:;'!|[]": 0.31, "frst()-I": 0.4, "0123456789acegoz/_": 0.51}
    wide = 1.03 if letter in "MW" else 0.56 if letter.islower() and letter not in "mw" else 0.84
    return next((width for letters, width in widths.items() if letter in letters), wide)


def _joined(letters: list[str]) -> str:
    """LaTeX for a run of characters. Adjacent symbols form one formula, and δ or ∂ takes the single
    letter after it."""
    codes: list[str] = []
    for k, letter in enumerate(letters):
        code, before, after = _letter(letter), letters[k - 1] * bool(k), letters[k + 1 : k + 2]
        if before in ("δ", "∂") and code.isalpha() and not "".join(after).isalpha():
            code = f"${code}$"
        if code[:1] == "$" and codes and codes[-1][0] == "$":
            code = f"{codes.pop()[:-1]} {code[1:]}"
        codes.append("{}-" if letter == before == "-" else code)  # keeps -- from becoming a dash
    return "".join(codes)


def _pieces(word: list[str]) -> Iterator[list[str]]:
    """Split a word that is too long for a column, after punctuation if possible."""
    while sum(map(_width, word)) > LONGEST_WORD and len(word) > 1:
        end, used = 1, _width(word[0])
        while (used := used + _width(word[end])) <= LONGEST_WORD:
            end += 1
        end = next((k for k in range(end, 0, -1) if word[k - 1] in "._/,"), end)
        yield word[:end]
        word = word[end:]
    yield word


class _Cell(NamedTuple):
    code: str
    breakable: str  # the same, with places to break a long word
    width: float
    least: float  # the width of its longest unbreakable part


def _text(text: str) -> _Cell:
    letters = _letters(text)
    words = [list(_pieces(_letters(word))) for word in clean(text).split()]
    breakable = " ".join(r"\allowbreak{}".join(map(_joined, pieces)) for pieces in words)
    # TeX also breaks after a hyphen.
    parts = [part for w in words for piece in w for part in re.split("(?<=-)", "".join(piece))]
    least = max((sum(map(_width, _letters(part))) for part in parts), default=0.0)
    return _Cell(_joined(letters), breakable, sum(map(_width, letters)), least)


def _cell(value: Any, column: Column) -> _Cell:
    text = show(value, column.style)
    if isinstance(value, Formula) and value.is_safe:
        code, width = f"${clean(value.latex)}$", min(_text(text).width / 2, SMALL_LINE / 2)
        return _Cell(code, code, width, width)
    if isinstance(value, int | float) and not isinstance(value, bool | RoundOff):
        code = re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", text)
        code = "$" + code.replace(",", "{,}").replace("%", r"\%") + "$"
        width = _text(text).width + (1.7 if "e" in text else 0) + (0.4 if text[0] == "-" else 0)
        return _Cell(code, code, width, width)
    return _text(text)


def _ruled(rows: list[list[str]], after_head: tuple[str, ...] = ()) -> list[str]:
    # The line before would take an opening bracket or star for its own argument.
    head, *body = (re.sub(r"^ *([\[*])", r"{\1}", " & ".join(row)) + r" \\" for row in rows)
    return [r"\toprule", head, r"\midrule", *after_head, *body, r"\bottomrule"]


def _tabular(layout: str, rows: list[list[str]]) -> list[str]:
    return [rf"\begin{{tabular}}{{{layout}}}", *_ruled(rows), r"\end{tabular}"]


def _float(caption: str, body: list[str]) -> list[str]:
    return [r"\begin{table}[htbp]", r"\centering", caption, r"\smallskip", *body, r"\end{table}"]


def _groups(least: dict[int, float], key: int) -> Iterator[list[int]]:
    """Groups of columns that fit side by side. Each repeats column ``key``, to identify rows."""
    group = {key}
    for k in least:
        if len(group) > 1 and sum(least[j] + SMALL_GAP for j in group | {k}) > SMALL_LINE:
            yield sorted(group)
            group = {key}
        group.add(k)
    yield sorted(group)


def _widths(least: dict[int, float], most: list[float]) -> dict[int, float]:
    """Column widths. Spare room is shared by the square root of need, to favour short columns."""
    spare = SMALL_LINE - sum(width + SMALL_GAP for width in least.values())
    wishes = {k: math.sqrt(max(most[k] - width, 0.0)) for k, width in least.items()}
    share = spare / (sum(wishes.values()) or 1)
    return {k: min(most[k], width + share * wishes[k]) for k, width in least.items()}


def _paragraph(width: float, is_numeric: bool = False) -> str:
    ragged = r"\raggedleft" if is_numeric else r"\raggedright"
    return rf">{{{ragged}\arraybackslash}}p{{{width / SMALL_LINE:.3f}\linewidth}}"


def _in_small_type(caption: str, layout: str, rows: list[list[str]], lines: int) -> list[str]:
    small = r"\footnotesize\setlength{\tabcolsep}{3pt}"
    if lines <= MOST_LINES:
        return _float(caption, [small, *_tabular(layout, rows)])
    again = r"\endfirsthead", *_ruled(rows[:1])[:-1], r"\endhead"
    opening = [rf"\begingroup{small}", rf"\begin{{longtable}}{{{layout}}}", rf"{caption} \\"]
    return [*opening, *_ruled(rows, again), r"\end{longtable}", r"\endgroup"]


def _wrapped(
    columns: list[Column], grid: list[list[_Cell]], most: list[float], captions: Iterator[str]
) -> Iterator[str]:
    """The lines of a table that is too wide. Prose that does not fit beside its row goes below it,
    and the columns are split into groups if necessary."""
    least = {
        k: max(NARROWEST_PROSE if width > 2 * NARROWEST_PROSE else 0.5, *(r[k].least for r in grid))
        for k, width in enumerate(most)
    }
    key = next((k for k, column in enumerate(columns) if column.style == "code"), 0)
    prose = [k for k, column in enumerate(columns) if column.style == "prose" and k != key]
    below = prose if len([*_groups(least, key)]) > 1 else []
    for group in _groups({k: width for k, width in least.items() if k not in below}, key):
        widths = _widths({k: least[k] for k in group}, most)
        wraps = {k: _paragraph(w, columns[k].is_numeric) for k, w in widths.items() if w < most[k]}
        layout = "".join(wraps.get(k, "lr"[columns[k].is_numeric]) for k in group)
        across = rf"\multicolumn{{{len(group)}}}{{@{{\qquad}}{_paragraph(SMALL_LINE - 3)}}}"
        rows, lines = [], 0
        for row in grid:
            rows.append([row[k].breakable if k in wraps else row[k].code for k in group])
            lines += max(math.ceil(row[k].width / widths[k]) for k in group)
            for k in (k for k in below if row[k].code and row is not grid[0]):
                title = rf"\emph{{{grid[0][k].code}:}} " * (len(below) > 1)
                rows.append([f"{across}{{{title}{row[k].breakable}}}"])
                lines += math.ceil(row[k].width / (SMALL_LINE - 3))
        yield from _in_small_type(next(captions), layout, rows, lines)
        below = []


def to_latex(table: Table) -> str:
    columns = table.columns
    grid = [[_text(column.title) for column in columns]]
    grid += [[_cell(row.get(c.key), c) for c in columns] for row in table.rows]
    most = [max(0.5, *(cell.width for cell in cells)) for cells in zip(*grid, strict=True)]
    sides = "".join("r" if column.is_numeric else "l" for column in columns)
    label = re.sub(r"\W", "-", table.name, flags=re.A)
    caption = rf"\caption{{{_text(table.caption).breakable}}}\label{{tab:{label}}}"
    plain = _tabular(sides, [[cell.code for cell in row] for row in grid])
    if any(isinstance(value, Formula) for row in table.rows for value in row.values()):
        plain.insert(0, r"\renewcommand{\arraystretch}{1.5}%")  # room for fractions
    is_short, narrowed = len(grid) <= MOST_LINES, sum(most) + len(most) * GAP / 2
    if is_short and sum(most) + len(most) * GAP <= LINE:
        lines = _float(caption, plain)
    elif is_short and max(most) <= LONGEST_WORD and SMALL_LINE < narrowed <= LINE / LEAST_SCALE:
        shrunk = [r"\setlength{\tabcolsep}{3pt}", r"\resizebox{\linewidth}{!}{%", *plain[:-1]]
        lines = _float(caption, [*shrunk, plain[-1] + "}"])
    else:
        further = repeat(rf"\caption{{Further columns of Table~\ref{{tab:{label}}}.}}")
        lines = list(_wrapped(columns, grid, most, chain([caption], further)))
    return "\n".join([f"% format_version {FORMAT_VERSION}", f"% Needs {PACKAGES}", *lines, ""])


def to_displays(formulas: list[Formula]) -> str:
    """LaTeX displays of the formulas, each below its label. A long one may span several pages."""
    lines = [f"% format_version {FORMAT_VERSION}", r"% Needs \usepackage{amsmath}"]
    lines.append(r"\begingroup\allowdisplaybreaks")
    groups: list[tuple[str, list[str]]] = []
    for formula in formulas:
        if formula.text or not groups:
            groups.append((formula.text, []))
        groups[-1][1].extend(to_lines(formula.tree or ["row"]))
    for label, rows in groups:
        # What is not ASCII stands inside \text, where pdfLaTeX needs it spelt out.
        body = re.sub(r"[^\0-\x7f]+", lambda run: _text(run[0]).code, " \\\\\n".join(rows))
        lines += [
            rf"\par\noindent{{}}{_text(label).code}",
            r"\begin{align*}",
            body,
            r"\end{align*}",
        ]
    return "\n".join([*lines, r"\endgroup", ""])
