"""The same market maker as in quotes.py, with the best depths put into the equation.

At either limit of the inventory, the exponential that would cross it is absent.
"""

import sympy as sp

from verification import Equation

t, q, A, k, gamma, sigma = sp.symbols("t q A k gamma sigma")
u = sp.Function("u")
v = u(t, q)
rate = A / k * (1 + gamma / k) ** -(1 + k / gamma)
fills = rate * sp.exp(k * (u(t, q + 1) - v)) + rate * sp.exp(k * (u(t, q - 1) - v))

equation = Equation(
    v.diff(t) - gamma * sigma**2 * q**2 / 2 + fills,
    domain={q: range(-30, 31)},
    horizon=600,
    terminal=0,
    at={q: 0},
    parameters={A: 0.9, k: 0.3, gamma: 0.01, sigma: 0.3},
    name="Quotes with the depths eliminated",
)
