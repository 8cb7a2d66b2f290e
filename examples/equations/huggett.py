"""Huggett's saving problem: wealth a above a borrowing limit, and an income that switches."""

import sympy as sp

from verification import Equation, Sup

a, z, c, r, rho = sp.symbols("a z c r rho")
u = sp.Function("u")
v = u(a, z)
income, switching = 0.1 + 0.1 * z, 0.02 + 0.01 * z
consume = Sup(-1 / c + (income + r * a - c) * v.diff(a), (c, 0, sp.oo))

equation = Equation(
    sp.Eq(rho * v, consume + switching * (u(a, 1 - z) - v)),
    domain={a: (-0.02, 2), z: range(2)},
    boundary={a: "constrained"},
    at={a: -0.02, z: 0},
    parameters={r: 0.03, rho: 0.05},
    name="Huggett's saving problem",
)
