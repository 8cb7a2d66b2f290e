"""Whether the residuals agree with the extrapolation, and the levels that reach a tolerance.

Each level's residual gives its error in space, and so does the extrapolation. The gap between the
two tends to 0, unless the grids tend to something else than the equation's solution.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from verification.estimator import SAFETY_FACTOR
from verification.refinement.richardson import USUAL, richardson
from verification.solver.family import Family, GridRun
from verification.solver.limit import (
    IN_SPACE,
    SECOND_ORDER,
    Quantity,
    extrapolate,
    in_space,
    levels_of,
)
from verification.studies.tolerance import LEAST_LEVELS, NOISE_IN_A_LIMIT, Estimate
from verification.subject.ladder import Ladder

# The stated error is raised until the residuals exclude a true error above this multiple of it.
RESOLVED = 3
# The residuals are sampled, so their gaps need not shrink regularly. Order 1 is then assumed.
SAMPLED = USUAL._replace(slowest=2, must_show=False)


class Gap(NamedTuple):
    """The limit according to the residuals, minus the extrapolated limit."""

    value: Any
    error: Any
    finest: GridRun  # whose residual was taken

    @property
    def is_real(self) -> Any:
        return abs(self.value) > self.error

    @property
    def covered(self) -> Any:
        """The error that covers the gap. A significant gap is only a first-order estimate."""
        size, bound = abs(self.value), abs(self.value) + self.error
        either = np.maximum(SAFETY_FACTOR * size, bound), np.maximum(size, bound / RESOLVED)
        return np.where(self.is_real, *either)[()]


def gap_of(
    grid_runs: list[GridRun],
    used: slice,
    quantity: Quantity | None = None,
    corrected: Callable[[GridRun], Any] = lambda grid_run: grid_run.corrected.value,
) -> Gap:
    """The gap, from the residuals of the levels ``used``. The default quantity is the value."""
    quantity, levels = quantity or Quantity.value(grid_runs), levels_of(grid_runs)[used]
    results, limit = in_space(grid_runs, quantity)
    ends = np.nan_to_num(limit.to_come) - results[used]
    gaps = np.array([corrected(grid_run) - quantity.read(grid_run) for grid_run in levels]) - ends
    # Extrapolate only as often as leaves two differences for the error estimate.
    candidates = [each for each in IN_SPACE if not each or len(each) + 3 <= len(gaps)]
    gap_limit = richardson(gaps, candidates, SAMPLED, floor=quantity.noise)
    is_known = np.isfinite(gaps).all(axis=0)
    value, error = (
        np.where(is_known, gap_limit.value, np.inf),
        np.where(is_known, gap_limit.error, 0.0),
    )
    return Gap(value[()], error[()], levels[-1])


def checked(grid_runs: list[GridRun]) -> tuple[Estimate, Gap] | None:
    """The extrapolation, with an error that also covers the gap. The residuals of more levels are
    taken, the finest last, while they leave the tolerance in doubt."""
    if not (extrapolation := extrapolate(grid_runs)):
        return None
    for used in (slice(-3, -1), slice(-5, -1), slice(-4, None)):
        gap, errors = gap_of(grid_runs, used), dict(extrapolation.errors)
        finer = SECOND_ORDER ** (grid_runs[-1].level - gap.finest.level)
        errors["grids"] = max(errors["grids"], gap.finest.corrected.of_a_free_boundary / finer)
        if "time" in errors:
            errors["time"] = max(errors["time"], _of_switching(gap.finest, grid_runs[-1].steps))
        errors["residual"] = max(float(gap.covered) - errors["grids"], 0.0)
        if wider := grid_runs[-1].family.wider:
            coarse = levels_of(grid_runs)[-3]
            errors["domain"] = USUAL.safety * abs(
                coarse.of(wider).solution.value - coarse.solution.value
            )
        if _suffices(both := extrapolation._replace(errors=errors), grid_runs[-1]):
            break
    return both, gap


def _of_switching(grid_run: GridRun, steps: int) -> float:
    """The switching error with this many steps, averaged over the nodes that the state visits."""
    visits = grid_run.corrected.visits
    return float(
        (visits * grid_run.solution.switching).sum() / visits.sum() * (grid_run.steps / steps) ** 2
    )


def _suffices(extrapolation: Estimate | None, last: GridRun) -> bool:
    noise = NOISE_IN_A_LIMIT * last.noise.quantity
    return extrapolation is not None and extrapolation.error + noise <= last.family.tolerance


def estimate(grid_runs: list[GridRun]) -> Estimate | None:
    """The extrapolation, checked against the residuals only if it would end the refinement."""
    extrapolation = extrapolate(grid_runs)
    return (
        both[0]
        if _suffices(extrapolation, grid_runs[-1]) and (both := checked(grid_runs))
        else extrapolation
    )


def ladder_of(family: Family) -> Ladder[GridRun]:
    """The levels to refine through. The last is finer only in time or space, if that suffices."""

    def shortcuts(
        before: list[GridRun], extrapolation: Estimate | None, steps: int
    ) -> Iterator[GridRun]:
        # More steps cannot help where it is the residual that has failed.
        if extrapolation and not _suffices(extrapolation, before[-1]):
            errors = dict(extrapolation.errors)
            errors["time"] /= SECOND_ORDER
            if _suffices(extrapolation._replace(errors=errors), before[-1]):
                yield GridRun(family, len(before) - 1, steps, steps // 2)
        if len(before) + 1 >= LEAST_LEVELS:
            yield GridRun(family, len(before), steps // 2, steps // 2)

    def grid_run(level: int) -> GridRun:
        whole, before = family.whole_level(level), ladder.first(level)
        if extrapolation := extrapolate(before) if level >= LEAST_LEVELS else None:
            excess = max(extrapolation.error / family.tolerance, 1)
            family.last_level = level - 1 + np.log(excess) / np.log(SECOND_ORDER)
        for last in shortcuts(before, extrapolation, whole.steps) if family.posed.horizon else ():
            if _suffices(estimate([*before, last]), last):
                return last
        return whole

    ladder = Ladder(grid_run)
    return ladder
