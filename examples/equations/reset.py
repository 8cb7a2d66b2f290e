"""A diffusion costs x² in each unit of time, and can be moved anywhere for a fixed price."""

import sympy as sp

from verification import Equation, Inf

x, y, rho, price = sp.symbols("x y rho price")
u = sp.Function("u")
v = u(x)

equation = Equation(
    sp.Min(v.diff(x, 2) / 2 - rho * v + x**2, Inf(u(y) + price, (y, -3, 3)) - v),
    domain={x: (-3, 3)},
    boundary={x: "dropped"},
    at={x: 0},
    parameters={rho: 0.5, price: 1},
    name="stationary impulse control",
)
