"""Refining an equation's grids until its value, or another quantity, is within a tolerance."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from scheme.actions import Floats
from scheme.arguments import nonnegative
from scheme.errors import place
from verification.payloads import ErrorSource
from verification.refinement.loop import refine_until
from verification.results import Progress
from verification.solver.agreement import Gap, checked, estimate, ladder_of
from verification.solver.family import USUAL, Family, FirstRun, GridRun, rounded
from verification.solver.levels import Levels
from verification.solver.limit import levels_of
from verification.studies.grid_run import work_limit
from verification.studies.refinement import Refined
from verification.studies.tolerance import (
    LEAST_LEVELS,
    Estimate,
    Flaw,
    Halted,
    completed,
    ended,
    refine_to,
    require_tolerance,
)
from verification.subject.ladder import Ladder

# The work limit for one level, in nodes × linear solves: about a minute.
MOST_WORK = 3e8
# An error that so many further levels do not halve has an order under ⅓, or is noise.
STALLED = 3


@dataclass(frozen=True)
class Solved:
    refined: Refined[GridRun]
    checked: GridRun | None = None  # the finest whose residual was taken
    doubt: float = 1.0  # the factor by which a residual that disagrees has raised the error

    @property
    def value(self) -> float:
        """The value at the point, or the gain: the limit if one exists, else the finest grid's."""
        limit = self.refined.headline["limit"]
        return float(self.refined.finest.solution.value if limit is None else limit)

    @property
    def error(self) -> float:
        error = self.refined.headline["error_estimate"]
        return math.inf if error is None else float(error)

    @property
    def tol(self) -> float:
        return self.refined.stored["tolerance"]

    @property
    def reason(self) -> str | None:
        return self.refined.stored.get("stopped_by")


# A result so far ↦ the values and the errors of the quantity, or None if it does not show yet
Target = Callable[[Solved], tuple[Floats, Floats] | None]


def seconds_of(limit: float | None) -> float:
    return math.inf if limit in (None, math.inf) else nonnegative("max_seconds", limit)


def solve_to(
    levels: Levels,
    tolerance: float | None,
    most_work: float,
    most_seconds: float | None,
    progress: Progress | None,
    target: Target | None = None,
    started: float | None = None,
) -> Solved:
    """Refine to the tolerance. The time limit counts from ``started``, or else from now."""
    if tolerance is not None:
        require_tolerance(tolerance)
    family = Family(levels, None if target else tolerance, progress, seconds_of(most_seconds))
    family._started = started or family._started
    if not target:
        return solved(family, most_work)
    family = family.for_any_quantity()
    result = _for_a_quantity(family, tolerance, most_work, target)
    family.finish()
    return result


def solved(family: Family, most_work: float = MOST_WORK) -> Solved:
    result = _for_the_value(family, most_work)
    while not result.reason and (tighter := family.tightened(result.value, result.error)):
        family.release()
        family, result = tighter, _for_the_value(tighter, most_work)
    family.finish()
    return result


def _lasting(family: Family) -> dict[ErrorSource, float]:
    return {"domain": family.levels.of_the_cuts} if family.levels.wider else {}


def _for_the_value(family: Family, most_work: float) -> Solved:
    try:
        budget = [work_limit(most_work)]
        refined = refine_to(ladder_of(family), family.tolerance, estimate, budget, _lasting(family))
    except Halted as halt:
        return _first_alone(family, family.tolerance, halt)
    if len(refined.grid_runs) < LEAST_LEVELS or not family.seconds_left:
        return Solved(refined)
    try:
        return _checked([*refined.grid_runs], family.tolerance, refined.stored.get("stopped_by"))
    except Halted:
        return Solved(refined)


def _first_alone(family: Family, tolerance: float, halt: Halted) -> Solved:
    steps = family.grids.fewest_steps if family.posed.horizon else 1
    return Solved(ended([FirstRun(family, 0, steps, steps)], None, tolerance, str(halt)))


def _checked(grid_runs: list[GridRun], tolerance: float, reason: str | None) -> Solved:
    """The result, with an error that covers both the extrapolation and the residual."""
    if len(grid_runs) < LEAST_LEVELS or not (both := checked(grid_runs)):
        return Solved(ended(grid_runs, None, tolerance, reason))
    estimate, gap = completed(both[0], grid_runs[-1], _lasting(grid_runs[-1].family)), both[1]
    flaw = _flaw(estimate, gap)
    doubt = (
        estimate.error / (estimate.error - estimate.errors["residual"])
        if flaw and gap.is_real
        else 1.0
    )
    return Solved(
        ended(grid_runs, estimate, tolerance, reason, flaw if reason else None), gap.finest, doubt
    )


def _for_a_quantity(
    family: Family, tolerance: float | None, most_work: float, target: Target
) -> Solved:
    """Refine for a quantity. The default tolerance: 0.1 % of it, or of its first error if
    larger."""
    ladder, errors, sizes = Ladder(family.whole_level), list[float](), list[float]()

    def wanted() -> float:
        return tolerance or rounded(USUAL * max(sizes[:1] + sizes[-1:], default=family.first.size))

    def assess(count: int) -> tuple[Solved, float]:
        result = _checked(grid_runs := ladder.first(count), wanted(), None)
        if count < LEAST_LEVELS or not levels_of(grid_runs)[-3].sees_the_data:
            return result, math.inf
        if not (quantity := target(result)):
            errors.append(math.inf)
            return result, math.inf
        size, error = (float(np.nanmax(np.abs(each), initial=0)) for each in quantity)
        errors.append(error)
        if error < math.inf:
            sizes.extend([size] if sizes else [error, size])
            excess = max(error / wanted(), 1) if error else 1
            family.last_level = count - 1 + math.log(excess, 4)
        return result, error

    def futile(_: object) -> str | None:
        if len(errors) <= STALLED or errors[-1] < errors[-1 - STALLED] / 2:
            return None
        if errors[-1] == math.inf:
            return f"the quantity, which has no estimate on {STALLED + 1} grids in a row"
        return f"the quantity's error, which {STALLED} further grids did not halve"

    try:
        (result, error), count, reason = refine_until(
            ladder,
            [work_limit(most_work)],
            assess,
            lambda each: each[1] <= wanted(),
            least=1,
            futile=futile,
        )
    except Halted as halt:
        return _first_alone(family, wanted(), halt)
    family.finish()
    result = _checked(ladder.first(count), wanted(), reason)
    opening = result.refined.check.summary.partition(", stopped by" if reason else ", within")[0]
    ending = f"stopped by {result.reason}" if reason else f"within the tolerance {wanted():g}"
    summary = f"{opening}; the quantity has an estimated error of {error:.2g}, {ending}"
    check = replace(result.refined.check, summary=summary, margin=wanted() - error)
    return replace(result, refined=replace(result.refined, check=check))


def _flaw(estimate: Estimate, gap: Gap) -> Flaw | None:
    """Where the residual is largest, if it accounts for most of the error."""
    if not estimate.errors["residual"] > estimate.error / 2:
        return None
    grid, corrected = gap.finest.solution.grid, gap.finest.corrected
    where = {"t": corrected.t} if gap.finest.family.posed.horizon else {}
    where |= grid.describe(int(np.abs(corrected.by_node).argmax()))
    cause = (
        f"the equation's residual, which puts the value {gap.value:+.2g} from the extrapolated "
        f"limit, and contributes most at {place(where)}"
    )
    return Flaw(cause, "these grids")
