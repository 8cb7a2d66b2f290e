"""A product grid: its nodes, their neighbours, and values between them."""

import math
from collections.abc import Container, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from scheme.actions import Floats, Indices, Mask
from scheme.compiler import in_place
from scheme.equation.codegen.routines import Pointer
from scheme.equation.statement.domain import Axis, by_name

# A line in the memory: its number of cells and of buckets, the buckets in a unit of length, its
# nodes, and then for each bucket the numbers of ``Bucket``.
CELLS, BUCKETS, DENSITY, FIRST_NODE = range(4)
MOST_BUCKETS = 64  # per cell; on an untruncated axis, graded cells are at least a tenth of the mean


class Bucket(NamedTuple):
    """A line is cut into equal buckets, each of which holds one node at most. So a point finds its
    cell without a search. This is the cell in which the bucket starts."""

    cell: Any
    end: Any
    per_length: Any  # the inverse of its length
    per_next_length: Any


def searchable(line: Floats, is_searched: bool = True) -> Floats:
    lengths, width = np.diff(line), line[-1] - line[0]
    if not (is_searched and width):
        return np.concatenate([[lengths.size, 0, 0], line, np.zeros(len(Bucket._fields))])
    count = min(math.ceil(width / lengths.min()), MOST_BUCKETS * lengths.size)
    cell = line[1:-1].searchsorted(np.linspace(line[0], line[-1], count + 1), "right")
    inverse = np.append(1 / lengths, 0)
    buckets = np.transpose(Bucket(cell, line[cell + 1], inverse[cell], inverse[cell + 1]))
    return np.concatenate([[lengths.size, count, count / width], line, buckets], axis=None)


@in_place
def cells_of(memory: Pointer, line: int) -> int:
    return int(memory[line + CELLS])


@in_place
def cell_of(memory: Pointer, line: int, x: float) -> int:
    """The cell that contains x, on the line at this offset. Beyond the line, its end cell."""
    cells, nodes = cells_of(memory, line), line + FIRST_NODE
    position = min(max((x - memory[nodes]) * memory[line + DENSITY], 0.0), memory[line + BUCKETS])
    bucket = nodes + cells + 1 + 4 * int(position if position == position else 0.0)
    cell = max(min(int(memory[bucket]), cells - 1), 0)
    while cell < cells - 1 and x > memory[nodes + cell + 1]:
        cell += 1
    return cell


def lagrange(places: Floats, x: Floats, order: int = 0) -> Floats:
    """The weights of a derivative at x of the polynomial through ``places``, as place × point."""
    derivatives = [np.ones(places.shape), *[np.zeros(places.shape)] * order]
    for m, place in enumerate(places):
        distance = places - place
        distance[m] = np.inf
        factor = (x - place) / distance
        factor[m] = 1.0
        for k in range(order, 0, -1):  # Leibniz's rule
            derivatives[k] = derivatives[k] * factor + k * derivatives[k - 1] / distance
        derivatives[0] = derivatives[0] * factor
    return derivatives[order]


class Grid:
    """A tensor-product grid. The last axis runs fastest."""

    def __init__(self, axes: Sequence[Axis], lines: Sequence[Floats]) -> None:
        self.axes, self.lines = axes, lines
        self.shape = tuple(line.size for line in lines)
        self.size = math.prod(self.shape)
        self.strides = [math.prod(self.shape[k + 1 :]) for k in range(len(axes))]

    @cached_property
    def nodes(self) -> Floats:
        """The coordinates, as node × axis."""
        return np.stack(np.meshgrid(*self.lines, indexing="ij"), axis=-1).reshape(self.size, -1)

    @property
    def inside(self) -> list[Mask]:
        """For each axis, a mask that excludes the ghost nodes of Neumann and Robin conditions."""
        pairs = zip(self.axes, self.lines, strict=True)
        return [(axis.low <= line) & (line <= axis.high) for axis, line in pairs]

    @cached_property
    def is_central(self) -> Mask:
        """A mask of the nodes in the core. Near a truncation boundary the values may be huge."""
        lines = (
            (axis.core[0] <= x) & (x <= axis.core[1]) if axis.core else np.ones(x.size, dtype=bool)
            for axis, x in zip(self.axes, self.lines, strict=True)
        )
        central = np.ravel(math.prod(np.ix_(*(1 * each for each in lines)))) > 0
        return np.asarray(central | ~central.any())

    @property
    def by_name(self) -> dict[str, Floats]:
        """The nodes of each axis, without ghost nodes, by the axis's name."""
        lines = zip(self.axes, self.lines, self.inside, strict=True)
        return {axis.name: line[inside] for axis, line, inside in lines}

    def table(self, v: Floats) -> Floats:
        """v as an array with an axis for each coordinate, without ghost nodes."""
        return v.reshape(self.shape)[np.ix_(*self.inside)]

    def describe(self, node: int) -> dict[str, float]:
        return by_name(self.axes, self.nodes[node])

    def layout(self, searched: Container[int]) -> tuple[dict[Any, float], dict[Any, Floats]]:
        """The settings and the regions of memory from which generated code reads this grid."""
        settings, regions = dict[Any, float](), {}
        for k, (axis, line) in enumerate(zip(self.axes, self.lines, strict=True)):
            closed = np.append(line, axis.high) if axis.period else line
            regions["line", k] = searchable(closed, k in searched)
            settings |= {("count", k): line.size, ("stride", k): self.strides[k]}
            settings["widest cell", k] = np.diff(closed).max(initial=0)
        return settings, regions

    def _nearest(self, k: int, x: Floats, degree: int, order: int = 0) -> tuple[Indices, Floats]:
        """The nodes of the polynomial along an axis, and their weights, each on a first axis."""
        axis, line = self.axes[k], self.lines[k]
        count = min(line.size, 1 + (degree if axis.states is None else 0))
        first = np.searchsorted(line, x, "right") - 1 - (count - 1) // 2
        first = first if axis.period else np.clip(first, 0, line.size - count)
        laps, near = np.divmod(first + np.arange(count)[:, None], line.size)
        return near, lagrange(line[near] + laps * axis.period, x, order)

    def on(self, v: Floats, lines: Sequence[Floats], degree: int = 3) -> Floats:
        """v interpolated to another product grid, by polynomials through the nearest nodes."""
        table = v.reshape(self.shape)
        for k, x in enumerate(lines):
            near, weights = self._nearest(k, x, degree)
            table = np.moveaxis(
                (np.moveaxis(table, k, -1)[..., near] * weights).sum(axis=-2), -1, k
            )
        return table.ravel()

    def around(self, point: Sequence[float]) -> Floats:
        """The weight of each node in linear interpolation at this point."""
        nodes, weights = self.stencil(np.array([point], dtype=float), 1)
        return np.asarray(np.bincount(nodes.ravel(), weights.ravel(), self.size))

    @property
    def volumes(self) -> Floats:
        """Each node's fraction of the domain's volume."""
        lengths = (np.gradient(line) if line.size > 1 else np.ones(1) for line in self.lines)
        return np.asarray(math.prod(np.ix_(*(each / each.sum() for each in lengths)))).ravel()

    def stencil(
        self, points: Floats, degree: int = 3, orders: Sequence[int] | None = None
    ) -> tuple[Indices, Floats]:
        """The nodes and weights, as node × point, that interpolate or differentiate at scattered
        points, which are given as rows."""
        columns, weights = np.zeros((1, len(points)), dtype=np.intp), np.ones((1, len(points)))
        for k, x in enumerate(points.T):
            near, along = self._nearest(k, x, degree, orders[k] if orders else 0)
            columns = (columns[:, None] + near * self.strides[k]).reshape(-1, len(points))
            weights = (weights[:, None] * along).reshape(-1, len(points))
        return columns, weights

    def among(self, v: Floats, points: Floats) -> Floats:
        columns, weights = self.stencil(points)
        return np.asarray((v[columns] * weights).sum(axis=0))

    def at(self, v: Floats, point: Sequence[float]) -> float:
        return float(self.among(v, np.array([point]))[0])
