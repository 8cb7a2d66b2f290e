"""Which columns of a table hold the size of the grid, and which hold results."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from scheme import InputError
from verification.files.tables import names
from verification.files.tables.layout import Layout
from verification.files.tables.rows import is_numeric
from verification.files.text import number

RATIO = "give --ratio, that of one level's h to the next: 2 for halving, 0.5 if the first is finest"


@dataclass(frozen=True)
class Columns:
    """The user's choices. A column goes by name or by position from 1, and so does a table."""

    h: str | None = None
    cells: str | None = None
    value: str | None = None
    error: str | None = None
    dimension: int | None = None
    decimal: str | None = None
    digits: int | None = None
    pick: str | None = None
    ratio: float | None = None  # makes the sizes levels
    skip: Sequence[int] | None = None  # lines

    def __post_init__(self) -> None:
        for first, second in (("h", "cells"), ("value", "error")):
            if None not in (getattr(self, first), getattr(self, second)):
                raise InputError(f"give only one of --{first} and --{second}")
        if self.ratio in (0, 1):
            raise InputError(f"--ratio cannot be {self.ratio:g}")

    def is_size(self, name: str) -> bool:
        given = self.h or self.cells
        return names.is_size(name) or bool(given and names.matches(name, given))

    def is_chosen(self, name: str) -> bool:
        given = filter(None, (self.h, self.cells, self.value, self.error))
        return any(names.matches(name, each) for each in given if not each.isdecimal())


class Place(NamedTuple):
    role: str  # h, cells, level, value or error
    column: int


class NoColumn(InputError):
    """The table is about something else, or the user has to say which column is meant."""


def _named(layout: Layout, test: Callable[[str], bool]) -> list[int]:
    """The columns whose name passes ``test``. Of several under one name, the one with a number in
    every row."""
    header = layout.header or []
    rows = [row for row in layout.rows if row.is_results]

    def is_annex(k: int) -> bool:
        is_spanned = header[k] in header[max(k - 1, 0) : k] + header[k + 1 : k + 2]
        first = rows[0].cell(k) if rows else ""
        is_level = names.is_size(header[k]) and number(first) == 0
        return is_spanned and (not is_numeric(first) or is_level)

    return [k for k, name in enumerate(header) if name and test(name) and not is_annex(k)]


def _given(layout: Layout, role: str, name: str) -> list[Place]:
    places = _named(layout, lambda cell: cell == name)
    places = places or _named(layout, lambda cell: cell.lower() == name.lower())
    places = places or _named(layout, lambda cell: names.matches(cell, name))
    if not places and name.isdecimal() and int(name) >= 1:
        places = [int(name) - 1]
    # Tables side by side repeat their names.
    spellings = {cell for k, cell in enumerate(layout.header or []) if k in places}
    if not places or len(spellings) > 1:
        raise NoColumn(f"--{role} {name} must match one column of {layout.header or 'a header'}")
    return [Place(role, k) for k in places]


def _unnamed(layout: Layout) -> list[int]:
    rows = [row for row in layout.rows if row.numbers and not row.is_comment]
    rows = [row for row in rows if row.is_results] or rows
    places = sorted({k for row in rows for k, cell in enumerate(row.cells) if cell})
    if len(places) != 2:
        how = "pick two by position, as in --h 1 --value 2"
        raise NoColumn(f"it has {len(places)} columns and no header; {how}")
    return places


def _unclear(layout: Layout, matching: object, *roles: str) -> NoColumn:
    problem = f"{'more than one' if matching else 'no'} column named {' or '.join(roles)}"
    options = " or ".join(f"--{role} COLUMN" for role in roles)
    return NoColumn(f"it has {problem}, among {layout.header}; pick one with {options}")


def _sizes(layout: Layout, columns: Columns) -> list[Place]:
    if given := columns.h or columns.cells:
        return _given(layout, "h" if columns.h else "cells", given)
    if not layout.header:
        return [Place("cells" if columns.dimension else "h", _unnamed(layout)[0])]
    others = [("h", names.is_spacing), ("cells", names.is_count)]
    tests: list[tuple[str, Callable[[str], bool]]] = [
        ("h", lambda name: names.is_named(name, "h")),
        ("cells", lambda name: names.is_named(name, "cell")),
        *(others[::-1] if columns.dimension else others),
    ]
    levels = [("level", names.is_level)]
    for role, test in (
        [*levels, ("level", names.is_vague), *tests] if columns.ratio else tests + levels
    ):
        places = _named(layout, test)
        if len({layout.header[k] for k in places}) > 1:
            raise _unclear(layout, places, "h", "cells")
        if places and role == "level" and not columns.ratio:
            raise NoColumn(f"its grids are numbered by level; {RATIO}")
        if places:
            return [Place(role, k) for k in places]
    raise _unclear(layout, [], "h", "cells")


def _results(layout: Layout, columns: Columns) -> list[Place]:
    if given := columns.value or columns.error:
        return _given(layout, "value" if columns.value else "error", given)
    if not layout.header:
        return [Place("value", _unnamed(layout)[1])]
    values = _named(layout, lambda name: names.is_named(name, "value"))
    if values and _named(layout, lambda name: names.is_named(name, "error")):
        raise _unclear(layout, values, "value", "error")
    errors = [] if values else _named(layout, names.is_error)
    values = values or ([] if errors else _named(layout, names.is_value))
    if not (values or errors):
        raise _unclear(layout, [], "value", "error")
    return [Place("value" if values else "error", k) for k in values or errors]


def find_columns(layout: Layout, columns: Columns) -> list[tuple[Place, Place]]:
    """Each column of results, with its column of sizes: of several, the nearest on its left."""
    sizes, pairs = _sizes(layout, columns), []
    sizes = [Place("level", size.column) for size in sizes] if columns.ratio else sizes
    for result in _results(layout, columns):
        left = [size for size in sizes if size.column <= result.column]
        size = left[-1] if left else sizes[0]
        if size.column == result.column:
            raise InputError(
                f"column {size.column + 1} cannot be both {size.role} and {result.role}"
            )
        pairs.append((size, result))
    if {size for size, _ in pairs} != set(sizes) and not (columns.value or columns.error):
        raise _unclear(layout, sizes, "h", "cells")
    return pairs
