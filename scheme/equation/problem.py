"""All that the discretisation needs to know of an equation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from scheme.actions import Floats
from scheme.equation.codegen.formulas import function_of
from scheme.equation.statement.breakpoints import breakpoints
from scheme.equation.statement.choices import Branch, Fork, all_forks
from scheme.equation.statement.domain import Axis, End
from scheme.equation.statement.reading import Reader
from scheme.equation.statement.unknown import U

SAMPLES = 7  # points of the domain at which an integrand's mass is located


@dataclass(frozen=True, eq=False)
class Problem:
    """An equation to discretise. ``root`` is signed so that it increases in the values at other
    points. The ergodic gain is represented as −u_t."""

    reader: Reader
    axes: Sequence[Axis]
    expression: Any
    root: Branch
    conditions: Sequence[tuple[int, int, End]]  # axis, side and end; at a corner the first holds
    terminal: Any  # without a horizon, the first iterate
    horizon: float  # 0 if there is none
    at: tuple[float, ...]
    is_long_run: bool
    growth: float  # minus the most negative discount rate
    nonlinear_terms: Sequence[str] = ()

    @property
    def is_stationary(self) -> bool:
        return not (self.horizon or self.is_long_run)

    at_dates: Sequence[tuple[float, "Problem"]] = ()  # from the horizon back; see ``dates``

    @cached_property
    def forks(self) -> list[Fork]:
        return list(all_forks(self.root))

    @cached_property
    def sense(self) -> int:
        """+1 if the first player maximises, and −1 if it minimises."""
        return self.forks[0].sense if self.forks else 1

    @cached_property
    def turns(self) -> int:
        return 1 + max((fork.turn for fork in self.forks), default=0)

    @cached_property
    def players(self) -> int:
        """The number of turns that choose a control. A linearisation does not count."""
        return max((1 + fork.turn for fork in self.forks if not fork.tangent), default=0)

    @property
    def dimension(self) -> int:
        return sum(axis.states is None for axis in self.axes)

    @cached_property
    def crossed_axes(self) -> set[int]:
        """The axes that occur in mixed derivatives."""
        mixed = (slot.orders[1:] for slot in self.expression.atoms(U))
        return {
            k for orders in mixed if orders.count(1) > 1 for k in np.flatnonzero(orders).tolist()
        }

    @property
    def has_cross_terms(self) -> bool:
        return bool(self.crossed_axes)

    @cached_property
    def samples(self) -> dict[Any, Floats]:
        """Equally spaced samples of time and of each coordinate."""
        ranges = [(0.0, 0.999 * self.horizon), *((axis.low, axis.high) for axis in self.axes)]
        pairs = zip(self.reader.point, ranges, strict=True)
        return {symbol: np.linspace(*ends, SAMPLES) for symbol, ends in pairs}

    @cached_property
    def _data(self) -> Any:
        ends = (part for _, _, end in self.conditions for part in (end.given, end.weight))
        return sp.Tuple(self.expression, *ends)

    @cached_property
    def breakpoints(self) -> list[list[float]]:
        """The kinks and jumps of the data, along each axis."""
        later = {each.expression for _, each in self.at_dates}
        data = sp.Tuple(self._data, self.terminal.xreplace({self.reader.t: self.horizon}), *later)
        return [[] if a.states else breakpoints(data, a.symbol, a.low, a.high) for a in self.axes]

    @cached_property
    def dates(self) -> list[float]:
        """The breakpoints in time."""
        stated = (self.reader.t > t for t, _ in self.at_dates)
        data = sp.Tuple(self._data, *stated)
        return breakpoints(data, self.reader.t, 0.0, self.horizon) if self.horizon else []

    @cached_property
    def terminal_at(self) -> Callable[..., Floats]:
        """The terminal value, as a function of time and the coordinates."""
        return function_of(self.terminal, self.samples)
