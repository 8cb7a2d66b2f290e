"""A plant that is switched on and off as a price reverts to its mean: stationary actions."""

import numpy as np
import sympy as sp
from scipy import sparse

from tests.textbook.common import (
    line,
    only,
    product,
    u,
    upwind,
    x,
    z,
)
from verification import Action, Equation, Scheme

v = u(x, z)
run = 0.125 * v.diff(x, 2) - 0.5 * x * v.diff(x) + z * (x - 0.1) - 0.3 * v
equation = Equation(
    sp.Max(run, u(x, 1 - z) - v - (0.2 - 0.1 * z)),
    domain={x: (-2, 2), z: range(2)},
    boundary={x: "dropped"},
)
BUGS = {
    "cannot_stop": "controls", "costs_swapped": "term", "absorbed_at_the_top": "end",
    "a_regime_too_many": "end",
}  # fmt: skip


def make(bug=None):
    regimes = [0, 1, 2] if bug == "a_regime_too_many" else [0, 1]

    def actions(nodes, dt):
        price, on = nodes.T
        line, one = price[on == 0], sparse.identity(len(nodes))
        L = sparse.kron(
            np.eye(len(regimes)), upwind(-0.5 * line, 0.125 * (np.abs(line) < 2), line[1] - line[0])
        )
        alive = (price < 2) | (bug != "absorbed_at_the_top")
        cost = 0.1 + 0.1 * on if bug == "costs_swapped" else 0.2 - 0.1 * np.minimum(on, 1)
        other = sparse.kron(np.roll(np.eye(len(regimes)), 1, axis=1), sparse.identity(len(line)))
        return [
            Action("run", 0.3 * one - only(alive) @ L, c=alive * on * (price - 0.1)),
            Action(
                "switch", one - other, c=-cost, allowed=alive & ((on == 0) | (bug != "cannot_stop"))
            ),
        ]

    prices = line(-2, 2, 40)
    return Scheme(
        equation=equation, nodes=lambda k: product(regimes, prices(k))[:, ::-1], actions=actions
    )
