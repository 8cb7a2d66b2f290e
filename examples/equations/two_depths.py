"""A market maker with inventory q quotes at two depths, and is filled at the rate exp(−κ depth)."""

import sympy as sp

from verification import Equation, Sup

t, q, bid, ask, kappa, phi = sp.symbols("t q bid ask kappa phi")
h = sp.Function("h")
buys = sp.exp(-kappa * bid) * (bid + h(t, q + 1) - h(t, q))
sells = sp.exp(-kappa * ask) * (ask + h(t, q - 1) - h(t, q))

equation = Equation(
    h(t, q).diff(t) - phi * q**2 + Sup(buys + sells, (bid, -sp.oo, sp.oo), (ask, -sp.oo, sp.oo)),
    domain={q: range(-5, 6)},
    horizon=5,
    terminal=-0.05 * q**2,
    at={q: 0},
    parameters={kappa: 1.5, phi: 0.02},
    name="two depths",
)
