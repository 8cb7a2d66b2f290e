"""A diffusion that is not diagonally dominant, so that no stencil of nine points is monotone."""

import sympy as sp

from verification import Equation

x, y = sp.symbols("x y")
v = sp.Function("u")(x, y)
known = sp.exp(x) * sp.cos(y)


def spread(w):
    return w.diff(x, 2) + 3.6 * w.diff(x, y) + 4 * w.diff(y, 2) - w


equation = Equation(
    sp.Eq(spread(v), spread(known)),
    domain={x: (0, 1), y: (0, 1)},
    boundary={x: sp.Eq(v, known), y: sp.Eq(v, known)},
    at={x: 0.5, y: 0.5},
    name="a skewed diffusion",
)
