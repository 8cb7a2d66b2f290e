from itertools import pairwise

import numpy as np
import pytest

from scheme import Action, InputError, SolverError
from scheme.actions import Step
from scheme.reference import PolicyIteration
from tests.support import PAPER

ONE = np.eye(3)


def step_of(*actions):
    return Step(actions, 3, lambda node: {"node": node})


def test_every_iterate_is_recorded_and_none_falls():
    problem, record = PAPER.problem(), []
    solved = PolicyIteration(problem.step).solve(problem.terminal.ravel(), record=record)
    assert len(record) == solved.iterations > 1
    assert not record[0].policy.any()
    assert all((b.value >= a.value - 1e-15).all() for a, b in pairwise(record))


@pytest.mark.parametrize("start", [[0, 0, 0], [1, 0, 1]])
def test_a_tie_keeps_the_current_action(start):
    step = step_of(Action("one", ONE, ONE), Action("same", ONE, ONE))
    assert PolicyIteration(step).solve(np.zeros(3), np.array(start)).policy.tolist() == start


def test_the_start_is_admissible_even_if_an_impulse_is_listed_first():
    rotate = Action("rotate", ONE - np.roll(ONE, 1, axis=1), c=-1)
    solved = PolicyIteration(step_of(rotate, Action("wait", ONE, ONE))).solve(np.array([0, 0, 5.0]))
    assert solved.value.tolist() == [3, 4, 5]


def test_an_impulse_cycle_is_named_without_the_nodes_that_lead_into_it():
    step = step_of(Action("wait", ONE, ONE), Action("hop", ONE - ONE[[1, 2, 1]], c=-1))
    with pytest.raises(SolverError, match="impulse cycle") as raised:
        PolicyIteration(step).solve(np.zeros(3), np.array([1, 1, 1]))
    assert [place["node"] for place in raised.value.witness["cycle"]] == [1, 2]


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (Action("a", np.eye(2)), "3 × 3"),
        (Action("a", ONE * 1j), "real"),
        (Action("a", ONE, c=[1, 2]), "3 numbers"),
        (Action("a", ONE, c=np.nan), "not finite"),
        (Action("a", ONE, allowed=[0, 1, 2]), "booleans"),
        (Action("a", ONE, allowed=[True, False, True]), "no action is allowed at .node = 1."),
        (ONE, "Action objects"),
    ],
)
def test_a_malformed_action_is_named(action, cause):
    with pytest.raises(InputError, match=cause):
        step_of(action)
