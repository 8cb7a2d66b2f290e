"""Tables of results on several grids: which columns count, and what their numbers are."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

from scheme import InputError
from verification.inputs.layout import SPACE, Layout, column_name, find_layout
from verification.inputs.text import is_ambiguous, number, read_text


@dataclass(frozen=True)
class Columns:
    """The user's choice of columns, each by name or by position from 1."""

    h: str | None = None
    cells: str | None = None
    value: str | None = None
    error: str | None = None
    dimension: int | None = None
    decimal: str | None = None


@dataclass(frozen=True)
class Table:
    h: list[float]
    data: list[float]
    errors: bool
    reading: str  # which columns were used, for the user to confirm


def _find(layout: Layout, roles: dict[str, str | None], unnamed: int) -> tuple[str, int]:
    """Which of two roles the table fills, and in which column."""
    header = layout.header or []
    names = [column_name(cell) for cell in header]
    chosen = {role: name for role, name in roles.items() if name is not None}
    if len(chosen) > 1:
        raise InputError(f"give only one of --{' and --'.join(chosen)}")
    for role, name in chosen.items():
        exact = [k for k, cell in enumerate(header) if cell.lower() == name.lower()]
        places = exact or [k for k, found in enumerate(names) if found == name.lower()]
        if len(places) == 1:
            return role, places[0]
        if not places and name.isdecimal() and int(name) >= 1:
            return role, int(name) - 1
        raise InputError(f"--{role} {name} must match one column of {header or 'a header'}")
    if not header:
        filled = [k for row in layout.rows for k, cell in enumerate(row.cells) if cell]
        if len(places := sorted(set(filled))) != 2:
            how = "pick two by position, as in --h 1 --value 2"
            raise InputError(f"it has {len(places)} columns and no header; {how}")
        return next(iter(roles)), places[unnamed]
    found = [(r, k) for r in roles for k, name in enumerate(names) if name in (r, f"{r}s")]
    if len(found) == 1 or [role for role, _ in found] == ["h", "cells"]:  # those say the same
        return found[0]
    problem = f"{'more than one' if found else 'no'} column named {' or '.join(roles)}"
    options = " or ".join(f"--{role} COLUMN" for role in roles)
    raise InputError(f"it has {problem}, among {header}; pick one with {options}")


def _cells(layout: Layout, k: int) -> dict[int, str]:
    """Column k, by line."""
    header = layout.header
    for line, cells in layout.rows:
        if header and any(cells[len(header) :]):
            doubt = "are decimal commas and separating commas mixed?"
            raise InputError(f"line {line} has more cells than the header {header}; {doubt}")
        # Columns to the right, such as an order, are often blank in the first rows.
        if header and layout.delimiter == SPACE and len(cells) < len(header) and k > 1:
            found = f"{len(cells)} cells under {len(header)} names"
            raise InputError(f"line {line} has {found}, so one cannot tell which is missing")
        if k >= len(cells) or number(cells[k]) is None:
            found = repr(cells[k]) if k < len(cells) and cells[k] else "nothing"
            raise InputError(f"line {line} has {found} in column {k + 1}, where a number belongs")
    return {line: cells[k] for line, cells in layout.rows}


def _decimal_mark(columns: list[dict[int, str]], delimiter: str) -> str:
    """Settled by any cell that can be read in one way only."""
    cells = [item for column in columns for item in column.items()]
    shown = set()
    for _, cell in cells:
        marks = re.findall(r"[.,]", cell)
        if marks and marks.count(marks[-1]) == 1 and not is_ambiguous(cell, marks[-1]):
            shown.add(marks[-1])
    if len(shown) == 1:
        return str(shown.pop())
    for line, cell in cells:
        if is_ambiguous(cell, ","):
            if delimiter == ";" and not shown:  # semicolons are used because commas are decimal
                return ","
            doubt = "could have a decimal comma or a thousands separator"
            raise InputError(f"line {line}: {cell} {doubt}; give --decimal")
    return "."


def _parse(text: str, columns: Columns) -> Table:
    sizes = {"h": columns.h, "cells": columns.cells}
    results = {"value": columns.value, "error": columns.error}
    roles = sizes | results
    layout = find_layout(text, [*roles, *filter(None, roles.values())])
    (size_role, size), (result_role, result) = _find(layout, sizes, 0), _find(layout, results, 1)
    if layout.header is None and columns.dimension and not columns.h:
        size_role = "cells"
    if size == result:
        raise InputError(f"column {size + 1} cannot be both {size_role} and {result_role}")
    size_cells, result_cells = _cells(layout, size), _cells(layout, result)
    measured = [result_cells] if size_role == "cells" else [size_cells, result_cells]
    decimal = columns.decimal or _decimal_mark(measured, layout.delimiter)

    def numbers(cells: dict[int, str], mark: str) -> list[float]:
        return [number(cell, mark) or 0.0 for cell in cells.values()]

    if size_role == "h":
        h = numbers(size_cells, decimal)
    elif not columns.dimension:
        raise InputError("a column of cell counts needs --dimension, as h = cells^(−1/dimension)")
    else:
        counts = numbers(size_cells, "none")  # a count has no decimals, so marks are thousands
        if not all(count > 0 for count in counts):
            raise InputError(f"every count of cells must be positive, but they are {counts}")
        h = [count ** (-1 / columns.dimension) for count in counts]
    names = [repr(layout.header[k]) if layout.header else k + 1 for k in (size, result)]
    reading = f"{size_role} from column {names[0]}, {result_role} from column {names[1]}"
    reading += ", with decimal commas" * (decimal == ",")
    return Table(h, numbers(result_cells, decimal), result_role == "error", reading)


def read_table(path: Path, columns: Columns) -> Table:
    text = read_text(path)
    try:
        return _parse(text, columns)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from error
