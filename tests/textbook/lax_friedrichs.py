"""The explicit Lax–Friedrichs scheme for a front on a circle. The solution has kinks."""

import numpy as np
import sympy as sp

from tests.textbook.common import (
    a,
    line,
    t,
    u,
    x,
)
from verification import Equation, Inf, Scheme

v = u(t, x)
equation = Equation(
    v.diff(t) + Inf(a * v.diff(x), (a, -1, 0.5)) + sp.sin(x) / 2,
    domain={x: (0, 2 * sp.pi)},
    horizon=1,
    terminal=sp.cos(x),
    boundary={x: "periodic"},
)
BUGS = {
    "max_for_min": "sense", "slow_to_the_left": "controls", "terminal_shifted": "terminal",
    "no_wrapping": "end", "source_a_tenth_more": "term",
}  # fmt: skip


def make(bug=None):
    def step(x, dt, v):
        padded, h = np.pad(v, 1, "edge" if bug == "no_wrapping" else "wrap"), x[1]
        p, best = (
            (padded[2:] - padded[:-2]) / (2 * h),
            np.maximum if bug == "max_for_min" else np.minimum,
        )
        hamiltonian = best(-(0.9 if bug == "slow_to_the_left" else 1) * p, p / 2)
        source = np.sin(x) * (0.55 if bug == "source_a_tenth_more" else 0.5)
        return v + dt * (hamiltonian + source + np.diff(padded, 2) / (2 * h))

    circle, shift = line(0, 2 * np.pi, 50), 0.02 * (bug == "terminal_shifted")
    return Scheme(
        equation=equation,
        nodes=lambda k: circle(k)[:-1],
        steps=10,
        step=step,
        terminal=lambda x: np.cos(x + shift),
    )
