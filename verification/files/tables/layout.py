"""The tables of a sheet: for each its title, its header and the rows under it."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import NamedTuple

from scheme import InputError
from verification.files.tables.aligned import column_names, in_columns
from verification.files.tables.names import is_error, is_rate, is_size, is_value
from verification.files.tables.rows import SPACE, Row, Sheet, is_numeric


class Layout(NamedTuple):
    """One table of a sheet. ``rows`` are all that follow the header, so none is lost unseen."""

    delimiter: str
    title: str
    header: list[str] | None
    rows: list[Row]
    source: Sequence[Row] = ()  # all the rows of its sheet
    named: Sequence[int] = ()  # the lines that gave the header


class _Start(NamedTuple):
    first: int  # of the first row under the header
    title: str
    header: Row | None


IsChosen = Callable[[str], bool]


def _names(row: Row, results: list[Row]) -> list[str] | None:
    if len(row.filled) < 2:
        return None
    return column_names(row, results) if row.spans else row.cells


def _header(above: list[Row], results: list[Row], old: Row | None, chosen: IsChosen) -> Row | None:
    """The last line that names a size, or else a result, or else the line above if it fits."""
    named = [(row, names) for row in reversed(above) if (names := _names(row, results))]
    width = max(len(row.filled) for row in results)

    def is_result(name: str) -> bool:
        return is_error(name) or is_value(name) or chosen(name)

    # Under a header that still fits, "Central scheme" or "L2 error" is a title.
    may_continue = old is not None and _names(old, results) is not None
    tests: list[Callable[[list[str]], bool]] = [
        lambda names: any(map(is_size, names)) and any(map(is_result, names)),
        lambda names: old is not None and names[0] == old.cells[0] != "",
        lambda names: any(map(is_size, names)) and not any(map(is_numeric, names[:1])),
        lambda names: any(map(chosen if may_continue else is_result, names)),
    ]
    for test in tests:
        for row, names in named:
            if test(names) and not _is_setting(row, results):
                return row
    if named and not may_continue:
        row, names = named[0]
        is_last = row is next((r for r in reversed(above) if not r.is_comment), None)
        if (
            is_last
            and not (row.numbers or "=" in row.cells)
            and len(row.filled) in (width, len(row.cells))
            and len(names) >= width
        ):
            return row
    return None


def _is_setting(row: Row, results: list[Row]) -> bool:
    """Whether the row is a setting, such as "dt, 0.1", or a row of results with a missing cell."""
    return "=" in row.cells or (row.numbers > 0 and not (row.numbers > 1 and _opens_with_size(row)))


def _opens_with_size(row: Row) -> bool:
    return is_size(row.filled[0])


def _starts(rows: list[Row], chosen: IsChosen) -> list[_Start]:
    has_results = any(row.is_results for row in rows)

    def is_body(k: int) -> bool:
        row = rows[k]
        is_wordy = not has_results and not row.is_comment and row.numbers >= 2
        return (row.is_results or is_wordy) and not _opens_with_size(row)

    starts: list[_Start] = []
    above: list[int] = []
    for body, run in groupby(range(len(rows)), is_body):
        places = list(run)
        if not body:
            above = places
            continue
        old = starts[-1].header if starts else None
        header = _header([rows[k] for k in above], [rows[k] for k in places], old, chosen)
        at = next((k for k in above if rows[k] is header), places[0])
        title = title_among([rows[k] for k in above if k < at])
        if header is None and not starts:
            last = rows[above[-1]] if above else None
            # Results with a hole belong to the table, where they will be reported.
            has_hole = last and last.numbers and not last.spans and not last.is_comment
            is_row = has_hole and last and len(last.cells) == len(rows[at].cells)
            starts.append(_Start(at - 1, "", None) if is_row else _Start(at, title, None))
        # The same header under no new title may only be the top of a page.
        elif header and not (old and header.cells == old.cells and title in ("", starts[-1].title)):
            starts.append(_Start(at + 1, title, header))
    return starts


def title_among(rows: list[Row]) -> str:
    """The last line of text, unless it is a commented row of results."""
    texts = [
        row for row in rows if 2 * row.numbers <= len(row.filled) and not is_numeric(row.filled[0])
    ]
    return texts[-1].text.strip(" :=-*") if texts else ""


def _with_groups(names: list[str], above: Row | None, below: Row | None) -> list[str]:
    """Empty or repeated names, completed from a second line of the header."""
    is_second = below and not below.numbers and len(below.filled) > 1
    upper, lower = (
        (names, below.cells) if below and is_second else (above.cells if above else [], names)
    )
    completed, group = [], ""
    for k, name in enumerate(names + [""] * (len(lower) - len(names))):
        group = "".join(upper[k : k + 1]) or group
        part = "".join(lower[k : k + 1])
        is_open = (not name or names.count(name) > 1) and not is_size(name) and part
        completed.append(f"{group} {part}".strip() if is_open and group != part else name)
    return completed


def _turned(sheet: Sheet, chosen: IsChosen) -> Layout | None:
    """A table with one grid in each column, as papers print it, transposed to one in each row."""
    body = [row for row in sheet.rows if row.is_results]
    if len(body) < 2 or any(is_numeric(row.filled[0]) for row in body):
        return None
    if not (sheet.is_turned or _opens_with_size(body[0]) or chosen(body[0].filled[0])):
        return None
    if sheet.is_turned and len({row.cells[0] for row in body}) < len(body):
        raise InputError("it sets one list twice; give each refinement a file of its own")
    # Between spaces, the name of a row may take several words, and a row of rates is short.
    if body[0].spans:
        named = [(row, next(k for k, c in enumerate(row.cells) if is_numeric(c))) for row in body]
        body = [row._replace(cells=[" ".join(row.cells[:k]), *row.cells[k:]]) for row, k in named]
        body = [row for row in body if not is_rate(row.cells[0])]
    columns = [[row.cell(k) for row in body] for k in range(max(len(row.cells) for row in body))]
    names, *rows = (Row(body[0].line, c, factor=body[0].factor) for c in columns if any(c))
    return Layout("", sheet.title, names.cells, rows, sheet.rows, [row.line for row in body])


def _unpadded(rows: list[Row]) -> list[Row]:
    """The rows without the empty cells that come from tabs repeated for alignment."""
    full = [row for row in rows if len(row.filled) == max(len(r.filled) for r in rows[:50])]
    patterns = {tuple(k for k, cell in enumerate(row.cells) if cell) for row in full}
    if len(patterns) < 2 or len(full) < len([row for row in rows if row.numbers]):
        return rows
    return [row._replace(cells=row.filled) if row in full else row for row in rows]


def _layout(sheet: Sheet, title: str, names: list[str] | None, rows: list[Row]) -> Layout:
    results = [row for row in rows if row.is_results]
    if sheet.delimiter == SPACE and results:
        rows = [in_columns(row, results) for row in rows]
    # A bar that opens every row is a border, and has no column on its left.
    if sheet.delimiter == "|" and not any(
        cells[0] for cells in [names or [""], *(r.cells for r in results)]
    ):
        names = names and names[1:]
        rows = [row if row.cells[0] else row._replace(cells=row.cells[1:]) for row in rows]
    title = ": ".join(filter(None, (sheet.title, title)))
    return Layout(sheet.delimiter, title, names, rows, sheet.rows)


def find_layouts(sheet: Sheet, chosen: IsChosen) -> list[Layout]:
    """The tables of a sheet. ``chosen`` says whether the user asked for a name."""
    rows = sheet.rows
    if sheet.header:
        return [_layout(sheet, "", sheet.header, rows)] if any(r.numbers for r in rows) else []
    if turned := _turned(sheet, chosen):
        return [turned]
    if sheet.delimiter == "\t":
        rows = _unpadded(rows)
    starts = _starts(rows, chosen)
    ends = [start.first - 1 for start in starts[1:]] + [len(rows)]
    layouts = []
    for (index, title, header), end in zip(starts, ends, strict=False):
        body, names = rows[index:end], None
        if header and header.spans:
            results = [row for row in body if row.is_results and is_numeric(row.cells[0])]
            results = results or [row for row in body if row.numbers >= 2]
            names = column_names(header, results) or header.cells
        elif header:
            above = rows[index - 2] if index > 1 and not rows[index - 2].is_results else None
            names = _with_groups(header.cells, above, body[0])
        named = [header.line] if header else []
        layouts.append(_layout(sheet, title, names, body)._replace(named=named))
    return layouts
