"""A sweep notices when the data behind an implemented function change."""

import json
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import CubicSpline, RegularGridInterpolator, UnivariateSpline, interp1d
from scipy.stats import norm

from verification.solver.fingerprint import fingerprint

TABULATED = """
import numpy as np, sympy as sp
from sympy.utilities.lambdify import implemented_function
from verification import Equation

table, calls = np.loadtxt("{}"), []
income = implemented_function("income", lambda q: calls.append(1) or np.interp(q, [0, 1], table))
q, rho = sp.symbols("q rho")
flow = income(q) - rho * sp.Function("u")(q)
equation = Equation(flow, domain={{q: range(2)}}, at={{q: 1}}, parameters={{rho: 1}})
"""
OPTIONS = "sweep --equation own.py:equation --vary rho=1,2 --no-checks --workers 1 --out out --json"


@pytest.fixture
def sweep(hjbqvi):
    Path("own.py").write_text(TABULATED.format(Path("table.txt").resolve()))

    def run(income):
        Path("table.txt").write_text(f"0 {income}")
        return hjbqvi(*OPTIONS.split())

    return run


@pytest.mark.slow
def test_a_sweep_resumes_only_with_the_same_data(sweep):
    assert [case["value"] for case in sweep(4).json["cases"]] == pytest.approx([4, 2])
    assert sweep(4).json["resumed"] == 2
    assert sweep(6).is_refusal("different functions")


@pytest.mark.slow
def test_cases_that_do_not_record_the_data_run_again(sweep):
    sweep(4)
    [path] = Path("out").rglob("sweep.json")
    stored = json.loads(path.read_text())
    del stored["settings"]["functions"]
    path.write_text(json.dumps(stored))
    assert [case["value"] for case in sweep(6).json["cases"]] == pytest.approx([6, 3])
    assert len(list(path.with_name("cases-earlier-1").iterdir())) == 2
    assert sweep(6).json["resumed"] == 2


class Curve:
    def __init__(self, y):
        self.y, self.itself = y, self

    def at(self, x):
        return np.interp(x, X, self.y)


X = np.arange(5.0)
HOLDERS = {
    "closure": lambda y: lambda x: np.interp(x, X, y),
    "default": lambda y: lambda x, y=y: np.interp(x, X, y),
    "partial": lambda y: partial(np.interp, xp=X, fp=y),
    "method": lambda y: Curve(y).at,
    "cached": lambda y: np.vectorize(lru_cache(lambda x: np.interp(x, X, y))),
    "spline": lambda y: CubicSpline(X, y),
    "interp1d": lambda y: interp1d(X, y, "cubic"),
    "fitpack": lambda y: UnivariateSpline(X, y),
    "distribution": lambda y: norm(y[3]).cdf,
    "grid": lambda y: RegularGridInterpolator([X], y),
}


@pytest.mark.parametrize("holder", HOLDERS)
def test_a_fingerprint_follows_the_data_and_not_their_use(holder):
    used, fresh, other = (HOLDERS[holder](y) for y in (X**2, X**2, X**2 + 1e-9 * (X == 3)))
    used(np.array([1.5]))
    before = fingerprint(used)
    norm.rvs()  # moves the global generator, as another process would
    assert before == fingerprint(fresh) != fingerprint(other)


def test_a_fingerprint_ignores_the_order_in_which_attributes_were_set():
    first, second = Curve(X), Curve(X)
    second.y = vars(second).pop("y")
    assert list(vars(first)) != list(vars(second))
    assert fingerprint(first) == fingerprint(second)
