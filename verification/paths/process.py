"""An equation's state under one policy: its times, and the tables that hold between them."""

from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from scheme.actions import Floats, Indices
from scheme.equation.statement.breakpoints import breakpoints
from verification.equation.posed import Posed
from verification.paths.ends import Ends
from verification.paths.nodes import Nodes
from verification.paths.rewards import Source
from verification.paths.rows import Generator
from verification.paths.table import Table
from verification.subject.policy import Policy

MOST_TABULATED = 5e5  # nodes, of all the periods whose tables are held: some 150 MB
# The policy is read once more at this fraction of a period before its end, for a last-minute move.
LAST_MINUTE = 1e-6


class Window(NamedTuple):
    """As many intervals of time as the memory holds. Within it, no path waits for another."""

    table: Table
    times: Floats
    middles: Floats  # of each interval
    periods: Indices  # of each interval, in the table


class Process:
    """An equation's state under one policy."""

    def __init__(self, generator: Generator, policy: Policy) -> None:
        self.posed = posed = generator.posed
        self.policy, self.nodes, self.ends = (
            policy,
            Nodes(generator, policy.lines),
            Ends(posed, generator.moving),
        )
        self.source = Source(posed)
        self._most = 1 + int(MOST_TABULATED / self.nodes.own.size)
        self._table = lru_cache(self._most)(self._tabulated)
        ends = (part for _, _, end in posed.conditions for part in (end.given, end.weight))
        data, horizon = sp.Tuple(posed.expression, *ends), posed.horizon
        data = sp.Tuple(data, *(posed.reader.t > t for t, _ in posed.dates))
        of_a_date = cache(Generator)
        self.at_dates = [(t, of_a_date(date)) for t, date in posed.dates[::-1]]
        self.dates = breakpoints(data, posed.reader.t, 0.0, horizon) if horizon else []

    def _tabulated(self, n: int) -> Table:
        t = float(self.policy.times[n]) if self.posed.horizon else 0.0
        return Table.of_a_period(self.nodes, t, *self.policy.period(n))

    def after(self, t: float) -> Table | Posed:
        """The source of u just after a date: a table, or at the horizon the terminal value."""
        if t == self.posed.horizon:
            return self.posed
        return self._table(int(self.policy.times.searchsorted(t)))

    def windows(self, times: Floats) -> Iterator[Window]:
        """The time intervals, in windows. Each uses the coefficients and policy of its middle."""
        middles = (times[1:] + times[:-1]) / 2 if self.posed.horizon else np.zeros(1)
        used, periods = np.unique(
            self.policy.times[1:-1].searchsorted(middles), return_inverse=True
        )
        for first in range(0, used.size, self._most):
            tables = [self._table(n) for n in used[first : first + self._most].tolist()]
            start, end = periods.searchsorted([first, first + self._most])
            inside = slice(start, end)
            yield Window(
                Table.joined(tables),
                times[start : end + 1],
                middles[inside],
                periods[inside] - first,
            )

    def times(self, steps: int, parts: int) -> Floats:
        """Times graded like the policy's, with every date, and each interval split into ``parts``.
        With four parts, time-dependent data get as many times as the solver needed."""
        own, ends = self.policy.times, np.array([0.0, *self.dates, self.posed.horizon])
        steps = max(steps, own.size // 4) if self.posed.is_timed else steps
        whole = np.union1d(_resampled(own, steps), ends)
        return np.union1d(
            _resampled(whole, parts * (whole.size - 1)),
            [*ends, *ends[1:] - LAST_MINUTE * np.diff(ends)],
        )


def _resampled(times: Floats, steps: int) -> Floats:
    return np.interp(np.linspace(0, times.size - 1, steps + 1), np.arange(times.size), times)
