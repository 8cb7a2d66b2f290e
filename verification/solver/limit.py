"""Solving to a tolerance: the ladder of an equation, and the error of its extrapolated limit.

Each level halves the cells, the panels of the integrals and the steps, and is solved twice: with
the steps of the level before, and then with its own. So the changes in time and in space are known
apart, and cannot hide each other. Every solve is monotone; only the numbers are extrapolated.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from itertools import pairwise
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from scheme.actions import Floats
from verification.equation.discrete.rows import Discretised
from verification.estimator import extrapolated
from verification.payloads import ErrorSource, GridSize
from verification.results import Progress
from verification.solver.grids import Grids, Solution, graded_times, in_the_long_run, marched
from verification.solver.trial import tried
from verification.studies.rung import Answer, Noise, Surface
from verification.studies.tolerance import LEAST_LEVELS, NOISE_IN_A_LIMIT, Estimate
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
FILL = 1 / 16  # complete factors of n nodes in a plane cost this times √n for each

# The ratios of the terms that may lead an error: none that is known, order 1, order 2, or both.
IN_SPACE = ((), (2,), (4,), (2, 4))
IN_TIME = ((), (2,), (2, 4))
# What is left after them is taken to fall by at least the first and at most the second each time.
SLOWEST, FASTEST = 1.25, 4
# However fast two moves have fallen, or three, those to come are trusted to fall by no more.
SURE, SAFETY = {2: 2, 3: 3}, 2
# A free boundary errs by the square of its distance to a node, which no extrapolation removes and
# which can stay the same for several levels. So the error is at least this share of a change:
# where the boundary stands still, and where time moves it across the nodes.
ERRATIC = (2, 1 / 16)
# Steps err at first order. Changes that fall much faster than by 2 have not shown that term yet.
PREMATURE = 2**1.5

Pair = tuple[Solution, Solution]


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
        for count, sure in SURE.items():
            if moves.size >= count and (error := _to_come(moves[-count:], sure)) is not None:
                found.append(Tail(error, limits[-1] - values[-1]))
    return min(found, default=None)


def _to_come(moves: Floats, sure: float) -> float | None:
    *earlier, last = moves
    # The last move may be small by chance, and an erratic error does not fall regularly.
    size = max(last, *(move / FASTEST**back for back, move in enumerate(earlier[::-1], start=1)))
    falls = ((move / last) ** (1 / back) for back, move in enumerate(earlier[::-1], start=1))
    fall = next((each for each in falls if each >= SLOWEST), None) if last else np.inf
    return fall and SAFETY * size / (min(fall, sure) - 1)


class Family:
    """The ladder of one equation, for one tolerance."""

    def __init__(self, grids: Grids, tolerance: float | None, progress: Progress | None) -> None:
        self.grids, self.posed, self.progress = grids, grids.posed, progress
        self.first = tried(grids)
        size = np.abs(self.first.v).max() / (self.first.dt if self.posed.is_long_run else 1.0)
        size = max(size, abs(self.first.value)) or 1.0
        self.tolerance = tolerance or float(f"{USUAL * max(abs(self.first.value), size / 100):.0e}")
        self.enough = float(np.clip(SOLVER_SHARE * self.tolerance / size, FINEST, COARSEST))
        self.ladder = Ladder(self._rung)
        self.solved, self._problem = cache(self._solved), lru_cache(maxsize=1)(self.problem)

    def problem(self, level: int, **options: bool) -> Discretised:
        return self.grids.discretised(level, self.enough, may_lag=True, **options)

    def whole_level(self, level: int) -> "Rung":
        steps = self.first_steps * 2**level
        return (
            Rung(self, level, steps, steps // 2) if self.posed.horizon else Rung(self, level, 1, 1)
        )

    def _rung(self, level: int) -> "Rung":
        whole, before = self.whole_level(level), self.ladder.first(level)
        for last in self._shortcuts(before, whole.steps) if self.posed.horizon else ():
            if self._suffices(estimate([*before, last]), last):
                return last
        return whole

    def _shortcuts(self, before: list["Rung"], steps: int) -> Iterator["Rung"]:
        """Ways to end the ladder for less than a whole level: finer in time alone, or in space."""
        level = len(before)
        if level >= LEAST_LEVELS and (found := estimate(before)):
            found.errors["time"] /= FASTEST
            if self._suffices(found, before[-1]):
                yield Rung(self, level - 1, steps, steps // 2)
        if level + 1 >= LEAST_LEVELS:
            yield Rung(self, level, steps // 2, steps // 2)

    def _suffices(self, found: Estimate | None, last: "Rung") -> bool:
        noise = NOISE_IN_A_LIMIT * last.noise.quantity
        return found is not None and found.error + noise <= self.tolerance

    def _solved(self, level: int, steps: int) -> tuple[Solution, float]:
        """With the seconds."""
        started, problem = time.perf_counter(), self._problem(level)
        if self.posed.horizon:
            found = self.in_time(problem, steps)
        else:
            found = self.from_guess(problem, self.solved(level - 1, 1)[0] if level else self.first)
        return found, time.perf_counter() - started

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
        steps = self.grids.fewest_steps
        values = [self.solved(0, factor * steps)[0].value for factor in (1, 2, 4)]
        in_space = abs(self.solved(1, 4 * steps)[0].value - values[-1])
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
    steps_before: int  # with which it is solved first
    method = "implicit"

    def with_steps(self, steps: int) -> "Rung":
        return replace(self, steps=steps)

    @property
    def size(self) -> GridSize:
        nodes = np.prod([line(self.level).size for line in self.family.grids.lines])
        return {"nodes": int(nodes), "steps": self.steps if self.family.posed.horizon else 1}

    @property
    def _solves(self) -> list[tuple[Solution, float]]:
        return [self.family.solved(self.level, n) for n in sorted({self.steps_before, self.steps})]

    @property
    def solution(self) -> Solution:
        return self._solves[-1][0]

    @property
    def before(self) -> Solution:
        return self._solves[0][0]

    @cached_property
    def displaced(self) -> Pair:
        """With the nodes shifted by half a cell. That brings out the error of a free boundary which
        has one node near it on every level."""
        problem = self.family.problem(self.level, is_shifted=True)
        return self.solution, self.family.from_guess(problem, self.solution)

    @cached_property
    def hidden_diffusion(self) -> Pair:
        """Where the next level still raises a diffusion, the values tend to those without it, and
        look as if they had converged. The second solution has it."""
        family, plain = self.family, self.before
        if not any(
            (k, k) in one.found.second for one in family.posed.seen for k in one.found.drift
        ):
            return plain, plain
        problem = family.problem(self.level, shows_hidden=True)
        if family.posed.horizon:
            return plain, family.in_time(problem, self.steps_before)
        return plain, family.from_guess(problem, plain)

    @property
    def work(self) -> float:
        """In nodes and linear solves. A search for a continuous control counts as some more."""
        solves = sum(found.solves for found, _ in self._solves)
        size, posed = self.solution.grid.size, self.family.posed
        is_factored = self.family.grids.dimension == 2 and not posed.horizon
        return float(solves * (size * (posed.effort + is_factored * FILL * size**0.5) + OVERHEAD))

    @cached_property
    def answer(self) -> Answer:
        found = self.solution

        def interpolate(nodes: Floats, v: Floats, others: Floats) -> Floats:
            return found.grid.on(v, [np.unique(x) for x in others.T], degree=1)

        surface = Surface(found.grid.nodes, found.v, found.value, interpolate)
        return Answer(surface, found.solves, sum(seconds for _, seconds in self._solves))

    @property
    def noise(self) -> Noise:
        found = self.solution
        round_off = 1e-15 * max(found.grid.shape) ** 2 * float(np.abs(found.v).max())
        return Noise(4 * found.error + round_off, 4 * found.error + round_off)


def _at_second_order(changes: Sequence[Any]) -> Any:
    """The largest of the changes, each carried forward to the last level."""
    return np.max([np.abs(change) / 4.0**back for back, change in enumerate(changes[::-1])], axis=0)


def unseen(rungs: list[Rung], read: Callable[[Solution], Any]) -> Any:
    """The error in space that no extrapolation shows, in what is read from a solution."""

    def change(pair: Pair) -> Any:
        return read(pair[1]) - read(pair[0])

    posed, errors = rungs[0].family.posed, [SAFETY * np.abs(change(rungs[-2].hidden_diffusion))]
    if posed.has_free_boundary:
        changes = [change((coarse.solution, fine.before)) for coarse, fine in pairwise(rungs)]
        errors.append(ERRATIC[bool(posed.horizon)] * _at_second_order(changes))
        if not posed.horizon:
            shifts = [change(rung.displaced) for rung in rungs[:2]]
            errors.append(SAFETY * _at_second_order(shifts) / 4 ** (len(rungs) - len(shifts)))
    return np.max(errors, axis=0)


def _in_space(rungs: list[Rung], floor: float) -> Tail | None:
    changes = [fine.before.value - coarse.solution.value for coarse, fine in pairwise(rungs)]
    found = tail(changes, floor, IN_SPACE)
    return found and found._replace(error=max(found.error, unseen(rungs, attrgetter("value"))))


def _in_time(rungs: list[Rung], floor: float) -> Tail | None:
    changes = [r.solution.value - r.before.value for r in rungs if r.steps > r.steps_before]
    found, (before, last) = tail(changes, floor, IN_TIME), np.abs(changes[-2:])
    if found and before > PREMATURE * last:
        return found._replace(error=max(found.error, before / 4, last))
    return found


def estimate(rungs: list[Rung]) -> Estimate | None:
    family, floor = rungs[-1].family, rungs[-1].noise.quantity
    levels = rungs[: rungs[-1].level + 1]
    if not family.grids.see_the_data(levels[-3].level, levels[-3].steps):
        return None
    tails: dict[ErrorSource, Tail | None] = {"grids": _in_space(levels, floor)}
    if family.posed.horizon:
        tails["time"] = _in_time(rungs, floor)
    known = {source: found for source, found in tails.items() if found}
    if len(known) < len(tails):
        return None
    limit = rungs[-1].solution.value + sum(found.to_come for found in known.values())
    return Estimate(float(limit), {source: float(found.error) for source, found in known.items()})
