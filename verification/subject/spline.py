"""A smooth function through the values on a grid, with its derivatives."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Self

import numpy as np

from scheme.actions import Floats, Indices, Mask
from verification.equation.operator import Derivatives
from verification.estimator import ROUND_OFF
from verification.results import NotChecked

# SciPy finds a point's interval by a linear search, so a long axis is taken in blocks of so many.
BLOCK = 256


def _along(line: Floats, table: Floats, degree: int, is_periodic: bool) -> tuple[Floats, Floats]:
    """The spline's knots and coefficients along the first axis. SciPy solves periodic columns one
    by one, so for many columns it is quicker to combine cardinal splines."""
    from scipy.interpolate import make_interp_spline  # slow to import

    if is_periodic and 2 * table[0].size > line.size:
        units = _cardinal(tuple(line), degree)
        return units.t, np.tensordot(units.c, table[:-1], 1)
    spline = make_interp_spline(line, table, degree, bc_type="periodic" if is_periodic else None)
    return spline.t, spline.c


@lru_cache(maxsize=8)
def _cardinal(line: tuple[float, ...], degree: int) -> Any:
    from scipy.interpolate import make_interp_spline  # slow to import

    units = np.eye(len(line) - 1)
    return make_interp_spline(line, np.vstack([units, units[0]]), degree, bc_type="periodic")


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
        lines, places = zip(*(np.unique(x, return_inverse=True) for x in nodes.T), strict=True)
        shape = [line.size for line in lines]
        regimes = len(np.unique(nodes[:, ~refines], axis=0)) if not refines.all() else 1
        if regimes * np.prod(shape, where=refines) != len(nodes):
            raise NotChecked("a tensor-product grid in each regime")
        table = np.zeros(shape)
        table[places] = values
        self._fit(lines, table, refines, period, degree, knots)

    @classmethod
    def of_a_table(
        cls,
        lines: Sequence[Floats],
        table: Floats,
        refines: Mask,
        period: tuple[float, ...],
        degree: int,
    ) -> Self:
        """The spline of a table with an axis for each of the increasing ``lines``."""
        spline = cls.__new__(cls)
        spline._fit(lines, table, refines, period, degree, None)
        return spline

    def _fit(
        self,
        lines: Sequence[Floats],
        table: Floats,
        refines: Mask,
        period: tuple[float, ...],
        degree: int,
        knots: int | None,
    ) -> None:
        from scipy.interpolate import NdBSpline  # slow to import

        self.starts, self.period = [line[0] for line in lines], period or (0.0,) * len(lines)
        breaks, degrees = [], []
        for axis, (line, length) in enumerate(zip(lines, self.period, strict=True)):
            if length:  # a periodic grid may include both endpoints, or ghost nodes
                lap = np.flatnonzero(line < line[0] + (1 - ROUND_OFF) * length)
                line, table = line[lap], table.take(lap, axis)
            if length or line.size == 1:
                line = np.append(line, line[0] + (length or 1.0))
                table = np.concatenate([table, table.take([0], axis)], axis)
            if knots and refines[axis]:
                kept = np.unique(np.linspace(0, line.size - 1, knots).round().astype(int))
                line, table = line[kept], table.take(kept, axis)
            k = min(degree if refines[axis] else 1, line.size - 1 - line.size % 2)
            knots_of_axis, table = _along(
                line, np.moveaxis(table, axis, 0), k, bool(length and k > 1)
            )
            table = np.moveaxis(table, 0, axis)
            breaks.append(knots_of_axis)
            degrees.append(k)
        self.spline = NdBSpline(tuple(breaks), table, tuple(degrees))

    def __call__(self, points: Floats, orders: tuple[int, ...] | None = None) -> Floats:
        points = points.copy()
        for k in np.flatnonzero(self.period).tolist():
            points[:, k] = self.starts[k] + (points[:, k] - self.starts[k]) % self.period[k]
        axis = int(np.argmax(self.spline.c.shape))
        if self.spline.c.shape[axis] <= 2 * BLOCK:
            return np.asarray(self.spline(points, nu=orders))
        k, knots, values = self.spline.k[axis], self.spline.t[axis], np.empty(len(points))
        blocks = knots[k + BLOCK : -k - 1 : BLOCK].searchsorted(points[:, axis], "right")
        rising = blocks.argsort(kind="stable")
        for which in np.split(rising, np.flatnonzero(np.diff(blocks[rising])) + 1):
            if which.size:
                values[which] = self._block(axis, BLOCK * blocks[which[0]])(
                    points[which], nu=orders
                )
        return values

    def _block(self, axis: int, first: int) -> Any:
        """The same spline, on the intervals of one axis from this one on."""
        knots, k = list(self.spline.t), self.spline.k[axis]
        knots[axis] = knots[axis][first : first + BLOCK + 2 * k + 1]
        kept = np.arange(first, first + knots[axis].size - k - 1)
        return type(self.spline)(tuple(knots), self.spline.c.take(kept, axis), self.spline.k)

    def on(self, lines: Sequence[Floats], orders: tuple[int, ...] | None = None) -> Floats:
        """The values on a product grid, which is far quicker than point by point."""
        from scipy.interpolate import BSpline  # slow to import

        table = self.spline.c
        for axis, (x, start, period) in enumerate(
            zip(lines, self.starts, self.period, strict=True)
        ):
            along = BSpline(self.spline.t[axis], table, self.spline.k[axis], axis=axis)
            table = along(
                start + (x - start) % period if period else x, orders[axis] if orders else 0
            )
        return np.asarray(table)

    def derivatives(self, rate: Any = 0.0, own: Floats | None = None) -> Derivatives:
        """The spline as ``Derivatives``, with u_t = ``rate``, and u = ``own`` at the points."""

        def u(orders: tuple[int, ...], x: Floats, is_local: bool) -> Floats:
            if orders[0]:
                return np.broadcast_to(rate, len(x))
            return own if own is not None and is_local and not any(orders) else self(x, orders[1:])

        return u


def interpolated(
    nodes: Floats, values: Floats, refines: Mask, period: tuple[float, ...], at: Any, degree: int
) -> Floats:
    """The spline's values at the points ``at``; for scattered nodes, the nearest node's."""
    try:
        return Spline(nodes, values, refines, period, degree)(np.array(at, dtype=float))
    except NotChecked:
        return np.asarray(values[nearest(nodes, at)])


def nearest(nodes: Floats, points: Any) -> Indices:
    """The node nearest to each point, with each axis scaled by its extent."""
    from scipy.spatial import KDTree  # slow to import

    extent = np.where(np.ptp(nodes, axis=0) > 0, np.ptp(nodes, axis=0), 1.0)
    return np.asarray(KDTree(nodes / extent).query(points / extent)[1])
