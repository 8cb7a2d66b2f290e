"""The error against a known solution."""

import numpy as np
import pytest

from tests.own_solvers import (
    exit_time,
)
from tests.support import failures, heat
from verification import assert_verified, verify


def test_a_stationary_minimum_converges_to_its_exact_solution():
    report = assert_verified(exit_time(), strict=True)
    orders = [norm["order"] for norm in report["reference.exact"].data["norms"].values()]
    assert orders == pytest.approx([2, 2], abs=0.05)
    x, v = exit_time().solve(2)
    assert v == pytest.approx(exit_time().exact(0, x), abs=1e-4)
    assert list(failures(verify(exit_time(sense="max")).checks)) == ["reference.exact"]
    assert {*failures(verify(exit_time(coded=1.05)).checks)} == {
        "consistency.operator",
        "reference.exact",
    }


@pytest.mark.parametrize("factor", [0.99, 0.999, 1, 1.001, 1.01])
def test_a_limit_that_is_not_the_exact_solution_fails(factor):
    def exact(t, x):
        return factor * np.sin(np.pi * x) * np.exp(np.pi**2 * (t - 0.1))

    check = verify(heat(exact=exact, operator=None, quantity=None))["reference.exact"]
    assert check.status == ("pass" if factor == 1 else "fail")
    assert factor == 1 or check.witness["x"] == 0.5
