"""An equation's discretisation as an ordinary ``Scheme``, for the checks and the studies."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from scheme.actions import EPSILON, Action, Floats
from scheme.errors import InputError, unknown
from verification.equation.barriers import Bounds
from verification.equation.deciding import Node, Points, largest, leaves_at
from verification.equation.discrete.differences import Stencil
from verification.equation.discrete.grid import Grid
from verification.equation.discrete.rows import NAME, Discretised
from verification.equation.linearised import operator_of
from verification.solver.grids import Grids, Solution
from verification.solver.limit import Family
from verification.subject.scheme import Scheme

METHODS = ("implicit", "explicit")
# Of the search for a continuous control, and what that may lose in a step, relative to max |v|.
PRECISION, TOLERANCE = 1e-11, 1e-9
# By the number of continuous axes. In two, the cells are so coarse that their error would cancel
# that of short steps, and no order would show.
FIRST_STEPS, LEVELS = (8, 8, 2, 8), (4, 4, 5, 3)
# A stationary problem starts from the solution on this level, and so does the long run.
PRESOLVED = 1
# More steps than this on the coarsest grid come from a control without a limit.
MOST_EXPLICIT_STEPS = 1e9


@dataclass(frozen=True, kw_only=True, eq=False)
class _Ours(Scheme):
    is_ours = True


@dataclass(frozen=True, kw_only=True, eq=False)
class _Game(_Ours):
    has_one_player = False


def scheme_of(grids: Grids, method: str, name: str) -> Scheme:
    if method not in METHODS:
        raise unknown("method", method, list(METHODS))
    posed, is_explicit = grids.posed, method == "explicit"
    if is_explicit and not posed.evolves:
        raise InputError("a stationary problem has no time steps, and so no explicit scheme")
    built = _Built(grids, is_explicit)
    return (_Ours if posed.turns == 1 else _Game)(
        name=f"{name}, explicit" if is_explicit else name,
        nodes=built.nodes,
        axes=tuple(axis.name for axis in posed.axes),
        improve=built.improve,
        time_dependent=posed.is_timed,
        terminal=built.terminal,
        horizon=built.horizon or None,
        steps=built.steps if posed.evolves else None,
        sense="max" if posed.sense > 0 else "min",
        operator=operator_of(posed),
        period=tuple(axis.period for axis in posed.axes),
        interior=built.interior if built.has_untestable_rows else None,
        bounds=built.bounds if built.has_bounds else None,
        unconditionally_stable=not is_explicit and posed.growth <= 0,
        quantity=built.quantity,
        levels=LEVELS[grids.dimension],
        tolerance=TOLERANCE,
    )


class _Built:
    """The long run is given as its evolution from near the solution, with the gain as quantity."""

    def __init__(self, grids: Grids, is_explicit: bool) -> None:
        self.grids, self.posed, self.is_explicit = grids, grids.posed, is_explicit
        self.problem = cache(lambda k: grids.discretised(k, PRECISION, is_explicit=is_explicit))
        self.horizon = self._presolved.dt if self.posed.is_long_run else self.posed.horizon
        self._bounds = cache(self._fitted_bounds)
        self.steps = cache(self._steps)

    @cached_property
    def _presolved(self) -> Solution:
        return Family(self.grids, None, None).ladder[PRESOLVED].solution

    def nodes(self, level: int) -> Floats:
        return self.problem(level).grid.nodes

    def _level(self, x: Floats) -> int:
        return next(level for level in range(64) if self.problem(level).grid.size >= len(x))

    def _grid(self, x: Floats) -> Grid:
        return self.problem(self._level(x)).grid

    def terminal(self, x: Floats) -> Floats:
        if self.posed.horizon:
            return self.grids.terminal(self._grid(x))
        degree = 3 if self.posed.is_long_run else 1
        return self._presolved.grid.on(self._presolved.v, self._grid(x).lines, degree)

    def improve(self, x: Floats, dt: Any, v: Floats, t: float = 0.0, *, v_next: Any) -> Action:
        problem = self.problem(self._level(x))
        rows = problem.best(t, dt or 0.0, v if v_next is None else v_next, v)
        controls = (rows.control(control.symbol) for control in self.posed.reader.controls)
        given = tuple(np.where(np.isnan(values), np.inf, values) for values in controls)
        return Action(NAME, rows.A, rows.C, rows.c, control=given or None)

    def quantity(self, x: Floats, v: Floats) -> float:
        if self.posed.is_long_run:
            v = (v - self.terminal(x)) / self.horizon
        return self._grid(x).at(v, self.posed.at)

    @property
    def has_untestable_rows(self) -> bool:
        has_cross_terms = any(i != j for one in self.posed.seen for i, j in one.found.second)
        return has_cross_terms or not self.interior(self.nodes(0)).all()

    def interior(self, x: Floats) -> Any:
        """Not where a cross term had to be cut, or where a jump goes halfway round a circle."""
        problem, whole = self.problem(self._level(x)), np.ones(len(x), dtype=bool)
        for t in self.posed.times.tolist():
            for node, points in leaves_at(self.posed.root, t, problem.points):
                assert node.leaf
                is_cut = problem.stencils.of(node.leaf, t, points).is_inexact
                is_cut = np.broadcast_to(is_cut, points.shape)
                whole[np.broadcast_to(points.node, points.shape)[is_cut]] = False
        return whole

    def _fitted_bounds(self, level: int) -> Bounds:
        x = self.nodes(level)
        return Bounds(self.posed, x, self.terminal(x) if self.posed.evolves else None, self.horizon)

    @property
    def has_bounds(self) -> bool:
        return bool(self._bounds(0))

    def bounds(self, t: float, x: Floats) -> tuple[Any, Any]:
        lower, upper = self._bounds(self._level(x))(t)
        return lower, upper

    def _steps(self, level: int) -> int:
        if not self.is_explicit:
            first = FIRST_STEPS[self.grids.dimension]
            return max(first, self.grids.fewest_steps if self.posed.growth > 0 else 1) << level
        problem = self.problem(level)
        times = np.linspace(0, self.horizon, 33 if self.posed.is_timed else 1).tolist()
        with np.errstate(all="ignore"):
            fastest = max(_leaving(problem, t) for t in times)
        if not self.horizon * fastest < MOST_EXPLICIT_STEPS * 4**level:
            raise InputError(
                "no explicit step is monotone, since a control can make the state move without "
                "limit; give each control finite ends"
            )
        return max(
            math.ceil(self.horizon * fastest * (1 + 16 * EPSILON)), self.grids.fewest_steps << level
        )


def _leaving(problem: Discretised, t: float) -> float:
    """The largest rate at which any choice leaves a node. δt may be at most its inverse."""

    def largest_of(part: Callable[[Stencil, Points], Any]) -> Floats:
        def of(node: Node, points: Points) -> Any:
            assert node.leaf
            stencil = problem.stencils.of(node.leaf, t, points)
            return part(stencil, points) + 0 * stencil.source if node.evolves else np.nan

        return largest(problem.posed.root, t, problem.points, of)

    def outflow(stencil: Stencil, points: Points) -> Any:
        steps = [np.where(to == points.node, 0.0, weight) for to, weight in stencil.entries]
        jumps = [factor * spread.rate[points.node] for factor, spread in stencil.spreads]
        return sum([*steps, *jumps]) - stencil.own

    return float(np.nanmax(largest_of(outflow) / -largest_of(lambda stencil, _: -stencil.rate)))
