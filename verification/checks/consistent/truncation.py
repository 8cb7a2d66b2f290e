"""The truncation error of a step that is known only as a function; the operator may be nonlinear.

A smooth function φ is drawn through the solution. One step from φ gives w, and so u_t = (φ − w)/δt.
The operator at (u_t, w, Dφ, D²φ) is the truncation error, which must vanish at each fixed point as
the grid is refined. Dw and D²w have the same limit, and serve where the step is stiff.
A stationary solution is put into the operator itself.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats, Indices, Mask
from verification.equation.operator import Derivatives, Evaluated
from verification.equation.terms import Powers
from verification.subject.budgets import stepped_once
from verification.subject.mesh import Mesh
from verification.subject.spline import Spline, nearest
from verification.subject.subject import Subject

GRIDS, MOST_POINTS = 4, 2000
MOST_NODES, MOST_LEVELS = 30_000, 9  # each grid takes only one step
# The splines of degree 3 and 5 differ by more than this share of the terms only at a kink.
SMOOTH = 0.1
# Where all terms are far below their largest, this fraction of the largest is the scale.
NEGLIGIBLE = 1e-2
# The relative perturbation of a derivative that measures its coefficient: far above the error of a
# control's search, and too small to change the control much.
NUDGE = 1e-3


class Errors(NamedTuple):
    """At the tested points: the errors by grid, their round-off, and the operator's terms."""

    t: float
    by_grid: Floats
    floor: Floats
    finest: Evaluated
    is_smooth: Mask
    nodes: list[int]
    at: tuple[Floats, Derivatives]  # the points and the function, on the finest grid
    of_the_result: Callable[[], Floats]  # the error there, with the derivatives of w for those of φ


@dataclass(frozen=True, eq=False)
class Truncation:
    subject: Subject
    solved: int = 0  # the number of grids, if their own solutions are to be tested
    most_nodes: int = MOST_NODES

    @cached_property
    def points(self) -> Indices:
        """The tested points, as nodes of level 0."""
        tested = np.flatnonzero(self.subject.tested(self.subject.mesh))
        return np.sort(np.random.default_rng(0).permutation(tested)[:MOST_POINTS])

    @cached_property
    def used(self) -> list[tuple[Mesh, Indices]]:
        """The finest grids that can be afforded, each with its nodes nearest to the points."""
        subject, coarse = self.subject, self.subject.mesh.nodes
        if subject.mesh.stationary or self.solved:
            count = max(GRIDS, subject.levels, self.solved)
        else:
            budget = stepped_once(self.most_nodes, subject.tolerance)
            count = subject.grids.reach(GRIDS, budget, MOST_LEVELS)
        meshes = subject.grids.first(count)[-GRIDS:]
        return [(mesh, nearest(mesh.nodes, coarse[self.points])) for mesh in meshes]

    def splines(self, mesh: Mesh, v: Floats, knots: int | None = None) -> list[Spline]:
        """φ, and a spline of lower degree that differs from it where v has a kink. With few knots
        neither has a kink."""
        axes, period = self.subject.refining, self.subject.period
        return [
            Spline(mesh.nodes, v, axes, period, k, knots) for k in ((5, 5) if knots else (5, 3))
        ]

    def hamiltonian(self, t: float, x: Floats, u: Derivatives) -> Evaluated:
        assert self.subject.operator
        return self.subject.operator.hamiltonian(t, x, u, self.subject.mesh.form.sign)

    def evaluate(self, t: float, x: Floats, phi: Spline, w: Floats, rate: Floats) -> Evaluated:
        return self.hamiltonian(t, x, phi.derivatives(rate, w))

    def at_a_kink(self, phi: Spline, mesh: Mesh, at: Indices) -> Mask:
        """Where the slope of a stationary solution turns within a cell of the finest grid."""
        turns, axes = np.zeros(at.size, dtype=bool), self.subject.refining
        for axis in np.flatnonzero(axes):
            cell, unit = cell_sizes(mesh.nodes[:, axis])[at], np.eye(axes.size, dtype=int)[axis]
            slope, bend = (np.abs(phi(mesh.nodes[at], tuple(k * unit))) for k in (1, 2))
            turns |= cell * bend > 2 * SMOOTH * np.maximum(slope, np.quantile(slope, 0.9))
        return turns

    def hidden_diffusion(self, errors: Errors) -> Floats:
        """The size of the diffusion terms that are smaller than the artificial diffusion of
        upwinding on the finest grid."""
        (x, u), (mesh, at), total = errors.at, self.used[-1], np.zeros(self.points.size)

        def effect(nudged: Powers, size: Floats) -> Floats:
            def changed(orders: Powers, y: Floats, is_local: bool) -> Floats:
                is_nudged = is_local and orders == nudged
                return u(orders, y, is_local) + (NUDGE * size if is_nudged else 0.0)

            moved = self.hamiltonian(errors.t, x, changed).residual - errors.finest.residual
            return np.asarray(np.abs(moved) / NUDGE)

        for axis in np.flatnonzero(self.subject.refining):
            first, second = (tuple(n * (k == axis) for k in range(-1, x.shape[1])) for n in (1, 2))
            bend = u(second, x, True)
            upwinding = effect(first, cell_sizes(mesh.nodes[:, axis])[at] * bend)
            diffusion = effect(second, bend)
            total += np.where(upwinding > diffusion, diffusion, 0.0)
        return total

    def errors(
        self, later: float, data: Floats | None, knots: int | None = None, is_stiff: bool = False
    ) -> Errors:
        """The truncation errors of a step from ``data``, given on level 0 at the time ``later``;
        without data, those of each grid's own solution."""
        evaluations, rate, of_rate = [], np.zeros(self.points.size), 0.0
        if data is not None:
            phi, other = given, _ = self.splines(self.subject.mesh, data, knots)
        for mesh, at in self.used:
            t = max(later - mesh.dt, 0.0)
            if data is None:
                w, v_next, tolerance = mesh.final.value, mesh.final.v_next, mesh.final.error
            else:
                w, tolerance, *_ = mesh.form.stepper()(t, mesh.dt, v_next := given(mesh.nodes))
            if data is None or is_stiff:
                phi, other = self.splines(mesh, w)
            if not mesh.stationary:
                rate, of_rate = (v_next - w)[at] / mesh.dt, tolerance / mesh.dt
            evaluations.append(self.evaluate(t, mesh.nodes[at], phi, w[at], rate))
        finest, second = evaluations[-1], self.evaluate(t, mesh.nodes[at], other, w[at], rate)
        blurred = self.evaluate(t, mesh.nodes[at], phi, w[at] - tolerance, rate + of_rate)
        floor = np.abs(blurred.terms - finest.terms).sum(axis=0)
        by_grid = np.array([evaluated.residual for evaluated in evaluations])
        is_smooth = np.abs(second.residual - finest.residual) <= SMOOTH * scale_of(finest)
        is_smooth &= np.isfinite(by_grid).all(axis=0)
        if data is None:
            is_smooth &= ~self.at_a_kink(phi, mesh, at)
        sizes, function = [len(m.nodes) for m, _ in self.used], phi.derivatives(rate, w[at])

        @cache
        def of_the_result() -> Floats:
            through_w = Spline(mesh.nodes, w, self.subject.refining, self.subject.period, 5)
            return self.evaluate(t, mesh.nodes[at], through_w, w[at], rate).residual

        return Errors(
            t, by_grid, floor, finest, is_smooth, sizes, (mesh.nodes[at], function), of_the_result
        )


def cell_sizes(x: Floats) -> Floats:
    """The cell size at each node, along the axis with these coordinates."""
    line, place = np.unique(x, return_inverse=True)
    return np.asarray(np.gradient(line)[place] if line.size > 1 else 0 * x)


def scale_of(evaluated: Evaluated) -> Floats:
    """What an error at each point is measured against."""
    size = np.where(np.isfinite(evaluated.size), evaluated.size, 0.0)
    return np.asarray(np.maximum(size, NEGLIGIBLE * np.quantile(size, 0.9)))
