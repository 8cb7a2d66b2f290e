"""The layout of a table in a text file: its delimiter, its header and its rows of results."""

import csv
import re
import shlex
from typing import NamedTuple

from scheme import InputError
from verification.inputs.text import number

SPACE = " "
# A spreadsheet's #DIV/0! or ##### is a broken cell, not a comment.
_COMMENT = re.compile(r"\s*(?!#(?:DIV/0!|N/A|VALUE!|REF!|NAME\?|NUM!|#{3,}[,;\t]))[#%!]+")
_UNIT = re.compile(r"\s*[\[(].*[])]$")
_SUMMARY = re.compile(r"(?:grand |sub)?(?:totals?|sum|mean|average)\b", re.I)


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def numbers(self) -> int:
        return sum(number(cell) is not None for cell in self.cells)

    @property
    def is_results(self) -> bool:
        """A title may hold numbers too, but it holds more words."""
        return self.numbers >= max(2, len(self.filled) / 2)


class Layout(NamedTuple):
    delimiter: str
    header: list[str] | None
    rows: list[Row]


def column_name(cell: str) -> str:
    """In lower case, without a unit in brackets."""
    return _UNIT.sub("", cell.strip(" *:")).lower() or cell.lower()


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter != SPACE:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        # Spreadsheets protect text with ="…" or a leading apostrophe.
        return [cell.strip().lstrip("=").strip("\"' ") for cell in cells]
    try:
        words = shlex.split(line) if '"' in line else line.split()
    except ValueError:  # an unclosed quote
        words = line.split()
    return [word for word in words if not _UNIT.fullmatch(word)]


def _delimiter(lines: list[str]) -> str:
    """The one that gives most lines two numbers. A comma comes last: it may be a decimal mark."""

    def score(delimiter: str) -> int:
        rows = [row for line in lines if (row := Row(0, _split(line, delimiter))).numbers >= 2]
        # "1,5, 2" is not two numbers with a space between.
        loose = delimiter == SPACE and any(c != c.strip(",") for row in rows for c in row.cells)
        return 0 if loose else len(rows)

    return max((";", "\t", "|", SPACE, ","), key=score)


def _header(above: list[Row], width: int, names: set[str], delimiter: str) -> Row | None:
    """The last line that names a known column; in white space, a sentence is too long for one."""
    for row in reversed(above):
        named = names & {column_name(cell).removesuffix("s") for cell in row.cells}
        if named and len(row.filled) > 1 and (delimiter != SPACE or len(row.cells) <= width + 1):
            return row
    return None


def find_layout(text: str, known: list[str]) -> Layout:
    """``known`` are names that a header may hold. Under a header, no row with a number is lost."""
    lines = dict(enumerate((re.sub(r"(?<=\d)\s+#\s.*", "", s) for s in text.split("\n")), start=1))
    comments = {
        n: line[mark.end() :] for n, line in lines.items() if (mark := _COMMENT.match(line))
    }
    delimiter = _delimiter([line for n, line in lines.items() if n not in comments])
    everything = [
        Row(n, _split(line, delimiter))
        for n, line in (lines | comments).items()
        if re.search(r"\w", line)
    ]
    rows = [row for row in everything if row.line not in comments and row.filled]
    candidates = [row for row in rows if row.numbers >= 2]
    if not candidates:
        raise InputError("it has no row with two numbers")
    first = next((row for row in candidates if row.is_results), candidates[0])
    width = max(len(row.filled) for row in candidates if row.line >= first.line)
    names = {name.lower().removesuffix("s") for name in known}
    header = _header([row for row in everything if row.line < first.line], width, names, delimiter)
    start = header.line if header else first.line - 1
    if header is None and (above := [row for row in rows if row.line < first.line]):
        last = above[-1]
        if not last.numbers and len(last.filled) == width:
            header = last  # with names that have to be picked
        elif last.numbers and len(last.cells) == len(first.cells) and delimiter != SPACE:
            start = last.line - 1  # results with a hole, which will be reported
    results = [row for row in rows if row.line > start and not _is_remark(row, width, delimiter)]
    return Layout(delimiter, header.cells if header else None, results)


def _is_remark(row: Row, width: int, delimiter: str) -> bool:
    """A repeated header, a row of units or totals, or a note under the table."""
    if not row.numbers or _SUMMARY.match(row.filled[0]):
        return True
    opens_with_word = number(row.filled[0]) is None and not row.is_results
    return delimiter == SPACE and opens_with_word and len(row.cells) != width
