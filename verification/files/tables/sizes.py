"""From a column of spacings, counts or levels to h, and whether its numbers fit its name."""

import math
import shlex
from itertools import pairwise

from scheme import InputError
from verification.estimator import BAND
from verification.files.tables.columns import RATIO, Columns
from verification.files.tables.names import is_vague

MOST_LEVELS = 30  # that many halvings make a billion cells of each one


def spacings(role: str, sizes: list[float], columns: Columns, dimension: int) -> list[float]:
    if role == "h":
        return sizes
    if columns.ratio:
        coarsest = min(sizes) if columns.ratio > 1 else max(sizes)
        return [columns.ratio ** (coarsest - level) for level in sizes]
    if not dimension:
        raise InputError("a column of cell counts needs --dimension, as h = cells^(−1/dimension)")
    if not all(count > 0 for count in sizes):
        raise InputError(f"every count of cells must be positive, but they are {sizes}")
    return [count ** (-1 / dimension) for count in sizes]


def _trend(h: list[float], results: list[float], errors: bool) -> list[float]:
    """What should fall from coarse to fine: the errors, or the changes per unit of log h."""
    rows = sorted({x: y for x, y in zip(h, results, strict=True) if 0 < x < math.inf}.items())[::-1]
    if errors:
        return [abs(y) for _, y in rows]
    return [abs(b - a) / math.log(x / finer) for (x, a), (finer, b) in pairwise(rows)]


def _doubt(problem: str, refuses: bool) -> list[str]:
    if refuses:
        raise InputError(problem)
    return [problem]


def doubt_numbers(role: str, name: str, sizes: list[float], unrun: int) -> list[str]:
    """Warnings if the sizes do not fit their guessed role. An unnamed column goes by position."""
    given = shlex.quote(name)
    are_consecutive = 0 < max(sizes) - min(sizes) < len(set(sizes)) + unrun
    are_whole = all(size.is_integer() for size in sizes)
    if role == "cells" and not are_whole:
        return _doubt(f"column {name!r} holds fractions; for spacings give --h {given}", True)
    # Spacings of 5, 4 and 3 mm are common, and so are grids numbered either way.
    may_be_levels = role == "cells" or (role == "h" and len(sizes) > 2 and sizes[0] < sizes[-1])
    if may_be_levels and are_whole and are_consecutive and max(sizes) <= MOST_LEVELS:
        problem = f"column {name!r} seems to hold levels; {RATIO}. If not, give --{role} {given}"
        return _doubt(problem, role == "cells" or is_vague(name))
    return []


def doubt_trend(
    role: str, name: str, sizes: list[float], h: list[float], results: list[float], errors: bool
) -> list[str]:
    """Warnings if the results settle towards the coarse end: the sizes may mean the opposite."""
    trend, given = _trend(h, results, errors), shlex.quote(name)
    grows = len(trend) > 1 and all(a < b for a, b in pairwise(trend))
    if role == "level":
        problem = "the results do not converge; if the levels run the other way, invert --ratio"
        return [problem] if grows else []
    rises = role == "h" and is_vague(name) and h[0] < h[-1]
    if not (all(size.is_integer() for size in sizes) and (grows or rises)):
        return []
    problem = (
        f"column {name!r} behaves like {'counts' if role == 'h' else 'spacings'}, despite its "
        f"name; for spacings give --h {given}, and for counts --cells {given} with --dimension, "
        "which is 1 if they count along one side"
    )
    return _doubt(problem, grows and is_vague(name))


def doubt_errors(name: str, h: list[float], errors: list[float]) -> list[str]:
    """A warning unless the errors fall, from first row to last, at an order above ``BAND``."""
    scaled = [y / x**BAND if x > 0 else y for x, y in zip(h, errors, strict=True)]
    trend = _trend(h, scaled, errors=True)
    problem = (
        f"column {name!r} does not decrease; if it does not hold errors, choose with --error or "
        "--value"
    )
    return [problem] if len(trend) > 1 and trend[-1] > trend[0] else []
