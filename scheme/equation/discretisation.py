"""A problem on each level of refinement: its nodes, its times, its chain and its terminal value."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import product

import numpy as np

from scheme.actions import Floats, Indices
from scheme.equation.chain import Chain, Compiled
from scheme.equation.dates import Date
from scheme.equation.grid import Grid
from scheme.equation.leaves import Method
from scheme.equation.lines import CELLS, Spread, continued, line_of
from scheme.equation.problem import Problem
from scheme.equation.statement.breakpoints import SAME, switches
from scheme.equation.stepper import Stepper
from scheme.errors import InputError, place

IMPLICIT, ON_A_DATE = Method(), Method(is_explicit=True, interpolates=True)
SOLVED = 1e-13  # relative to max |v|; a date solves no linear system, so this is for its searches


def graded_times(horizon: float, steps: int) -> Floats:
    """Times graded quadratically: near the horizon, the solution varies as √(T − t)."""
    return np.asarray(horizon * (1 - np.linspace(0, 1, steps + 1) ** 2))


def _shared(steps: int, lengths: Floats) -> Indices:
    """The steps in each period, in proportion to √length. Doubling ``steps`` doubles each count."""
    halvings = 1
    while steps % (2 * halvings) == 0 and steps >= 4 * halvings * lengths.size:
        halvings *= 2
    roots = np.append(0, np.sqrt(lengths).cumsum())
    spare = np.rint((steps // halvings - lengths.size) * roots / roots[-1])
    return np.asarray(halvings * (1 + np.diff(spare)), dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Discretisation:
    problem: Problem
    compiled: Callable[..., Compiled]  # by the method, and the problem if it is that of a date
    cells: Sequence[int]  # of each axis, on level 0
    spreads: Sequence[Spread | None]  # towards which each is graded
    scanned: int = 15  # the number of cells in the scan of a control's range
    inner: "Discretisation | None" = None  # on another domain, whose nodes it keeps
    finer: int = 1  # a factor on the default numbers of cells and steps

    @classmethod
    def of(cls, problem: Problem, finer: int = 1) -> "Discretisation":
        """The default discretisation, before the pilot solves have graded it."""
        count, cells = len(problem.axes), CELLS.get(problem.dimension, 0)
        compiled = cache(lambda method, of=problem: Compiled(of, method))
        return cls(problem, compiled, [finer * cells] * count, [None] * count, finer=finer)

    @cached_property
    def _lines(self) -> list[Callable[..., Floats]]:
        pairs = enumerate(zip(self.cells, self.spreads, strict=True))
        return [line_of(self.problem, k, *each) for k, each in pairs]

    def grid(self, level: int, is_shifted: bool = False) -> Grid:
        if self.inner:
            inner, axes = self.inner.grid(level, is_shifted), self.problem.axes
            return Grid(axes, list(map(continued, inner.lines, inner.axes, axes, self.problem.at)))
        return Grid(self.problem.axes, [line(level, is_shifted) for line in self._lines])

    def chain(self, level: int, method: Method = IMPLICIT, is_shifted: bool = False) -> Chain:
        chain = Chain(
            self.compiled(method), grid := self.grid(level, is_shifted), level, self.scanned
        )

        @cache
        def stepper(problem: Problem) -> Stepper:
            compiled = self.compiled(ON_A_DATE, problem)
            return Stepper(Chain(compiled, grid, level, self.scanned), 0.0, SOLVED)

        chain.dates = [Date(t, partial(stepper, each)) for t, each in self.problem.at_dates]
        return chain

    def times(self, steps: int) -> Floats:
        """The times from the horizon back to 0. A stationary problem has one step, of length 0.

        Each period between two dates is graded on its own. A step takes its data at its earlier
        time, so that lies just after a date.
        """
        horizon, dates = self.problem.horizon, np.array(self.problem.dates[::-1])
        if not 0 < dates.size < steps:
            return graded_times(horizon, steps)
        ends = np.array([horizon, *(dates + SAME / 2 * horizon), 0.0])
        periods = zip(ends[1:], -np.diff(ends), _shared(steps, -np.diff(ends)), strict=True)
        inner = (start + graded_times(length, count)[1:] for start, length, count in periods)
        return np.concatenate([[horizon], *inner])

    @property
    def fewest_steps(self) -> int:
        """The fewest time steps. With a negative discount −r, monotonicity needs r δt < 1."""
        problem = self.problem
        for_growth = np.clip(np.ceil(4 * problem.growth * problem.horizon), 4 * self.finer, 256)
        return int(for_growth) + 2 * len(problem.dates)

    def terminal(self, grid: Grid) -> Floats:
        """The terminal values. At a jump, the mean of both sides, weighted by their cells' lengths.

        A kink oblique to the axes passes the nodes erratically, so cell averages are then used.
        """
        symbols, rules = {axis.symbol for axis in grid.axes if axis.states is None}, []
        held = [switch.free_symbols & symbols for switch in switches(self.problem.terminal)]
        is_oblique = any(len(each) > 1 for each in held)
        for axis, line, points in zip(grid.axes, grid.lines, self.problem.breakpoints, strict=True):
            below, above = axis.cells_beside(line)
            if is_oblique and not axis.states:
                places, weights = np.polynomial.legendre.leggauss(12 // len(symbols))
                offsets, weights = np.outer(places, np.minimum(below, above) / 2), weights / 2
            elif {axis.symbol} in held:
                aside = SAME / 2 * axis.width * np.isin(line, points)
                offsets, weights = np.array([-aside, aside]), [below, above] / (below + above)
            else:
                offsets, weights = np.zeros((1, 1)), np.ones(1)
            lines = (axis.landed(line + offset)[0] for offset in offsets)
            rules.append([(x, w + 0 * x) for x, w in zip(lines, weights, strict=True)])
        total = np.zeros(grid.shape)
        for chosen in product(*rules):
            x, shares = zip(*chosen, strict=True)
            values = self.problem.terminal_at(self.problem.horizon, *np.ix_(*x))
            total += math.prod(np.ix_(*shares)) * values
        if not (is_finite := np.isfinite(total)).all():
            where = place(grid.describe(int(is_finite.argmin())))
            name = "terminal" if self.problem.horizon else "guess"
            raise InputError(f"{name} is not finite at {where}; move that boundary inwards")
        return total.ravel()
