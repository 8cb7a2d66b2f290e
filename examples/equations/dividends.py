"""A firm with reserves x pays dividends, and ends at 0: a gradient constraint."""

import sympy as sp

from verification import Equation

x, mu, sigma, rho = sp.symbols("x mu sigma rho")
v = sp.Function("u")(x)

equation = Equation(
    sp.Max(sigma**2 / 2 * v.diff(x, 2) + mu * v.diff(x) - rho * v, 1 - v.diff(x)),
    domain={x: (0, 5)},
    boundary={x: (sp.Eq(v, 0), sp.Eq(v.diff(x), 1))},
    at={x: 1},
    parameters={mu: 0.5, sigma: 0.8, rho: 0.1},
    name="dividends",
)
