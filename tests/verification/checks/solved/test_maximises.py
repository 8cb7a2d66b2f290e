"""The control that improve gives is the best."""

from dataclasses import replace

import pytest

from tests.gallery import Bug, planted
from tests.own_solvers import (
    chain,
    tabulated,
)
from verification import verify


@pytest.mark.parametrize("factor", [0.5, 0.999, 1.05])
def test_a_wrong_one_fails_with_a_better_control(factor):
    report = verify(chain(factor))
    check = report["policy.maximises"]
    assert check.status == "fail"
    witness = check.witness
    assert (witness["better"] > witness["control"]) == (factor < 1)
    assert (report.properties["consistent"], report.properties["solved"]) == ("pass", "fail")


def test_a_control_that_ignores_v_shows_nothing():
    frozen = chain(improve=lambda q, dt, v: chain().improve(q, dt, -q))
    assert verify(frozen)["policy.maximises"].status == "inconclusive"


@pytest.mark.slow
def test_a_condition_from_other_differences_is_told_from_a_wrong_one(tmp_path):
    def summary(name, new):
        bug = Bug(name, "merton.py:scheme", "-(MU - R) * forward", new, "", {})
        scheme = replace(planted(bug, tmp_path / name), levels=3, operator=None, exact=None)
        check = verify(replace(scheme, steps=2, quantity=None))["policy.maximises"]
        assert check.status == "fail"
        return check.summary

    assert "other finite differences" in summary("central", "-(MU - R) * (forward + backward) / 2")
    assert "other finite differences" not in summary("wrong", "-1.5 * (MU - R) * forward")


def test_a_control_without_rivals_shows_nothing():
    check = verify(tabulated())["policy.maximises"]
    assert (check.status, "not defined" in check.summary) == ("inconclusive", True)
