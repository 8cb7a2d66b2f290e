"""Camilli and Falcone's semi-Lagrangian scheme for a diffusion. Its errors change sign."""

import numpy as np
import sympy as sp
from scipy import sparse

from tests.textbook.common import (
    a,
    interpolation,
    line,
    only,
    t,
    u,
    x,
)
from verification import Action, Equation, Scheme, Sup

v = u(t, x)
equation = Equation(
    v.diff(t) + Sup(a**2 / 2 * v.diff(x, 2), (a, [0.2, 0.5])) + 0.3 * v.diff(x) - 0.1 * v,
    domain={x: (-3, 3)},
    horizon=0.5,
    terminal=1 + sp.exp(-2 * x**2),
    boundary={x: sp.Eq(v, sp.exp(0.1 * (t - 0.5)))},
)
BUGS = {
    "one_volatility": "controls", "min_for_max": "sense", "end_not_discounted": "end",
    "narrow_bump": "terminal", "drift_forgotten": "term",
}  # fmt: skip


def make(bug=None):
    def actions(x, dt, t):
        inside, drift = np.abs(x) < 3, 0 if bug == "drift_forgotten" else 0.3
        given = 1 if bug == "end_not_discounted" else np.exp(0.1 * (t - 0.5))
        for sigma in (0.5,) if bug == "one_volatility" else (0.2, 0.5):
            feet = (x + dt * drift + sign * sigma * dt**0.5 for sign in (1, -1))
            C = only(inside) @ sum(interpolation(x, foot) for foot in feet) * np.exp(-0.1 * dt) / 2
            yield Action("walk", sparse.identity(len(x)), C, ~inside * given, control=sigma)

    width = 2.2 if bug == "narrow_bump" else 2
    return Scheme(
        equation=equation,
        nodes=line(-3, 3, 60),
        steps=5,
        actions=actions,
        time_dependent=True,
        terminal=lambda x: 1 + np.exp(-width * x**2),
        sense="min" if bug == "min_for_max" else "max",
    )
