"""Bolton, Chen and Wang's firm, which invests at the rate i and is liquidated when out of cash.

Cash w and the value p are per unit of capital. The discount r + δ − i is negative for a large i.
"""

import sympy as sp

from verification import Equation, Sup

w, i, salvage = sp.symbols("w i salvage")
r, delta, mu, sigma, theta, carry = sp.symbols("r delta mu sigma theta carry")
p = sp.Function("p")
v = p(w)
saving = (r - carry) * w + mu - i - theta * i**2 / 2
invest = Sup((i - delta) * (v - w * v.diff(w)) + saving * v.diff(w), (i, -sp.oo, sp.oo))
retain = invest + sigma**2 / 2 * v.diff(w, 2) - r * v
firm = {r: 0.06, delta: 0.1007, mu: 0.18, sigma: 0.09, theta: 1.5, carry: 0.01}

equation = Equation(
    Sup(retain=retain, payout=1 - v.diff(w)),
    domain={w: (0, sp.oo)},
    boundary={w: (sp.Eq(v, salvage), None)},
    at={w: 0.1},
    parameters=firm | {salvage: 0.9},
    name="Cash with liquidation",
)
