"""A put that can be exercised on three dates, and at its expiry."""

import sympy as sp

from verification import Equation, Sup

t, S, K, r, sigma = sp.symbols("t S K r sigma")
v = sp.Function("u")(t, S)

equation = Equation(
    v.diff(t) + sigma**2 * S**2 / 2 * v.diff(S, 2) + r * S * v.diff(S) - r * v,
    domain={S: (0, sp.oo)},
    horizon=1,
    terminal=sp.Max(K - S, 0),
    dates=dict.fromkeys((0.3, 0.6, 0.9), Sup(hold=v, exercise=K - S)),
    at={S: 100},
    parameters={K: 100, r: 0.05, sigma: 0.25},
    name="Bermudan put",
)
