"""A scheme that is known only by its whole step, and its run."""

import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from scheme.actions import EPSILON, Floats
from scheme.errors import SolverError, place
from scheme.iteration import OVERFLOW
from verification.checks.monotone.comparison import Sample
from verification.results import Json
from verification.subject.blame import Breakdown
from verification.subject.mesh import STEP_OVERHEAD, Mesh, TimeLevel

ENTRIES_PER_NODE = 10  # a guess at the work of an unknown step
# A stationary iteration is given up after this many steps without a new smallest change; at all.
PATIENCE, MOST_ITERATIONS = 300, 200_000
MOST_LEVELS = 9
MOST_BYTES = 30e6  # that a step allocates; this stops a solver with dense matrices in time
NOISE = 1e-4  # a step's tolerance is divided by δt, and may then be this share of v / T


@dataclass(frozen=True, eq=False, kw_only=True)
class BlackBox(Mesh):
    """For a stationary problem, the step is repeated until it changes nothing."""

    step: Callable[[float, Floats], Floats]  # (t, v_next) ↦ v at t
    describe: Callable[[int], Json]
    tolerance: float  # of one step, relative to max |v|
    iterations: list[int] = field(default_factory=list, init=False)

    def when(self, taken: int) -> Json:
        """Names the step that starts after so many others."""
        return {"t": self.time(taken + 1)}

    @property
    def work(self) -> float:
        count = self.iterations[0] if self.iterations else self.steps
        return count * (ENTRIES_PER_NODE * len(self.nodes) + STEP_OVERHEAD)

    def solve(self, t: float, v_next: Floats) -> tuple[Floats, float]:
        v = self.step(t, v_next)
        size = float(max(np.abs(v).max(), np.abs(v_next).max()))
        if not np.abs(v).max() < OVERFLOW:
            node = int(np.argmin(np.abs(v) < OVERFLOW))
            where = self.describe(node)
            raise Breakdown(f"step returns {v[node]:.3g} at {place(where)}", where)
        return v, self.tolerance * size

    def march(self, v: Floats) -> Iterator[TimeLevel]:
        tolerance = 0.0
        for taken in range(self.steps):
            try:
                v, error = (
                    self._settle(v) if self.stationary else self.solve(self.time(taken + 1), v)
                )
            except SolverError as cause:
                where = self.when(taken) | cause.witness | {"largest_before": np.abs(v).max()}
                raise Breakdown(str(cause), where) from cause
            tolerance += error
            yield TimeLevel(self.time(taken + 1), v, tolerance)

    def _settle(self, v: Floats) -> tuple[Floats, float]:
        least, record, before = np.inf, 0, np.inf
        for count in range(1, MOST_ITERATIONS):
            (v, tolerance), old = self.solve(0.0, v), v
            change = float(np.abs(v - old).max())
            if change < least:
                least, record = change, count
            # Changes that shrink by a factor q leave q / (1 − q) of the last one still to come.
            to_come = change**2 / (before - change) if change < before < np.inf else np.inf
            at_noise = change <= 64 * EPSILON * np.abs(v).max() or count - record > 3
            if change <= tolerance and (to_come <= tolerance or at_noise):
                self.iterations.append(count)
                return v, 2 * tolerance
            if count - record > PATIENCE:
                break
            before = change
        where = self.describe(int(np.argmax(np.abs(v - old))))
        raise SolverError(
            f"step reaches no fixed point: call {count:,} still changes v by {change:.3g}",
            where | {"change": change},
        )

    @cached_property
    def attempt(self) -> tuple[list[TimeLevel], Breakdown | None]:
        """Every time level, up to a breakdown. For the grid that the owner chose."""
        levels = [TimeLevel(self.time(0), self.terminal, 0.0)]
        try:
            for level in self.march(self.terminal):
                levels.append(level)
        except Breakdown as failure:
            return levels, failure
        return levels, None

    def values(self) -> Iterator[TimeLevel]:
        if "attempt" not in vars(self):
            yield from self.march(self.terminal)
            return
        levels, failure = self.attempt
        yield from levels[1:]
        if failure:
            raise failure

    @cached_property
    def outline(self) -> tuple[dict[int, TimeLevel], Breakdown | None]:
        """By steps taken, the data of each landmark step, and the last level reached."""
        wanted = {taken - 1 for taken in self.landmarks}
        kept, last = {}, (0, TimeLevel(self.time(0), self.terminal, 0.0))
        try:
            for reached in enumerate(self.values(), start=1):
                if last[0] in wanted:
                    kept[last[0]] = last[1]
                last = reached
        except Breakdown as failure:
            # Just before a blow-up the values are so large that their tolerance hides everything.
            return kept or dict([last]), failure
        return kept | dict([last]), None

    @property
    def final(self) -> TimeLevel:
        kept, failure = self.outline
        if failure:
            raise failure
        return kept[self.steps]

    @property
    def samples(self) -> list[Sample]:
        """The steps to probe. Of a stationary problem, only the one at its solution."""
        if self.stationary:
            return [({"t": 0.0}, partial(self.solve, 0.0), self.final.value)]
        return [
            (self.when(taken), partial(self.solve, self.time(taken + 1)), level.value)
            for taken, level in self.outline[0].items()
            if taken < self.steps
        ]

    @property
    def size(self) -> float:
        """Of the solution, and not of what a blow-up makes of it."""
        if self.stationary:
            return float(np.abs(self.final.value).max()) or 1.0
        sizes = (float(np.abs(level.value).max()) for level in self.outline[0].values())
        return next(filter(None, sizes), 1.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class CountedBox(BlackBox):
    """A step that knows no time: its clock is the number of steps taken."""

    def time(self, taken: int) -> float:
        return taken

    def when(self, taken: int) -> Json:
        return {"after_steps": taken}


def steppable_levels(grid: Callable[[int], BlackBox], least: int, most_nodes: int) -> int:
    """On how many grids a single step is both cheap and accurate enough to learn from."""
    count = least
    while count < MOST_LEVELS:
        before, last = grid(count - 2), grid(count - 1)
        too_noisy = last.tolerance * last.steps**2 / before.steps > NOISE
        too_large = len(last.nodes) ** 2 / len(before.nodes) > most_nodes
        if too_noisy or too_large or _memory_of_a_step(last) > MOST_BYTES:
            break
        count += 1
    return count


def _memory_of_a_step(box: BlackBox) -> float:
    with ExitStack() as stack, suppress(SolverError):
        if not tracemalloc.is_tracing():
            tracemalloc.start()
            stack.callback(tracemalloc.stop)
        tracemalloc.reset_peak()
        before, _ = tracemalloc.get_traced_memory()
        box.solve(box.time(1), box.terminal)
        return tracemalloc.get_traced_memory()[1] - before
    return 0.0
