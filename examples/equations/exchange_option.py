"""The option to exchange one asset for another, in their log-prices x and y."""

import sympy as sp

from verification import Equation

t, x, y, a, b, rho = sp.symbols("t x y a b rho")
v = sp.Function("u")(t, x, y)
payoff = sp.Max(sp.exp(x) - sp.exp(y), 0)
apart = a**2 / 2 * (v.diff(x, 2) - v.diff(x)) + b**2 / 2 * (v.diff(y, 2) - v.diff(y))

equation = Equation(
    v.diff(t) + apart + rho * a * b * v.diff(x, y),
    domain={x: (-1, 1), y: (-1, 1)},
    horizon=0.5,
    terminal=payoff,
    boundary={x: sp.Eq(v, payoff), y: sp.Eq(v, payoff)},
    at={x: 0, y: 0},
    parameters={a: 0.3, b: 0.25, rho: 0.5},
    name="exchange option",
)
