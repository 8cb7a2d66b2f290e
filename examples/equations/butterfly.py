"""The lowest price of a butterfly spread whose volatility is only known to lie in [0.15, 0.25]."""

import sympy as sp

from verification import Equation, Inf

t, S, sigma, r = sp.symbols("t S sigma r")
v = sp.Function("u")(t, S)

equation = Equation(
    v.diff(t)
    + Inf(sigma**2 * S**2 / 2 * v.diff(S, 2), (sigma, 0.15, 0.25))
    + r * (S * v.diff(S) - v),
    domain={S: (0, 200)},
    horizon=0.25,
    terminal=sp.Max(S - 90, 0) - 2 * sp.Max(S - 100, 0) + sp.Max(S - 110, 0),
    boundary={S: (None, sp.Eq(v, 0))},
    at={S: 100},
    parameters={r: 0.1},
    name="butterfly",
)
