from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from scheme import Action, InputError, SolverError
from scheme.actions import EPSILON, Step
from scheme.factors import Evaluator
from scheme.iteration import Unsolved, policy_iteration
from scheme.policies import Policy, admissible, greedy
from tests.support import PAPER, valid_settings

ONE = np.eye(3)


def step_of(*actions):
    return Step(actions, 3, lambda node: {"node": node})


def solved(step, v_next, start=None):
    first = admissible(step) if start is None else Policy(step, np.array(start))
    return policy_iteration(first, greedy, v_next, Evaluator())


def test_every_iterate_is_recorded_and_none_falls():
    problem = PAPER.problem()
    iterates = solved(problem.step, problem.terminal.ravel())
    assert len(iterates.policies) - 1 == len(iterates.values) > 1
    assert not iterates.policies[0].actions.any()
    assert all((b >= a - 1e-15).all() for a, b in pairwise(iterates.values))


@pytest.mark.parametrize("start", [[0, 0, 0], [1, 0, 1]])
def test_a_tie_keeps_the_current_action(start):
    step = step_of(Action("one", ONE, ONE), Action("same", ONE, ONE))
    assert solved(step, np.zeros(3), start).policy.actions.tolist() == start


def rescaled(step, factors, unit):
    """Each row times its own factor, and v in another unit."""
    actions = []
    for action, factor in zip(step.actions, factors, strict=True):
        D = sparse.diags(factor)
        C = None if action.C is None else D @ action.C
        actions.append(replace(action, A=D @ action.A, C=C, c=unit * factor * action.c))
    return Step(actions, step.size, step.describe)


@settings(max_examples=40)
@given(valid_settings(), st.booleans(), st.sampled_from(["clamp", "extrapolate"]), st.integers(0))
def test_nothing_depends_on_the_scale_of_a_row_or_the_unit_of_v(case, own, boundary, seed):
    problem = case.but(own_impact=own, boundary=boundary).problem()
    step, data, random = problem.step, problem.terminal.ravel(), np.random.default_rng(seed)
    powers, power = random.uniform(-60, 60, step.allowed.shape), random.uniform(-100, 100)

    def iterates(factors, unit):
        try:
            found = solved(rescaled(step, factors, unit), unit * data)
        except Unsolved as failure:  # extrapolation need not be monotone
            found = failure.iterates
        pairs = zip(found.policies, found.values, strict=False)
        return [(policy.actions.tolist(), (v / unit).tolist()) for policy, v in pairs]

    # Powers of 2 round nothing, so every iterate must be the same to the last bit.
    plain = iterates(np.ones_like(powers), 1.0)
    assert iterates(2 ** np.rint(powers), 2 ** np.rint(power)) == plain
    if boundary == "clamp":
        (policy, v), (_, other) = plain[-1], iterates(2**powers, 2**power)[-1]
        noise = 16 * EPSILON * (step.A_norms * np.abs([v, data]).max() + abs(step.c))
        policy = Policy(step, np.array(policy))
        round_off = Evaluator().apply_inverse(policy, noise[policy.rows]).max()
        assert np.abs(np.subtract(other, v)).max() <= 4 * round_off


def test_the_start_is_admissible_even_if_an_impulse_is_listed_first():
    rotate = Action("rotate", ONE - np.roll(ONE, 1, axis=1), c=-1)
    iterates = solved(step_of(rotate, Action("wait", ONE, ONE)), np.array([0, 0, 5.0]))
    assert iterates.value.tolist() == [3, 4, 5]


def test_an_impulse_cycle_is_named_without_the_nodes_that_lead_into_it():
    step = step_of(Action("wait", ONE, ONE), Action("hop", ONE - ONE[[1, 2, 1]], c=-1))
    with pytest.raises(SolverError, match="impulse cycle") as raised:
        solved(step, np.zeros(3), [1, 1, 1])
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
