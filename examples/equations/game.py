"""A game: one player steers x towards 0, the other pushes it away. Its value is x² + 2 (T − t)."""

import sympy as sp

from verification import Equation, Inf, Sup

t, x, a, b = sp.symbols("t x a b")
v = sp.Function("u")(t, x)
play = Inf(Sup((a + b) * v.diff(x) + a**2 + a * b - b**2, (b, -3, 3)), (a, -3, 3))
known = x**2 + 2 * (1 - t)

equation = Equation(
    v.diff(t) + v.diff(x, 2) + play + 4 * x**2 / 5,
    domain={x: (-1, 1)},
    horizon=1,
    terminal=x**2,
    boundary={x: sp.Eq(v, known)},
    at={x: 0.5},
    name="a game",
)
