"""The growth of a change of the terminal data."""

import numpy as np
import pytest

from tests.own_solvers import (
    averaging,
    stepped_heat,
)
from tests.support import failures
from verification import StepFunction, verify


def test_probes_hold_a_step_to_its_bounds_and_growth():
    x = np.linspace(0, 1, 21)
    growing = StepFunction(lambda v: 1.1 * v, x, steps=5, bounds=lambda n: (0, 1))
    assert {*failures(verify(growing).checks)} == {"stability.bounds", "stability.perturbations"}
    assert verify(StepFunction(lambda v: 1.1 * v, x, steps=5, growth=1.1**5))


def test_an_error_after_a_blow_up_is_a_failed_check():
    def step(v):
        return np.linalg.solve(np.eye(3) * (abs(v).max() < 100), 10 * v)

    check = verify(StepFunction(step, np.ones(3), growth=1e9))["stability.perturbations"]
    assert (check.status, check.witness["after_steps"]) == ("fail", 2)
    assert "step raised LinAlgError at test_perturbations.py" in check.summary


def test_a_run_that_breaks_down_only_when_perturbed_fails():
    def step(v):
        return averaging(v) + 0 * np.sqrt(1 - v)

    check = verify(StepFunction(step, [0, 1, 0.5]))["stability.perturbations"]
    assert (check.status, check.witness["perturbation"]) == ("fail", "constant")
    assert (check.witness["after_steps"], check.witness["index"]) == (0, 1)


@pytest.mark.parametrize(("tolerance", "status"), [(1e-10, "fail"), (1e-4, "inconclusive")])
def test_a_growth_that_only_the_tolerance_excuses_is_no_pass(tolerance, status):
    growing = StepFunction(lambda v: 1.01 * v, [0, 1, 0.5], tolerance=tolerance)
    assert verify(growing)["stability.perturbations"].status == status


def test_a_growth_for_each_step_and_not_for_each_unit_of_time_fails():
    def step(x, dt, v):
        return 1.1 * averaging(v)

    scheme = stepped_heat(step=step, operator=None, bounds=None, quantity=None)
    check = verify(scheme)["stability.perturbations"]
    assert (check.status, check.witness) == ("fail", {"level": 1, "factor": pytest.approx(1.1**20)})
