"""A scheme that lists its actions."""

import pytest

from scheme import InputError
from tests.support import heat
from verification import assert_verified, verify


def test_a_correct_scheme_passes_every_check():
    report = assert_verified(heat(unconditionally_stable=True, order=1))
    assert (len(report.checks), report.not_checked) == (16, {})


def test_what_was_not_supplied_is_listed_and_is_no_pass():
    report = verify(heat(bounds=None, operator=None, quantity=None))
    assert {*report.not_checked} == {"stability.bounds", "consistency.operator", "refinement.order"}
    with pytest.raises(KeyError, match="supply bounds"):
        report["stability.bounds"]


def test_a_stationary_problem_has_no_next_level():
    with pytest.raises(InputError, match="C must be None"):
        verify(heat(horizon=None, steps=None, actions=lambda x, dt: heat().actions(x, 1)))
    with pytest.raises(InputError, match="takes no steps"):
        heat(horizon=None)


def test_an_axis_does_not_hide_a_fact_of_the_same_name():
    check = verify(heat(theta=0, steps=100, quantity=None, axes=("level",)))["matrix.nonnegative_c"]
    assert check.status == "fail"
    witness = check.witness
    assert witness["level"] == 1
    assert 0 < witness["level (axis)"] < 1
