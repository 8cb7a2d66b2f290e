"""The market model on one grid, as the studies take it."""

import os
import time
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scheme import Solution
from scheme.actions import Floats
from scheme.market.domain import ORIGIN, Point, followed
from verification.market.settings import Settings
from verification.market.tolerance import rate_tolerance, solver_tolerance
from verification.payloads import GridSize
from verification.results import Progress
from verification.studies.grid_run import Answer, Noise, Surface
from verification.subject.ladder import Ladder

# CPU time leaves out the waits of a busy machine, but on Windows it ticks only every 16 ms.
CLOCK, now = ("wall", time.perf_counter) if os.name == "nt" else ("CPU", time.process_time)


def _interpolate(alpha: Floats, value: Floats, others: Floats) -> Floats:
    return np.column_stack([np.interp(others, alpha, line) for line in value.T])


def on_nodes(solution: Solution, alpha: Floats) -> Floats:
    """v at t = 0, interpolated to the nodes ``alpha``."""
    return _interpolate(solution.alpha, solution.value, alpha)


def noise_floor(solution: Solution) -> float:
    """How much two solves can differ because of the solver's tolerance alone."""
    problem = Settings(solution.model, solution.grid, solution.method).problem()
    size, spread = float(np.abs(solution.value).max()), float(np.ptp(solution.value))
    if solution.profit_rate is None:
        return 2 * solver_tolerance(problem, size, spread)
    return 2 * rate_tolerance(problem, solution.profit_rate, spread)


@dataclass(frozen=True)
class MarketRun:
    """The market model on one grid. Its quantity is v at ``point``, or the long-run profit rate."""

    settings: Settings
    point: Point = ORIGIN
    progress: Progress | None = None
    force: bool = False  # whether to allow an explicit step past its stability limit

    @property
    def method(self) -> str:
        return "graded" if self.settings.grid.graded else self.settings.method

    def but(self, **changes: object) -> "MarketRun":
        return replace(self, settings=self.settings.but(**changes))

    def with_steps(self, steps: int) -> "MarketRun":
        return self.but(steps=steps)

    def scaled(self, cells: float, steps: float) -> "MarketRun":
        return replace(self, settings=self.settings.scaled(cells, steps))

    def ladder(self, cells: int = 2, steps: int = 2) -> Ladder["MarketRun"]:
        """Grids from this one up, multiplying cells and steps by these factors per level."""
        return Ladder(lambda level: self.scaled(cells**level, steps**level))

    @cached_property
    def size(self) -> GridSize:
        grid = self.settings.grid
        is_timeless = self.settings.model.is_long_run
        steps = 0 if is_timeless else grid.steps or self.settings.problem().steps
        return {"alpha_points": grid.alpha_points, "steps": steps}

    @cached_property
    def work(self) -> float:
        return self.settings.work()

    @cached_property
    def _solved(self) -> tuple[Solution, float]:
        started = now()
        return self.settings.solve(progress=self.progress, force=self.force), now() - started

    @property
    def solution(self) -> Solution:
        return self._solved[0]

    @cached_property
    def answer(self) -> Answer:
        solution, seconds = self._solved
        quantity = followed(solution, self.point)
        surface = Surface(solution.alpha, solution.value, quantity, _interpolate)
        return Answer(surface, solution.statistics.policy_iterations, seconds)

    @cached_property
    def noise(self) -> Noise:
        floor, solution = noise_floor(self.solution), self.solution
        if solution.profit_rate is None:
            return Noise(floor, floor)
        # An error in the rate acts on the relative values for as long as they took to settle.
        return Noise(floor, floor * self.settings.problem().times_left[solution.statistics.steps])
