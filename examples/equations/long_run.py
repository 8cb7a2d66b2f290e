"""The least cost per unit of time of holding a diffusion near 0. It is σ², for u = x²."""

import sympy as sp

from verification import Equation, Inf

x, a, sigma, cost = sp.symbols("x a sigma cost")
v = sp.Function("u")(x)

equation = Equation(
    sp.Eq(cost, sigma**2 / 2 * v.diff(x, 2) + Inf(a * v.diff(x) + a**2, (a, -10, 10)) + x**2),
    domain={x: (-4, 4)},
    boundary={x: "dropped"},
    gain=cost,
    parameters={sigma: 0.8},
    name="long-run cost",
)
