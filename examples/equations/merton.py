"""Merton's portfolio: the share p of wealth W that is held in the stock, for the utility 2√W."""

import sympy as sp

from verification import Equation, Sup

t, W, p, r, mu, sigma = sp.symbols("t W p r mu sigma")
v = sp.Function("u")(t, W)
invest = (r + p * (mu - r)) * W * v.diff(W) + (sigma * p * W) ** 2 / 2 * v.diff(W, 2)

equation = Equation(
    v.diff(t) + Sup(invest, (p, 0, 2)),
    domain={W: (0.05, 20)},
    horizon=1,
    terminal=2 * sp.sqrt(W),
    boundary={W: sp.Eq(v, 2 * sp.sqrt(W))},  # far enough for its error not to reach W = 1
    at={W: 1},
    parameters={r: 0.04, mu: 0.1, sigma: 0.4},
    name="Merton's portfolio",
)
