"""An American put, with each implicit step solved by projected over-relaxation."""

import numpy as np
import sympy as sp

from tests.textbook.common import (
    line,
    t,
    u,
    x,
)
from verification import Equation, Scheme

R, SIGMA, v = 0.06, 0.3, u(t, x)
hold = v.diff(t) + SIGMA**2 * x**2 / 2 * v.diff(x, 2) + R * x * v.diff(x) - R * v
equation = Equation(
    sp.Max(hold, 1 - x - v),
    domain={x: (0, 2.5)},
    horizon=0.5,
    terminal=sp.Max(1 - x, 0),
    boundary={x: (sp.Eq(v, 1), sp.Eq(v, 0))},
    at={x: 1},
)
SWEEPS = {"five_sweeps": 5, "forty_sweeps": 40}
BUGS = dict.fromkeys((*SWEEPS, "loose_tolerance"), "step") | {"no_projection": "controls"}


def make(bug=None, steps=8):
    def step(S, dt, old):
        down, n = dt * (SIGMA * S / S[1]) ** 2 / 2, len(S)
        up = down + dt * R * S / S[1]
        diagonal = 1 + down + up + dt * R
        over = 1 if bug in SWEEPS else 2 / (1 + np.sqrt(1 - np.max((down + up) / diagonal) ** 2))
        floor = np.full(n, -np.inf) if bug == "no_projection" else np.maximum(1 - S, 0)
        v = np.concatenate([[1], old[1:-1], [0]])
        for _ in range(SWEEPS.get(bug, 100_000)):
            before = v.copy()
            for k in (1, 2):
                i, left, right = slice(k, n - 1, 2), slice(k - 1, n - 2, 2), slice(k + 1, n, 2)
                solved = (old[i] + down[i] * v[left] + up[i] * v[right]) / diagonal[i]
                v[i] = np.maximum(floor[i], v[i] + over * (solved - v[i]))
            if np.abs(v - before).max() < (1e-3 if bug == "loose_tolerance" else 1e-13):
                break
        return v

    return Scheme(equation=equation, nodes=line(0, 2.5, 40), steps=steps, step=step)
