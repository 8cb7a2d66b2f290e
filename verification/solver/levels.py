"""A posed problem's discretisation, as every solve and every check of it shares it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from scheme.equation import pilot
from scheme.equation.discretisation import Discretisation
from scheme.equation.problem import Problem
from scheme.equation.runs import Solution
from scheme.equation.statement.choices import branched
from scheme.errors import SolverError
from verification.equation.posed import Posed
from verification.solver.features import Features


class Start(NamedTuple):
    grids: Discretisation
    first: Solution  # on level 0; all NaN after a failure
    failure: SolverError | None


class Levels:
    """It solves nothing until it is asked."""

    def __init__(self, posed: Posed) -> None:
        self.posed = posed

    @cached_property
    def start(self) -> Start:
        posed = self.posed
        root = branched(posed.tree, posed.reader)
        statement = posed.reader, posed.axes, posed.expression, root, posed.conditions
        run = posed.terminal, posed.horizon, posed.at, posed.is_long_run, posed.growth
        grids = Discretisation.of(Problem(*statement, *run))
        try:
            grids = pilot.graded(grids)
            return Start(grids, pilot.solved(grids)[0], None)
        except SolverError as error:
            nothing = np.full(grids.grid(0).size, np.nan)
            first = Solution(grids.grid(0), nothing, np.nan, {}, [], 0, 0, 1, 0, (0, 0))
            return Start(grids, first, error)

    @cached_property
    def _features(self) -> dict[int, Features]:
        """By the number of the axis, and −1 for time."""
        posed = self.posed
        ranges = {k: (a.symbol, a.low, a.high) for k, a in enumerate(posed.axes) if not a.states}
        ranges |= {-1: (posed.reader.t, 0, posed.horizon)} if posed.horizon else {}
        return {k: Features(posed, *extent) for k, extent in ranges.items()}

    def see_the_data(self, level: int, steps: int) -> bool:
        lines = [*self.start.grids.grid(level).lines, self.start.grids.times(steps)[::-1]]
        return all(features.are_seen_by(lines[k]) for k, features in self._features.items())
