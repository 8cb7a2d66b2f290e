"""Implicit upwind differences for three speeds, with ghost nodes for the slopes at the ends."""

import numpy as np
import sympy as sp
from scipy import sparse

from tests.textbook.common import (
    a,
    line,
    t,
    u,
    x,
)
from verification import Action, Equation, Scheme, Sup

v = u(t, x)
equation = Equation(
    v.diff(t) + Sup(a * v.diff(x) - 0.3 * abs(a), (a, [-1, 0, 1])) + 0.2 * v.diff(x, 2) - x**2,
    domain={x: (0, 1)},
    horizon=1,
    terminal=-(x**2) / 2,
    boundary={x: (sp.Eq(v.diff(x), 0), sp.Eq(v.diff(x), -1))},
)
BUGS = dict.fromkeys(("flux_sign", "ghost_factor_2", "ghost_is_zero"), "end")


def make(bug=None):
    def actions(x, dt):
        h, one = x[1], sparse.identity(len(x))
        slope = {"flux_sign": 1, "ghost_factor_2": -0.5}.get(bug, -1)
        for speed in (-1, 0, 1):
            up, down = (np.full(len(x), 0.2 / h**2 + max(s * speed, 0) / h) for s in (1, -1))
            diagonal, reward = -(up + down), -(x**2) - 0.3 * abs(speed)
            reward[-1] += up[-1] * 2 * h * slope
            up[0] += 0 if bug == "ghost_is_zero" else down[0]
            down[-1] += up[-1]
            L = sparse.diags([down[1:], diagonal, up[:-1]], [-1, 0, 1])
            yield Action("steer", one - dt * L, one, dt * reward, control=speed)

    return Scheme(equation=equation, nodes=line(0, 1, 20), steps=10, actions=actions)
