"""From a file to rows of cells: delimited text and Tecplot's zones, or another reader's."""

import csv
import re
from collections.abc import Container

from scheme import InputError
from verification.files.tables import latex
from verification.files.tables.aligned import words
from verification.files.tables.logs import PAIR, IsSize, Lines, lists, records
from verification.files.tables.rows import SPACE, Row, Sheet, is_numeric, with_gaps
from verification.files.tables.workbook import is_workbook, workbook_sheets
from verification.files.text import as_text

# A spreadsheet's #DIV/0! or ##### is a broken cell, not a comment.
_COMMENT = re.compile(r"\s*(?!#(?:DIV/0!|N/A|VALUE!|REF!|NAME\?|NUM!|#{3,}[,;\t]))[#%!]+")
_BARS = str.maketrans("│┃║¦", "||||")
_ZONE = re.compile(r"\s*zone(?:\s*$|[\s,]+\w+\s*=)", re.I)
_FACTOR = re.compile(r"(1\.0+e[+-]\d\d\d?) ?\*", re.I)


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
    """Split by the delimiter giving most rows of results. A comma, maybe decimal, comes last."""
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
    return Sheet(_with_factors(with_gaps(rows)), delimiter)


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
            quoted = re.findall(
                r'"([^"]*)"|\'([^\']*)\'|([^\s,;]+)', declared[1] if declared else line
            )
            names = [*([] if declared else names or []), *("".join(name) for name in quoted)]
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


def _with_factors(rows: list[Row]) -> list[Row]:
    """The rows with the common factor, such as 1.0e+02 *, that MATLAB prints above a block."""
    kept: list[Row] = []
    for k, row in enumerate(rows):
        last = rows[k - 1] if k and row.is_results else Row(0, [])
        # Straight under a row of results, it is a grid that was not run.
        is_apart = k < 2 or last.follows_gap or not rows[k - 2].is_results
        if is_apart and not last.is_comment and (match := _FACTOR.fullmatch(last.text)):
            row = row._replace(factor=float(match[1]), follows_gap=kept.pop().follows_gap)
        elif last.is_results and kept[-1].factor != 1:
            if row.follows_gap:
                raise InputError(f"line {row.line} may or may not share the factor above the gap")
            row = row._replace(factor=kept[-1].factor)
        kept.append(row)
    return kept


def read_sheets(data: bytes, is_size: IsSize, skip: Container[int] = ()) -> list[Sheet]:
    if is_workbook(data):
        sheets = workbook_sheets(data)
        return [s._replace(rows=[row for row in s.rows if row.line not in skip]) for s in sheets]
    given = enumerate(as_text(data, "it").translate(_BARS).split("\n"), start=1)
    lines = {n: line for n, line in given if n not in skip}
    text = "\n".join(lines.get(n, "") for n in range(1, max(lines, default=0) + 1))
    if latex.is_latex(text):
        return latex.latex_sheets(text)
    lines = {n: re.sub(r"(?<=\d)\s+#\s.*", "", line) for n, line in lines.items()}
    if re.search(r"(?im)^\s*variables\s*=", text):
        return _tecplot(lines)
    pairs = {n: dict(PAIR.findall(line)) for n, line in lines.items() if not _COMMENT.match(line)}
    sheet, listed = _delimited(lines), lists(lines, is_size)
    if listed and is_size(listed.rows[0].cells[0]):
        return [listed]
    log = listed or records(lines, pairs, is_size)
    # Titles such as "dt = 0.1, T = 1" are no log, if rows of bare numbers follow them.
    has_size = log and any(map(is_size, log.header or ()))
    bare = [
        row
        for row in sheet.rows
        if row.is_results
        and (not pairs.get(row.line) or (not has_size and is_numeric(row.filled[0])))
    ]
    return [log if log and len(bare) < 2 else sheet]
