"""An equation's extrapolated limit, and the error that the extrapolation shows.

Every solve is monotone; only the numbers are extrapolated.
"""

from itertools import pairwise

import numpy as np

from verification.payloads import ErrorSource
from verification.refinement.richardson import Limit, richardson
from verification.solver.family import Rung
from verification.studies.tolerance import Estimate

# The ratios of the terms that may lead an error: none that is known, order 1, order 2, or both.
IN_SPACE = ((), (2,), (4,), (2, 4))
IN_TIME = ((), (2,), (2, 4))
SECOND_ORDER = 4
# Steps err at first order. Changes that fall much faster than by 2 have not shown that term yet.
PREMATURE = 2**1.5


def levels_of(rungs: list[Rung]) -> list[Rung]:
    """Without a last one that is finer only in time."""
    return rungs[: rungs[-1].level + 1]


def in_space(rungs: list[Rung]) -> tuple[list[float], Limit]:
    """The changes from each level to the next, at equal steps, and the limit of their sum."""
    pairs = pairwise(levels_of(rungs))
    changes = [fine.before.value - coarse.solution.value for coarse, fine in pairs]
    return changes, richardson(np.cumsum([0, *changes]), IN_SPACE, floor=rungs[-1].noise.quantity)


def _in_time(rungs: list[Rung]) -> Limit:
    changes = [r.solution.value - r.before.value for r in rungs if r.steps > r.steps_before]
    found = richardson(np.cumsum([0, *changes]), IN_TIME, floor=rungs[-1].noise.quantity)
    before, last = np.abs(changes[-2:])
    least = max(before / SECOND_ORDER, last) if before > PREMATURE * last else 0.0
    return found._replace(error=np.maximum(found.error, least))


def extrapolate(rungs: list[Rung]) -> Estimate | None:
    if not levels_of(rungs)[-3].sees_the_data:
        return None
    limits: dict[ErrorSource, Limit] = {"grids": in_space(rungs)[1]}
    if rungs[-1].family.posed.horizon:
        limits["time"] = _in_time(rungs)
    errors = {source: float(found.error) for source, found in limits.items()}
    value = rungs[-1].solution.value + sum(float(found.to_come) for found in limits.values())
    return Estimate(float(value), errors) if np.isfinite([*errors.values()]).all() else None
