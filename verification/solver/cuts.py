"""What a "dropped" end costs, by solving again on a wider domain."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from scheme.equation.statement.domain import Axis
from scheme.errors import InputError
from verification.equation.posed import Posed
from verification.solver.family import Rung
from verification.solver.found import Found

# The second solve gets this share of the work of the first one's last level, or about a second.
SHARE, LEAST_WORK = 1 / 4, 5e6
TOWARDS_ZERO = 1 / 4  # of an end that would cross 0, which a price or a variance cannot

Ends = dict[int, list[float]]  # by the number of the axis


def _drops_something(posed: Posed, k: int, side: int) -> bool:
    """A diffusion across that end, a drift out through it, or perhaps a jump beyond it."""
    for one in posed.seen:
        found = one.found
        outwards = found.drift.get(k, 0.0) * (2 * side - 1), found.second.get((k, k), 0.0)
        there = posed.axes[k].is_at(side, one.points.x[k])
        moved = [*(jump.landing for jump in found.jumps), *(i.moved for _, i in found.integrals)]
        if any((one.is_positive(size) & there).any() for size in outwards):
            return True
        if any(k in axes for axes in moved):
            return True
    return False


def _that_could_matter(rung: Rung) -> Iterator[tuple[int, int]]:
    """An end changes the value by at most its visits, times the change of v along its axis."""
    posed, solution, shape = rung.family.posed, rung.solution, rung.solution.grid.shape
    tables = [v.reshape(shape) for v in (solution.v, solution.kept[0].v_next)]
    for k, axis in enumerate(posed.axes):
        for side in (side for side, end in enumerate(axis.ends) if end.kind == "dropped"):
            visits = rung.corrected.visits.reshape(shape).take(-side, axis=k)
            change = np.max([np.ptp(table, axis=k) for table in tables], axis=0)
            if (visits * change).sum() > rung.family.tolerance and _drops_something(posed, k, side):
                yield k, side


def _moved(axis: Axis, side: int, at: float, factor: float) -> float:
    """So many times as far from the point, or from the middle if the point is nearer."""
    end = axis.limit(side)
    distance = max(abs(end - at), axis.width / 2 if factor > 1 else 0.0)
    moved = end + (2 * side - 1) * (factor - 1) * distance
    return TOWARDS_ZERO * end if factor > 1 and end and moved / end <= 0 else moved


def warning(found: Found, solve_on: Callable[[Ends, float], Found]) -> str | None:
    """``solve_on`` takes other ends, and a limit on the work. If the equation has no meaning
    further out, the ends move inwards instead."""
    if not found._checked or not (cuts := list(_that_could_matter(found._checked))):
        return None
    posed, work = found._checked.family.posed, max(SHARE * found._refined.finest.work, LEAST_WORK)
    for factor in (2, 3 / 4):
        ends: Ends = {k: [posed.axes[k].low, posed.axes[k].high] for k, _ in cuts}
        for k, side in cuts:
            ends[k][side] = _moved(posed.axes[k], side, posed.at[k], factor)
        with suppress(InputError):
            return _in_words(found, solve_on(ends, work), posed.axes, ends)
    return None


def _in_words(found: Found, other: Found, axes: Sequence[Axis], ends: Ends) -> str | None:
    change = other.value - found.value
    if not abs(change) > max(found.tol, found.error + other.error):
        return None
    domain = " and ".join(f"{axes[k].name} in ({a:.4g}, {b:.4g})" for k, (a, b) in ends.items())
    share = f", or {abs(change / found.value):.1%} of it" if abs(found.value) > found.error else ""
    return (
        f'a "dropped" end matters: with {domain} the value moves by about {change:+.2g}{share}. '
        "The error does not cover that. Widen the domain, or give that end a condition"
    )
