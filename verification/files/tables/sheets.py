"""From a file to rows of cells: delimited text, Tecplot's zones, lines of name = number."""

import csv
import re
from collections.abc import Callable

from scheme import InputError
from verification.files.tables import latex
from verification.files.tables.aligned import words
from verification.files.tables.rows import SPACE, Row, Sheet, is_numeric, with_gaps
from verification.files.tables.workbook import is_workbook, workbook_sheets
from verification.files.text import as_text

# A spreadsheet's #DIV/0! or ##### is a broken cell, not a comment.
_COMMENT = re.compile(r"\s*(?!#(?:DIV/0!|N/A|VALUE!|REF!|NAME\?|NUM!|#{3,}[,;\t]))[#%!]+")
_BARS = str.maketrans("│┃║¦", "||||")
_ZONE = re.compile(r"\s*zone(?:\s*$|[\s,]+\w+\s*=)", re.I)
# A value runs on through whatever could be more of the number, so that none of it is dropped.
_PAIR = re.compile(
    r"([^\W\d][^=:,;|\t]{0,40}?)\s*[=:]\s*"
    r"((?:[^\s,;]|,\d)+(?: (?:[-+(×*·±\d]|[xE] ?[-+\d])[^\s,;=]*(?![^\s,;]))*)"
)

# A column as a program holds it: h = [0.1, 0.05, 0.025];
_LIST = re.compile(r"^ *([^\W\d][\w ]*?) *[=:] *(?:(?:np\.)?array\()?\[([^\[\]]*)\]\)?[;, ]*$")

Lines = dict[int, str]
IsSize = Callable[[str], bool]


def _row(line: int, text: str, delimiter: str) -> Row:
    mark = _COMMENT.match(text)
    if mark:
        text = " " * mark.end() + text[mark.end() :]
    spans: tuple[tuple[int, int], ...] = ()
    if delimiter == SPACE:
        cells, spans = words(text)
    else:
        if delimiter == "|":  # the bars of a norm divide nothing
            text = re.sub(r"\|\|(?=[^\W\d])([^|]+)(?<! )\|\|", r"‖\1‖", text.replace(r"\|", "‖"))
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
        # Spreadsheets protect text with ="…" or a leading apostrophe.
        cells = [cell.strip().lstrip("=").strip("\"' ") for cell in cells]
    cells = [re.sub(r"^(\*\*|`)(.+)\1$", r"\2", cell) for cell in cells]
    cells = [latex.plain(cell) if cell.count("$") > 1 else cell for cell in cells]
    return Row(line, cells, spans, is_comment=bool(mark))


def _delimited(lines: Lines) -> Sheet:
    """By the delimiter that gives most rows of results. A comma is last: it may be decimal."""
    text = "".join(lines.values())
    marks = [mark for mark in (";", "\t", "|", SPACE, ",") if mark in text or mark == SPACE]
    split = {mark: [_row(n, line, mark) for n, line in lines.items()] for mark in marks}

    def score(mark: str) -> int:
        rows = [row for row in split[mark] if not row.is_comment and row.numbers >= 2]
        if mark != SPACE:
            return len(rows)
        # "1,5, 2" is not two numbers with a space between, and neither is a sentence.
        rows = [row for row in rows if row.is_results or not _is_prose(row, rows)]
        return sum(all(cell == cell.strip(",") for cell in row.cells) for row in rows)

    delimiter = max(marks, key=score)
    # A header in a comment is often set with spaces, whatever divides the numbers.
    rows = [
        spaced._replace(spans=())
        if row.is_comment and len(row.cells) == 1 and not row.spans
        else row
        for row, spaced in zip(split[delimiter], split[SPACE], strict=True)
    ]
    return Sheet(with_gaps(rows), delimiter)


def _is_prose(row: Row, rows: list[Row]) -> bool:
    return 2 * sum(len(other.cells) == len(row.cells) for other in rows[:100]) <= len(rows[:100])


def _tecplot(lines: Lines) -> list[Sheet]:
    text = "\n".join(line for line in lines.values() if not _COMMENT.match(line))
    if re.search(r"\b(?:f|datapacking)\s*=\s*block", text, re.I):
        raise InputError("it has a zone in Tecplot's block packing; write it with point packing")
    zones: list[tuple[str, list[str] | None, Lines]] = []
    names: list[str] | None = None
    declaring = False
    for n, line in lines.items():
        declared = re.match(r"\s*variables\s*=(.*)", line, re.I)
        declaring = bool(declared) or (declaring and line.lstrip(" ,\t").startswith('"'))
        if declaring:
            found = re.findall(
                r'"([^"]*)"|\'([^\']*)\'|([^\s,;]+)', declared[1] if declared else line
            )
            names = [*([] if declared else names or []), *("".join(name) for name in found)]
        elif _ZONE.match(line):
            zones.append(("", names, {}))
        if not declaring and not re.match(
            r"\s*(?:#|[a-z]\w*\s*=|zone|text|\w*auxdata|$)", line, re.I
        ):
            if not zones or zones[-1][1] != names:
                zones.append(("", names, {}))
            zones[-1][2][n] = line.replace(",", " ")
        elif zones and (title := re.match(r'[^#]*?\bt\s*=\s*(?:"([^"]*)"|([^\s,]+))', line, re.I)):
            is_open = not zones[-1][2]
            zones[-1] = (title[1] or title[2] or "", *zones[-1][1:]) if is_open else zones[-1]
    return [
        Sheet([_row(n, line, SPACE) for n, line in body.items()], SPACE, title.strip(), header)
        for title, header, body in zones
    ]


def _assignments(lines: Lines, is_size: IsSize) -> Sheet | None:
    """A log whose lines read "h = 0.1, error = 2e-3". The fullest of them gives the header."""
    pairs = {n: dict(_PAIR.findall(line)) for n, line in lines.items() if not _COMMENT.match(line)}
    logged = {
        n: found
        for n, found in pairs.items()
        if any(map(is_size, found)) and sum(map(is_numeric, found.values())) >= 2
    }
    if len(logged) < 2:
        return None
    fullest = max(logged.values(), key=len)
    header = list(fullest)
    rows = [
        Row(n, [logged[n].get(name, "") for name in header] if n in logged else [line.strip()])
        for n, line in lines.items()
    ]
    return Sheet(with_gaps(rows), header=header)


def read_sheets(data: bytes, is_size: IsSize) -> list[Sheet]:
    if is_workbook(data):
        return workbook_sheets(data)
    text = as_text(data, "it").translate(_BARS)
    if latex.is_latex(text):
        return latex.latex_sheets(text)
    lines = dict(enumerate((re.sub(r"(?<=\d)\s+#\s.*", "", s) for s in text.split("\n")), start=1))
    if re.search(r"(?im)^\s*variables\s*=", text):
        return _tecplot(lines)
    lists = {n: found for n, line in lines.items() if (found := _LIST.match(line))}
    if len(lists) > 1 and any(is_size(found[1]) for found in lists.values()):
        rows = [Row(n, [m[1], *re.findall(r"[^\s,;]+", m[2])]) for n, m in lists.items()]
        sizes = [row for row in rows if is_size(row.cells[0])]
        if len({row.cells[0] for row in rows}) < len(rows):
            raise InputError("it sets one list twice; give each refinement a file of its own")
        return [Sheet(sizes + [row for row in rows if row not in sizes])]
    sheet, log = _delimited(lines), _assignments(lines, is_size)
    # Titles such as "dt = 0.1, T = 1" are no log, if rows of bare numbers follow them.
    bare = [row for row in sheet.rows if row.is_results and not _PAIR.search(lines[row.line])]
    return [log if log and len(bare) < 2 else sheet]
