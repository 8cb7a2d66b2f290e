"""LaTeX tables. Markup goes; a command that may carry meaning stays, and its cell is refused."""

import re

from verification.files.tables.rows import Row, Sheet, with_gaps

_GROUP = r"\{((?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*)\}"
_OPTION = r"(?:\[[^\]]*\])?"
_TABULAR = re.compile(
    r"\\begin\{(tabular[*xy]?|longtable|array|tblr)\}(.*?)(?:\\end\{\1\}|\Z)", re.S
)
_RULE = re.compile(
    rf"\\(?:hline|(?:top|mid|bottom)rule|addlinespace|end(?:first)?head|end(?:last)?foot){_OPTION}"
    rf"|\\(?:cline|cmidrule|hhline|noalign){_OPTION}(?:\(\w*\))?{_GROUP}"
)
_INVISIBLE = re.compile(
    rf"\\(?:[hv]?phantom|[hv]space\*?|(?:row|cell|text)?color|label){_OPTION}{_GROUP}"
    rf"|\\rule{_OPTION}{_GROUP}{_GROUP}|\\multirow{_OPTION}{_GROUP}(?:{_GROUP}|\*){_OPTION}"
    r"|\\(?:(?:math|text)(?:bf|rm|it|sf|tt|sc|cal|normal)|text|bf(?:series)?|it|rm|bm|boldsymbol"
    r"|emph|underline|mbox|ensuremath|left|right|displaystyle|small|footnotesize|q?quad"
    rf"|(?:num|tablenum|numprint|np){_OPTION})(?![a-zA-Z]) *|\\[,;:!()]|\$"
)
_SYMBOLS = {
    "times": "×", "cdot": "·", "pm": "±", "infty": "∞", "Delta": "Δ", "delta": "δ", "tau": "τ",
    "ell": "l", "Vert": "‖", "lVert": "‖", "rVert": "‖", "|": "‖", "textemdash": "-", " ": " ",
} | {special: special for special in "#%&_"}  # fmt: skip


def plain(cell: str) -> str:
    r"""
    >>> plain(r"$\mathbf{1.7}\times 10^{-2}$"), plain(r"\num{1e-3}"), plain(r"$\frac{1}{8}$")
    ('1.7×10^-2', '1e-3', '1/8')
    """
    cell = re.sub(r"\\[dt]?frac(?:\{([\w^{}]+?)\}|(\d))(?:\{([\w^{}]+)\}|(\d))", _fraction, cell)
    cell = _INVISIBLE.sub("", cell)
    cell = re.sub(r"\\([a-zA-Z]+|.) ?", lambda m: _SYMBOLS.get(m[1], m[0]), cell)
    cell = " ".join(re.sub("[{}]", "", cell).replace("~", " ").split())
    return re.sub(r"(?<=\d[eE]) ?-+ ?(?=\d)", "-", cell)


def _fraction(match: re.Match[str]) -> str:
    return f"{match[1] or match[2]}/{match[3] or match[4]}"


def is_latex(text: str) -> bool:
    return len(re.findall(r"(?m)^[^%\n&]*&.*\\(?:\\|tabularnewline)", text)) > 1 or (
        "&" in text and _TABULAR.search(text) is not None
    )


def _rows(body: str, line: int) -> list[Row]:
    rows = []
    for part in re.split(r"\\\\\*?(?:\[[^\]\n]*\])?|\\tabularnewline", body):
        bare = _RULE.sub(lambda rule: "\n" * rule[0].count("\n"), part)
        cells = []
        for cell in re.split(r"(?<!\\)&", bare):
            wide = re.match(rf"\s*\\multicolumn\{{(\d\d?)\}}{_GROUP}", cell)
            cells += [plain(cell[wide.end() :])] * int(wide[1]) if wide else [plain(cell)]
        lead = bare[: len(bare) - len(bare.lstrip())].count("\n")
        rows.append(Row(line + lead, cells, follows_gap=bare != part))
        line += part.count("\n")
    return with_gaps(rows)


def latex_sheets(text: str) -> list[Sheet]:
    text = re.sub(r"(?<!\\)%.*", "", text)
    sheets = []
    for match in _TABULAR.finditer(text):
        widths = _GROUP if match[1][-1] in "*xy" and match[1] != "array" else ""
        opening = re.match(rf"{widths}\s*{_OPTION}\s*{_GROUP}", match[2])
        start = match.start(2) + (opening.end() if opening else 0)
        rows = _rows(text[start : match.end(2)], text.count("\n", 0, start) + 1)
        sheets.append(Sheet(rows, "&", _caption(text, match.start())))
    return sheets or [Sheet(_rows(text, 1), "&")]


def _caption(text: str, position: int) -> str:
    """The caption of the table environment around ``position``."""
    start, end = text.rfind(r"\begin{table", 0, position), text.find(r"\end{table", position)
    if start < 0 or text.find(r"\end{table", start) != end:
        return ""
    captions = re.findall(rf"\\caption{_OPTION}{_GROUP}", text[start:end])
    return plain(captions[0]) if len(captions) == 1 else ""
