"""Wachter's ratio p of wealth to consumption, where disasters strike at a varying rate x.

Utility is recursive, with risk aversion γ and elasticity ψ. A disaster moves log consumption by a
normal amount, of mean m and deviation s.
"""

import sympy as sp

from verification import Equation

x, rho, gamma, psi, mu, sigma = sp.symbols("x rho gamma psi mu sigma")
kappa, xi, nu, m, s = sp.symbols("kappa xi nu m s")
p = sp.Function("p")(x)
theta = (1 - gamma) / (1 - 1 / psi)
disaster = (sp.exp((1 - gamma) * m + (1 - gamma) ** 2 * s**2 / 2) - 1) / (1 - gamma)
growth = (1 - 1 / psi) * (mu - gamma * sigma**2 / 2 + x * disaster)
risk = nu**2 * x / 2 * (p.diff(x, 2) + (theta - 1) * p.diff(x) ** 2 / p)
economy = {mu: 0.025, sigma: 0.02, kappa: 0.08, xi: 0.0355, nu: 0.04, m: -0.4, s: 0.25}

equation = Equation(
    1 + (growth - rho) * p + kappa * (xi - x) * p.diff(x) + risk,
    domain={x: (0, sp.oo)},
    at={x: xi},
    guess=50,
    parameters=economy | {rho: 0.012, gamma: 3, psi: 1.1},
    name="Rare disasters",
)
