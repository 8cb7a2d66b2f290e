"""A stock that is steered and restocked: improve gives the two actions as a list."""

import numpy as np
import sympy as sp
from scipy import sparse

from tests.textbook.common import (
    a,
    generator,
    interpolation,
    line,
    t,
    u,
    x,
    y,
)
from verification import Action, Equation, Scheme, Sup

v = u(t, x)
steer = Sup(a * v.diff(x) - a**2, (a, -0.3, 0.3))
equation = Equation(
    sp.Max(v.diff(t) + 0.08 * v.diff(x, 2) + steer - x**2, Sup(u(t, y), (y, -1, 1)) - 0.5 - v),
    domain={x: (-2, 2)},
    horizon=2,
    terminal=0,
    boundary={x: sp.Eq(v.diff(x), 0)},
)
BUGS = {
    "never_restocks": "controls", "far_targets_only": "controls", "steers_too_fast": "controls",
    "cheap_restocking": "term", "horizon_too_short": "horizon",
}  # fmt: skip


def make(bug=None):
    def improve(x, dt, v):
        h, one, cap = x[1] - x[0], sparse.identity(len(x)), 0.6 if bug == "steers_too_fast" else 0.3
        speed = np.clip(np.pad(v[2:] - v[:-2], 1) / (4 * h), -cap, cap)
        down, up = 0.08 / h**2 - speed / (2 * h), 0.08 / h**2 + speed / (2 * h)
        up[0], down[-1] = 2 * up[0], 2 * down[-1]
        hold = Action(
            "steer", one - dt * generator(down, up), one, -dt * (speed**2 + x**2), control=speed
        )
        lowest = 0.5 if bug == "far_targets_only" else -1
        target = x[np.argmax(np.where((lowest <= x) & (x <= 1), v, -np.inf))]
        jump, cost = (
            interpolation(x, np.full(len(x), target)),
            0.45 if bug == "cheap_restocking" else 0.5,
        )
        restock = Action("restock", one - jump, c=-cost, allowed=x != target, control=target)
        return hold if bug == "never_restocks" else [hold, restock]

    horizon = 1.9 if bug == "horizon_too_short" else 2
    return Scheme(equation=equation, nodes=line(-2, 2, 32), improve=improve, horizon=horizon)
