"""A product grid: its nodes, their neighbours, and values between them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from scheme.actions import Floats, Indices, Mask
from scheme.equation.statement.domain import Axis, by_name
from verification.results import Json

Entries = list[tuple[Indices, Any]]  # columns, each with its weights


class Grid:
    """The last axis runs fastest."""

    def __init__(self, axes: Sequence[Axis], lines: Sequence[Floats]) -> None:
        self.axes, self.lines = axes, lines
        self.shape = tuple(line.size for line in lines)
        self.size = int(np.prod(self.shape))
        self.strides = [int(np.prod(self.shape[k + 1 :])) for k in range(len(axes))]
        self.index = list(np.indices(self.shape).reshape(len(axes), -1))
        self.nodes = np.column_stack([line[i] for line, i in zip(lines, self.index, strict=True)])

    @property
    def inside(self) -> list[Mask]:
        """On each axis, all but the node beyond an end with a given slope."""
        pairs = zip(self.axes, self.lines, strict=True)
        return [(axis.low <= line) & (line <= axis.high) for axis, line in pairs]

    def table(self, v: Floats) -> Floats:
        """With an axis for each coordinate, and only the nodes inside."""
        return v.reshape(self.shape)[np.ix_(*self.inside)]

    def describe(self, node: int) -> Json:
        return by_name(self.axes, self.nodes[node])

    def moved(self, k: int, node: Indices, cells: Any) -> tuple[Indices, Floats, Mask]:
        """Along an axis: the change of the node's number, the distance, and whether it fits.

        What does not fit stays at the end.
        """
        line, here = self.lines[k], self.index[k][node]
        laps, there = np.divmod(here + cells, line.size)
        if period := self.axes[k].period:
            return (
                (there - here) * self.strides[k],
                line[there] + laps * period - line[here],
                laps == laps,
            )
        there = np.clip(here + cells, 0, line.size - 1)
        return (there - here) * self.strides[k], line[there] - line[here], laps == 0

    def linear(self, node: Indices, landing: Mapping[int, Floats], rate: Any) -> Entries:
        """The weights that interpolate where a jump lands, times its rate."""
        entries: Entries = [(node, rate)]
        for k, x in landing.items():
            axis, line, here = self.axes[k], self.lines[k], self.index[k][node]
            corners: Entries
            if axis.states is not None:
                corners = [(np.rint((x - axis.low) / axis.states.step).astype(np.intp), 1.0)]
            else:
                closed = np.append(line, axis.high) if axis.period else line
                left = closed[1:-1].searchsorted(x, "right")
                share = ((x - closed[left]) / np.diff(closed)[left]).clip(0, 1)
                corners = [
                    (left, 1 - share),
                    ((left + 1) % line.size if axis.period else left + 1, share),
                ]
            entries = [
                (columns + (there - here) * self.strides[k], weight * part)
                for columns, weight in entries
                for there, part in corners
            ]
        return entries

    def is_opposite(self, node: Indices, landing: Mapping[int, Floats]) -> Mask:
        """Within a cell of halfway round a circle, where a distance could have either sign."""
        found = np.zeros(node.shape, dtype=bool)
        for k, x in landing.items():
            if period := self.axes[k].period:
                off = (x - self.nodes[node, k]) % period - period / 2
                found |= np.abs(off) <= np.diff(self.lines[k]).max()
        return found

    def _nearest(self, k: int, x: Floats, degree: int) -> tuple[Indices, Floats]:
        """The nodes of the polynomial along an axis, and their weights, each on a first axis."""
        axis, line = self.axes[k], self.lines[k]
        count = min(line.size, 1 + (degree if axis.states is None else 0))
        first = np.searchsorted(line, x, "right") - 1 - (count - 1) // 2
        first = first if axis.period else np.clip(first, 0, line.size - count)
        laps, near = np.divmod(first + np.arange(count)[:, None], line.size)
        places = line[near] + laps * axis.period
        others = [np.delete(places, m, axis=0) for m in range(count)]
        pairs = zip(places, others, strict=True)
        return near, np.array([np.prod((x - rest) / (own - rest), axis=0) for own, rest in pairs])

    def on(self, v: Floats, lines: Sequence[Floats], degree: int = 3) -> Floats:
        """On another product grid, by the polynomial through the nearest nodes of each axis."""
        table = v.reshape(self.shape)
        for k, x in enumerate(lines):
            near, weights = self._nearest(k, x, degree)
            table = np.moveaxis(
                (np.moveaxis(table, k, -1)[..., near] * weights).sum(axis=-2), -1, k
            )
        return table.ravel()

    def among(self, v: Floats, points: Floats) -> Floats:
        """At scattered points, given as rows, by the same cubics."""
        columns, weights = np.zeros((1, len(points)), dtype=np.intp), np.ones((1, len(points)))
        for k, x in enumerate(points.T):
            near, along = self._nearest(k, x, 3)
            columns = (columns[:, None] + near * self.strides[k]).reshape(-1, len(points))
            weights = (weights[:, None] * along).reshape(-1, len(points))
        return np.asarray((v[columns] * weights).sum(axis=0))

    def at(self, v: Floats, point: Sequence[float]) -> float:
        return float(self.among(v, np.array([point]))[0])
