"""The effect of a "dropped" boundary, measured by solving again with more nodes beyond it.

The nodes inside stay where they are, so the errors of the two solves cancel, and coarse levels do.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from scheme.equation.statement.domain import Axis, End
from scheme.errors import InputError, SolverError
from verification.equation.posed import Posed
from verification.solver.family import Family, GridRun
from verification.solver.levels import Levels
from verification.solver.solving import Solved

TOWARDS_ZERO = 1 / 4  # the factor on a bound that would cross 0, as a price or variance must not

Ends = dict[int, list[float]]  # by the number of the axis


def _drops_something(posed: Posed, k: int, side: int) -> bool:
    """Whether there is normal diffusion, outward drift, or possibly a jump across this boundary."""
    for one in posed.seen:
        terms = one.coefficients
        outwards = terms.drift.get(k, 0.0) * (2 * side - 1), terms.second.get((k, k), 0.0)
        there = posed.axes[k].is_at(side, one.points.x[k])
        moved = [*(jump.landing for jump in terms.jumps), *(i.moved for _, i in terms.integrals)]
        if any((one.is_positive(size) & there).any() for size in outwards):
            return True
        if any(k in axes for axes in moved):
            return True
    return False


def _that_could_matter(grid_run: GridRun, allowed: float) -> Iterator[tuple[int, int]]:
    """The "dropped" boundaries whose visits × range of v along the axis exceed ``allowed``."""
    posed, solution, shape = grid_run.family.posed, grid_run.solution, grid_run.solution.grid.shape
    tables = [v.reshape(shape) for v in (solution.v, solution.kept[0].v_next)]
    for k, axis in enumerate(posed.axes):
        for side in (side for side, end in enumerate(axis.ends) if end == End("dropped")):
            visits = grid_run.corrected.visits.reshape(shape).take(-side, axis=k)
            change = np.max([np.ptp(table, axis=k) for table in tables], axis=0)
            if (visits * change).sum() > allowed and _drops_something(posed, k, side):
                yield k, side


def _moved(axis: Axis, side: int, at: float, factor: float) -> float:
    """The bound, ``factor`` times as far from the point. Outwards, at least half the width is
    scaled."""
    end = axis.limit(side)
    distance = max(abs(end - at), axis.width / 2 if factor > 1 else 0.0)
    moved = end + (2 * side - 1) * (factor - 1) * distance
    return TOWARDS_ZERO * end if factor > 1 and end and moved / end <= 0 else moved


def _change(grid_run: GridRun, other: Family) -> float:
    return grid_run.of(other).solution.value - grid_run.solution.value


def warning(result: Solved, allowed: float, posed_on: Callable[[Ends], Posed]) -> str | None:
    """A warning if moving the "dropped" boundaries changes the value. They move outwards, or
    inwards if the equation is undefined further out."""
    if not result.checked or not (cuts := list(_that_could_matter(result.checked, allowed))):
        return None
    family, finest = result.checked.family, result.refined.finest.level
    axes, at = family.posed.axes, family.posed.at
    for factor in (2, 3 / 4):
        ends: Ends = {k: [axes[k].low, axes[k].high] for k, _ in cuts}
        for k, side in cuts:
            ends[k][side] = _moved(axes[k], side, at[k], factor)
        with suppress(InputError, SolverError):
            other = Family(Levels(posed_on(ends), inner=family.levels), family.tolerance)
            # Coarse grids have fat tails. So only the part of a change that persists on the next
            # level counts.
            if abs(coarse := _change(family.whole_level(finest - 2), other)) <= allowed:
                return None
            change = _change(family.whole_level(finest - 1), other)
            matters = abs(change) - abs(change - coarse) > max(allowed, result.error)
            return _in_words(result, change, axes, ends) if matters else None
    return None


def _in_words(result: Solved, change: float, axes: Sequence[Axis], ends: Ends) -> str:
    domain = " and ".join(f"{axes[k].name} in ({a:.4g}, {b:.4g})" for k, (a, b) in ends.items())
    share = (
        f", or {float(format(100 * abs(change / result.value), '.2g')):g} % of it"
        if abs(result.value) > result.error
        else ""
    )
    return (
        f'a "dropped" boundary affects the result: with {domain} the value moves by about '
        f"{change:+.2g}{share}. The error estimate does not include that. Widen the domain, or "
        "give that boundary a condition"
    )
