"""Saving against two incomes with logarithmic utility, by upwinding at a borrowing limit."""

import numpy as np
import sympy as sp
from scipy import sparse

from tests.textbook.common import (
    a,
    line,
    product,
    u,
    upwind,
    x,
    z,
)
from verification import Action, Equation, Scheme, Sup

v = u(x, z)
consume = Sup(sp.log(a) + (0.5 + z + 0.02 * x - a) * v.diff(x), (a, 0, sp.oo))
equation = Equation(
    sp.Eq(0.1 * v, consume + (0.3 - 0.1 * z) * (u(x, 1 - z) - v)),
    domain={x: (-1, 6), z: range(2)},
    boundary={x: "constrained"},
)
BUGS = {
    "no_borrowing_limit": "end", "misplaced_limit": "end", "never_saves": "controls",
    "rates_swapped": "term", "impatient": "term",
}  # fmt: skip


def make(bug=None):
    def improve(x, dt, v):
        wealth = x[: len(x) // 2, 0]
        h, income = wealth[1] - wealth[0], np.array([[0.5], [1.5]]) + 0.02 * wealth
        wanted = 1 / np.maximum(np.diff(v.reshape(2, -1)) / h, 1e-6)
        forward = np.hstack([wanted, income[:, -1:]])
        backward = np.hstack([income[:, :1] * (1.3 if bug == "no_borrowing_limit" else 1), wanted])
        saves = (income > forward) & (bug != "never_saves")
        c = np.where(saves, forward, np.maximum(backward, income))
        drift = sparse.block_diag([upwind(row, 0, h) for row in income - c])
        up, down = (0.2, 0.3) if bug == "rates_swapped" else (0.3, 0.2)
        switch = sparse.kron([[-up, up], [down, -down]], sparse.identity(len(wealth)))
        discount = (0.102 if bug == "impatient" else 0.1) * sparse.identity(len(x))
        return Action("consume", discount - drift - switch, c=np.log(c).ravel(), control=c.ravel())

    wealth = line(-0.9 if bug == "misplaced_limit" else -1, 6, 70)
    return Scheme(
        equation=equation,
        nodes=lambda k: product([0, 1], wealth(k))[:, ::-1],
        improve=improve,
        terminal=lambda x: np.log(0.5 + x[:, 1] + 0.02 * x[:, 0]) / 0.1,
    )
