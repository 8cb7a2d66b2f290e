"""Selling q shares while a signal α predicts the price, after Cartea, Jaimungal and Penalva.

The best speed, −(b q + h_q) / 2k, has been put into the equation.
"""

import sympy as sp

from verification import Equation

t, alpha, q, kappa, eta, phi, a, b, k = sp.symbols("t alpha q kappa eta phi a b k")
h = sp.Function("h")(t, alpha, q)
signal = -kappa * alpha * h.diff(alpha) + eta**2 / 2 * h.diff(alpha, 2)

equation = Equation(
    h.diff(t) + signal + alpha * q - phi * q**2 + (b * q + h.diff(q)) ** 2 / (4 * k),
    domain={alpha: (-sp.oo, sp.oo), q: (-sp.oo, sp.oo)},
    horizon=1,
    terminal=-a * q**2,
    at={alpha: 0.05, q: 1},
    parameters={kappa: 2, eta: 0.1, phi: 0.01, a: 1, b: 0.001, k: 0.01},
    name="Execution with a signal",
)
