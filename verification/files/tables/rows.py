"""A file as rows of cells, whatever wrote it."""

import re
from typing import NamedTuple

from verification.files.text import number

SPACE = " "
Span = tuple[int, int]
# What stands where there is no number, as for the first row's order.
_DASH = re.compile(r"[-—―_*/.]+|n/?a|none|null", re.I)


class Row(NamedTuple):
    line: int
    cells: list[str]
    spans: tuple[Span, ...] = ()  # where white space divides the cells
    is_comment: bool = False
    factor: float = 1.0  # of all its numbers
    follows_gap: bool = False  # an empty line or a rule

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def text(self) -> str:
        return " ".join(dict.fromkeys(self.filled) if not self.spans else self.filled)

    @property
    def numbers(self) -> int:
        return sum(map(is_numeric, self.cells))

    @property
    def is_results(self) -> bool:
        """Whether the row is mostly numbers. A title may hold numbers too, but has more words."""
        words = sum(not is_dash(cell) for cell in self.filled)
        return not self.is_comment and self.numbers >= max(2, words / 2)

    def cell(self, k: int) -> str:
        return self.cells[k] if k < len(self.cells) else ""


class Sheet(NamedTuple):
    """A text file, a worksheet, a ``tabular`` or a zone. No table runs from one into the next."""

    rows: list[Row]
    delimiter: str = ""
    title: str = ""
    header: list[str] | None = None  # where the format declares one
    is_turned: bool = False  # where the format has one grid in each column


def is_dash(cell: str) -> bool:
    return _DASH.fullmatch(cell) is not None


def factors(cell: str) -> list[int]:
    """The factors of a grid size such as 32×16, or none."""
    is_grid = re.fullmatch(r"\d{1,9}(?: ?[x×] ?\d{1,9}){1,3}", cell, re.A)
    return [int(n) for n in re.findall(r"\d+", cell)] if is_grid else []


def is_numeric(cell: str) -> bool:
    """Whether the cell is a number, even with brackets or a ± after it, so its row is not lost."""
    if not re.search(r"\d|nan|inf", cell, re.I):
        return False
    return number(re.split(r"(?<=\d) ?[(\[±]", cell)[0]) is not None or bool(factors(cell))


def with_gaps(rows: list[Row]) -> list[Row]:
    """The rows without empty ones and rules, but with a mark where those were."""
    kept, gap = [], False
    for row in rows:
        if re.search(r"[^\W_]", "".join(row.cells)):
            kept.append(row._replace(follows_gap=gap or row.follows_gap))
        gap = not kept or kept[-1].line != row.line or kept[-1].cells is not row.cells
    return kept
