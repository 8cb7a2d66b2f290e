"""Merton's consumption and investment of wealth x, for the utility −1/c and the Sharpe ratio θ.

Both controls have been eliminated. The value is infinite at x = 0, which is a singular end.
"""

import sympy as sp

from verification import Equation

x, rho, r, theta = sp.symbols("x rho r theta")
v = sp.Function("u")(x)
consume = -2 * sp.sqrt(v.diff(x))
invest = r * x * v.diff(x) - theta**2 / 2 * v.diff(x) ** 2 / v.diff(x, 2)

equation = Equation(
    sp.Eq(rho * v, consume + invest),
    domain={x: (0, sp.oo)},
    at={x: 1},
    guess=-100 / x,
    parameters={rho: 0.05, r: 0.02, theta: 0.2},
    name="Consumption and investment",
)
