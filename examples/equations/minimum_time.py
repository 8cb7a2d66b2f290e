"""The least time to leave a square, at a speed that grows with y. Light bends in the same way."""

import sympy as sp

from verification import Equation, Inf

x, y, angle = sp.symbols("x y angle")
v = sp.Function("u")(x, y)
heading = sp.cos(angle) * v.diff(x) + sp.sin(angle) * v.diff(y)
# The time from a source at (−1, 0), outside the square, at the speed 1 + y.
known = sp.acosh(1 + ((x + 1) ** 2 + y**2) / (2 * (1 + y)))

equation = Equation(
    1 + Inf((1 + y) * heading, (angle, 0, 2 * sp.pi)),
    domain={x: (0, 1), y: (0, 1)},
    boundary={x: sp.Eq(v, known), y: sp.Eq(v, known)},
    at={x: 0.7, y: 0.6},
    name="minimum time",
    sense="min",
)
