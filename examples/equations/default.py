"""Leland's equity: the owners earn x, pay a coupon, and choose when to default."""

import sympy as sp

from verification import Equation, Sup

x, r, sigma, coupon = sp.symbols("x r sigma coupon")
E = sp.Function("E")(x)

equation = Equation(
    Sup(operate=sigma**2 * x**2 / 2 * E.diff(x, 2) - r * E + x - coupon, default=-E),
    domain={x: (0, sp.oo)},
    at={x: 0.05},
    parameters={r: 0.02, sigma: 0.1, coupon: 0.04},
    name="Equity with default",
)
