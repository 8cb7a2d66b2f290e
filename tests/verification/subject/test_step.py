"""Solvers that expose only a whole step."""

import numpy as np

from tests.own_solvers import (
    explicit_heat,
    stepped_heat,
)
from tests.support import failures
from verification import StepFunction, assert_verified, verify


def test_probes_say_that_they_only_sample():
    report = assert_verified(explicit_heat(0.5, bounds=lambda n: (0, 1)))
    assert all(c.evidence == "sampled" and "not a proof" in c.summary for c in report.checks)
    assert {*report.not_checked} == {"matrix", "consistency", "policy"}


def test_a_step_that_returns_nan_fails():
    assert verify(StepFunction(lambda v: v * np.nan, np.linspace(0, 1, 21))).status == "fail"


def test_a_right_step_establishes_all_four():
    assert {*assert_verified(stepped_heat(), strict=True).properties.values()} == {"pass"}


def test_a_step_that_blows_up_on_a_finer_grid_fails_there():
    found = failures(verify(stepped_heat(theta=0, steps=100, operator=None)).checks)
    assert found["monotonicity.comparison"].witness["level"] == 1
    assert found["stability.perturbations"].witness["level"] == 1
    assert found["step.finishes"].witness["level"] == 2
