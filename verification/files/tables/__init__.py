"""Tables of results on several grids: one refinement for each table and column of results."""

import csv
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from scheme import InputError
from verification.files.order import Point
from verification.files.tables.cells import column, decimal_mark, full_row
from verification.files.tables.columns import Columns, NoColumn, Place, find_columns
from verification.files.tables.digits import rounding, spacing_rounding
from verification.files.tables.layout import Layout, find_layouts, title_among
from verification.files.tables.rows import SPACE, Row, factors, is_dash, is_numeric
from verification.files.tables.series import Entry, find_series
from verification.files.tables.sheets import read_sheets
from verification.files.text import number, read_small

_SUMMARY = re.compile(r"(?:grand |sub)?(?:totals?|sum|mean|average|overall)\b", re.I)
_MISHAP = re.compile(r"not converg|no converg|diverg|fail|bl[eo]w|unstable|crash|abort", re.I)


@dataclass(frozen=True)
class Table:
    points: list[Point]
    errors: bool
    reading: str  # which columns were used, for the user to confirm
    column: str
    title: str = ""
    number: int = 1  # among the tables of its file

    @property
    def h(self) -> list[float]:
        return [point.h for point in self.points]

    @property
    def data(self) -> list[float]:
        return [point.y for point in self.points]


class Contents(NamedTuple):
    tables: list[Table]
    unread: list[str]  # why each other table of the file was passed over


class _Part(NamedTuple):
    """The rows of one refinement, in one pair of columns."""

    layout: Layout
    title: str
    rows: list[Row]
    size: Place
    result: Place
    skipped: list[int]  # lines with a number among the results, and a word for a size


def _is_remark(layout: Layout, row: Row, size: int, result: int, is_last: bool) -> bool:
    """A title, a repeated header, a row of units or totals, or a note."""
    if row.is_comment or not row.numbers or _SUMMARY.match(row.filled[0]):
        return True
    width = len(layout.header or (size, result))
    if is_numeric(row.cell(size)):
        is_sentence = 2 * row.numbers < len(row.cells) != width
        # "0.025 did not converge" is a result, and "3 runs were made" is not.
        is_sentence &= row.cell(size).isdigit() and not _MISHAP.search(row.text)
        return layout.delimiter == SPACE and is_sentence and not is_numeric(row.cell(result))
    is_word = re.match(r"[^\W\d]", row.cell(size) or row.filled[0]) is not None
    if not is_numeric(row.cell(result)):
        return is_word or not re.search(r"\d", row.cell(size) + row.cell(result))
    is_apart = is_last or row.follows_gap or layout.delimiter == SPACE
    return is_word and is_apart


def _parts(layout: Layout, size: Place, result: Place, taken: set[int]) -> list[_Part]:
    last = max((k for k, r in enumerate(layout.rows) if is_numeric(r.cell(size.column))), default=0)
    entries, remarks, skipped = [], [], []
    for k, row in enumerate(layout.rows):
        if _is_remark(layout, row, size.column, result.column, k > last):
            remarks.append(row)
            if not row.is_comment and is_numeric(row.cell(result.column)):
                skipped.append(row.line)
            continue
        row = full_row(layout, row, max(size.column, result.column))
        cell = row.cell(size.column)
        h = number(cell) or float(sum(factors(cell)))
        names = set(layout.header or ())
        title = title_among([r for r in remarks if not set(r.filled) <= names])
        entries.append(Entry(row, h, title, bool(remarks) or row.follows_gap))
        remarks = []
    if not entries:
        raise NoColumn(f"it has no numbers in columns {size.column + 1} and {result.column + 1}")
    parts = []
    for title, found in find_series(layout, entries, taken):
        rows = [entry.row for entry in found]
        parts.append(_Part(layout, title, rows, size, result, skipped))
    return parts


def _lines(lines: list[int]) -> str:
    listed = ", ".join(map(str, lines[:6])) + (", …" if len(lines) > 6 else "")
    return f"lines {listed}" if len(lines) > 1 else f"line {listed}"


def _spacings(part: _Part, rows: list[Row], cells: list[str], columns: Columns) -> list[float]:
    """From counts, which have no decimals, so that their marks are thousands."""
    dimension = columns.dimension or len(factors(rows[0].cell(part.size.column)))
    if not dimension:
        raise InputError("a column of cell counts needs --dimension, as h = cells^(−1/dimension)")
    counts = [number(cell, "none") or 0.0 for cell in cells]
    if not all(count > 0 for count in counts):
        raise InputError(f"every count of cells must be positive, but they are {counts}")
    return [count ** (-1 / dimension) for count in counts]


def _was_not_run(cell: str) -> bool:
    """Fortran prints a row of stars for a number that is too large."""
    return is_dash(cell) and not cell.startswith("***")


def _table(part: _Part, columns: Columns) -> Table:
    layout, size, result = part.layout, part.size, part.result
    # A dash says that a grid was not run. An empty cell may be a file that was cut short.
    dashes = [row.line for row in part.rows if _was_not_run(row.cell(result.column))]
    rows = [row for row in part.rows if row.line not in dashes] or part.rows
    sizes, _ = column(rows, size.column, are_counts=size.role == "cells")
    results, has_asides = column(rows, result.column)
    measured = [results] if size.role == "cells" else [sizes, results]
    decimal = columns.decimal or decimal_mark(rows, measured, layout.delimiter)
    if size.role == "h":
        h = [number(cell, decimal) or 0.0 for cell in sizes]
        dh = spacing_rounding(sizes, decimal, columns.digits)
    else:
        h, dh = _spacings(part, rows, sizes, columns), [0.0] * len(rows)
    y = [number(cell, decimal) or 0.0 for cell in results]
    points = list(map(Point, h, y, dh, rounding(results, decimal, columns.digits)))

    def name(place: Place) -> str:
        header, k = layout.header or [], place.column
        return (
            repr(header[k])
            if header[k : k + 1] > [""] and header.count(header[k]) == 1
            else str(k + 1)
        )

    reading = f"{size.role} from column {name(size)}, {result.role} from column {name(result)}"
    reading += ", with decimal commas" if decimal == "," else ""
    reading += ", without the second number in brackets" if has_asides else ""
    reading += f", without {_lines(dashes)} (no result)" if dashes else ""
    reading += f", without {_lines(part.skipped)} (no grid)" if part.skipped else ""
    label = name(result).strip("'") if name(result)[0] == "'" else f"column {name(result)}"
    return Table(points, result.role == "error", reading, label, part.title)


def _picked(titles: list[str], pick: str | None) -> list[int]:
    places = list(range(len(titles)))
    if pick is None:
        return places
    if pick.isdecimal() and int(pick) - 1 in places:
        return [int(pick) - 1]
    found = [k for k in places if titles[k].lower() == pick.lower()]
    found = found or [k for k in places if pick.lower() in titles[k].lower()]
    if len(found) != 1:
        listed = ", ".join(
            f"{k} {title!r}" if title else str(k) for k, title in enumerate(titles, 1)
        )
        raise InputError(f"--pick {pick} must match one of its tables: {listed}")
    return found


def _read(layouts: list[Layout], columns: Columns) -> Contents:
    found: dict[tuple[int, int], list[_Part]] = {}
    refusals: list[tuple[Layout, NoColumn]] = []
    for count, layout in enumerate(layouts):
        try:
            pairs = find_columns(layout, columns)
            taken = {place.column for pair in pairs for place in pair}
            parts = [_parts(layout, *pair, taken) for pair in pairs]
        except NoColumn as error:
            refusals.append((layout, error))
            continue
        for series in parts:
            for k, part in enumerate(series):
                found.setdefault((count, k), []).append(part)
    if not found:
        if not refusals:
            raise InputError("it has no row with two numbers")
        raise max(refusals, key=lambda pair: sum(row.is_results for row in pair[0].rows))[1]
    groups = list(found.values())
    tables = [
        replace(_table(part, columns), number=k + 1)
        for k in _picked([parts[0].title for parts in groups], columns.pick)
        for part in groups[k]
    ]
    unread = [f"from line {layout.rows[0].line}: {error}" for layout, error in refusals]
    return Contents(tables, [] if columns.pick else unread)


def read_tables(path: Path, columns: Columns) -> Contents:
    data = read_small(path)
    try:
        sheets = read_sheets(data, columns.is_size)
        layouts = [layout for s in sheets for layout in find_layouts(s, columns.is_chosen)]
        # One row of numbers, above a real table, is a line of settings.
        tables = [layout for layout in layouts if sum(row.numbers > 1 for row in layout.rows) > 1]
        return _read(
            [each for each in layouts if each.header or each in tables] or layouts, columns
        )
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from error
