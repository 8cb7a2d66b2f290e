"""An exchange rate x, steered by an interest rate w and by interventions that move it to y."""

import sympy as sp

from verification import Equation, Sup

t, x, w, y, sigma, a, b, rho, cost = sp.symbols("t x w y sigma a b rho cost")
u = sp.Function("u")
v = u(t, x)
steer = Sup(-a * w * v.diff(x) - b * w**2, (w, -0.07, 0.07))
wait = v.diff(t) + sigma**2 / 2 * v.diff(x, 2) + steer - rho * v - x**2
intervene = Sup(u(t, y) - abs(y - x) - cost, (y, -abs(x), abs(x))) - v

equation = Equation(
    Sup(wait=wait, intervene=intervene),
    domain={x: (-2, 2)},
    horizon=10,
    terminal=0,
    boundary={x: "dropped"},
    at={x: 0},
    parameters={sigma: 0.3, a: 0.25, b: 3, rho: 0.02, cost: 0.1},
    name="exchange-rate control",
)
