"""Our solution of an equation over its whole domain, to which other solvers are held."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from scheme.actions import Floats
from scheme.equation.runs import Solution
from verification.estimator import extrapolated
from verification.refinement.loop import refine_until
from verification.solver.agreement import gap_of
from verification.solver.family import Family, Rung
from verification.solver.levels import Levels
from verification.solver.limit import unseen
from verification.studies.rung import work_limit
from verification.studies.tolerance import LEAST_LEVELS
from verification.subject.ladder import MOST_LEVELS, Ladder
from verification.subject.problem import Ours, Result


@dataclass(frozen=True)
class Finest:
    rungs: list[Rung]

    @property
    def level(self) -> int:
        return len(self.rungs) - 1

    @property
    def work(self) -> float:
        return self.rungs[-1].work

    @cached_property
    def _bias(self) -> float:
        """Where the residual refutes our limit at the point, no node is known any better."""
        gap = gap_of(self.rungs, slice(-LEAST_LEVELS, None))
        return gap.covered if gap.is_real else 0.0

    def __call__(self, x: Floats) -> Ours:
        def read(found: Solution) -> Floats:
            return found.grid.among(found.v, x)

        kept = self.rungs[-LEAST_LEVELS:]
        by_grid = np.array([extrapolated(read(rung.before), read(rung.solution)) for rung in kept])
        blind = self._bias if kept[-3].sees_the_data else np.inf
        return Ours(by_grid, unseen(self.rungs, read) + blind)

    def of_the_diffusion(self, x: Floats) -> Floats:
        coarser = [rung for rung in self.rungs[1:-1] if rung.size["nodes"] <= len(x)]
        rung = coarser[-1] if coarser else self.rungs[0]
        without, shown = (found.grid.among(found.v, x) for found in rung.hidden_diffusion)
        return shown - without


class Reference:
    """A ``Problem``. It solves only when it is asked, and keeps what it has solved."""

    def __init__(self, levels: Levels) -> None:
        self.levels, self.posed = levels, levels.posed

    @cached_property
    def _ladder(self) -> Ladder[Rung]:
        return Ladder(Family(self.levels).whole_level)

    @property
    def _solution(self) -> Solution:
        return self._ladder[LEAST_LEVELS - 1].solution

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """Stability is about growth, so they leave as much room as the solution is large."""
        low, high = self._solution.span
        room = max(abs(low), abs(high), high - low) or 1.0
        return low - room, high + room

    @property
    def gain(self) -> float:
        return self._solution.value if self.posed.is_long_run else 0.0

    @cached_property
    def controls(self) -> dict[Any, tuple[float, float]]:
        met = self._solution.controls.items()
        return {c: (np.nanmin(a), np.nanmax(a)) for c, a in met if not np.isnan(a).all()}

    def refined(
        self,
        most_work: float,
        assess: Callable[[Finest], Result],
        suffices: Callable[[Result], bool],
    ) -> Result:
        return refine_until(
            self._ladder,
            [work_limit(most_work)],
            lambda count: assess(Finest(self._ladder.first(count))),
            suffices,
            least=LEAST_LEVELS,
            most=MOST_LEVELS,
        ).result
