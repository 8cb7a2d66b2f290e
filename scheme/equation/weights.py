"""Nonnegative weights on the differences to other nodes, for a drift, a diffusion or a jump.

Along an axis the differences are central, with artificial diffusion up to a total of |drift| · h/2.
That is continuous in the coefficients, and of second order wherever the diffusion is large enough.

A cross term needs steps across the axes, from Selling's decomposition. What those steps leave of
the drift and of the diagonal goes to the axes.
"""

from collections.abc import Mapping, Sequence
from functools import partial, reduce
from itertools import combinations_with_replacement
from typing import NamedTuple

from scheme.equation.codegen.graph import Graph, Number, Value
from scheme.equation.grid import CELLS, DENSITY, FIRST_NODE, Bucket
from scheme.equation.selling import CLIPPED, SELLING
from scheme.equation.statement.domain import Axis

# The fraction of the true diffusion that is added to upwinding's. With none, a coarse chain could
# never move against the drift, and would miss an exit that the process reaches.
KEPT = 1 / 64
MOST_HALVINGS = 22  # steps of a binary search; the memory limit allows no longer line

Entries = list[tuple[Value, Value]]  # columns, each with its weight


class Sides(NamedTuple):
    """The neighbours along an axis, and their distances. On a boundary the node itself replaces the
    missing one, at the other's distance."""

    below: Value
    above: Value
    down: Value
    up: Value


class Place:
    """A node of any product grid on these axes. ``Grid.layout`` gives the memory that it reads."""

    def __init__(self, graph: Graph, axes: Sequence[Axis]) -> None:
        self.graph, self.axes, self.node = graph, axes, graph.node
        self.searched: set[int] = set()  # the axes on which a jump has to find its cell
        self.counts, self.strides = (
            [graph.setting((name, k)) for k in range(len(axes))] for name in ("count", "stride")
        )
        before = [(self.node / stride).floor() for stride in self.strides]
        self.index = [n - m * (n / m).floor() for n, m in zip(before, self.counts, strict=True)]
        self.x = [self._coordinate(k, index) for k, index in enumerate(self.index)]

    def _coordinate(self, k: int, index: Value) -> Value:
        return self.graph.load(("line", k), index + FIRST_NODE)

    def moved(self, k: int, cells: Number) -> tuple[Value, Value]:
        """The index offset and the distance of a move along axis k, clamped to the grid."""
        there, count, period = self.index[k] + cells, self.counts[k], self.axes[k].period
        laps = (there / count).floor()
        there = there - laps * count if period else there.at_least(0.0).at_most(count - 1)
        distance = self._coordinate(k, there) + laps * period - self.x[k]
        return (there - self.index[k]) * self.strides[k], distance

    def sides(self, k: int) -> Sides:
        (below, down), (above, up) = self.moved(k, -1.0), self.moved(k, 1.0)
        return Sides(
            self.node + below, self.node + above, down.where(-down, up), up.where(up, -down)
        )

    def _located(self, k: int, x: Value) -> tuple[Value, Value]:
        """The cell that contains x, and the position of x within it, from 0 to 1."""
        load, fields = partial(self.graph.load, ("line", k)), len(Bucket._fields)
        self.searched.add(k)
        if self.axes[k].scale:  # its cells differ too much for buckets
            cell, last = self.graph.number(0.0), load(CELLS) - 1
            for power in reversed(range(MOST_HALVINGS)):
                further = (cell + 2.0**power).at_most(last)
                cell = (self._coordinate(k, further) < x).where(further, cell)
            start, end = (self._coordinate(k, cell + step) for step in (0.0, 1.0))
            return cell, ((x - start) / (end - start)).at_least(0.0).at_most(1.0)
        bucket = fields * ((x - self.axes[k].low) * load(DENSITY)).floor()
        first = load(CELLS) + (FIRST_NODE + 1)
        located = Bucket(*(load(bucket + (first + field)) for field in range(fields)))
        past = x - located.end
        share = (past > 0).where(past * located.per_next_length, 1 + past * located.per_length)
        return located.cell + (past > 0), share.at_least(0.0).at_most(1.0)

    def linear(self, landing: Mapping[int, Value], rate: Value) -> Entries:
        """The weights that interpolate where a jump lands, times its rate."""
        first = self.node - sum(self.index[k] * self.strides[k] for k in landing)
        entries = [(first, self.graph.number(1.0))]
        for k, x in landing.items():
            axis = self.axes[k]
            corners: list[tuple[Value, Number]]
            if axis.states is not None:
                corners = [(((x - axis.low) / axis.states.step + 0.5).floor(), 1.0)]
            else:
                left, share = self._located(k, x)
                right = left + 1
                right = (right < self.counts[k]).where(right, 0.0) if axis.period else right
                corners = [(left, 1 - share), (right, share)]
            entries = [
                (column + there * self.strides[k], weight * part)
                for column, weight in entries
                for there, part in corners
            ]
        return [(column, weight * rate) for column, weight in entries]

    def is_opposite(self, k: int, x: Value) -> Value:
        """Whether x is within a cell of half a period away, where the distance has no clear
        sign."""
        off = abs(abs(x - self.x[k]) - self.axes[k].period / 2)
        return off <= self.graph.setting(("widest cell", k))


def along(sides: Sides, drift: Value, diffusion: Value, shows_hidden: bool = False) -> Entries:
    """The weights of a drift and a diffusion along one axis. Artificial diffusion masks the true
    one; ``shows_hidden`` adds back the part that would be masked with half the cells."""
    ahead, behind = drift * sides.up, drift * sides.down
    upwind = ahead.at_least(-behind)
    twice = (2 * diffusion).at_least(upwind + 2 * KEPT * diffusion.at_least(0.0))
    if shows_hidden:  # tapered, to stay continuous in the controls
        twice = twice + (2 * diffusion).at_most(upwind - 2 * diffusion).at_least(0.0)
    span = sides.up + sides.down
    return [
        (sides.below, (twice - ahead) * (1 / (sides.down * span))),
        (sides.above, (twice + behind) * (1 / (sides.up * span))),
    ]


class Across(NamedTuple):
    entries: Entries
    drift: dict[int, Value]  # that these steps bring with them, by axis
    diffusion: dict[int, Value]
    is_inexact: Value  # the steps had to be shortened, so part of the cross term is missing


def across(
    place: Place, second: Mapping[tuple[int, int], Value], is_clipped: bool = False
) -> Across:
    graph, used = place.graph, sorted({k for i, j in second if i != j for k in (i, j)})
    sides = {k: place.sides(k) for k in used}
    spacing = {k: (each.down + each.up) / 2 for k, each in sides.items()}
    matrix = [
        second.get((i, j), 0.0) * ((1.0 if i == j else 0.5) / (spacing[i] * spacing[j]))
        for i, j in combinations_with_replacement(used, 2)
    ]
    room = [
        place.counts[k]
        if place.axes[k].period
        else place.index[k].at_most(place.counts[k] - 1 - place.index[k])
        for k in used
    ]
    fewest = reduce(Value.at_most, (place.counts[k] for k in used))
    is_short, *steps = graph.call(
        (CLIPPED if is_clipped else SELLING)[len(used)], [fewest, *room, *matrix]
    )
    entries, zero = Entries(), graph.number(0.0)
    drift, diffusion = dict.fromkeys(used, zero), dict.fromkeys(used, zero)
    for start in range(0, len(steps), 1 + len(used)):
        weight, *step = steps[start : start + 1 + len(used)]
        for sign in (1, -1):
            moves = {k: place.moved(k, sign * cells) for k, cells in zip(used, step, strict=True)}
            entries.append((place.node + sum(change for change, _ in moves.values()), weight))
            for k, (_, distance) in moves.items():
                drift[k] += weight * distance
                diffusion[k] += weight * distance * distance / 2
    # The cell beside a Neumann condition is shorter than the next, on every grid.
    is_uneven = reduce(
        Value.__or__, (abs(each.up - each.down) > spacing[k] / 3 for k, each in sides.items())
    )
    has_steps = graph.total(weight for _, weight in entries) > 0
    return Across(entries, drift, diffusion, is_short | is_uneven & has_steps)
