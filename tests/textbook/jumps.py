"""A Bermudan limit of a put with jumps: implicit diffusion, explicit jumps, then the payoff."""

import numpy as np
import sympy as sp
from scipy.linalg import solve_banded

from tests.textbook.common import (
    line,
    t,
    u,
    x,
    z,
)
from verification import Equation, Scheme

v, payoff = u(t, x), sp.Max(1 - sp.exp(x), 0)
leap = sp.Integral((u(t, x + z) - v) * 2, (z, -0.5, 0))
equation = Equation(
    sp.Max(v.diff(t) + 0.03 * v.diff(x, 2) + 0.2 * v.diff(x) + leap - 0.08 * v, payoff - v),
    domain={x: (-1.5, 1.5)},
    horizon=0.5,
    terminal=payoff,
    boundary={x: sp.Eq(v, payoff)},
    at={x: 0},
)
BUGS = {
    "european": "controls", "strike_too_high": "terminal", "rebate_at_the_top": "end",
    "jumps_too_rare": "term",
}  # fmt: skip


def make(bug=None):
    def step(x, dt, v):
        h, paid = x[1] - x[0], np.maximum(1 - np.exp(x), 0)
        reach, rate = round(0.5 / h), 0.8 if bug == "jumps_too_rare" else 1
        extended = np.append(1 - np.exp(x[0] - h * np.arange(reach, 0, -1)), v)
        mean = (
            np.convolve(extended, np.concatenate([[0.5], np.ones(reach - 1), [0.5]]), "valid")
            / reach
        )
        down, up = (dt * (0.03 / h**2 + sign * 0.1 / h) for sign in (-1, 1))
        bands = np.outer([-up, 1 + down + up + 0.08 * dt, -down], np.ones(len(x)))
        bands[0, 1], bands[2, -2], bands[1, [0, -1]] = 0, 0, 1
        known = v + dt * rate * (mean - v)
        known[[0, -1]] = paid[0], 0.02 * (bug == "rebate_at_the_top")
        held = solve_banded((1, 1), bands, known)
        return held if bug == "european" else np.maximum(held, paid)

    strike = 1.01 if bug == "strike_too_high" else 1
    return Scheme(
        equation=equation,
        nodes=line(-1.5, 1.5, 30),
        steps=5,
        step=step,
        terminal=lambda x: np.maximum(strike - np.exp(x), 0),
    )
