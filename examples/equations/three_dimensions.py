"""A correlated diffusion on a torus of three dimensions. One wave decays as exp(−1.7 (T − t))."""

import sympy as sp

from verification import Equation

t, x, y, z = sp.symbols("t x y z")
v = sp.Function("u")(t, x, y, z)
apart = (v.diff(x, 2) + v.diff(y, 2) + v.diff(z, 2)) / 2

equation = Equation(
    v.diff(t) + apart + 0.4 * v.diff(x, y) - 0.2 * v.diff(y, z),
    domain=dict.fromkeys((x, y, z), (0, 2 * sp.pi)),
    horizon=0.5,
    terminal=2 + sp.cos(x + y + z),
    boundary=dict.fromkeys((x, y, z), "periodic"),
    at={x: 0, y: 0, z: 0},
    name="three dimensions",
)
