"""The error against a known solution."""

from dataclasses import replace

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


def with_source(source, **changes):
    """The heat equation with its exact solution, and a source for each step that it lacks."""

    def actions(x, dt):
        [diffuse] = heat().actions(x, dt)
        return [replace(diffuse, c=source(dt) * np.sin(np.pi * x))]

    def exact(t, x):
        return np.sin(np.pi * x) * np.exp(np.pi**2 * (t - 0.1))

    scheme = heat(actions=actions, exact=exact, operator=None, quantity=None, bounds=None)
    return verify(replace(scheme, **changes))["reference.exact"]


@pytest.fixture
def no_further_grids(monkeypatch):
    monkeypatch.setattr("verification.subject.ladder.Ladder.affords", lambda *_: False)


@pytest.mark.parametrize(("levels", "status"), [(3, "inconclusive"), (4, "fail")])
def test_an_error_must_grow_three_times_to_fail(levels, status, no_further_grids):
    check = with_source(lambda dt: 0.01, levels=levels)  # the factor δt is missing
    assert (check.status, check.witness["level"], check.witness["x"]) == (status, levels - 1, 0.5)
    assert (np.diff(check.witness["errors"]) > 0).all()


def test_an_error_that_falls_but_is_still_large_is_no_pass(no_further_grids):
    check = with_source(lambda dt: 2000 * dt**2)
    assert (check.status, check.witness["x"]) == ("inconclusive", 0.5)
    assert check.data["order"] == pytest.approx(1, abs=0.05)
    assert check.witness["errors"][-1] > 0.1 * check.witness["exact"]
