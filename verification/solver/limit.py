"""Solving to a tolerance: the ladder of an equation, and the error of its extrapolated limit.

Each level halves the cells, the panels of the integrals and the steps, and is solved twice: with
its own steps, and with those of the level before. So the changes in time and in space are known
apart, and cannot hide each other. Every solve is monotone; only the numbers are extrapolated.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats
from verification.equation.discrete.rows import Discretised
from verification.estimator import extrapolated
from verification.payloads import ErrorSource, GridSize
from verification.results import Progress
from verification.solver.grids import Grids, Solution, graded_times, in_the_long_run, marched
from verification.solver.trial import tried
from verification.studies.rung import Answer, Noise, Surface
from verification.studies.tolerance import Estimate
from verification.subject.ladder import Ladder

# The tolerance if none is given, as a share of the value.
USUAL = 1e-3
# The share of the tolerance for all that the solver leaves: its searches and its iterations.
SOLVER_SHARE = 1 / 400
# As a share of max |v|. Below the first, round-off takes over; above the second, iterations stall.
FINEST, COARSEST = 1e-12, 1e-6
MOST_FIRST_STEPS = 128
# What Python spends on one linear solve, counted in nodes.
OVERHEAD = 1_000

# The ratios of the terms that may lead an error: none that is known, order 1, order 2, or both.
IN_SPACE = ((), (2,), (4,), (2, 4))
IN_TIME = ((), (2,), (2, 4))
# What is left after them is taken to fall by at least the first and at most the second each time.
SLOWEST, FASTEST = 1.25, 4
# However fast two moves have fallen, or three, those to come are trusted to fall by no more.
SURE, SAFETY = (2, 3), 2
# A free boundary errs by the square of its distance to a node, which no extrapolation removes and
# which can stay the same for several levels. So the error is at least this share of a change:
# where the boundary stands still, and where time moves it across the nodes.
ERRATIC = (2, 1 / 16)


class Tail(NamedTuple):
    error: float
    to_come: float  # the sum of all further changes


def tail(
    changes: Sequence[float], floor: float, candidates: Sequence[Sequence[int]]
) -> Tail | None:
    """By the terms after whose removal the limit moves least. It has to move little twice."""
    values, found = np.append(0, np.cumsum(changes)), []
    for ratios in candidates:
        limits = values
        for ratio in ratios:
            limits = extrapolated(limits[:-1], limits[1:], ratio)
        moves = np.maximum(np.abs(np.diff(limits)) - floor, 0)
        if moves.size < 2:
            continue
        *earlier, last = moves[-3:]
        # The last move may be small by chance, and an erratic error does not fall regularly.
        size = max(
            last, *(move / FASTEST**back for back, move in enumerate(earlier[::-1], start=1))
        )
        falls = ((move / last) ** (1 / back) for back, move in enumerate(earlier[::-1], start=1))
        fall = next((each for each in falls if each >= SLOWEST), 0.0) if last else np.inf
        if fall >= SLOWEST:
            trusted = min(fall, SURE[len(earlier) - 1])
            found.append(Tail(SAFETY * size / (trusted - 1), limits[-1] - values[-1]))
    return min(found, default=None)


class Family:
    """The ladder of one equation, for one tolerance."""

    def __init__(self, grids: Grids, tolerance: float | None, progress: Progress | None) -> None:
        self.grids, self.posed, self.progress = grids, grids.posed, progress
        self.first = tried(grids)
        size = np.abs(self.first.v).max() / (self.first.dt if self.posed.is_long_run else 1.0)
        size = max(size, abs(self.first.value)) or 1.0
        self.tolerance = tolerance or float(f"{USUAL * max(abs(self.first.value), size / 100):.0e}")
        self.enough = float(np.clip(SOLVER_SHARE * self.tolerance / size, FINEST, COARSEST))
        self.ladder = Ladder(lambda level: Rung(self, level, self.first_steps * 2**level))

    def problem(self, level: int, shows_hidden: bool = False) -> Discretised:
        return self.grids.discretised(level, self.enough, may_lag=True, shows_hidden=shows_hidden)

    def from_guess(self, problem: Discretised, near: Solution) -> Solution:
        guess = near.grid.on(near.v, problem.grid.lines, degree=1)
        if self.posed.is_long_run:
            return in_the_long_run(problem, guess, near.dt, self.enough)
        return marched(problem, guess, np.zeros(2), self.enough / problem.grid.size)

    def in_time(self, problem: Discretised, steps: int) -> Solution:
        done = iter(range(1, steps + 1))
        times, terminal = graded_times(self.posed.horizon, steps), self.grids.terminal(problem.grid)
        return marched(
            problem,
            terminal,
            times,
            self.enough,
            lambda: self.progress and self.progress(next(done), steps),
        )

    @cached_property
    def first_steps(self) -> int:
        """So many that, after extrapolation, time errs no more than space does."""
        if not self.posed.horizon:
            return 1
        steps, coarse = self.grids.fewest_steps, self.problem(0)
        values = [self.in_time(coarse, factor * steps).value for factor in (1, 2, 4)]
        in_space = abs(self.in_time(self.problem(1), 4 * steps).value - values[-1])
        limits = extrapolated(np.array(values[:-1]), np.array(values[1:]))
        factor = np.sqrt(abs(limits[1] - limits[0]) / max(in_space, 64 * self.tolerance))
        return 2 * int(
            np.clip(np.ceil(2 * steps * factor), steps, max(steps, MOST_FIRST_STEPS / 2))
        )


@dataclass(frozen=True)
class Rung:
    family: Family
    level: int
    steps: int
    method = "implicit"

    def with_steps(self, steps: int) -> "Rung":
        return replace(self, steps=steps)

    @property
    def size(self) -> GridSize:
        nodes = np.prod([line(self.level).size for line in self.family.grids.lines])
        return {"nodes": int(nodes), "steps": self.steps if self.family.posed.horizon else 1}

    @cached_property
    def _solved(self) -> tuple[Solution, Solution, float]:
        """With half the steps, with all of them, and the seconds."""
        family, started = self.family, time.perf_counter()
        problem = family.problem(self.level)
        if family.posed.horizon:
            half, whole = (
                family.in_time(problem, steps) for steps in (self.steps // 2, self.steps)
            )
            return half, whole, time.perf_counter() - started
        before = family.ladder[self.level - 1].solution if self.level else family.first
        whole = family.from_guess(problem, before)
        return whole, whole, time.perf_counter() - started

    @property
    def solution(self) -> Solution:
        return self._solved[1]

    @property
    def with_half_the_steps(self) -> float:
        return self._solved[0].value

    @property
    def hidden_diffusion(self) -> float:
        """Its effect on the value. Where the next level still raises a diffusion, the values tend
        to those without it, and look as if they had converged."""
        family = self.family
        if not any(
            (k, k) in one.found.second for one in family.posed.seen for k in one.found.drift
        ):
            return 0.0
        problem = family.problem(self.level, shows_hidden=True)
        if family.posed.horizon:
            return abs(family.in_time(problem, self.steps // 2).value - self.with_half_the_steps)
        return abs(family.from_guess(problem, self.solution).value - self.solution.value)

    @property
    def work(self) -> float:
        """In nodes and linear solves. A search for a continuous control counts as some more."""
        half, whole, _ = self._solved
        solves = whole.solves + (half.solves if half is not whole else 0)
        return float(solves * (whole.grid.size * self.family.posed.effort + OVERHEAD))

    @cached_property
    def answer(self) -> Answer:
        found = self.solution

        def interpolate(nodes: Floats, v: Floats, others: Floats) -> Floats:
            return found.grid.on(v, [np.unique(x) for x in others.T], degree=1)

        surface = Surface(found.grid.nodes, found.v, found.value, interpolate)
        return Answer(surface, found.solves, self._solved[2])

    @property
    def noise(self) -> Noise:
        found = self.solution
        round_off = 1e-15 * max(found.grid.shape) ** 2 * float(np.abs(found.v).max())
        return Noise(4 * found.error + round_off, 4 * found.error + round_off)


def _at_second_order(changes: Floats) -> float:
    """The largest of the changes, each carried forward to the last level."""
    return float((np.abs(changes) / 4.0 ** np.arange(changes.size)[::-1]).max())


def estimate(rungs: list[Rung]) -> Estimate | None:
    if not rungs[-1].family.grids.see_the_data(rungs[-3].level, rungs[-3].steps):
        return None
    whole = np.array([rung.solution.value for rung in rungs])
    half = np.array([rung.with_half_the_steps for rung in rungs])
    floor = rungs[-1].noise.quantity
    tails: dict[ErrorSource, Tail | None] = {
        "grids": tail((half[1:] - whole[:-1]).tolist(), floor, IN_SPACE)
    }
    posed = rungs[-1].family.posed
    if found := tails["grids"]:
        share = ERRATIC[bool(posed.horizon)] if posed.has_free_boundary else 0
        unseen = (
            share * _at_second_order(half[1:] - whole[:-1]),
            SAFETY * rungs[-2].hidden_diffusion,
        )
        tails["grids"] = found._replace(error=max(found.error, *unseen))
    if posed.horizon:
        tails["time"] = tail((whole - half).tolist(), floor, IN_TIME)
    known = {source: found for source, found in tails.items() if found}
    if len(known) < len(tails):
        return None
    limit = whole[-1] + sum(found.to_come for found in known.values())
    return Estimate(float(limit), {source: float(found.error) for source, found in known.items()})
