"""Raised data against the solution of a step."""

from dataclasses import replace

import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from tests.gallery import example
from tests.own_solvers import (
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
    assert (far.status, "the step is monotone, for changes up to" in far.summary) == ("fail", True)
    assert_verified(
        StepFunction(lambda w: step(x, None, w), v, steps=1, amplitude=far.data["radius"])
    )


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
