"""An equation's solutions on finer and finer grids, for one tolerance.

Each level halves the cells, the panels of the integrals and the steps, and is solved twice: with
the steps of the level before, and then with its own. So the changes in time and in space are known
apart, and cannot hide each other.
"""

import copy
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, partial

import numpy as np

from scheme.actions import Floats
from scheme.equation.adjoint import adjoint
from scheme.equation.chain import Chain, TooLarge
from scheme.equation.discretisation import IMPLICIT
from scheme.equation.grid import Grid
from scheme.equation.history import History, Store
from scheme.equation.leaves import Method
from scheme.equation.runs import Kept, Solution, in_the_long_run, marched
from scheme.equation.stepper import Stepper
from scheme.errors import SolverError
from verification.estimator import extrapolated
from verification.payloads import GridSize
from verification.refinement.dual_weighted import Corrected, corrected
from verification.refinement.residual import OnAGrid, Weighted
from verification.results import Progress
from verification.solution.defect import Defects, defects
from verification.solution.run import Run
from verification.solver.levels import Levels
from verification.solver.progress import Meter
from verification.studies.grid_run import Answer, Noise, Surface
from verification.studies.tolerance import LEAST_LEVELS, Halted

# The default tolerance, relative to the value.
USUAL = 1e-3
# The default tolerance is at least RESOLVABLE times the typical |v|, which is 100 times the
# round-off of fine grids; or OF_A_ZERO times it, for a value indistinguishable from 0.
RESOLVABLE, OF_A_ZERO = 1e-7, 1e-5
FOR_A_QUANTITY = 1e-6  # relative to the size of u; the iteration error is then about 1e-8
# The fraction of the tolerance that is allotted to the iteration error.
SOLVER_SHARE = 1 / 400
# Limits on the solver's tolerance, relative to |v|. The long run's stopping test needs at least
# FINEST; more than COARSEST would blur the policy.
FINEST, COARSEST = 1e-12, 1e-6
FEWEST_FIRST_STEPS, MOST_FIRST_STEPS = 4, 128
# Before the first solution there is nothing to return, so the time limit waits for this many node
# updates. Each sweep counts 1,000 more, for its overhead.
GRACE = 2e6
# Panels in the residual's own quadrature of jumps: on level 0, and at most (exact to about 1e-8).
PANELS, MOST_PANELS = 2, 64

Pair = tuple[Solution, Solution]


def rounded(tolerance: float) -> float:
    return float(f"{tolerance:.0e}")


class Family:
    def __init__(
        self,
        levels: Levels,
        tolerance: float | None = None,
        progress: Progress | None = None,
        most_seconds: float = math.inf,
    ) -> None:
        self.levels, self.posed, self.meter = levels, levels.posed, Meter(progress)
        self.most_seconds, self._started = most_seconds, time.perf_counter()
        self.last_level: float = LEAST_LEVELS  # the predicted last level, for the progress meter
        self._piloted = 0
        self.stored: dict[tuple[int, int], Solution] = {}  # from a file, by level and steps
        self.grids, self.first, self.failure = levels.start(self._watch_the_pilot)
        first = self.first
        size = np.abs(first.v[first.grid.is_central]).max() / (
            first.dt if self.posed.is_long_run else 1.0
        )
        self._size = size = float(np.nan_to_num(max(size, abs(first.value)))) or 1.0
        self.has_default_tolerance = not tolerance
        # The first value may be far off, so the default starts loose, and is tightened later.
        self._begin(tolerance or rounded(USUAL * max(size / 100, abs(first.value))))

    def _begin(self, tolerance: float) -> None:
        self.tolerance, self.corrected = tolerance, cache(self._corrected)
        self.solved, self._chain = cache(self._solved), lru_cache(maxsize=1)(self.grids.chain)
        self.run, self.defects, self._store = cache(self._run), cache(self._defects), Store()

    def tightened(self, value: float, error: float) -> "Family | None":
        """A copy with the default tolerance for this value, if tighter. It shares the clock."""
        typical = self.first.size / (self.first.dt if self.posed.is_long_run else 1.0)
        least = (RESOLVABLE if abs(value) > error else OF_A_ZERO) * typical
        tolerance = rounded(max(USUAL * abs(value), least))
        if not (self.has_default_tolerance and tolerance < self.tolerance):
            return None
        family = copy.copy(self)
        for name in ("first_steps", "wider"):
            vars(family).pop(name, None)
        family._begin(tolerance)
        return family

    def for_any_quantity(self) -> "Family":
        """Tighten the solver's tolerance, since a quantity's tolerance is not in the units of u."""
        self.tighten(FOR_A_QUANTITY * self._size)
        return self

    def tighten(self, tolerance: float) -> None:
        """Set the tolerance. Call this before anything is solved."""
        self._begin(rounded(tolerance))

    @cached_property
    def wider(self) -> "Family | None":
        """The family on the same nodes, with more beyond each truncation boundary."""
        return Family(self.levels.wider, self.tolerance) if self.levels.wider else None

    def whole_level(self, level: int) -> "GridRun":
        steps = self.first_steps * 2**level if self.posed.horizon else 1
        return GridRun(self, level, steps, max(steps // 2, 1))

    def stepper(self, chain: Chain, steps: int) -> Stepper:
        """A stepper for this tolerance. If ergodic, that is for the gain, so relative to v."""
        allowed = SOLVER_SHARE * self.tolerance
        if self.posed.is_long_run:
            share = float(np.clip(allowed / self._size, FINEST, COARSEST))
            return Stepper(chain, 0.0, share / 10, self._watch)
        allowed = min(allowed, COARSEST * self.first.size)
        return Stepper(chain, allowed / steps, 0.0, self._watch, steps)

    def release(self) -> None:
        self._chain.cache_clear()

    def finish(self) -> None:
        """The solve has ended, and so has its time limit. Its result needs no chain."""
        self.release()
        self.meter.finish()
        self.most_seconds, self.meter = math.inf, Meter(None)

    def chain(self, level: int) -> Chain:
        return self._chain(level, IMPLICIT, False)

    def history(self, level: int, steps: int) -> History:
        return self.run(level, steps).history

    def _stated_on(self, level: int, grid: Grid) -> OnAGrid:
        return OnAGrid(self.levels.evaluator, grid.lines, min(PANELS << level, MOST_PANELS))

    def _run(self, level: int, steps: int) -> Run:
        """The solution on one grid, with all its steps. Without a horizon there is one step."""
        solution = self.solved(level, steps)[0]
        assert solution.last
        kept = [*solution.kept, solution.last]
        times = self.grids.times(steps) if self.posed.horizon else solution.last.times
        history = History(times, kept, lambda: self.stepper(self.chain(level), steps), self._store)
        stated, dates = self._stated_on(level, solution.grid), self.grids.problem.dates
        of_dates = cache(partial(self._of_a_date, level, history, solution))
        return Run(stated, solution, history, level, dates, self.levels.decisions, of_dates)

    def _of_a_date(self, level: int, history: History, solution: Solution, number: int) -> Run:
        """The date with this number, as a run of one explicit step."""
        (t, _), (evaluator, decisions) = self.posed.dates[number], self.levels.of_a_date(number)
        after = history[int((-history.times[1:]).searchsorted(-t, "right"))].after
        assert after is not None
        date, times = self.chain(level).dates[number], np.array([t + 1, t])
        before, moves = date(after), [move.copy() for move in date.stepper().chain.moves]
        step = Kept(t, 1.0, times, before, after, moves)
        own = History(times, [step], lambda: self.chain(level).dates[number].stepper(), self._store)
        return Run(
            OnAGrid(evaluator, solution.grid.lines, PANELS), solution, own, level, [], decisions
        )

    def _defects(self, level: int, steps: int) -> Defects:
        return defects(self.run(level, steps))

    def _watch_the_pilot(self, nodes: int) -> None:
        self._piloted += nodes + 1000
        if self._piloted > GRACE:
            self._watch()

    @property
    def seconds_left(self) -> float:
        return max(self.most_seconds - (time.perf_counter() - self._started), 0.0)

    def _watch(self) -> None:
        if not self.seconds_left:
            raise Halted(f"the time limit (--max-seconds {self.most_seconds:g})")

    def _solved(
        self, level: int, steps: int, method: Method = IMPLICIT, is_shifted: bool = False
    ) -> tuple[Solution, float]:
        """The solution on one grid, and the seconds that it took."""
        if self.failure:
            raise Halted(self.failure)
        if method == IMPLICIT and not is_shifted and (level, steps) in self.stored:
            return self.stored[level, steps], 0.0
        near = self.near(level + (method != IMPLICIT or is_shifted))
        self._watch()
        started, tick = time.perf_counter(), self._ticker(level, steps)
        try:
            chain = self._chain(level, method, is_shifted)
            start = self.start(chain, near)
            if self.posed.is_long_run:
                solution = in_the_long_run(self.stepper(chain, 1), start, near.dt)
                tick()
            else:
                times, is_timed = self.grids.times(steps), self.posed.is_timed
                solution = marched(self.stepper(chain, steps), start, times, tick, is_timed)
        except Halted:
            raise
        except TooLarge as error:
            raise Halted(f"the memory limit ({error})") from error
        except SolverError as error:
            raise Halted(f"a failure on level {level} ({error})") from error
        return solution, time.perf_counter() - started

    def start(self, chain: Chain, near: Solution) -> Floats:
        """The terminal value, or a guess. The searches for controls begin at those of ``near``."""
        near.lend_controls(chain)
        if self.posed.horizon:
            return self.grids.terminal(chain.grid)
        return near.grid.on(near.v, chain.grid.lines, degree=1)

    def near(self, level: int) -> Solution:
        """The solution from which this level starts."""
        return self.solved(level - 1, 1)[0] if level and not self.posed.horizon else self.first

    def _ticker(self, level: int, steps: int) -> Callable[[], None]:
        """A progress callback. A level costs 3 times its first solve, and ``growth`` × the last."""
        growth = 2.0 ** (self.grids.problem.dimension + bool(self.posed.horizon))
        later = growth ** max(math.ceil(self.last_level) - level, 0)
        return self.meter.ticker(1 / ((2 if self.posed.horizon else 1.25) * later), steps)

    def _corrected(self, level: int, steps: int) -> Corrected:
        solution, chain = self.solved(level, steps)[0], self.chain(level)
        try:
            weights = list(adjoint(chain, solution.kept, solution.grid.around(self.posed.at)))
        except SolverError as error:
            raise Halted(f"a failure of the adjoint on level {level} ({error})") from error
        steps_weighted = [
            Weighted(*each.step, each.z, each.visits, each.arrived) for each in weights
        ]
        stated = self._stated_on(level, solution.grid)
        return corrected(stated, solution.v, steps_weighted, weights[-1].passed_on)

    @cached_property
    def first_steps(self) -> int:
        """The steps on level 0: enough that the extrapolated time error is at most that in
        space."""
        steps = self.grids.fewest_steps
        values = [self.solved(0, factor * steps)[0].value for factor in (1, 2, 4)]
        in_space = abs(self.solved(1, 4 * steps)[0].value - values[-1])
        limits = extrapolated(np.array(values[:-1]), np.array(values[1:]))
        factor = np.sqrt(abs(limits[1] - limits[0]) / max(in_space, 64 * self.tolerance))
        may_be_fewer = self.posed.growth <= 0 and not self.grids.problem.dates
        fewest = FEWEST_FIRST_STEPS / 2 if may_be_fewer else steps
        return 2 * int(max(fewest, min(np.ceil(2 * steps * factor), MOST_FIRST_STEPS / 2)))


@dataclass(frozen=True)
class GridRun:
    family: Family
    level: int
    steps: int
    steps_before: int  # the steps of its first solve
    method = "implicit"

    def with_steps(self, steps: int) -> "GridRun":
        return replace(self, steps=steps)

    @property
    def size(self) -> GridSize:
        return {"nodes": self.family.grids.grid(self.level).size, "steps": self.steps}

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
    def sees_the_data(self) -> bool:
        return self.family.levels.see_the_data(self.level, self.steps)

    @property
    def corrected(self) -> Corrected:
        return self.family.corrected(self.level, self.steps)

    def of(self, family: Family) -> "GridRun":
        """The same level and steps, of another family."""
        return GridRun(family, self.level, self.steps, self.steps)

    @property
    def run(self) -> Run:
        return self.family.run(self.level, self.steps)

    @property
    def defects(self) -> Defects:
        return self.family.defects(self.level, self.steps)

    @property
    def displaced(self) -> Pair:
        """The solution, and that on nodes shifted by half a cell. Their difference reveals the
        error of a free boundary that has the same node near it on every level."""
        return self.solution, self.family.solved(self.level, self.steps, IMPLICIT, True)[0]

    @property
    def hidden_diffusion(self) -> Pair:
        """The solution, and one with the true diffusion added back. Where artificial diffusion
        masks the true one on the next level too, the values seem to converge, but to the inviscid
        limit."""
        family, plain = self.family, self.before
        if not any(
            (k, k) in one.coefficients.second
            for one in family.posed.seen
            for k in one.coefficients.drift
        ):
            return plain, plain
        return plain, family.solved(self.level, self.steps_before, Method(shows_hidden=True))[0]

    @property
    def work(self) -> float:
        return sum(solution.work for solution, _ in self._solves)

    @cached_property
    def answer(self) -> Answer:
        solution = self.solution

        def interpolate(nodes: Floats, v: Floats, others: Floats) -> Floats:
            return solution.grid.on(v, [np.unique(x) for x in others.T], degree=1)

        surface = Surface(solution.grid.nodes, solution.v, solution.value, interpolate)
        return Answer(surface, solution.solves, sum(seconds for _, seconds in self._solves))

    @property
    def noise(self) -> Noise:
        """The solver's error plus round-off, amplified by a condition number of N² for N nodes on a
        continuous axis."""
        solution = self.solution
        counts = (
            n for n, a in zip(solution.grid.shape, solution.grid.axes, strict=True) if not a.states
        )
        magnified = 1e-15 * max([self.steps, *(n**2 for n in counts)])
        sizes = solution.size, float(np.abs(solution.v).max())
        return Noise(*(4 * solution.error + magnified * size for size in sizes))


@dataclass(frozen=True)
class FirstRun(GridRun):
    """The first solve alone, for a run that is halted before it has a level."""

    @property
    def _solves(self) -> list[tuple[Solution, float]]:
        return [(self.family.first, 0.0)]
