"""An American put: a stopping problem."""

import sympy as sp

from verification import Equation

t, S, K, r, sigma = sp.symbols("t S K r sigma")
v = sp.Function("u")(t, S)
hold = v.diff(t) + sigma**2 * S**2 / 2 * v.diff(S, 2) + r * S * v.diff(S) - r * v

equation = Equation(
    sp.Max(hold, K - S - v),
    domain={S: (0, 200)},
    horizon=0.25,
    terminal=sp.Max(K - S, 0),
    boundary={S: (None, sp.Eq(v, 0))},
    at={S: 100},
    parameters={K: 100, r: 0.1, sigma: 0.2},
    name="American put",
)
