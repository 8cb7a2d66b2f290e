"""Under NUMBA_DISABLE_JIT the generated loop calls the kernels as Python."""

import os
import subprocess
import sys

from tests.support import ROOT

SCRIPT = """
import sympy as sp
from verification import Equation, Sup

q, a = sp.symbols("q a")
u = sp.Function("u")
climb = Sup(a * (u(q + 1) - u(q)) - a**2 / 2, (a, 0, sp.oo))
stated = Equation(sp.Piecewise((climb, q < 1), (4, True)) - u(q), domain={q: range(2)}, at={q: 0})
print(stated.solve(1e-6).value)
"""


def test_an_equation_with_a_search_solves_without_the_compiler():
    command, env = [sys.executable, "-c", SCRIPT], os.environ | {"NUMBA_DISABLE_JIT": "1"}
    ran = subprocess.run(command, env=env, cwd=ROOT, capture_output=True, text=True)
    assert (ran.returncode, ran.stderr) == (0, "")
    assert abs(float(ran.stdout) - 2) <= 1e-6  # u = (4 − u)²/2
