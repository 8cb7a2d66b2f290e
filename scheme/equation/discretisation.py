"""A problem on each level of refinement: its nodes, its times, its chain and its terminal value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import product

import numpy as np

from scheme.actions import Floats
from scheme.equation.chain import Chain, Compiled
from scheme.equation.corners import switches
from scheme.equation.grid import Grid
from scheme.equation.leaves import Method
from scheme.equation.lines import CELLS, Spread, line_of
from scheme.equation.problem import Problem
from scheme.errors import InputError, place

IMPLICIT = Method()


def graded_times(horizon: float, steps: int) -> Floats:
    """Near the horizon the solution moves as the root of the time left, and so do the steps."""
    return np.asarray(horizon * (1 - np.linspace(0, 1, steps + 1) ** 2))


@dataclass(frozen=True, eq=False)
class Discretisation:
    problem: Problem
    compiled: Callable[[Method], Compiled]
    cells: Sequence[int]  # of each axis, on level 0
    spreads: Sequence[Spread | None]  # towards which each is graded

    @classmethod
    def of(cls, problem: Problem) -> "Discretisation":
        """Before anything is known of its solution."""
        count, cells = len(problem.axes), CELLS.get(problem.dimension, 0)
        return cls(problem, cache(partial(Compiled, problem)), [cells] * count, [None] * count)

    @cached_property
    def _lines(self) -> list[Callable[..., Floats]]:
        pairs = enumerate(zip(self.cells, self.spreads, strict=True))
        return [line_of(self.problem, k, *each) for k, each in pairs]

    def grid(self, level: int, is_shifted: bool = False) -> Grid:
        return Grid(self.problem.axes, [line(level, is_shifted) for line in self._lines])

    def chain(self, level: int, method: Method = IMPLICIT, is_shifted: bool = False) -> Chain:
        return Chain(self.compiled(method), self.grid(level, is_shifted), level)

    def times(self, steps: int) -> Floats:
        """From the horizon back to 0. A stationary problem has one step, of length 0."""
        return graded_times(self.problem.horizon, steps)

    @property
    def fewest_steps(self) -> int:
        """With a negative discount, a step is monotone only if it is shorter than its inverse."""
        return int(np.clip(np.ceil(4 * self.problem.growth * self.problem.horizon), 4, 256))

    def terminal(self, grid: Grid) -> Floats:
        """A corner across the axes passes the nodes erratically, so there cells are averaged."""
        symbols, rules = {axis.symbol for axis in grid.axes if axis.states is None}, []
        is_oblique = any(len(s.free_symbols & symbols) > 1 for s in switches(self.problem.terminal))
        count = 12 // len(symbols) if is_oblique else 1
        for axis, line in zip(grid.axes, grid.lines, strict=True):
            before, after = (line[-1] - axis.period, axis.high) if axis.period else line[[0, -1]]
            cells = np.diff(line, prepend=before, append=after)
            half = np.minimum(cells[:-1], cells[1:]) / 2
            places, weights = np.polynomial.legendre.leggauss(1 if axis.states else count)
            lines = (axis.landed(line + half * z)[0] for z in places)
            rules.append(list(zip(lines, weights / 2, strict=True)))
        total = np.zeros(grid.shape)
        for chosen in product(*rules):
            x, weights = zip(*chosen, strict=True)
            total += np.prod(weights) * self.problem.terminal_at(self.problem.horizon, *np.ix_(*x))
        if not (is_finite := np.isfinite(total)).all():
            where = place(grid.describe(int(is_finite.argmin())))
            raise InputError(f"terminal is not finite at {where}; move that end inwards")
        return total.ravel()
