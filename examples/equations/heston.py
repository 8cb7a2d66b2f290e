"""An American put under Heston's stochastic variance y."""

import sympy as sp

from verification import Equation, Sup

t, S, y, K, r, kappa, theta, sigma, rho = sp.symbols("t S y K r kappa theta sigma rho")
v = sp.Function("u")(t, S, y)
noise = y / 2 * (S**2 * v.diff(S, 2) + 2 * rho * sigma * S * v.diff(S, y) + sigma**2 * v.diff(y, 2))
hold = v.diff(t) + noise + r * S * v.diff(S) + kappa * (theta - y) * v.diff(y) - r * v

equation = Equation(
    Sup(hold=hold, exercise=K - S - v),
    domain={S: (0, 20), y: (0, 1)},
    horizon=0.25,
    terminal=sp.Max(K - S, 0),
    boundary={S: (None, sp.Eq(v, 0)), y: (None, "dropped")},
    at={S: 10, y: 0.0625},
    parameters={K: 10, r: 0.1, kappa: 5, theta: 0.16, sigma: 0.9, rho: 0.1},
    name="American put under Heston",
)
