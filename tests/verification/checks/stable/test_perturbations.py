"""The growth of a change of the terminal data."""

import numpy as np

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
