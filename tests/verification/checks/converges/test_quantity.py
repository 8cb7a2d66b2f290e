"""The order of one number of the solution."""

import numpy as np

from tests.own_solvers import (
    steered,
)
from tests.support import failures, heat
from verification import verify


def test_a_wrong_order_fails():
    assert list(failures(verify(heat(order=2)).checks)) == ["refinement.order"]


def test_a_quantity_is_judged_against_the_round_off_of_the_solution(monkeypatch):
    def convergence(quantity):
        return verify(heat(quantity=quantity, operator=None))["refinement.order"]

    by_symmetry = convergence(lambda x, v: v[: len(x) // 2].mean() - v[len(x) // 2 + 1 :].mean())
    assert by_symmetry.status == "pass"
    assert convergence(lambda x, v: 1e-20 * v.max()).data["convergence"] == "monotone"
    monkeypatch.setattr("verification.subject.ladder.Ladder.affords", lambda _, k, budget: k < 5)
    assert convergence(lambda x, v: v.sum()).status == "inconclusive"


def test_an_estimate_says_that_it_leaves_out_a_fixed_control_grid():
    fixed = verify(steered(lambda x, level: [-3, 0, 3]))
    assert "not the truncation of the domain or the 3 controls of 'steer'" in str(fixed)
    assert "same 3 controls" in fixed.to_dict()["warnings"][0]
    refined = verify(steered(lambda x, level: np.linspace(-3, 3, 4 * 2**level + 1)))
    assert "the controls, not" in refined["refinement.order"].data["covers"]
    assert refined.to_dict()["warnings"] == []
