"""Raised data against the solution of a step."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from tests.gallery import example
from tests.own_solvers import (
    averaging,
    explicit_heat,
    stepped_heat,
)
from tests.support import failures
from verification import StepFunction, assert_verified, verify


def test_probes_find_a_step_just_past_its_limit():
    found = failures(verify(explicit_heat(0.501)).checks)
    assert {*found} == {"monotonicity.comparison", "stability.perturbations"}
    witness = found["monotonicity.comparison"].witness
    assert witness["change"] == pytest.approx(-0.002 * witness["raised_by"])


def test_crank_nicolson_is_consistent_and_not_monotone():
    properties = verify(stepped_heat(theta=0.5)).properties
    assert (properties["consistent"], properties["monotone"]) == ("pass", "fail")


def huggett_step(pace):
    """The field's own iteration: one implicit step of this length, with the policy of the last."""
    improve = example("huggett.py:scheme").improve

    def step(x, dt, v):
        best = improve(x, None, v)
        return spsolve((best.A + sparse.identity(len(x)) / pace).tocsc(), best.c + v / pace)

    return step


def test_huggetts_step_is_monotone_only_near_its_solution():
    (x, v), step = example("huggett.py:scheme").solve(), huggett_step(1000)
    far = verify(StepFunction(lambda w: step(x, None, w), v, steps=1))["monotonicity.comparison"]
    assert (far.status, "the step is monotone, for perturbations up to" in far.summary) == (
        "fail",
        True,
    )
    assert_verified(
        StepFunction(lambda w: step(x, None, w), v, steps=1, amplitude=far.data["radius"])
    )


@pytest.mark.slow
@pytest.mark.parametrize(("pace", "status"), [(1000, "pass"), (1e30, "inconclusive")])
def test_a_stationary_step_is_probed_at_its_fixed_point(pace, status):
    huggett = example("huggett.py:scheme")

    def hamiltonian(u, t, x, control):
        return huggett.operator(u, t, x, u(t, *x).diff(x[0]) ** -0.5)

    scheme = replace(huggett, improve=None, step=huggett_step(pace), operator=hamiltonian)
    properties = verify(replace(scheme, interior=lambda x: abs(x[:, 0] - 1) < 1)).properties
    assert properties == {
        "monotone": status,
        "stable": "pass",
        "consistent": "pass",
        "solved": "pass",
    }


def test_a_step_that_breaks_down_at_once_fails():
    check = verify(StepFunction(np.sqrt, [1.0, -1.0]))["monotonicity.comparison"]
    assert (check.status, check.witness["after_steps"], check.witness["index"]) == ("fail", 0, 1)


def test_a_step_that_refuses_raised_data_fails():
    def step(v):
        if v.max() > 1:
            raise ValueError("not a probability")
        return averaging(v)

    check = verify(StepFunction(step, [0, 1, 0.5]))["monotonicity.comparison"]
    assert (check.status, check.witness["raised_at"]) == ("fail", {"index": 1})
    assert check.witness["raised_by"] == 1


@pytest.mark.parametrize(("tolerance", "status"), [(1e-3, "pass"), (0.1, "inconclusive")])
def test_a_tolerance_that_could_hide_a_negative_weight_is_no_pass(tolerance, status):
    report = verify(StepFunction(averaging, [0, 1, 0.5], tolerance=tolerance))
    check = report["monotonicity.comparison"]
    assert check.status == status
    assert 2 * tolerance <= check.data["unseen_weight"] < 3 * tolerance  # once for each of a pair
