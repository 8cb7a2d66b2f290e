"""A market maker's two depths, on a chain of inventories that is refined only in time."""

import numpy as np
import sympy as sp
from scipy import sparse

from tests.textbook.common import (
    a,
    b,
    generator,
    t,
    u,
    z,
)
from verification import Action, Equation, Scheme, Sup

v = u(t, z)
quotes = sp.exp(-2 * a) * (a + u(t, z + 1) - v) + sp.exp(-2 * b) * (b + u(t, z - 1) - v)
equation = Equation(
    v.diff(t) - 0.03 * z**2 + Sup(quotes, (a, 0, 3), (b, 0, 3)),
    domain={z: range(-4, 5)},
    horizon=3,
    terminal=-0.1 * z**2,
)
BUGS = {
    "quotes_at_the_limit": "end", "least_depth_too_large": "controls", "no_liquidation": "terminal",
    "linear_penalty": "term",
}  # fmt: skip


def make(bug=None):
    def improve(q, dt, v):
        least, one = 0.45 if bug == "least_depth_too_large" else 0, sparse.identity(len(q))
        bid = np.clip(0.5 - np.append(np.diff(v), 0), least, 3)
        ask = np.clip(0.5 + np.append(0, np.diff(v)), least, 3)
        buys = np.exp(-2 * bid) * ((q < 4) | (bug == "quotes_at_the_limit"))
        sells = np.exp(-2 * ask) * (q > -4)
        reward = (
            buys * bid + sells * ask - 0.03 * np.abs(q) ** (1 if bug == "linear_penalty" else 2)
        )
        return Action(
            "quote", one - dt * generator(sells, buys), one, dt * reward, control=(bid, ask)
        )

    penalty = 0 if bug == "no_liquidation" else 0.1
    return Scheme(
        equation=equation,
        nodes=np.arange(-4, 5),
        improve=improve,
        terminal=lambda q: -penalty * q**2,
    )
