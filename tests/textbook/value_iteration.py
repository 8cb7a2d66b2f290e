"""Semi-Lagrangian value iteration for a discounted exit problem: a stationary step."""

import numpy as np
import sympy as sp

from tests.textbook.common import (
    a,
    line,
    u,
    x,
)
from verification import Equation, Inf, Scheme

v = u(x)
equation = Equation(
    Inf(a * v.diff(x), (a, -1, 1)) + 1 + x**2 - v,
    domain={x: (-1, 1)},
    boundary={x: (sp.Eq(v, 0), sp.Eq(v, 0.4))},
)
BUGS = {
    "free_exit": "end", "cannot_go_right": "controls", "too_slow": "controls",
    "no_discount": "term",
}  # fmt: skip


def make(bug=None):
    def step(x, dt, v):
        delay = 0.7 * (x[1] - x[0])
        speeds = {"cannot_go_right": (-1, 0), "too_slow": (-0.95, 0, 0.95)}.get(bug, (-1, 0, 1))
        reached = np.min([np.interp(x + delay * speed, x, v) for speed in speeds], axis=0)
        new = delay * (1 + x**2) + reached * (1 if bug == "no_discount" else 1 - delay)
        new[[0, -1]] = 0, 0 if bug == "free_exit" else 0.4
        return new

    return Scheme(equation=equation, nodes=line(-1, 1, 20), step=step)
