"""An American put on a stock that pays the dividend D in cash, half way to the expiry."""

import sympy as sp

from verification import Equation, Sup

t, S, K, D, r, sigma = sp.symbols("t S K D r sigma")
u = sp.Function("u")
v = u(t, S)
hold = v.diff(t) + sigma**2 * S**2 / 2 * v.diff(S, 2) + r * S * v.diff(S) - r * v

equation = Equation(
    Sup(hold=hold, exercise=K - S - v),
    domain={S: (0, sp.oo)},
    horizon=1,
    terminal=sp.Max(K - S, 0),
    dates={0.5: u(t, sp.Max(S - D, 0))},
    at={S: 100},
    parameters={K: 100, D: 3, r: 0.05, sigma: 0.25},
    name="American put with a cash dividend",
)
