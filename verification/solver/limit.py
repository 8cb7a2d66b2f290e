"""The extrapolated limit of an equation's value or of another quantity, and the error that shows.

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
from verification.solver.family import Rung
from verification.studies.tolerance import Estimate

# The ratios of the terms that may lead an error: none that is known, order 1, order 2, or both.
IN_SPACE = ((), (2,), (4,), (2, 4))
IN_TIME = ((), (2,), (2, 4))
SECOND_ORDER = 4
# Steps err at first order. Changes that fall much faster than by 2 have not shown that term yet.
PREMATURE = 2**1.5
MOST_CHANGES = 5  # that any candidate looks at; coarser grids need not be read


class Quantity(NamedTuple):
    """A number or an array that is read from the solution with a rung's level and steps."""

    read: Callable[[Rung], Any]
    noise: Any
    decay: Decay = USUAL

    @classmethod
    def value(cls, rungs: list[Rung]) -> "Quantity":
        return cls(lambda rung: rung.solution.value, rungs[-1].noise.quantity)

    def before(self, rung: Rung) -> Any:
        return self.read(rung.with_steps(rung.steps_before))

    def limit(self, changes: list[Any], candidates: tuple[Candidate, ...]) -> tuple[Floats, Limit]:
        """Each result less the finest, and their limit. One that is NaN spoils no finer one."""
        results = -np.cumsum([np.zeros(np.shape(changes[0])), *changes[::-1]], axis=0)[::-1]
        # No term is removed unless two differences are left to show what that leaves.
        usable = [each for each in candidates if len(each) + 2 <= len(changes)]
        return results, richardson(results, usable, self.decay, floor=self.noise)


def levels_of(rungs: list[Rung]) -> list[Rung]:
    """Without a last one that is finer only in time."""
    return rungs[: rungs[-1].level + 1]


def in_space(rungs: list[Rung], quantity: Quantity) -> tuple[Floats, Limit]:
    """From the changes from each of the last levels to the next, at equal steps."""
    pairs = pairwise(levels_of(rungs)[-1 - MOST_CHANGES :])
    changes = [quantity.before(fine) - quantity.read(coarse) for coarse, fine in pairs]
    return quantity.limit(changes, IN_SPACE)


def _in_time(rungs: list[Rung], quantity: Quantity) -> Limit:
    halved = [rung for rung in rungs if rung.steps > rung.steps_before][-MOST_CHANGES:]
    changes = [quantity.read(rung) - quantity.before(rung) for rung in halved]
    found, (before, last) = quantity.limit(changes, IN_TIME)[1], np.abs(changes[-2:])
    least = np.where(before > PREMATURE * last, np.maximum(before / SECOND_ORDER, last), 0.0)
    # Terms of orders 1 and 2 with opposite signs make the changes small just before they turn.
    of_both = (5 * changes[-1] - changes[-2]) / 3
    least = np.maximum(least, SAFETY_FACTOR * np.abs(of_both - found.to_come))
    return found._replace(error=np.maximum(found.error, least))


def extrapolated(rungs: list[Rung], quantity: Quantity) -> tuple[Any, dict[ErrorSource, Any]]:
    limits: dict[ErrorSource, Limit] = {"grids": in_space(rungs, quantity)[1]}
    if rungs[-1].family.posed.horizon:
        limits["time"] = _in_time(rungs, quantity)
    value = quantity.read(rungs[-1]) + sum(found.to_come for found in limits.values())
    return value, {source: found.error for source, found in limits.items()}


def extrapolate(rungs: list[Rung]) -> Estimate | None:
    """Of the value."""
    if not levels_of(rungs)[-3].sees_the_data:
        return None
    value, parts = extrapolated(rungs, Quantity.value(rungs))
    errors = {source: float(error) for source, error in parts.items()}
    return Estimate(float(value), errors) if np.isfinite([*errors.values()]).all() else None
