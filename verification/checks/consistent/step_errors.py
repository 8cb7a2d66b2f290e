"""The truncation error of a step that is known only as a function; the operator may be nonlinear.

A smooth function φ is drawn through the solution. One step from φ gives w, and so u_t = (φ − w)/δt.
The operator at (u_t, w, Dφ, D²φ) is the truncation error, which must vanish at each fixed point as
the grid is refined. A stationary solution is put into the operator itself.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from scheme.actions import Floats, Indices, Mask
from verification.checks.black_box import BlackBox, steppable_levels
from verification.checks.hamiltonian import Evaluated, Hamiltonian
from verification.subject.mesh import TimeLevel, refining
from verification.subject.spline import Smooth

GRIDS, MOST_POINTS = 4, 2000
MOST_NODES = 30_000  # each grid takes only one step
# The splines of degree 3 and 5 differ by more than this share of the terms only at a kink.
SMOOTH = 0.1
# Where all terms are far below their largest, this share of the largest is the scale.
NEGLIGIBLE = 1e-2


class Errors(NamedTuple):
    """At the tested points: the errors by grid, their round-off, and the operator's terms."""

    t: float
    by_grid: Floats
    floor: Floats
    finest: Evaluated
    is_smooth: Mask
    nodes: list[int]


@dataclass(frozen=True, eq=False)
class Stepped:
    grid: Callable[[int], BlackBox]  # by level
    levels: int
    operator: Callable[..., Any]
    axes: tuple[str, ...]
    parameters: Mapping[str, float]
    period: tuple[float, ...]
    interior: Callable[[Floats], Mask] | None
    sign: int

    @cached_property
    def hamiltonian(self) -> Hamiltonian:
        return Hamiltonian(self.operator, self.axes, self.parameters, self.sign)

    @cached_property
    def refines(self) -> Mask:
        return refining(self.grid(0), self.grid(1))

    @cached_property
    def on_edge(self) -> Mask:
        return self.grid(0).at_an_end(self.refines & ~np.array(self.period or [0], dtype=bool))

    @cached_property
    def points(self) -> Indices:
        """Nodes of level 0."""
        nodes = self.grid(0).nodes
        tested = np.flatnonzero(self.interior(nodes) if self.interior else np.ones(len(nodes)))
        return np.sort(np.random.default_rng(0).permutation(tested)[:MOST_POINTS])

    @cached_property
    def used(self) -> list[tuple[BlackBox, Indices]]:
        """The finest grids that can be afforded, each with its nodes nearest to the points."""
        if self.grid(0).stationary:
            count = max(GRIDS, self.levels)
        else:
            count = steppable_levels(self.grid, GRIDS, MOST_NODES)
        coarse = self.grid(0).nodes
        extent = np.where(np.ptp(coarse, axis=0) > 0, np.ptp(coarse, axis=0), 1.0)
        return [
            (box, KDTree(box.nodes / extent).query(coarse[self.points] / extent)[1])
            for box in map(self.grid, range(count - GRIDS, count))
        ]

    def splines(self, box: BlackBox, v: Floats, knots: int | None = None) -> list[Smooth]:
        """φ, and a second opinion that differs where v has a kink. With few knots none is left."""
        degrees = (5, 5) if knots else (5, 3)
        return [Smooth(box.nodes, v, self.refines, self.period, k, knots) for k in degrees]

    def evaluate(self, t: float, x: Floats, phi: Smooth, w: Floats, rate: Floats) -> Evaluated:
        def u(orders: tuple[int, ...], at: Floats, is_local: bool) -> Floats:
            if orders[0]:
                return rate
            return w if is_local and not any(orders) else phi(at, orders[1:])

        return self.hamiltonian(t, x, u)

    def at_a_kink(self, phi: Smooth, box: BlackBox, at: Indices) -> Mask:
        """Where the slope of a stationary solution turns within a cell of the finest grid."""
        turns = np.zeros(at.size, dtype=bool)
        for axis in np.flatnonzero(self.refines):
            line, unit = np.unique(box.nodes[:, axis]), np.eye(self.refines.size, dtype=int)[axis]
            cell = np.interp(box.nodes[at, axis], line, np.gradient(line))
            slope, bend = (np.abs(phi(box.nodes[at], tuple(k * unit))) for k in (1, 2))
            turns |= cell * bend > 2 * SMOOTH * np.maximum(slope, np.quantile(slope, 0.9))
        return turns

    def errors(self, data: TimeLevel | None, knots: int | None = None) -> Errors:
        """From this time level of level 0, or else of the stationary solutions."""
        found, rate = [], np.zeros(self.points.size)
        for box, at in self.used:
            if data is None:
                (t, w, tolerance), of_rate = box.final, 0.0
                phi, other = self.splines(box, w)
            else:
                (phi, other), t = (
                    self.splines(self.grid(0), data.value, knots),
                    max(data.t - box.dt, 0.0),
                )
                w, tolerance = box.solve(t, v_next := phi(box.nodes))
                rate, of_rate = (v_next - w)[at] / box.dt, tolerance / box.dt
            found.append(self.evaluate(t, box.nodes[at], phi, w[at], rate))
        finest, second = found[-1], self.evaluate(t, box.nodes[at], other, w[at], rate)
        blurred = self.evaluate(t, box.nodes[at], phi, w[at] - tolerance, rate + of_rate)
        floor = np.abs(blurred.terms - finest.terms).sum(axis=0)
        by_grid = np.array([evaluated.residual for evaluated in found])
        is_smooth = np.abs(second.residual - finest.residual) <= SMOOTH * scale_of(finest)
        is_smooth &= np.isfinite(by_grid).all(axis=0)
        if data is None:
            is_smooth &= ~self.at_a_kink(phi, box, at)
        return Errors(t, by_grid, floor, finest, is_smooth, [len(b.nodes) for b, _ in self.used])


def scale_of(evaluated: Evaluated) -> Floats:
    """What an error at each point is measured against."""
    size = np.where(np.isfinite(evaluated.size), evaluated.size, 0.0)
    return np.asarray(np.maximum(size, NEGLIGIBLE * np.quantile(size, 0.9)))
