"""One period of a policy, between its nodes: the moves, u, and where the regions end."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats, Indices, Mask
from verification.equation.deciding import Choice, all_choices
from verification.equation.motion import takes_time
from verification.paths.rows import Generator, Row

# A row takes time or diffuses; or it stops or jumps at once; or it pushes the state.
RUNS, ACTS, PUSHES = range(3)


class Cell(NamedTuple):
    node: Indices  # the nearest
    offset: Floats  # from it, as [continuous axis, point]


def kind_of(row: Row, passes: Mask) -> Indices:
    """``passes`` says where time does."""
    if passes.all():
        return np.full(passes.size, RUNS)
    drifts, jumps = row.drift.any(axis=0), sum(jump.rate for jump in row.jumps) > 0
    runs = passes | row.variance.any(axis=0) | (drifts & jumps)
    return np.where(runs, RUNS, np.where(drifts, PUSHES, ACTS))


class Nodes:
    """A product grid, with both ends of a periodic axis."""

    def __init__(self, generator: Generator, lines: Sequence[Floats]) -> None:
        self.generator, self.axes = generator, generator.posed.axes
        self.continuous = [k for k, axis in enumerate(self.axes) if not axis.states]
        pairs = list(zip(self.axes, lines, strict=True))
        self.lines = [np.append(line, axis.high) if axis.period else line for axis, line in pairs]
        self.shape = tuple(line.size for line in self.lines)
        self._middles = [(line[1:] + line[:-1]) / 2 for line in self.lines]
        # For each node, the policy's own one; and the nearest of those at which the equation holds.
        own = [np.arange(n) % line.size for n, line in zip(self.shape, lines, strict=True)]
        inner = [
            np.clip(index, low.replaces_the_equation, index.max() - high.replaces_the_equation)
            for index, (low, high) in zip(own, (axis.ends for axis in self.axes), strict=True)
        ]
        self.own, self.inner = (
            np.ravel_multi_index(np.ix_(*each), [line.size for line in lines]).ravel()
            for each in (own, inner)
        )
        self.x = _product(self.lines)
        self.inner_x = _product([line[index] for line, index in zip(lines, inner, strict=True)])
        # The length of each moving axis if all its cells were like the node's own.
        lengths = [np.gradient(x) * (x.size - 1) if x.size > 1 else x for x in self.lines]
        self.lengths = _product(lengths)[generator.moving]

    def nearest(self, x: Floats) -> Indices:
        node = self._middles[0].searchsorted(x[0])
        for k in range(1, len(x)):
            node = node * self.shape[k] + self._middles[k].searchsorted(x[k])
        return np.asarray(node)

    def cell(self, x: Floats, node: Indices | None = None) -> Cell:
        node = self.nearest(x) if node is None else node
        offset = x - self.x.take(node, axis=1)
        return Cell(node, offset if len(self.continuous) == len(x) else offset[self.continuous])

    def drawn(self, x: Floats, random: np.random.Generator) -> Indices:
        """A corner of each point's cell, with the weights of linear interpolation."""
        places = [np.interp(x[k], line, np.arange(line.size)) for k, line in enumerate(self.lines)]
        corners = np.floor(places + random.random(x.shape)).astype(np.intp)
        return np.asarray(np.ravel_multi_index(tuple(corners), self.shape, mode="clip"))

    def slopes(self, values: Floats) -> Floats:
        """Central differences along the continuous axes, on a new first axis."""
        table = values.reshape(self.shape)
        found = [np.gradient(table, self.lines[k], axis=k, edge_order=2) for k in self.continuous]
        return np.reshape(found, (-1, values.size))

    def limited_slopes(self, values: Floats) -> Floats:
        """By minmod, since a control may jump."""
        found = np.zeros((len(self.continuous), *self.shape))
        for slope, k in zip(found, self.continuous, strict=True):
            both = np.diff(np.moveaxis(values.reshape(self.shape), k, -1)) / np.diff(self.lines[k])
            sides = both[..., :-1], both[..., 1:]
            np.moveaxis(slope, k, -1)[..., 1:-1] = np.clip(
                0, np.minimum(*sides), np.maximum(*sides)
            )
        return np.nan_to_num(found.reshape(-1, values.size), posinf=0, neginf=0)

    def next_with(self, is_marked: Mask, k: int, side: int) -> Floats:
        """For each node, the coordinate of the next marked one on that side; infinite if none."""
        sign = 2 * side - 1
        places = np.where(is_marked, sign * self.x[k], np.inf).reshape(self.shape)
        ahead = np.moveaxis(places, k, 0)[::-sign]
        ahead[1:], ahead[0] = np.minimum.accumulate(ahead)[:-1], np.inf
        return np.asarray(sign * places.ravel())


def _product(lines: Sequence[Floats]) -> Floats:
    return np.reshape(np.meshgrid(*lines, indexing="ij"), (len(lines), -1))


class Table:
    """A choice is the nearest node's. A continuous control is linear around that node."""

    def __init__(self, nodes: Nodes, t: float, u: Floats, moves: Sequence[Floats]) -> None:
        self.nodes, self.t, self.generator, self._u = nodes, t, nodes.generator, u[nodes.own]
        choices = all_choices(self.generator.posed.root)
        self._moves = {c: move[nodes.inner] for c, move in zip(choices, moves, strict=True)}
        self._slopes = {
            c: nodes.limited_slopes(move) for c, move in self._moves.items() if c.is_continuous
        }
        self._gradient = nodes.slopes(self._u)
        count = len(self._gradient)
        second = [nodes.slopes(slope) for slope in self._gradient]
        self._hessian = np.reshape(second, (count, count, self._u.size))

    def moves(self, cell: Cell) -> dict[Choice, Floats]:
        return _Moves(self, cell)

    def move(self, choice: Choice, cell: Cell) -> Floats:
        move = self._moves[choice][cell.node]
        if choice.is_continuous:
            move += (self._slopes[choice].take(cell.node, axis=1) * cell.offset).sum(axis=0)
        return move

    def derivatives(self, cell: Cell) -> tuple[Floats, Floats]:
        """The gradient and the Hessian of u along the continuous axes."""
        hessian = self._hessian.take(cell.node, axis=2)
        return self._gradient.take(cell.node, axis=1) + (hessian * cell.offset).sum(1), hessian

    def u(self, cell: Cell) -> Floats:
        """By Taylor's polynomial of degree 2 at the node."""
        slope = self._gradient.take(cell.node, axis=1) + self.derivatives(cell)[0]
        return np.asarray(self._u[cell.node] + (slope * cell.offset).sum(axis=0) / 2)

    @cached_property
    def _takes_time(self) -> Mask:
        return takes_time(self.generator.posed, self._moves, self._u.size)

    def clock(self, row: Row, node: Indices) -> Floats:
        """How fast time passes. A stationary equation has no u_t, so its rows set the unit."""
        return row.clock if self.generator.posed.evolves else self._takes_time[node].astype(float)

    @cached_property
    def barriers(self) -> Floats:
        """As [side, moving axis, node]: where a step from that node ends early.

        That is at an end which neither reflects nor wraps, and at a stop or an impulse. Motion
        without noise also ends where it would turn.
        """
        nodes, every = self.nodes, np.arange(self._u.size)
        found = np.empty((2, len(self.generator.moving), every.size))
        row = self.generator(self.t, nodes.inner_x, self._moves, np.random.default_rng(0))
        kind = kind_of(row, self.clock(row, every) > 0)
        for i, k in enumerate(self.generator.moving):
            axis, is_quiet = nodes.axes[k], row.variance[i] == 0
            for side, sign in enumerate((-1, 1)):
                place = nodes.next_with(kind == ACTS, k, side)
                for own in (RUNS, PUSHES):
                    if (is_own := is_quiet & (kind == own)).any():
                        turns = (kind != own) | ~(sign * row.drift[i] > 0)
                        place = np.where(is_own, nodes.next_with(turns, k, side), place)
                if axis.ends[side].kind not in ("slope", "periodic"):
                    place = np.clip(place, axis.low, axis.high)
                found[side, i] = place
        return found


class _Moves(dict[Choice, Floats]):
    """Each is looked up when it is asked for."""

    def __init__(self, table: Table, cell: Cell) -> None:
        self.table, self.cell = table, cell

    def __missing__(self, choice: Choice) -> Floats:
        return self.table.move(choice, self.cell)
