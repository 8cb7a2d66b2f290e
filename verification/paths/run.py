"""Paths from the point to their end, at one resolution."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
import sympy as sp

from scheme.actions import Floats, Indices
from scheme.equation.statement.breakpoints import breakpoints
from verification.paths.ends import Ends
from verification.paths.rows import Generator
from verification.paths.sample import Sample
from verification.paths.state import Paths
from verification.paths.stepping import Stepper
from verification.paths.table import Nodes, Table
from verification.subject.policy import Policy

# Work counts the steps of single paths. Python spends this much on a step of any number of them.
OVERHEAD = 2_000
AT_ONCE = 2**14  # paths, so that their arrays stay in the cache
MOST_TABULATED = 1e6  # nodes, of all the periods whose tables are kept: some 150 MB
# The policy is read once more this share of a period before its end, for a last-minute move.
LAST_MINUTE = 1e-6
# Russian roulette starts below this discount. It adds about its square to the variance, as a share.
ROULETTE = 1 / 16


class Process:
    """An equation's state under one policy."""

    def __init__(self, generator: Generator, policy: Policy) -> None:
        self.posed = posed = generator.posed
        self.policy, self.nodes, self.ends = policy, Nodes(generator, policy.lines), Ends(posed)
        self._table = lru_cache(1 + int(MOST_TABULATED / self.nodes.own.size))(self._tabulated)
        ends = (part for _, _, end in posed.conditions for part in (end.given, end.weight))
        data, horizon = sp.Tuple(posed.expression, *ends), posed.horizon
        self.dates = breakpoints(data, posed.reader.t, 0.0, horizon) if horizon else []

    def _tabulated(self, n: int) -> Table:
        t = float(self.policy.times[n]) if self.posed.horizon else 0.0
        return Table(self.nodes, t, *self.policy.period(n))

    def table(self, t: float) -> Table:
        return self._table(int(self.policy.times[1:-1].searchsorted(t, "right")))

    def times(self, steps: int, parts: int) -> Floats:
        """Graded like the policy's, with every date, and then each cut into equal parts. Data that
        depend on time get as many as the solver needed, once there are four parts."""
        own, ends = self.policy.times, np.array([0.0, *self.dates, self.posed.horizon])
        steps = max(steps, own.size // 4) if self.posed.is_timed else steps
        whole = np.union1d(_resampled(own, steps), ends)
        return np.union1d(
            _resampled(whole, parts * (whole.size - 1)),
            [*ends, *ends[1:] - LAST_MINUTE * np.diff(ends)],
        )


def _resampled(times: Floats, steps: int) -> Floats:
    return np.interp(np.linspace(0, times.size - 1, steps + 1), np.arange(times.size), times)


@dataclass(eq=False)
class Run:
    """It ends early when its work is spent. Without an end in time, it also ends when the mean
    discount is under ``neglected``. The paths that are left are paid u: ``unfinished`` in the mean.
    """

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

    @property
    def work(self) -> int:
        return OVERHEAD * self.rounds + self.steps

    def through(self, times: Floats) -> "Run":
        """Between two of the times, the coefficients and the policy are those of the middle."""
        paths, posed = self.paths, self.process.posed
        self.process.ends.absorb(paths)
        for n, (start, until) in enumerate(pairwise(times.tolist())):
            t = (start + until) / 2 if posed.horizon else 0.0
            table, active = self.process.table(t), np.flatnonzero(paths.weight > 0)
            while active.size and not self._is_over(active, until):
                parts = np.array_split(active, -(-active.size // AT_ONCE))
                active = np.concatenate([self._step(table, t, until, part) for part in parts])
                self.tick((n + self._share(active, start, until)) / (times.size - 1))
            if active.size or not paths.weight.any():
                break
        self._close(table, not active.size)
        if self.sample:
            self.sample.close(paths)
        return self

    def _share(self, active: Indices, start: float, until: float) -> float:
        """Of the period, roughly."""
        if not active.size:
            return 1.0
        if until < np.inf:
            return float((self.paths.t[active[0]] - start) / (until - start))
        return float(1 - active.size / self.paths.t.size)

    def _is_over(self, active: Indices, until: float) -> bool:
        if self.work >= self.most_work:
            return True
        weight = self.paths.weight
        return until == np.inf and bool(weight[active].sum() < self.neglected * weight.size)

    def _step(self, table: Table, t: float, until: float, active: Indices) -> Indices:
        """Those that go on."""
        some = self.paths[active]
        row, cell = self.stepper.row(table, t, some)
        if self.sample:
            self.sample.record(active, some, row.controls)
        self.stepper.step(table, t, until, some, row, cell)
        if not self.process.posed.evolves and self.stepper.has_met_noise:
            self._roulette(table, some, active)
        self.paths[active] = some
        self.rounds, self.steps = self.rounds + 1, self.steps + active.size
        return np.asarray(active[(some.weight > 0) & (some.t < until)])

    def _roulette(self, table: Table, some: Paths, active: Indices) -> None:
        """A path goes on with more weight or with none, at the same mean. It is paid u on the
        weight that it gives up. That has the mean 0 whatever u is, and cancels most of the noise.
        """
        [faint] = np.nonzero((some.weight < ROULETTE) & (some.weight > 0))
        if faint.size:
            weight, full = some.weight[faint], 2 * ROULETTE
            some.weight[faint] = full * (full * self.stepper.random.random(faint.size) < weight)
            u = table.u(table.nodes.cell(some.x[:, faint]))
            some.reward[faint] += (weight - some.weight[faint]) * u
            if self.sample:
                self.sample.is_open[active[faint][active[faint] < self.sample.count]] = False

    def _close(self, table: Table, is_finished: bool) -> None:
        paths, posed = self.paths, self.process.posed
        [left] = np.nonzero(paths.weight > 0)
        if posed.is_long_run or not left.size:
            return
        if is_finished:
            paths.reward[left] += paths.weight[left] * posed.terminal_at(paths.x[:, left].T)
        else:
            paid = paths.weight[left] * table.u(table.nodes.cell(paths.x[:, left]))
            paths.reward[left] += paid
            self.unfinished = float(np.abs(paid).sum() / paths.weight.size)
