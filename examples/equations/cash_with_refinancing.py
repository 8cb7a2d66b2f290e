"""Bolton, Chen and Wang's firm, which issues equity m when out of cash, at the cost φ + γ m.

The issue is an impulse that is forced at w = 0.
"""

import sympy as sp

from verification import Equation, Sup

w, i, m, phi, gamma = sp.symbols("w i m phi gamma")
r, delta, mu, sigma, theta, carry = sp.symbols("r delta mu sigma theta carry")
p = sp.Function("p")
v = p(w)
saving = (r - carry) * w + mu - i - theta * i**2 / 2
invest = Sup((i - delta) * (v - w * v.diff(w)) + saving * v.diff(w), (i, -sp.oo, sp.oo))
retain = invest + sigma**2 / 2 * v.diff(w, 2) - r * v
issue = Sup(p(m) - phi - (1 + gamma) * m, (m, 0, sp.oo))
firm = {r: 0.06, delta: 0.1007, mu: 0.18, sigma: 0.09, theta: 1.5, carry: 0.01}

equation = Equation(
    Sup(retain=retain, payout=1 - v.diff(w)),
    domain={w: (0, sp.oo)},
    boundary={w: (sp.Eq(v, issue), None)},
    at={w: 0.1},
    parameters=firm | {phi: 0.01, gamma: 0.06},
    name="Cash with refinancing",
)
