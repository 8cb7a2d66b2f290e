"""The numbers in a column. A cell is read whole, or it is refused."""

import math
import re

from scheme import InputError
from verification.files.tables.layout import Layout
from verification.files.tables.names import is_rate
from verification.files.tables.rows import SPACE, Row, factors
from verification.files.text import is_ambiguous, number

_UNSIGNED = re.compile(r"([-+]?[\d.,]+) ?[(\[](\d{1,3})[)\]]")
_ASIDE = re.compile(r"(.*\d) ?\((?:[-+]?\d*[.,]\d+|-+|\s*)\)")


def full_row(layout: Layout, row: Row, k: int) -> Row:
    """The row, matched to the header. Raises if its cells up to column k cannot be."""
    header = layout.header or []
    if header and any(row.cells[len(header) :]):
        doubt = "are decimal commas and separating commas mixed?"
        if layout.delimiter != ",":
            doubt = f"{' '.join(row.filled)!r} holds words, or a number in several parts"
        raise InputError(f"line {row.line} has more cells than the header {header}; {doubt}")
    if layout.delimiter != SPACE or len(row.cells) >= len(header):
        return row
    # The first row has no rates.
    others = [j for j, name in enumerate(header) if name and not is_rate(name)]
    if len(others) == len(row.cells):
        cells = dict(zip(others, row.cells, strict=True))
        return row._replace(cells=[cells.get(j, "") for j in range(len(header))])
    if k > 1:
        counts = f"{len(row.cells)} cells under {len(header)} names"
        raise InputError(f"line {row.line} has {counts}, so one cannot tell which is missing")
    return row


def column(
    rows: list[Row], k: int, are_counts: bool = False, remedy: str = "; --skip leaves a line out"
) -> tuple[list[str], bool]:
    """The cells, each a number; and whether a rate or the like in brackets was set aside."""
    given = [row.cell(k) for row in rows]
    cells = [match[1] if (match := _ASIDE.fullmatch(cell)) else cell for cell in given]
    has_asides = cells != given
    if any(re.search(r"[(\[][-+]\d+[)\]]", cell) for cell in cells):
        cells = [_UNSIGNED.sub(r"\1(+\2)", cell) for cell in cells]
    if are_counts:
        cells = [str(math.prod(factors(cell))) if factors(cell) else cell for cell in cells]
    for row, cell in zip(rows, cells, strict=True):
        if number(cell) is None:
            found_there = f"{repr(cell) if cell else 'nothing'} in column {k + 1}"
            why = "where a number is expected"
            if _UNSIGNED.fullmatch(cell):
                why = (
                    "whose bracket could be an exponent or an uncertainty; write an exponent as e+N"
                )
            raise InputError(f"line {row.line} has {found_there}, {why}{remedy}")
    return cells, has_asides


def decimal_mark(rows: list[Row], columns: list[list[str]], delimiter: str) -> str:
    """The decimal mark, as settled by any cell that can be read in only one way."""
    cells = [(row.line, cell) for each in columns for row, cell in zip(rows, each, strict=True)]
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
