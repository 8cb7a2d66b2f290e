"""Avellaneda and Stoikov's market maker, with exponential utility and a bounded inventory q.

The form is that of Guéant, Lehalle and Fernandez-Tapia. u is the certainty equivalent.
"""

import sympy as sp

from verification import Equation, Sup

t, q, bid, ask, A, k, gamma, sigma = sp.symbols("t q bid ask A k gamma sigma")
u = sp.Function("u")
v = u(t, q)


def fills(depth, after):
    utility = (1 - sp.exp(-gamma * (depth + after - v))) / gamma
    return Sup(A * sp.exp(-k * depth) * utility, (depth, -sp.oo, sp.oo))


equation = Equation(
    v.diff(t) - gamma * sigma**2 * q**2 / 2 + fills(bid, u(t, q + 1)) + fills(ask, u(t, q - 1)),
    domain={q: range(-30, 31)},
    horizon=600,
    terminal=0,
    at={q: 0},
    parameters={A: 0.9, k: 0.3, gamma: 0.01, sigma: 0.3},
    name="Quotes under exponential utility",
)
