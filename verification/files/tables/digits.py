"""How far printing may have moved the numbers of a column: half a unit of the last digit."""

import math
import re
from decimal import Decimal
from itertools import pairwise

from verification.files.text import number, printed

FEWEST = 3  # significant digits of a writer that drops trailing zeros, as %g does


def _shown(x: Decimal) -> int:
    return len(x.as_tuple().digits)


def _last(x: Decimal) -> int:
    return x.adjusted() - _shown(x) + 1


def _has_exponent(cell: str) -> bool:
    return re.fullmatch(r"[+-]?[\d.,' _]+", cell) is None


def _half_unit(place: float) -> float:
    return float(0.5 * 10.0 ** min(place, 300))


def _is_made_up(column: list[Decimal]) -> bool:
    """Whether its changes shrink by one whole factor exactly, as 0.4, 0.2, 0.1 do."""
    changes = (
        sorted(b - a for a, b in pairwise(sorted(column)))
        if all(map(Decimal.is_finite, column))
        else []
    )
    ratios = {b / a if a else Decimal(0) for a, b in pairwise(changes)}
    return len(ratios) == 1 and (ratio := ratios.pop()) >= 2 and ratio == int(ratio)


def rounding(cells: list[str], decimal: str, digits: int | None = None) -> list[float]:
    """The rounding error of each cell. ``digits`` overrides the significant digits that they show.

    >>> rounding(["8.3425", "8.3200"], "."), rounding(["0.5", "0.1251", "1/8"], ".")
    ([5e-05, 5e-05], [5e-05, 5e-05, 0.0])
    """
    # Python writes a whole number as 3.0, whatever its precision.
    bare = [re.sub(r"(?<=\d)[.,]0$", "", cell) for cell in cells]
    read = [(cell, x) for cell in bare if (x := printed(cell, decimal)) is not None]
    if all(not _has_exponent(cell) and _last(x) == 0 and abs(x) < 100 for cell, x in read):
        return [0.0] * len(cells)  # small whole numbers, as in an exercise
    padded = (x for cell, x in read if re.search(r"[.,]\d*0(?!\d)", cell))
    keeps_zeros = any(_shown(x) > 1 or not x for x in padded)
    counts = {_shown(x) for _, x in read if x} or {FEWEST}
    if max(counts) < FEWEST and not (keeps_zeros or digits) and _is_made_up([x for _, x in read]):
        return [0.0] * len(cells)
    most = max(counts) if len(counts) == 1 else max(*counts, FEWEST)
    finest = min(_last(x) for _, x in read)
    is_scientific = all(_has_exponent(cell) for cell, x in read if x)

    def half_unit(cell: str) -> float:
        x = printed(cell, decimal)
        if x is None or (not x and (digits or _has_exponent(cell))):
            return 0.0
        if digits:
            return _half_unit(x.adjusted() - digits + 1)
        if keeps_zeros and (x or _last(x) < -1):
            return _half_unit(_last(x))
        # Zeros were dropped, after so many significant digits or so many decimals: take the worse.
        by_digits = x.adjusted() - most + 1 if x else -math.inf
        return _half_unit(by_digits if is_scientific else max(by_digits, finest))

    return [half_unit(cell) for cell in cells]


def spacing_rounding(cells: list[str], decimal: str, digits: int | None = None) -> list[float]:
    """The rounding error of each spacing. Chosen ones, such as 0.1, 0.05 and 0.025, are exact.

    >>> spacing_rounding(["0.16", "0.08", "0.04"], "."), spacing_rounding(["0.062", "0.031",
    ...     "0.016"], ".")
    ([0.0, 0.0, 0.0], [0.0005, 0.0005, 0.0005])
    """
    h = sorted(number(cell, decimal) or 0.0 for cell in cells)
    if all(0 < x < math.inf for x in h):
        ratios = [b / a for a, b in pairwise(h)]
        is_geometric = len(h) > 2 and all(math.isclose(r, ratios[0]) for r in ratios)
        is_round = all(re.match(r"\d\.[05]0*e", f"{x:.12e}") or _divides_one(x) for x in h)
        if is_geometric or is_round:
            return [0.0] * len(cells)
    return rounding(cells, decimal, digits)


def _divides_one(x: float) -> bool:
    return abs(math.remainder(1, x)) < 1e-15 < 1e-6 * x
