"""A solver's values on one grid: a column for each coordinate, and one for the value."""

import csv
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from scheme import InputError
from scheme.actions import Floats, Indices
from scheme.errors import place
from verification.files.arrangement import Clock, at_the_start, column_at_the_start, on_a_product
from verification.files.matrices import named_arrays
from verification.files.tables.cells import column, decimal_mark, full_row
from verification.files.tables.digits import rounding
from verification.files.tables.layout import Layout
from verification.files.tables.rows import Row, Sheet
from verification.files.tables.sheets import read_sheets
from verification.files.text import holds_number, line_list, number, read_bytes

# Other names of a coordinate, as the paper has them.
ALIASES = {"alpha": ("α",), "q": ("inventory",)}
VALUES, IGNORED = ("value", "values", "v", "u"), ("", "index", "format_version")
SQUARE = "the values are square, so their first index is taken for the first coordinate"


class Wanted(NamedTuple):
    coordinates: Sequence[str]
    unknown: str
    clock: Clock | None  # without a horizon there is none
    value: str | None = None  # the user's choice
    decimal: str | None = None


class Values(NamedTuple):
    nodes: Floats
    values: Floats
    rounding: Floats  # how far printing may have moved each number, by node, with the value last
    reading: str
    warnings: list[str]


class _Columns(NamedTuple):
    table: Floats  # a row for each node: the coordinates, the value, and perhaps the time
    rounding: Floats
    reading: str
    warnings: list[str]


def _bare(name: str) -> str:
    """The name without the struct that holds it, and without a unit."""
    return re.sub(r"^\w+\.(?=\D)|^grid_|\s*[(\[].*[)\]]$", "", name.strip())


def _find(names: Collection[str], wanted: Sequence[str]) -> str | None:
    """The name that matches the first possible of ``wanted``, if necessary ignoring case."""
    for fold in (str, _bare, lambda name: _bare(name).casefold()):
        for want in wanted:
            if len(matching := [name for name in names if fold(name) == fold(want)]) > 1:
                raise InputError(f"it has {len(matching)} columns named {want}: {matching}")
            if matching:
                return matching[0]
    return None


def _coordinates(names: Collection[str], wanted: Wanted) -> list[str | None]:
    """Each coordinate's column. Two coordinates, or one and the value, may differ only in case."""
    coordinates = []
    for coordinate in wanted.coordinates:
        free = [n for n in names if n == coordinate or n not in (*wanted.coordinates, wanted.value)]
        coordinates.append(_find(free, (coordinate, *ALIASES.get(coordinate, ()))))
    return coordinates


def _chosen(names: Collection[str], wanted: Wanted) -> list[str]:
    """The names of the coordinates, of the value, and of the time if it is there."""
    coordinates, clock = _coordinates(names, wanted), wanted.clock
    if missing := [c for c, name in zip(wanted.coordinates, coordinates, strict=True) if not name]:
        raise InputError(f"it has no column {' or '.join(missing)}, among {list(names)[:20]}")
    others = [name for name in names if name not in coordinates and name not in IGNORED]
    times = [name for name in others if clock and _bare(name) in (clock.name, "t", "times")]
    others = [name for name in others if name not in times]
    usual = [wanted.value] if wanted.value else [wanted.unknown, *VALUES]
    is_named = wanted.value or times or {*map(str.casefold, usual)} & {*map(str.casefold, others)}
    value = column_at_the_start(others, clock) if clock and not is_named else None
    value = value or _find(others, usual)
    if not value and (wanted.value or len(others) != 1):
        remedy = f"pick one with --value NAME, among {others[:20]}" if others else "it needs one"
        raise InputError(f"no column is known to hold the value; {remedy}")
    return [*filter(None, coordinates), value or others[0], *times[:1]]


def _by_position(count: int, wanted: Wanted) -> tuple[list[int], str]:
    if count != len(wanted.coordinates) + 1:
        raise InputError(
            f"it has {count} columns, and no header that names {', '.join(wanted.coordinates)}"
        )
    listed = ", ".join([*wanted.coordinates, "the value"])
    return list(range(count)), f"no header, so its columns are taken as {listed}"


def _in_words(names: list[str], wanted: Wanted) -> str:
    roles = [*wanted.coordinates, "the value", "the time"]
    return ", ".join(f"{role} from {name!r}" for role, name in zip(roles, names, strict=False))


def _header(sheet: Sheet, first: int, wanted: Wanted) -> Row | None:
    """The last line above the numbers that names the coordinates, or else has a name for each.

    The names of the other columns may be times, and so look like the first row of numbers.
    """
    lines = sheet.rows[: first + 1][::-1]
    above, width = [row for row in lines if not row.numbers], len(sheet.rows[first].cells)
    lines = [row for row in lines if not row.numbers or len(row.cells) == width]
    named = (row for row in lines if all(_coordinates(row.cells, wanted)))
    fitting = (row for row in above[:1] if len(row.cells) == width)
    return next(named, None) or next((row for row in fitting if not row.is_comment), None)


def _of_a_sheet(sheet: Sheet, wanted: Wanted) -> _Columns:
    first = next(k for k, row in enumerate(sheet.rows) if row.is_results)
    header = None if sheet.header else _header(sheet, first, wanted)
    if names := sheet.header or (header and header.cells):
        chosen = _chosen(names, wanted)
        places, reading = list(map(names.index, chosen)), _in_words(chosen, wanted)
    else:
        filled = [k for k, cell in enumerate(sheet.rows[first].cells) if cell]
        places, reading = _by_position(len(filled), wanted)
        places = [filled[k] for k in places]
    layout = Layout(sheet.delimiter, "", names or None, [])
    below = (r for r in sheet.rows if r.line > header.line) if header else sheet.rows[first:]
    rows = [full_row(layout, r, max(places)) for r in below if r.numbers and not r.is_comment]
    cells = [column(rows, k, remedy="")[0] for k in places]
    decimal = wanted.decimal or decimal_mark(rows, cells + _with_commas(rows), sheet.delimiter)
    factors = np.array([row.factor for row in rows])[:, None]
    table = (
        np.array([[number(cell, decimal) for cell in each] for each in cells], float).T * factors
    )
    digits = np.array([_rounding(each, decimal) for each in cells[: len(wanted.coordinates) + 1]])
    used = {row.line for row in rows} | {header.line if header else 0}
    skipped, warnings = [row for row in sheet.rows if row.line not in used], []
    reading += f", skipping {line_list([row.line for row in skipped])}" if skipped else ""
    if lost := [row for row in skipped if holds_number(row.text)]:
        lines = line_list([row.line for row in lost])
        warnings.append(f"skipped {lines}, with numbers as in {lost[0].text[:50]!r}")
    return _Columns(table, digits.T * factors, reading, warnings)


def _with_commas(rows: list[Row]) -> list[list[str]]:
    """Sample cells, also from unused columns, that show a comma to be a decimal mark."""
    shown = (
        (cell for cell in row.cells if re.fullmatch(r"-?\d+,(\d\d?|\d{4,})", cell)) for row in rows
    )
    return [[next(cells, "") for cells in shown]]


def _rounding(cells: list[str], decimal: str) -> list[float]:
    distinct = sorted(set(cells))
    of_cell = dict(zip(distinct, rounding(distinct, decimal), strict=True))
    return [of_cell[cell] for cell in cells]


def _of_arrays(arrays: dict[str, Any], wanted: Wanted) -> _Columns:
    count = len(wanted.coordinates)
    arrays = {k: a for k, a in arrays.items() if isinstance(a, np.ndarray) and a.size > 1}
    if (nodes := _find(arrays, ["nodes"])) and arrays[nodes].shape[1:] == (count,):
        arrays = dict(zip(wanted.coordinates, arrays.pop(nodes).T, strict=True)) | arrays
    if len(arrays) == 1 and (only := np.squeeze(next(iter(arrays.values())))).ndim == 2:
        reading, parts, warnings = _by_position(only.shape[1], wanted)[1], list(only.T), list[str]()
    else:
        chosen = _chosen(arrays, wanted)
        parts, reading, warnings = [arrays[name] for name in chosen], _in_words(chosen, wanted), []
        if len({np.squeeze(part).shape for part in parts}) > 1:
            times = parts[count + 1 :]
            clock = wanted.clock if times else None
            (*lines, v), is_a_guess = on_a_product([*times, *parts[:count]], parts[count], clock)
            warnings = [SQUARE] * is_a_guess
            parts = [*lines[len(times) :], v, *lines[: len(times)]]
    if any(part.dtype.kind == "c" for part in parts):
        raise InputError("it holds complex numbers")
    eps = [np.finfo(part.dtype).eps if part.dtype.kind == "f" else 0 for part in parts[: count + 1]]
    table = np.column_stack([part.ravel() for part in parts]).astype(float)
    sizes = np.abs(np.nan_to_num(table[:, : count + 1], posinf=0, neginf=0))
    return _Columns(table, np.array(eps, dtype=float) * sizes, reading, warnings)


def _columns(data: bytes, wanted: Wanted) -> _Columns:
    if stored := named_arrays(data):
        columns = _of_arrays(stored[0], wanted)
        return columns._replace(reading=f"{stored[1]}, with {columns.reading}")
    sheets = read_sheets(data, lambda name: False)
    if len(sheets := [s for s in sheets if any(row.is_results for row in s.rows)]) != 1:
        raise InputError(f"it has {len(sheets) or 'no'} tables of numbers, and one is needed")
    return _of_a_sheet(sheets[0], wanted)


def _at_the_start(table: Floats, wanted: Wanted) -> Indices:
    """One row for each node, at t = 0."""
    count, rows = len(wanted.coordinates), np.arange(len(table))
    if not np.isfinite(np.delete(table, count, axis=1)).all():
        raise InputError("a coordinate is not a finite number")
    if wanted.clock and table.shape[1] > count + 1:
        rows = rows[at_the_start(table[:, -1], wanted.clock)]
    rows = rows[np.lexsort(table[rows].T[::-1])]
    table = table[rows]
    again = (table[1:, :count] == table[:-1, :count]).all(axis=1)
    if (clash := np.flatnonzero(again & (np.abs(np.diff(table[:, count])) > 0))).size:
        where = place(dict(zip(wanted.coordinates, table[clash[0]].tolist(), strict=False)))
        raise InputError(
            f"it has several values at {where}. Give each grid a file of its own, with enough "
            "digits to tell its nodes apart"
        )
    return np.asarray(rows[np.append(True, ~again)])


def read_values(path: Path, wanted: Wanted) -> Values:
    data = read_bytes(path)
    try:
        table, digits, reading, warnings = _columns(data, wanted)
        rows, count = _at_the_start(table, wanted), len(wanted.coordinates)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from error
    warnings = [f"{path}: {warning}" for warning in warnings]
    return Values(table[rows, :count], table[rows, count], digits[rows], reading, warnings)
