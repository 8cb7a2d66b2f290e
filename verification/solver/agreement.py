"""Whether the residuals agree with the extrapolation, and the levels that reach a tolerance.

Each level's residual gives its error in space, and so does the extrapolation. The gap between the
two tends to 0, unless the grids tend to something else than the equation's solution.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from verification.estimator import SAFETY_FACTOR
from verification.refinement.richardson import USUAL, richardson
from verification.solver.family import Family, Rung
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

# The residuals exclude a true error of more than this many times the stated one.
RESOLVED = 3
# They are sampled, so their gaps need not fall regularly. They are then taken to fall at order 1.
SAMPLED = USUAL._replace(slowest=2, must_show=False)


class Gap(NamedTuple):
    """By how much the residuals put the limit above the extrapolated one."""

    value: Any
    error: Any
    finest: Rung  # whose residual was taken

    @property
    def is_real(self) -> Any:
        return abs(self.value) > self.error

    @property
    def covered(self) -> Any:
        """The error that it asks for. A real gap is known only to first order in its cause."""
        size, bound = abs(self.value), abs(self.value) + self.error
        either = np.maximum(SAFETY_FACTOR * size, bound), np.maximum(size, bound / RESOLVED)
        return np.where(self.is_real, *either)[()]


def gap_of(
    rungs: list[Rung],
    used: slice,
    quantity: Quantity | None = None,
    corrected: Callable[[Rung], Any] = lambda rung: rung.corrected.value,
) -> Gap:
    """From the residuals of some of the last levels; by default, for the value."""
    quantity, levels = quantity or Quantity.value(rungs), levels_of(rungs)[used]
    results, limit = in_space(rungs, quantity)
    ends = np.nan_to_num(limit.to_come) - results[used]
    gaps = np.array([corrected(rung) - quantity.read(rung) for rung in levels]) - ends
    # No term is removed unless two differences are left to show what that leaves.
    candidates = [each for each in IN_SPACE if not each or len(each) + 3 <= len(gaps)]
    found = richardson(gaps, candidates, SAMPLED, floor=quantity.noise)
    is_known = np.isfinite(gaps).all(axis=0)
    value, error = np.where(is_known, found.value, np.inf), np.where(is_known, found.error, 0.0)
    return Gap(value[()], error[()], levels[-1])


def checked(rungs: list[Rung]) -> tuple[Estimate, Gap] | None:
    """The extrapolation, with an error that also covers the gap. The residuals of more levels are
    taken, the finest last, while they leave the tolerance in doubt."""
    if not (found := extrapolate(rungs)):
        return None
    for used in (slice(-3, -1), slice(-5, -1), slice(-4, None)):
        gap, errors = gap_of(rungs, used), dict(found.errors)
        finer = SECOND_ORDER ** (rungs[-1].level - gap.finest.level)
        errors["grids"] = max(errors["grids"], gap.finest.corrected.of_a_free_boundary / finer)
        if "time" in errors:
            errors["time"] = max(errors["time"], _of_switching(gap.finest, rungs[-1].steps))
        errors["residual"] = max(float(gap.covered) - errors["grids"], 0.0)
        if wider := rungs[-1].family.wider:
            coarse = levels_of(rungs)[-3]
            errors["domain"] = USUAL.safety * abs(
                coarse.of(wider).solution.value - coarse.solution.value
            )
        if _suffices(both := found._replace(errors=errors), rungs[-1]):
            break
    return both, gap


def _of_switching(rung: Rung, steps: int) -> float:
    """With so many steps, on average over the nodes that the state visits."""
    visits = rung.corrected.visits
    return float(
        (visits * rung.solution.switching).sum() / visits.sum() * (rung.steps / steps) ** 2
    )


def _suffices(found: Estimate | None, last: Rung) -> bool:
    noise = NOISE_IN_A_LIMIT * last.noise.quantity
    return found is not None and found.error + noise <= last.family.tolerance


def estimate(rungs: list[Rung]) -> Estimate | None:
    """Only an extrapolation that would end the refinement is checked."""
    found = extrapolate(rungs)
    return both[0] if _suffices(found, rungs[-1]) and (both := checked(rungs)) else found


def ladder_of(family: Family) -> Ladder[Rung]:
    """The last level is finer in time alone, or in space alone, if that reaches the tolerance."""

    def shortcuts(before: list[Rung], found: Estimate | None, steps: int) -> Iterator[Rung]:
        # More steps cannot help where it is the residual that has failed.
        if found and not _suffices(found, before[-1]):
            errors = dict(found.errors)
            errors["time"] /= SECOND_ORDER
            if _suffices(found._replace(errors=errors), before[-1]):
                yield Rung(family, len(before) - 1, steps, steps // 2)
        if len(before) + 1 >= LEAST_LEVELS:
            yield Rung(family, len(before), steps // 2, steps // 2)

    def rung(level: int) -> Rung:
        whole, before = family.whole_level(level), ladder.first(level)
        if found := extrapolate(before) if level >= LEAST_LEVELS else None:
            excess = max(found.error / family.tolerance, 1)
            family.last_level = level - 1 + np.log(excess) / np.log(SECOND_ORDER)
        for last in shortcuts(before, found, whole.steps) if family.posed.horizon else ():
            if _suffices(estimate([*before, last]), last):
                return last
        return whole

    ladder = Ladder(rung)
    return ladder
