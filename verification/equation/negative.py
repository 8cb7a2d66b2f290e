"""Where an expression is negative, by branch and bound on its interval enclosure.

A sample misses a fault that is narrower than its spacing. The enclosure over a box that holds the
fault is negative however large the box is, so bisection is led to it.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from scheme.actions import Floats
from scheme.equation.statement.breakpoints import breakpoints
from scheme.equation.statement.domain import Axis
from scheme.equation.statement.reading import Reader
from verification.equation.intervals import Interval, enclosure
from verification.equation.survey import ROUND_OFF

# Each round splits the KEPT most promising boxes into PARTS along one variable. On arrays of that
# size NumPy's overhead equals its work.
KEPT, PARTS = 256, 16
DEPTH = 9  # rounds for each variable, which resolve 1e-11 of its range
MOST_ROUNDS = 2000  # for all expressions of a statement, which take about a second
DECADES = 16  # decades on either side of 1 in which an unbounded range is searched


class Range(NamedTuple):
    """A range. Its ends may be infinite or depend on earlier variables. Integers have ``step``."""

    low: Any
    high: Any
    step: int = 0

    @classmethod
    def at(cls, x: float) -> "Range":
        return cls(sp.Float(x, 17), sp.Float(x, 17))


def ranges_of(reader: Reader, axes: Sequence[Axis], horizon: float) -> dict[Any, Range]:
    """The ranges of time and the coordinates."""
    ranges = {reader.t: Range(sp.S.Zero, sp.Float(horizon))}
    for axis in axes:
        step = axis.states.step if axis.states else 0
        ranges[axis.symbol] = Range(sp.Float(axis.low, 17), sp.Float(axis.high, 17), step)
    return ranges


def _placed(extent: Range, share: Any, low: Any, high: Any) -> Any:
    """The variable at this share of its range."""
    if extent.step:
        states = np.floor(share * ((high - low) / extent.step + 1))
        return np.minimum(low + extent.step * states, high)
    if not (extent.low.is_infinite or extent.high.is_infinite):
        return low + share * (high - low)
    if extent.low.is_infinite and extent.high.is_infinite:
        anchor, share = 0.0, 2 * share - 1
    else:
        anchor, share = (low, share) if extent.high.is_infinite else (high, share - 1)
    return anchor + np.sinh(2 * DECADES * np.log(10) * share) / 10.0**DECADES


def _box(ranges: Mapping[Any, Range], first: Floats, last: Floats) -> dict[Any, Interval]:
    """The boxes between the fractions ``first`` and ``last`` of the ranges, each variable × box."""
    box: dict[Any, Interval] = {}
    for (symbol, extent), *shares in zip(ranges.items(), first, last, strict=True):
        ends = zip(enclosure(extent.low, box), enclosure(extent.high, box), strict=True)
        lows, highs = ([_placed(extent, s, *pair) for s in shares] for pair in ends)
        box[symbol] = Interval(np.minimum(*lows), np.maximum(*highs))
    return box


def _needed(expression: Any, ranges: Mapping[Any, Range]) -> dict[Any, Range]:
    symbols = set(expression.free_symbols)
    for symbol, extent in reversed(list(ranges.items())):
        if symbol in symbols:
            symbols |= extent.low.free_symbols | extent.high.free_symbols
    return {symbol: extent for symbol, extent in ranges.items() if symbol in symbols}


def _first_cuts(expression: Any, symbol: Any, extent: Range) -> Floats:
    """The first subdivision of a range, which gives each smooth piece of the data its own box."""
    cuts = np.linspace(0, 1, PARTS + 1)
    if extent.step or not all(end.is_number and end.is_finite for end in extent[:2]):
        return cuts
    low, high = float(extent.low), float(extent.high)
    places = breakpoints(expression, symbol, low, high) if low < high else []
    return np.union1d(cuts, [(x - low) / (high - low) for x in places])


class Search:
    """The searches of one statement, which share a budget."""

    def __init__(self, ranges: Mapping[Any, Range]) -> None:
        self.ranges, self.rounds = ranges, 0

    def negative(
        self, expression: Any, more: Mapping[Any, Range] | None = None
    ) -> dict[Any, float] | None:
        """A point where the expression is < 0 beyond round-off. ``more`` adds or replaces
        ranges."""
        every = {**self.ranges, **(more or {})}
        ranges = _needed(expression, every)
        # An integral that depends on the point would take a quadrature for each box.
        if any(each.free_symbols for each in expression.atoms(sp.Integral)):
            return None
        if (shares := self._lowest(expression, ranges)) is None:
            return None
        middle = np.array([shares.get(symbol, 0.5) for symbol in every])
        return {symbol: float(x.low) for symbol, x in _box(every, middle, middle).items()}

    def _lowest(self, expression: Any, ranges: dict[Any, Range]) -> dict[Any, float] | None:
        first, last = np.zeros((len(ranges), 1)), np.ones((len(ranges), 1))
        if not np.all(enclosure(expression, _box(ranges, first, last)).low < 0):
            return None
        if not ranges:
            return {}
        noise = 0.0
        for count, (symbol, extent) in enumerate([*ranges.items()] * DEPTH):
            if self.rounds == MOST_ROUNDS or not first.size:
                break
            self.rounds += 1
            k, is_new = count % len(ranges), count < len(ranges)
            cuts = (
                _first_cuts(expression, symbol, extent) if is_new else np.arange(PARTS + 1) / PARTS
            )
            edges = first[k, :, None] + (last - first)[k, :, None] * cuts
            first, last = (np.repeat(each, cuts.size - 1, axis=1) for each in (first, last))
            first[k], last[k] = edges[:, :-1].ravel(), edges[:, 1:].ravel()
            middle = (first + last) / 2
            bounds, values = (
                np.broadcast_to(enclosure(expression, _box(ranges, *ends)).low, first[k].shape)
                for ends in ((first, last), (middle, middle))
            )
            if not noise and (sizes := np.abs(values[np.abs(values) > 0])).size:
                noise = ROUND_OFF * float(np.median(sizes))
            if (values < -noise).any():
                return dict(zip(ranges, middle[:, np.nanargmin(values)], strict=True))
            # Where the bounds are uninformative, as for a table, refine around the lowest samples.
            order = np.lexsort((values, bounds))[:KEPT]
            order = order[bounds[order] < -noise]
            first, last = first[:, order], last[:, order]
        return None
