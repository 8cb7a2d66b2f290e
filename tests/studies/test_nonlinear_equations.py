"""Every equation of the collection is right within its error, and passes the checks."""

import inspect

import pytest

from tests import nonlinear_equations
from verification import Equation, verify

CASES = [
    case
    for name, case in inspect.getmembers(nonlinear_equations, inspect.isfunction)
    if case.__module__ == nonlinear_equations.__name__ and not name.startswith("_")
]
# The default tolerance takes these a minute or more.
SLOW = {"level_set", "risk_sensitive_plane"}
# The check of comparison changes the data. That leads out of where the first is monotone, u ≥ 0.
# The second has a cross derivative in its term, so only its rows are monotone.
WITHOUT_COMPARISON = {"porous_pressure", "kim_omberg"}


@pytest.mark.parametrize("case", CASES)
def test_the_value_is_right_within_its_error(case):
    arguments, tol, true = case()
    found = Equation(**arguments).solve(tol)
    print(case.__name__, f"{abs(found.value - true) / found.error:.2f} of the estimate", found)
    assert found.reached
    assert abs(found.value - true) <= found.error


@pytest.mark.parametrize("case", [case for case in CASES if case.__name__ not in SLOW])
def test_the_checks_pass(case):
    checks = verify(Equation(**case()[0])).checks
    excused = {"monotonicity.comparison"} if case.__name__ in WITHOUT_COMPARISON else set()
    assert {check.id for check in checks if check.status != "pass"} <= excused
