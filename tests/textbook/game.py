"""A game in which the second player sees the first one's move, by explicit upwind steps."""

import numpy as np
import sympy as sp

from tests.textbook.common import (
    a,
    b,
    line,
    t,
    u,
    x,
)
from verification import Equation, Inf, Scheme, Sup

v = u(t, x)
play = Sup(Inf((a + b) * v.diff(x) + a * b / 4, (b, [-0.5, 0.5])), (a, [-1, 1]))
equation = Equation(
    v.diff(t) + 0.05 * v.diff(x, 2) + play,
    domain={x: (0, 2)},
    horizon=0.5,
    terminal=sp.cos(sp.pi * x) + 2,
    boundary={x: sp.Eq(v.diff(x), 0)},
)
BUGS = {
    "both_maximise": "sense", "weak_opponent": "controls", "ends_held": "end",
    "offset_too_low": "terminal",
}  # fmt: skip


def make(bug=None):
    def step(x, dt, v):
        slopes = np.diff(np.pad(v, 1, "reflect")) / x[1]
        most, reply = (
            0.4 if bug == "weak_opponent" else 0.5,
            np.max if bug == "both_maximise" else np.min,
        )

        def worth(a, b):
            return (a + b) * (slopes[1:] if a + b > 0 else slopes[:-1]) + a * b / 4

        play = np.max(
            [reply([worth(a, b) for b in (-most, most)], axis=0) for a in (-1, 1)], axis=0
        )
        new = v + dt * (play + 0.05 * np.diff(slopes) / x[1])
        if bug == "ends_held":
            new[[0, -1]] = v[[0, -1]]
        return new

    offset = 1.97 if bug == "offset_too_low" else 2
    return Scheme(
        equation=equation,
        nodes=line(0, 2, 20),
        steps=lambda k: 8 * 2**k + 6 * 4**k,
        step=step,
        terminal=lambda x: np.cos(np.pi * x) + offset,
    )
