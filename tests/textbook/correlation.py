"""An uncertain correlation on a torus, by explicit steps on seven points."""

import numpy as np
import sympy as sp

from tests.textbook.common import (
    a,
    line,
    product,
    t,
    u,
    x,
    y,
)
from verification import Equation, Scheme, Sup

v = u(t, x, y)
equation = Equation(
    v.diff(t) + 0.1 * (v.diff(x, 2) + v.diff(y, 2)) + Sup(0.2 * a * v.diff(x, y), (a, [-0.5, 0.8])),
    domain={x: (0, 2 * sp.pi), y: (0, 2 * sp.pi)},
    horizon=1,
    terminal=sp.sin(x) * sp.cos(y) + sp.cos(x) / 2,
    boundary={x: "periodic", y: "periodic"},
)
BUGS = {
    "min_for_max": "sense", "upper_correlation_low": "controls", "axes_swapped": "terminal",
    "one_diffusion_too_large": "term",
}  # fmt: skip


def make(bug=None):
    def step(nodes, dt, v):
        n = round(len(v) ** 0.5)
        V = v.reshape(n, n)

        def bend(i, j):
            return (np.roll(V, (i, j), (0, 1)) - 2 * V + np.roll(V, (-i, -j), (0, 1))) * (
                n / 2 / np.pi
            ) ** 2

        apart = bend(1, 0) + bend(0, 1)
        upper = 0.6 if bug == "upper_correlation_low" else 0.8
        best = np.minimum if bug == "min_for_max" else np.maximum
        cross = best(upper * (bend(1, 1) - apart), 0.5 * (bend(1, -1) - apart))
        more = 0.2 * bend(1, 0) * (bug == "one_diffusion_too_large")
        return (V + 0.1 * dt * (apart + cross + more)).ravel()

    def terminal(nodes):
        x, y = nodes.T[:: -1 if bug == "axes_swapped" else 1]
        return np.sin(x) * np.cos(y) + np.cos(x) / 2

    circle = line(0, 2 * np.pi, 12)
    return Scheme(
        equation=equation,
        nodes=lambda k: product(circle(k)[:-1], circle(k)[:-1]),
        steps=lambda k: 2 * 4**k,
        step=step,
        terminal=terminal,
    )
