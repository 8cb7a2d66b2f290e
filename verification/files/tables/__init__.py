"""Tables of results on several grids: one refinement for each table and column of results."""

import csv
import re
from collections.abc import Iterable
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
from verification.files.tables.sizes import doubt_errors, doubt_numbers, doubt_trend, spacings
from verification.files.text import holds_number, line_list, number, read_small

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
    skipped: tuple[int, ...] = ()  # the lines of its sheet that no table used
    warnings: tuple[str, ...] = ()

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
    listed: list[Row]  # with the grids that were not run


def _is_remark(layout: Layout, row: Row, size: int, result: int, is_last: bool) -> bool:
    """Whether the row is a title, a repeated header, a row of units or totals, or a note."""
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
    entries, remarks = [], []
    for k, row in enumerate(layout.rows):
        if _is_remark(layout, row, size.column, result.column, k > last):
            remarks.append(row)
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
    for title, series in find_series(layout, entries, taken):
        rows = [entry.row for entry in series]
        # A dash says that a grid was not run. An empty cell may be a file that was cut short.
        run = [row for row in rows if not _was_not_run(row.cell(result.column))]
        parts.append(_Part(layout, title, run or rows, size, result, rows))
    return parts


def _was_not_run(cell: str) -> bool:
    """Whether the cell is a dash. Stars are not: Fortran prints them for a number too large."""
    return is_dash(cell) and not cell.startswith("***")


def _table(part: _Part, columns: Columns, skipped: list[Row]) -> Table:
    layout, rows, size, result = part.layout, part.rows, part.size, part.result
    header = layout.header or []
    size_name, name = (
        header[k] if header[k : k + 1] > [""] and header.count(header[k]) == 1 else str(k + 1)
        for k in (size.column, result.column)
    )
    size_cells, _ = column(rows, size.column, are_counts=size.role == "cells")
    cells, has_asides = column(rows, result.column)
    is_h, errors = size.role == "h", result.role == "error"
    measured = [size_cells, cells] if is_h else [cells]
    decimal = columns.decimal or decimal_mark(rows, measured, layout.delimiter)

    def scaled(numbers: Iterable[float | None]) -> list[float]:
        return [row.factor * (x or 0.0) for row, x in zip(rows, numbers, strict=True)]

    # Counts have no decimals, so any separator in them marks thousands.
    sizes = scaled(number(cell, decimal if is_h else "none") for cell in size_cells)
    sizes = sizes if rows[0].factor == 1 else [float(f"{x:.15g}") for x in sizes]
    y = scaled(number(cell, decimal) for cell in cells)
    sides = len(factors(rows[0].cell(size.column)))
    is_guessed = not (columns.h or columns.cells or sides)
    unrun = len(part.listed) - len(rows)
    warnings = doubt_numbers(size.role, size_name, sizes, unrun) if is_guessed else []
    h = spacings(size.role, sizes, columns, columns.dimension or sides)
    if is_guessed or columns.ratio:
        warnings += doubt_trend(size.role, size_name, sizes, h, y, errors)
    if errors and not columns.error:
        warnings += doubt_errors(name, h, y)
    if lost := [row for row in skipped if holds_number(row.text)]:
        lines = [row.line for row in lost]
        warnings.append(
            f"skipped {line_list(lines)}, with numbers as in {lost[0].text[:50]!r}; "
            f"if no result depends on that, give --skip {' '.join(map(str, lines[:20]))}"
        )
    dh = scaled(spacing_rounding(size_cells, decimal, columns.digits)) if is_h else [0.0] * len(h)
    points = list(map(Point, h, y, dh, scaled(rounding(cells, decimal, columns.digits))))

    shown = [text if text.isdecimal() else repr(text) for text in (size_name, name)]
    reading = f"{size.role} from column {shown[0]}, {result.role} from column {shown[1]}"
    reading += f", with h = cells^(−1/{columns.dimension or sides})" if size.role == "cells" else ""
    reading += f", with h divided by {columns.ratio:g} at each level" if columns.ratio else ""
    for factor in dict.fromkeys(row.factor for row in rows if row.factor != 1):
        reading += f", with the common factor {factor:g}"
    reading += ", with decimal commas" if decimal == "," else ""
    reading += ", without the second number in brackets" if has_asides else ""
    lines = sorted({*(row.line for row in skipped), *(columns.skip or ())})
    reading += f", skipping {line_list(lines)}" if lines else ""
    label = f"column {name}" if name.isdecimal() else name
    return Table(points, errors, reading, label, part.title, 1, tuple(lines), tuple(warnings))


def _picked(titles: list[str], pick: str | None) -> list[int]:
    places = list(range(len(titles)))
    if pick is None:
        return places
    if pick.isdecimal() and int(pick) - 1 in places:
        return [int(pick) - 1]
    matching = [k for k in places if titles[k].lower() == pick.lower()]
    matching = matching or [k for k in places if pick.lower() in titles[k].lower()]
    if len(matching) != 1:
        listed = ", ".join(
            f"{k} {title!r}" if title else str(k) for k, title in enumerate(titles, 1)
        )
        raise InputError(f"--pick {pick} must match one of its tables: {listed}")
    return matching


def _read(layouts: list[Layout], columns: Columns) -> Contents:
    by_columns: dict[tuple[int, int], list[_Part]] = {}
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
                by_columns.setdefault((count, k), []).append(part)
    if not by_columns:
        if not refusals:
            raise InputError("it has no row with two numbers")
        raise max(refusals, key=lambda pair: sum(row.is_results for row in pair[0].rows))[1]
    groups = list(by_columns.values())
    claims = [(part.layout, part.listed) for parts in groups for part in parts]
    claims += [(layout, layout.rows) for layout, _ in refusals]

    def skipped(part: _Part) -> list[Row]:
        source, used = part.layout.source, set[int]()
        for layout, rows in claims:
            if layout.source is source:
                used.update(layout.named, (row.line for row in rows))
        used -= {row.line for row in part.listed} - {row.line for row in part.rows}
        return sorted(row for row in source if row.line not in used)

    tables = [
        replace(_table(part, columns, skipped(part)), number=k + 1)
        for k in _picked([parts[0].title for parts in groups], columns.pick)
        for part in groups[k]
    ]
    unread = [f"from line {layout.rows[0].line}: {error}" for layout, error in refusals]
    return Contents(tables, [] if columns.pick else unread)


def read_tables(path: Path, columns: Columns) -> Contents:
    data = read_small(path)
    try:
        sheets = read_sheets(data, columns.is_size, columns.skip or ())
        layouts = [layout for s in sheets for layout in find_layouts(s, columns.is_chosen)]
        # One row of numbers, above a real table, is a line of settings.
        tables = [layout for layout in layouts if sum(row.numbers > 1 for row in layout.rows) > 1]
        return _read(
            [each for each in layouts if each.header or each in tables] or layouts, columns
        )
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from error
