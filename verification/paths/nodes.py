"""The nodes of a policy, and differences between them."""

from collections.abc import Sequence

import numpy as np

from scheme.actions import Floats, Indices, Mask
from verification.paths.rows import Generator

# Lipschitz bound on an axis's local length scale. At the coarsest resolution of the shortest steps,
# a path is then two standard deviations of a step from any narrower cells, and does not step over
# them.
SLOPE = 4


class Nodes:
    """A product grid, with both ends of a periodic axis."""

    def __init__(self, generator: Generator, lines: Sequence[Floats]) -> None:
        self.generator, self.axes = generator, generator.posed.axes
        self.continuous = [k for k, axis in enumerate(self.axes) if not axis.states]
        self.among_the_continuous = [self.continuous.index(k) for k in generator.moving]
        pairs = list(zip(self.axes, lines, strict=True))
        self.lines = [np.append(line, axis.high) if axis.period else line for axis, line in pairs]
        self.shape = tuple(line.size for line in self.lines)
        self._middles = [(line[1:] + line[:-1]) / 2 for line in self.lines]
        # Each node's index in the policy's grid, and that of the nearest where the equation holds.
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
        self.lengths = _product([_lengths(line) for line in self.lines])[generator.moving]

    def _along(self, k: int, x: Floats) -> Indices:
        if states := self.axes[k].states:
            return ((x - states.start) / states.step + 0.5).astype(np.intp)
        return self._middles[k].searchsorted(x)

    def nearest(self, x: Floats) -> Indices:
        node = self._along(0, x[0])
        for k in range(1, len(x)):
            node = node * self.shape[k] + self._along(k, x[k])
        return node

    def drawn(self, x: Floats, random: np.random.Generator) -> Indices:
        """A corner of each point's cell, with the weights of linear interpolation."""
        places = [np.interp(x[k], line, np.arange(line.size)) for k, line in enumerate(self.lines)]
        corners = np.floor(places + random.random(x.shape)).astype(np.intp)
        return np.asarray(np.ravel_multi_index(tuple(corners), self.shape, mode="clip"))

    def slopes(self, values: Floats) -> Floats:
        """Central differences along the continuous axes, on a new first axis."""
        table = values.reshape(self.shape)
        slopes = [np.gradient(table, self.lines[k], axis=k, edge_order=2) for k in self.continuous]
        return np.reshape(slopes, (-1, values.size))

    def limited_slopes(self, values: Floats) -> Floats:
        """The minmod slopes along the continuous axes, since a control may jump."""
        slopes = np.zeros((len(self.continuous), *self.shape))
        for slope, k in zip(slopes, self.continuous, strict=True):
            both = np.diff(np.moveaxis(values.reshape(self.shape), k, -1)) / np.diff(self.lines[k])
            sides = both[..., :-1], both[..., 1:]
            np.moveaxis(slope, k, -1)[..., 1:-1] = np.clip(
                0, np.minimum(*sides), np.maximum(*sides)
            )
        return np.nan_to_num(slopes.reshape(-1, values.size), posinf=0, neginf=0)

    def next_with(self, is_marked: Mask, k: int, side: int) -> Floats:
        """For each node, the coordinate of the next marked one on that side; infinite if none."""
        sign = 2 * side - 1
        places = np.where(is_marked, sign * self.x[k], np.inf).reshape(self.shape)
        ahead = np.moveaxis(places, k, 0)[::-sign]
        ahead[1:], ahead[0] = np.minimum.accumulate(ahead)[:-1], np.inf
        return np.asarray(sign * places.ravel())


def _product(lines: Sequence[Floats]) -> Floats:
    return np.reshape(np.meshgrid(*lines, indexing="ij"), (len(lines), -1))


def _lengths(line: Floats) -> Floats:
    """A local length scale: cell size × number of cells, as the grid has the problem's scales."""
    if line.size == 1:
        return line
    own, x = np.gradient(line) * (line.size - 1), SLOPE * (line - line[0])
    from_below = x + np.minimum.accumulate(own - x)
    from_above = np.minimum.accumulate((own + x)[::-1])[::-1] - x
    return np.asarray(np.minimum(from_below, from_above))
