"""A posed problem's discretisation, as every solve and every check of it shares it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property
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

Window = tuple[tuple[float, float], ...]  # the low and the high end along each axis


class Start(NamedTuple):
    grids: Discretisation
    first: Solution  # on level 0; all NaN after a failure
    failure: str | None


def problem_of(posed: Posed) -> Problem:
    """The problem to discretise. A date's breakpoints are those of its expression as stated."""
    root, own = branched(posed.tree, posed.reader), cache(problem_of)
    statement = posed.reader, posed.axes, posed.stated, root, posed.conditions
    run = posed.terminal, posed.horizon, posed.at, posed.is_long_run, posed.growth
    return Problem(*statement, *run, posed.nonlinear_terms, [(t, own(d)) for t, d in posed.dates])


class Levels:
    """The grids, graded for the value at the point or for a window. They are built on demand.

    With ``inner``, they keep the nodes of those levels, on another domain. Level 0 has ``finer``
    times the usual cells and steps.
    """

    def __init__(
        self,
        posed: Posed,
        window: Window | None = None,
        inner: "Levels | None" = None,
        finer: int = 1,
    ) -> None:
        self.posed, self.window, self.inner = posed, window, inner
        self.finer: int = inner.finer if inner else finer
        self._start: Start | None = None
        # If the domain is truncated: the same nodes on a wider domain, and the error of truncating.
        self.wider: Levels | None = None
        self.of_the_cuts = 0.0
        self.visited: Window = tuple((axis.low, axis.high) for axis in posed.axes)

    def weights(self, grid: Grid) -> Floats:
        if self.window is None:
            return grid.around(self.posed.at)
        low, high = np.transpose(self.window)
        inside = grid.volumes * ((low <= grid.nodes) & (grid.nodes <= high)).all(axis=1)
        return np.asarray(inside / inside.sum()) if inside.any() else grid.around((low + high) / 2)

    def start(self, watch: Callable[[int], object] = int) -> Start:
        """Run the pilot solves, once. If ``watch`` interrupts them, the next call starts again."""
        if self._start:
            return self._start
        grids, pilot = (
            Discretisation.of(problem_of(self.posed), self.finer),
            Pilot(self.weights, watch),
        )
        if self.inner:
            inner = self.inner.start().grids
            grids = replace(grids, scanned=inner.scanned, inner=inner)
        try:
            self._start = Start(*(pilot.alone if self.inner else pilot)(grids), None)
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

    def of_a_date(self, number: int) -> tuple[Evaluator, list[Decision]]:
        (_, posed), (_, problem) = (
            self.posed.dates[number],
            self.start().grids.problem.at_dates[number],
        )
        return Evaluator(posed), decisions_of(posed, problem.forks)

    @cached_property
    def _features(self) -> Features:
        cores = (axis.core or own for axis, own in zip(self.posed.axes, self.visited, strict=True))
        pairs = zip(self.posed.axes, cores, self.visited, strict=True)
        window = [(max(min(*c, *v), a.low), min(max(*c, *v), a.high)) for a, c, v in pairs]
        return Features(self.posed, window)

    def see_the_data(self, level: int, steps: int) -> bool:
        grids = self.start().grids
        return self._features.are_seen_by(grids.times(steps)[::-1], grids.grid(level).lines)
