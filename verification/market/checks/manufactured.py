"""A manufactured solution, in which every term and every action matters.

v = B(t, α) − Υ H(q − m(t, α)) peaks at a moving target inventory m. H is |·| with a smooth
corner, so v(q ± 1) − v(q) never exceeds Υ, and equals it far from the target: there a market
order is active. The source is whatever makes v solve the equation, less a slack in that region.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import sympy as sp
from numpy.polynomial import Polynomial

from scheme.actions import Floats
from scheme.market.engines import run
from scheme.market.solving import make_engine
from verification.market import equation
from verification.market.checks.case import grid_nodes
from verification.market.checks.exact import is_first_order
from verification.market.settings import Settings
from verification.results import Check

CORNER = 1.5  # H is smooth within this distance of the target
# This meets |y| at ±1 with three equal derivatives.
ROUNDING = Polynomial([5, 0, 15, 0, -5, 0, 1]) / 16


def _target(t: Any, alpha: Any) -> Any:
    return 2 * alpha / equation.A + sp.sin(2 * t) / 2


class Rounded(sp.Function):  # type: ignore[misc]
    """The n-th derivative of |y| with its corner rounded. A Piecewise takes five times as long."""

    def fdiff(self, argindex: int = 1) -> Any:
        y, n = self.args
        return Rounded(y, n + 1)

    @staticmethod
    def _imp_(y: Floats, n: int) -> Floats:
        outside = np.sign(y) * Polynomial([0, 1]).deriv(n)(y)
        return np.where(np.abs(y) < 1, ROUNDING.deriv(n)(y), outside)


def _solution(t: Any, alpha: Any, q: Any) -> Any:
    H = CORNER * Rounded((q - _target(t, alpha)) / CORNER, 0)
    return sp.exp(-t) * sp.sin(2 * alpha / equation.A + 1) / 5 - equation.Upsilon * H


@cache
def _compiled() -> Callable[..., Any]:
    """(t, α, q, *parameters) ↦ v, q − m, and the equation's term for each choice of quotes."""
    t, alpha, q = sp.symbols("t alpha q", real=True)
    terms = equation.operator("clamp", market_orders=False)(_solution, t, (alpha, q), None)
    results = [_solution(t, alpha, q), q - _target(t, alpha), *(terms[n] for n in equation.QUOTED)]
    arguments = [t, alpha, q, *equation.PARAMETERS]
    return sp.lambdify(arguments, results, "numpy", cse=True, docstring_limit=0)  # type: ignore[no-any-return]


def value_and_source(settings: Settings, times: Floats) -> tuple[Floats, Floats]:
    """The manufactured v and its source, both indexed [t, α, q]."""
    Q, t = settings.model.max_inventory, times[:, None, None]
    nodes = grid_nodes(settings).reshape(settings.grid.alpha_points, -1, 2)
    alpha, q = nodes[:, :1, 0], nodes[:1, :, 1]
    v, distance, *terms = _compiled()(t, alpha, q, *equation.parameters(settings.model).values())
    allowed = [equation.allowed(name, q, Q)[None] for name in equation.QUOTED]
    can_return = np.abs(q - np.sign(distance)) <= Q
    slack = can_return * np.maximum(np.abs(distance) - CORNER - 1, 0) ** 2
    return v, -np.where(allowed, terms, -np.inf).max(axis=0) - slack


def solve_with_source(settings: Settings, solver: Settings | None = None) -> tuple[float, Any]:
    """The largest error at t = 0, and the policy there. ``solver`` may have other parameters."""
    problem = (solver or settings).problem()
    engine, dt = make_engine(problem, settings.engine), settings.model.horizon / problem.steps
    exact, sources = value_and_source(
        settings, np.linspace(0, settings.model.horizon, problem.steps + 1)
    )
    v = exact[-1]
    for source in sources[-2::-1]:
        # The implicit step has C = I, so a source can be added to its data.
        engine.restart(v + dt * source)
        v = run(engine, 1)
    return float(np.abs(v - exact[0]).max()), engine.policy()


def converges_to_manufactured(coarsest: Settings) -> Check:
    return is_first_order(
        coarsest, lambda grid_run: solve_with_source(grid_run.settings)[0], "error"
    )
