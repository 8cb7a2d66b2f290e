"""The points between the nodes at which a residual is evaluated."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats, Indices
from scheme.equation.statement.domain import Axis

# The offset of a cell's two Gauss points from its nodes, as a fraction of it. There a cubic
# spline's second derivative has no O(h²) error, and its mean over the cell is exact.
NEAR = (1 - 3**-0.5) / 2


class Sides(NamedTuple):
    """The Gauss points beside each node of a line, as node × side. An integer axis has one side."""

    x: Floats
    shares: Floats
    offsets: Floats  # of x from the node


def _sides(axis: Axis, line: Floats) -> Sides:
    """The Gauss points along an axis. A boundary node has its own equation, so uses only itself."""
    if axis.states:
        return Sides(line[:, None], np.ones((line.size, 1)), np.zeros((line.size, 1)))
    cells = np.column_stack(axis.cells_beside(line))
    offsets = NEAR * cells * [-1, 1]
    if not axis.period:
        offsets[[0, -1]] = 0.0
    x = axis.landed(line[:, None] + offsets)[0]
    return Sides(x, cells / cells.sum(axis=1, keepdims=True), offsets)


class GaussPoints:
    """The Gauss points of a product grid. Each belongs to its nearest node, as point × node."""

    def __init__(self, axes: Sequence[Axis], lines: Sequence[Floats]) -> None:
        self.axes, self.lines, self.shape = axes, lines, tuple(line.size for line in lines)
        self.sides = list(map(_sides, axes, lines))
        self._corners = np.array(list(product(*(range(s.x.shape[1]) for s in self.sides)))).T

    @property
    def own_lines(self) -> list[Floats]:
        """The lines of the Gauss points' product grid, into which ``of`` gives indices."""
        return [each.x.ravel() for each in self.sides]

    def of(self, nodes: Indices) -> tuple[Indices, ...]:
        places = zip(np.unravel_index(nodes, self.shape), self.sides, self._corners, strict=True)
        return tuple(at * each.x.shape[1] + side[:, None] for at, each, side in places)

    def x(self, index: Sequence[Indices]) -> Floats:
        """The coordinates of these points, as point × axis."""
        return np.column_stack([x[at].ravel() for x, at in zip(self.own_lines, index, strict=True)])

    def shares(self, index: Sequence[Indices]) -> Floats:
        """Each point's fraction of its node's weight."""
        pairs = zip(self.sides, index, strict=True)
        return np.asarray(math.prod(each.shares.ravel()[at] for each, at in pairs))

    def neighbours(self, nodes: Indices) -> Iterator[Indices]:
        """The neighbours on each side along each continuous axis; on a boundary, the node
        itself."""
        places = np.array(np.unravel_index(nodes, self.shape))
        for axis, step in zip(self.axes, np.eye(len(self.axes), dtype=np.intp), strict=True):
            for side in () if axis.states else (-1, 1):
                yield np.ravel_multi_index(tuple(places + side * step[:, None]), self.shape, "clip")

    def limited(self, values: Floats, nodes: Indices, index: Sequence[Indices]) -> Floats:
        """Nodal values at the Gauss points, with the minmod slope, since a control may jump."""
        table, limited = values.reshape(self.shape), values[nodes] + np.zeros(index[0].shape)
        for k, (axis, line) in enumerate(zip(self.axes, self.lines, strict=True)):
            if not axis.states:
                slopes = np.diff(np.moveaxis(table, k, -1)) / np.diff(line)
                left, right = slopes[..., :-1], slopes[..., 1:]
                inner = np.where(left * right > 0, np.where(abs(left) < abs(right), left, right), 0)
                slope = np.zeros(self.shape)
                np.moveaxis(slope, k, -1)[..., 1:-1] = inner
                limited += slope.ravel()[nodes] * self.sides[k].offsets.ravel()[index[k]]
        return np.asarray(limited.ravel())
