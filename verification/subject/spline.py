"""A smooth function through the values on a grid, with its derivatives."""

import numpy as np

from scheme.actions import Floats, Mask
from verification.results import NotChecked


class Spline:
    """A tensor spline of this degree along the axes that refine, and one for each regime.

    With ``knots``, it passes through only so many points of each such axis, and is far smoother.
    """

    def __init__(
        self,
        nodes: Floats,
        values: Floats,
        refines: Mask,
        period: tuple[float, ...],
        degree: int,
        knots: int | None = None,
    ) -> None:
        from scipy.interpolate import NdBSpline, make_interp_spline  # slow to import

        lines, places = zip(*(np.unique(x, return_inverse=True) for x in nodes.T), strict=True)
        shape = [line.size for line in lines]
        regimes = len(np.unique(nodes[:, ~refines], axis=0)) if not refines.all() else 1
        if regimes * np.prod(shape, where=refines) != len(nodes):
            raise NotChecked("a product grid: the nodes of each regime must be all points of one")
        table = np.zeros(shape)
        table[places] = values
        self.starts, self.period = nodes.min(axis=0), period or (0.0,) * len(lines)
        breaks, degrees = [], []
        for axis, (line, length) in enumerate(zip(lines, self.period, strict=True)):
            if length or line.size == 1:
                line = np.append(line, line[0] + (length or 1.0))
                table = np.concatenate([table, table.take([0], axis)], axis)
            if knots and refines[axis]:
                kept = np.unique(np.linspace(0, line.size - 1, knots).round().astype(int))
                line, table = line[kept], table.take(kept, axis)
            k = min(degree if refines[axis] else 1, line.size - 1 - line.size % 2)
            ends = "periodic" if length and k > 1 else None
            spline = make_interp_spline(line, table, k, bc_type=ends, axis=axis)
            table = np.moveaxis(spline.c, 0, axis)
            breaks.append(spline.t)
            degrees.append(k)
        self.spline = NdBSpline(tuple(breaks), table, tuple(degrees))

    def __call__(self, points: Floats, orders: tuple[int, ...] | None = None) -> Floats:
        points = points.copy()
        for axis in np.flatnonzero(self.period):
            start = self.starts[axis]
            points[:, axis] = start + (points[:, axis] - start) % self.period[axis]
        return np.asarray(self.spline(points, nu=orders))
