"""Tables of results on several grids: CSV, or columns separated by white space."""

import csv
import re
import shlex
from dataclasses import dataclass
from pathlib import Path

from scheme import InputError
from verification.inputs.text import is_ambiguous, number, read_text

SIZE_NAMES, RESULT_NAMES = ("h", "cells"), ("value", "error")
COMMENT_MARKS = "#%!"

Row = tuple[int, list[str]]  # line number, cells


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


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        try:
            return shlex.split(line) if '"' in line else line.split()
        except ValueError:  # an unclosed quote
            return line.split()
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    # Spreadsheets protect text with ="…" or a leading apostrophe.
    return [cell.strip().lstrip("=").strip("\"' ") for cell in cells]


def _count_numbers(cells: list[str]) -> int:
    return sum(number(cell) is not None for cell in cells)


def _is_comment(line: str) -> bool:
    return line.lstrip()[:1] in tuple(COMMENT_MARKS)


def _delimiter(lines: list[str]) -> str:
    """The one that gives most lines two numbers. A comma is last: it may be a decimal mark."""
    data = [line for line in lines if not _is_comment(line)]

    def score(delimiter: str) -> int:
        rows = [_split(line, delimiter) for line in data]
        # "1,5, 2" is not two numbers with a space between.
        loose = delimiter == " " and any(
            c.endswith(",") or c.startswith(",") for r in rows if _count_numbers(r) for c in r
        )
        return 0 if loose else sum(_count_numbers(row) >= 2 for row in rows)

    return max(
        (";", "\t", "|", " ", ","),
        key=lambda d: (
            score(d),
            d != " "
            or not any(
                "," in line and _count_numbers(_split(line, ",")) >= 2 and "." in line
                for line in data
            ),
        ),
    )


def _name(cell: str) -> str:
    """Lower case, without a comment mark or a unit in brackets."""
    return re.sub(r"\s*[\[(].*[])]$", "", cell.strip(COMMENT_MARKS + " *:")).lower() or cell.lower()


def _find(header: list[str] | None, wanted: dict[str, str | None], default: int) -> tuple[str, int]:
    """Which of the two roles the table fills, and in which column."""
    chosen = {role: name for role, name in wanted.items() if name is not None}
    if len(chosen) > 1:
        raise InputError(f"give only one of --{' and --'.join(chosen)}")
    names = [_name(cell) for cell in header or ()]
    for role, name in chosen.items():
        exact = [k for k, cell in enumerate(header or ()) if cell.lower() == name.lower()]
        places = exact or [k for k, found in enumerate(names) if found == name.lower()]
        if len(places) == 1:
            return role, places[0]
        if not places and name.isdecimal() and int(name) >= 1:
            return role, int(name) - 1
        raise InputError(
            f"--{role} {name} must match one column; the header is {header or 'missing'}"
        )
    if header is None:
        return next(iter(wanted)), default
    found = [
        (role, k) for role in wanted for k, name in enumerate(names) if name in (role, f"{role}s")
    ]
    roles = [role for role, _ in found]
    if roles == ["h", "cells"] or len(found) == 1:  # h and cells say the same
        return found[0]
    problem = "more than one column" if found else "no column"
    options = " or ".join(f"--{role} COLUMN" for role in wanted)
    raise InputError(
        f"it has {problem} named {' or '.join(wanted)}, among {header}; pick one with {options}"
    )


def _decimal_mark(rows: list[Row], used: list[int], counts: int | None, delimiter: str) -> str:
    """Settled by any cell that can be read in one way only."""
    cells = [(line, k, row[k]) for line, row in rows for k in used]
    shown = {}
    for line, _, cell in cells:
        marks = re.findall(r"[.,]", cell)
        if marks and marks.count(marks[-1]) == 1 and not is_ambiguous(cell, marks[-1]):
            shown[marks[-1]] = f"{cell} in line {line}"
    doubtful = [(line, cell) for line, k, cell in cells if is_ambiguous(cell, ",") and k != counts]
    if len(shown) == 1:
        return next(iter(shown))
    if doubtful:
        line, cell = doubtful[0]
        raise InputError(
            f"line {line}: {cell} could have a decimal comma or a thousands separator; give --decimal"
        )
    return "."


def _header(lines: list[str], delimiter: str, width: int, wanted: set[str]) -> list[str] | None:
    """Among the lines above the data, the last that names a column; else the last that fits."""
    candidates = [
        _split(line.strip().lstrip(COMMENT_MARKS) if _is_comment(line) else line, delimiter)
        for line in reversed(lines)
    ]
    if delimiter == " ":  # a unit belongs to the name before it
        candidates = [
            [c for c in cells if not re.fullmatch(r"[\[(].*[])]", c)] for cells in candidates
        ]
    for cells in candidates:
        if (
            wanted & {_name(cell).removesuffix("s") for cell in cells}
            and (delimiter != " " or len(cells) <= width + 1)
            and len(cells) > 1
        ):
            return cells
    plain = [cells for cells, line in zip(candidates, reversed(lines), strict=True) if any(cells)]
    return plain[0] if plain and sum(map(bool, plain[0])) == width else None


def _parse(text: str, columns: Columns) -> Table:
    lines = [re.sub(r"(?<=\d)\s+#.*", "", line) for line in text.split("\n")]
    delimiter = _delimiter(lines)
    rows = [
        (n, _split(line, delimiter)) for n, line in enumerate(lines, 1) if not _is_comment(line)
    ]
    rows = [(n, cells) for n, cells in rows if re.search(r"\w", "".join(cells))]

    def is_data(cells: list[str]) -> bool:
        """A title may hold numbers, but it holds more words."""
        return _count_numbers(cells) >= max(2, sum(map(bool, cells)) / 2)

    start = next((k for k, (_, cells) in enumerate(rows) if is_data(cells)), None)
    if start is None:
        start = next((k for k, (_, cells) in enumerate(rows) if _count_numbers(cells) >= 2), None)
    if start is None:
        raise InputError("it has no row with two numbers")
    width = max(sum(map(bool, cells)) for _, cells in rows[start:] if _count_numbers(cells) >= 2)
    chosen = (columns.h, columns.cells, columns.value, columns.error)
    wanted = {
        name.lower().removesuffix("s") for name in (*SIZE_NAMES, *RESULT_NAMES, *chosen) if name
    }
    header = _header(lines[: rows[start][0] - 1], delimiter, width, wanted)
    if header is None:
        if width > 2 and not ((columns.h or columns.cells) and (columns.value or columns.error)):
            raise InputError(
                f"it has {width} columns and no header; pick two by position, as in --h 1 --value 2"
            )
    else:  # a row with one number, just under the header, is data with a hole
        while (
            start
            and _count_numbers(rows[start - 1][1])
            and rows[start - 1][1] != header
            and number(rows[start - 1][1][0]) is not None
        ):
            start -= 1
    filled = [k for k, cell in enumerate(rows[start][1]) if cell]
    size_role, size = _find(header, {"h": columns.h, "cells": columns.cells}, filled[0])
    result_role, result = _find(
        header, {"value": columns.value, "error": columns.error}, filled[-1]
    )
    if header is None and columns.dimension and not columns.h:
        size_role = "cells"
    if size_role == "cells" and not columns.dimension:
        raise InputError(
            "a column of cell counts needs --dimension, since h = cells^(−1/dimension)"
        )

    # A repeated header, or a note under the table, holds no result.
    data = [(n, cells) for n, cells in rows[start:] if _is_result(cells, size, result, delimiter)]
    for line, cells in data:
        if header and any(cells[len(header) :]):
            raise InputError(
                f"line {line} has more cells than the header {header}; are decimal commas and separating commas mixed?"
            )
        if (
            header
            and delimiter == " "
            and len(cells) < len(header)
            and (max(size, result) >= len(cells) or max(size, result) > 1)
        ):
            raise InputError(
                f"line {line} has {len(cells)} cells under {len(header)} names, so one cannot tell which is missing"
            )
        for k in (size, result):
            if k >= len(cells) or number(cells[k]) is None:
                found = repr(cells[k]) if k < len(cells) and cells[k] else "nothing"
                raise InputError(
                    f"line {line} has {found} in column {k + 1}, where a number belongs"
                )
    counts = size if size_role == "cells" else None
    decimal = columns.decimal or _decimal_mark(data, [size, result], counts, delimiter)

    def column(k: int) -> list[float]:
        # A count has no decimals, so its marks separate thousands.
        return [number(cells[k], "none" if k == counts else decimal) or 0.0 for _, cells in data]

    h = column(size)
    if columns.dimension and size_role == "cells":
        if min(h) <= 0:
            raise InputError("every count of cells must be positive")
        h = [count ** (-1 / columns.dimension) for count in h]
    named = [repr(header[k]) if header and k < len(header) else str(k + 1) for k in (size, result)]
    reading = f"{size_role} from column {named[0]}, {result_role} from column {named[1]}"
    return Table(h, column(result), result_role == "error", reading)


def _is_result(cells: list[str], size: int, result: int, delimiter: str) -> bool:
    numeric = [k < len(cells) and number(cells[k]) is not None for k in (size, result)]
    is_prose = delimiter == " " and not numeric[0] and _count_numbers(cells) < len(cells) / 2
    return any(numeric) and not is_prose


def read_table(path: Path, columns: Columns) -> Table:
    text = read_text(path)
    try:
        return _parse(text, columns)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from error
