"""A posed problem's discretisation, as every solve and every check of it shares it."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats
from scheme.equation.discretisation import Discretisation
from scheme.equation.grid import Grid
from scheme.equation.pilot import Pilot
from scheme.equation.problem import Problem
from scheme.equation.runs import Solution
from scheme.equation.statement.choices import branched
from scheme.errors import SolverError
from verification.equation.posed import Posed
from verification.refinement.residual import Evaluator
from verification.solution.decisions import Decision, decisions_of
from verification.solver.features import Features
from verification.studies.tolerance import Halted


class Start(NamedTuple):
    grids: Discretisation
    first: Solution  # on level 0; all NaN after a failure
    failure: str | None


def discretisation_of(posed: Posed) -> Discretisation:
    root = branched(posed.tree, posed.reader)
    statement = posed.reader, posed.axes, posed.expression, root, posed.conditions
    run = posed.terminal, posed.horizon, posed.at, posed.is_long_run, posed.growth
    return Discretisation.of(Problem(*statement, *run, posed.nonlinear_terms))


class Levels:
    """Graded for the value at the point, or for the whole domain. Nothing is solved unasked."""

    def __init__(self, posed: Posed, is_for_the_point: bool = True) -> None:
        self.posed, self.is_for_the_point = posed, is_for_the_point
        self._start: Start | None = None

    def _weights(self, grid: Grid) -> Floats:
        return grid.around(self.posed.at) if self.is_for_the_point else grid.volumes

    def start(self, watch: Callable[[int], object] = int) -> Start:
        """``watch`` is the pilot's. What it interrupts is begun again the next time."""
        if self._start:
            return self._start
        grids = discretisation_of(self.posed)
        try:
            self._start = Start(*Pilot(self._weights, watch)(grids), None)
        except SolverError as error:
            nothing = np.full(grids.grid(0).size, np.nan)
            first = Solution(grids.grid(0), nothing, np.nan, {}, [], 0, 0, 1, 0, (0, 0))
            reason = str(error) if isinstance(error, Halted) else f"a failure on level 0 ({error})"
            return Start(grids, first, reason)
        return self._start

    @cached_property
    def evaluator(self) -> Evaluator:
        return Evaluator(self.posed)

    @cached_property
    def decisions(self) -> list[Decision]:
        return decisions_of(self.posed, self.start().grids.problem.forks)

    @cached_property
    def _features(self) -> Features:
        return Features(self.posed)

    def see_the_data(self, level: int, steps: int) -> bool:
        grids = self.start().grids
        return self._features.are_seen_by(grids.times(steps)[::-1], grids.grid(level).lines)
