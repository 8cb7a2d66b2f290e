"""Paths from the point to their end, at one resolution."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from scheme.actions import Floats, Indices
from verification.paths.dates import pass_a_date
from verification.paths.process import Process, Window
from verification.paths.sample import Sample
from verification.paths.state import Paths
from verification.paths.stepping import Stepper

# Work is counted in steps of single paths. This is Python's overhead for one vectorised step.
OVERHEAD = 2_000
AT_ONCE = 2**13  # paths, so that their arrays stay in the cache
# Russian roulette starts below this discount. It adds about its square to the relative variance.
ROULETTE = 1 / 16


@dataclass(eq=False)
class Run:
    """One run of the paths. It ends early when its work is spent or, on an infinite horizon, when
    the mean discount is under ``neglected``. Remaining paths are paid u, on average
    ``unfinished``."""

    process: Process
    stepper: Stepper
    paths: Paths
    most_work: float
    neglected: float = 0.0
    sample: Sample | None = None
    tick: Callable[[float], object] = float  # is told the share that is done
    rounds: int = 0
    steps: int = 0
    unfinished: float = 0.0
    rise: Floats | float = 0.0  # of u along each path, in the long run

    @property
    def work(self) -> int:
        return OVERHEAD * self.rounds + self.steps

    def through(self, times: Floats) -> "Run":
        paths, posed, end = self.paths, self.process.posed, times[-1]
        self.process.ends.absorb(paths)
        for window in self._windows(times):
            active = np.flatnonzero(paths.weight > 0)
            while active.size and not self._is_over(active, end):
                parts = np.array_split(active, -(-active.size // AT_ONCE))
                active = np.concatenate([self._step(window, part) for part in parts])
                self.tick(paths.t.mean() / end if end < np.inf else 1 - active.size / paths.t.size)
            if active.size or not paths.weight.any():
                break
        if posed.is_long_run:
            self.rise = _u(window, paths) - _u(window, Paths.at(posed.at, 1))
        elif (left := np.flatnonzero(paths.weight > 0)).size:
            some = paths[left]
            paid = some.weight * (_u(window, some) if active.size else posed.terminal_at(some.x.T))
            paths.reward[left] += paid
            self.unfinished = float(np.abs(paid).sum() / paths.t.size) if active.size else 0.0
        if self.sample:
            self.sample.close(paths)
        return self

    def _windows(self, times: Floats) -> Iterator[Window]:
        """The windows of time. All paths wait for each other at a date, and pass it together."""
        start = 0
        for t, generator in self.process.at_dates:
            end = int(np.abs(times - t).argmin())
            yield from self.process.windows(times[start : end + 1])
            some, start = self.paths[active := np.flatnonzero(self.paths.weight > 0)], end
            is_random = pass_a_date(t, generator, self.process.after(t), some, self.stepper.random)
            self.stepper.has_met_noise |= is_random
            self.process.ends.absorb(some)
            self.paths[active] = some
        if times[start:].size > 1:
            yield from self.process.windows(times[start:])

    def _is_over(self, active: Indices, end: float) -> bool:
        if self.work >= self.most_work:
            return True
        weight = self.paths.weight
        return end == np.inf and bool(weight[active].sum() < self.neglected * weight.size)

    def _step(self, window: Window, active: Indices) -> Indices:
        """Step the active paths, and return those that go on."""
        some = self.paths[active]
        n = _interval(window, some)
        start = self.stepper.start(window.table, window.periods[n], window.middles[n], some)
        if self.sample:
            self.sample.record(active, some, start.row.controls)
        self.stepper.step(window.table, start, window.times[n + 1], some)
        if not self.process.posed.evolves and self.stepper.has_met_noise:
            self._roulette(window, some, active)
        self.paths[active] = some
        self.rounds, self.steps = self.rounds + 1, self.steps + active.size
        return np.asarray(active[(some.weight > 0) & (some.t < window.times[-1])])

    def _roulette(self, window: Window, some: Paths, active: Indices) -> None:
        """Russian roulette: a faint path goes on with more weight or with none, at the same mean.
        It is paid u on the weight that it gives up, which has mean 0 and cancels most of the
        noise."""
        [faint] = np.nonzero((some.weight < ROULETTE) & (some.weight > 0))
        if faint.size:
            weight, full = some.weight[faint], 2 * ROULETTE
            some.weight[faint] = full * (full * self.stepper.random.random(faint.size) < weight)
            some.reward[faint] += (weight - some.weight[faint]) * _u(window, some[faint])
            if self.sample:
                self.sample.is_open[active[faint][active[faint] < self.sample.count]] = False


def _interval(window: Window, paths: Paths) -> Indices:
    return np.asarray(window.times[1:-1].searchsorted(paths.t, "right"))


def _u(window: Window, paths: Paths) -> Floats:
    return window.table.u(window.periods[_interval(window, paths)], paths.x)
