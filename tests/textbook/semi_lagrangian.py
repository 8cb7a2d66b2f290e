"""Falcone's semi-Lagrangian scheme on a circle, with a Courant number above 1."""

import numpy as np
import sympy as sp
from scipy import sparse

from tests.textbook.common import (
    a,
    interpolation,
    line,
    t,
    u,
    x,
)
from verification import Action, Equation, Scheme, Sup

v = u(t, x)
equation = Equation(
    v.diff(t) + Sup((a + 0.3) * v.diff(x) - a**2 / 2, (a, -1, 1)) + sp.cos(2 * sp.pi * x),
    domain={x: (0, 1)},
    horizon=0.5,
    terminal=0,
    boundary={x: "periodic"},
)
BUGS = {"nearest_node": "term", "controls_too_small": "controls", "foot_backwards": "term"}


def make(bug=None, equation=equation, cap=1):
    cap = 0.4 if bug == "controls_too_small" else cap

    def actions(x, dt, level):
        n, one = len(x), sparse.identity(len(x))
        for speed in np.linspace(-cap, cap, 4 * 2**level + 1):
            feet = (x + (-dt if bug == "foot_backwards" else dt) * (speed + 0.3)) % 1
            feet = np.round(feet * n) / n if bug == "nearest_node" else feet
            C = interpolation(np.append(x, 1), feet) @ sparse.vstack([one, one.tocsr()[:1]])
            yield Action("move", one, C, dt * (np.cos(2 * np.pi * x) - speed**2 / 2), control=speed)

    circle = line(0, 1, 32)
    return Scheme(equation=equation, nodes=lambda k: circle(k)[:-1], steps=10, actions=actions)
