"""Our solution of an equation over its whole domain, to which other solvers are held."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from scheme.actions import Floats
from scheme.equation.runs import Solution
from verification.estimator import extrapolated
from verification.refinement.loop import refine_until
from verification.refinement.richardson import USUAL
from verification.solver.agreement import gap_of
from verification.solver.family import Family, GridRun, Pair
from verification.solver.levels import Levels
from verification.studies.grid_run import work_limit
from verification.studies.tolerance import LEAST_LEVELS
from verification.subject.ladder import MOST_LEVELS, Ladder
from verification.subject.problem import Ours, Result

# There is no adjoint for all nodes at once, so a free boundary's error is taken to be at least this
# multiple of the last change: 2 for a stationary problem, 1/16 with a horizon.
ERRATIC = (2, 1 / 16)


def _at_second_order(changes: Any) -> Any:
    """The largest of the differences, each scaled to the last level at second order."""
    return np.max([np.abs(change) / 4.0**back for back, change in enumerate(changes[::-1])], axis=0)


def _unseen(grid_runs: list[GridRun], read: Callable[[Solution], Any]) -> Any:
    """The error in space that extrapolation cannot detect, in a reading of the solution."""

    def change(pair: Pair) -> Any:
        return read(pair[1]) - read(pair[0])

    posed = grid_runs[0].family.posed
    errors = [USUAL.safety * np.abs(change(grid_runs[-2].hidden_diffusion))]
    if posed.has_free_boundary:
        changes = [change((coarse.solution, fine.before)) for coarse, fine in pairwise(grid_runs)]
        errors.append(ERRATIC[bool(posed.horizon)] * _at_second_order(changes))
        if not posed.horizon:
            shifts = [change(grid_run.displaced) for grid_run in grid_runs[:2]]
            errors.append(
                USUAL.safety * _at_second_order(shifts) / 4 ** (len(grid_runs) - len(shifts))
            )
    return np.max(errors, axis=0)


@dataclass(frozen=True)
class Finest:
    grid_runs: list[GridRun]

    @property
    def level(self) -> int:
        return len(self.grid_runs) - 1

    @property
    def work(self) -> float:
        return self.grid_runs[-1].work

    @cached_property
    def _bias(self) -> float:
        """The error that the residual shows in the limit at the point. Assumed at every node."""
        gap = gap_of(self.grid_runs, slice(-LEAST_LEVELS, None))
        return gap.covered if gap.is_real else 0.0

    def __call__(self, x: Floats) -> Ours:
        def read(solution: Solution) -> Floats:
            return solution.grid.among(solution.v, x)

        kept = self.grid_runs[-LEAST_LEVELS:]
        by_grid = np.array(
            [extrapolated(read(grid_run.before), read(grid_run.solution)) for grid_run in kept]
        )
        blind = self._bias if kept[-3].sees_the_data else np.inf
        return Ours(
            by_grid, _unseen(self.grid_runs, read) + blind + kept[0].family.levels.of_the_cuts
        )

    def of_the_diffusion(self, x: Floats) -> Floats:
        coarser = [
            grid_run for grid_run in self.grid_runs[1:-1] if grid_run.size["nodes"] <= len(x)
        ]
        grid_run = coarser[-1] if coarser else self.grid_runs[0]
        without, shown = (
            solution.grid.among(solution.v, x) for solution in grid_run.hidden_diffusion
        )
        return shown - without


class Reference:
    """A ``Problem``. It solves only when it is asked, and keeps what it has solved."""

    def __init__(self, levels: Levels) -> None:
        self.levels, self.posed = levels, levels.posed

    @cached_property
    def _ladder(self) -> Ladder[GridRun]:
        return Ladder(Family(self.levels).whole_level)

    @property
    def _solution(self) -> Solution:
        return self._ladder[LEAST_LEVELS - 1].solution

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The stability check's bounds. It tests growth, so their margin is the solution's size."""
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
