"""The extrapolated limit of an equation's value or of another quantity, and its error.

Every solve is monotone; only the numbers are extrapolated.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from scheme.actions import Floats
from verification.estimator import SAFETY_FACTOR
from verification.payloads import ErrorSource
from verification.refinement.richardson import USUAL, Candidate, Decay, Limit, richardson
from verification.solver.family import GridRun
from verification.studies.tolerance import Estimate

# Candidates for Richardson extrapolation, as ratios 2ᵖ: none, order 1, order 2, or both.
IN_SPACE = ((), (2,), (4,), (2, 4))
IN_TIME = ((), (2,), (2, 4))
SECOND_ORDER = 4
# Time stepping is of first order. Differences that shrink by more than this are pre-asymptotic.
PREMATURE = 2**1.5
MOST_CHANGES = 5  # differences that any candidate uses; coarser grids need not be read


class Quantity(NamedTuple):
    """A number or an array that is read from the solution with a run's level and steps."""

    read: Callable[[GridRun], Any]
    noise: Any
    decay: Decay = USUAL

    @classmethod
    def value(cls, grid_runs: list[GridRun]) -> "Quantity":
        return cls(lambda grid_run: grid_run.solution.value, grid_runs[-1].noise.quantity)

    def before(self, grid_run: GridRun) -> Any:
        return self.read(grid_run.with_steps(grid_run.steps_before))

    def limit(self, changes: list[Any], candidates: tuple[Candidate, ...]) -> tuple[Floats, Limit]:
        """Each result minus the finest, and their limit. A NaN does not spread to finer levels."""
        results = -np.cumsum([np.zeros(np.shape(changes[0])), *changes[::-1]], axis=0)[::-1]
        # Extrapolate only as often as leaves two differences for the error estimate.
        usable = [each for each in candidates if len(each) + 2 <= len(changes)]
        return results, richardson(results, usable, self.decay, floor=self.noise)


def levels_of(grid_runs: list[GridRun]) -> list[GridRun]:
    """The runs, without a last one that is refined only in time."""
    return grid_runs[: grid_runs[-1].level + 1]


def in_space(grid_runs: list[GridRun], quantity: Quantity) -> tuple[Floats, Limit]:
    """The limit in space, from the differences between successive levels at equal time steps."""
    pairs = pairwise(levels_of(grid_runs)[-1 - MOST_CHANGES :])
    changes = [quantity.before(fine) - quantity.read(coarse) for coarse, fine in pairs]
    return quantity.limit(changes, IN_SPACE)


def _in_time(grid_runs: list[GridRun], quantity: Quantity) -> Limit:
    halved = [grid_run for grid_run in grid_runs if grid_run.steps > grid_run.steps_before][
        -MOST_CHANGES:
    ]
    changes = [quantity.read(grid_run) - quantity.before(grid_run) for grid_run in halved]
    limit, (before, last) = quantity.limit(changes, IN_TIME)[1], np.abs(changes[-2:])
    least = np.where(before > PREMATURE * last, np.maximum(before / SECOND_ORDER, last), 0.0)
    # Errors of orders 1 and 2 with opposite signs make differences small before they change sign.
    of_both = (5 * changes[-1] - changes[-2]) / 3
    least = np.maximum(least, SAFETY_FACTOR * np.abs(of_both - limit.to_come))
    return limit._replace(error=np.maximum(limit.error, least))


def extrapolated(
    grid_runs: list[GridRun], quantity: Quantity
) -> tuple[Any, dict[ErrorSource, Any]]:
    limits: dict[ErrorSource, Limit] = {"grids": in_space(grid_runs, quantity)[1]}
    if grid_runs[-1].family.posed.horizon:
        limits["time"] = _in_time(grid_runs, quantity)
    value = quantity.read(grid_runs[-1]) + sum(limit.to_come for limit in limits.values())
    return value, {source: limit.error for source, limit in limits.items()}


def extrapolate(grid_runs: list[GridRun]) -> Estimate | None:
    """The extrapolated value and its errors; None if the data are unresolved or no limit exists."""
    if not levels_of(grid_runs)[-3].sees_the_data:
        return None
    value, parts = extrapolated(grid_runs, Quantity.value(grid_runs))
    errors = {source: float(error) for source, error in parts.items()}
    return Estimate(float(value), errors) if np.isfinite([*errors.values()]).all() else None
