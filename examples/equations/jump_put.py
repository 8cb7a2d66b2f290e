"""An American put under Merton's jumps, which multiply the price by exp(z) for a normal z."""

import sympy as sp

from verification import Equation, Sup

t, S, z, K, r, sigma, rate, m, s = sp.symbols("t S z K r sigma rate m s")
u = sp.Function("u")
v = u(t, S)
density = sp.exp(-((z - m) ** 2) / (2 * s**2)) / (s * sp.sqrt(2 * sp.pi))
jumps = rate * sp.Integral((u(t, S * sp.exp(z)) - v) * density, (z, -sp.oo, sp.oo))
drift = r - rate * (sp.exp(m + s**2 / 2) - 1)
hold = v.diff(t) + sigma**2 * S**2 / 2 * v.diff(S, 2) + drift * S * v.diff(S) - r * v + jumps

equation = Equation(
    Sup(hold=hold, exercise=K - S - v),
    domain={S: (0, 1000)},
    horizon=0.25,
    terminal=sp.Max(K - S, 0),
    boundary={S: (None, sp.Eq(v, 0))},
    at={S: 100},
    parameters={K: 100, r: 0.05, sigma: 0.15, rate: 0.1, m: -0.9, s: 0.45},
    name="American put with jumps",
)
