"""Which solver evaluates a policy of the gallery, and that its values are the direct solver's."""

from functools import cache

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from scheme.equation.evaluation import Evaluator
from scheme.equation.linear import CLOCK, OWN, SOURCE, WEIGHTS
from scheme.equation.stepper import Stepper
from tests.equations import equation

TOLERANCE = 1e-8


@cache
def grids_of(name):
    return equation(name)._levels.start().grids


def first_policy(name):
    """The chain, with the policy that is best at the terminal value; and that policy's value."""
    grids = grids_of(name)
    chain, dt = grids.chain(1), grids.problem.horizon / 10
    chain.begin(9 * dt, dt, grids.terminal(chain.grid) if dt else 0.0)
    chain.v[:] = chain.v_next
    chain.improve()
    chain.assess(TOLERANCE, 1.0)
    rows, integrals, _ = chain.policy()
    weights, columns = np.hsplit(rows[:, WEIGHTS:], 2)
    places = np.arange(len(rows)).repeat(weights.shape[1]), columns.ravel().astype(int)
    moves = sparse.csr_array((weights.ravel(), places), shape=(len(rows),) * 2)
    moves = sum((sparse.diags_array(factors) @ jumps for factors, jumps in integrals), moves)
    clock = rows[:, CLOCK] / dt if dt else 0.0
    matrix = sparse.diags_array(clock - rows[:, OWN] + moves.sum(axis=1)) - moves
    return chain, spsolve(matrix.tocsr(), rows[:, SOURCE] + clock * chain.v_next)


def is_near(chain, expected):
    """Each gain is within the tolerance times its row's sum, and so v is within the tolerance."""
    return np.abs(chain.v - expected).max() <= TOLERANCE


def test_one_dimension_needs_neither_products_nor_factors():
    chain, expected = first_policy("american_put")
    (evaluate := Evaluator(chain))()
    assert (evaluate.products, evaluate.factorisations) == (0, 0)
    assert is_near(chain, expected)


@pytest.mark.parametrize("name", ["heston", "skewed_diffusion", "jump_put"])
def test_bicgstab_needs_no_help_with_a_plane_or_with_jumps(name):
    chain, expected = first_policy(name)
    (evaluate := Evaluator(chain))()
    assert evaluate.products > 0 == evaluate.factorisations
    assert is_near(chain, expected)


def test_bicgstab_makes_every_solve_of_a_run():
    grids = grids_of("heston")
    stepper, times = Stepper(chain := grids.chain(1), TOLERANCE), grids.times(8)
    v = grids.terminal(chain.grid)
    for t, dt in zip(times[1:], -np.diff(times), strict=True):
        v = stepper(t, dt, v).value
    assert stepper.evaluate.products >= stepper.solves >= 8
    assert stepper.evaluate.factorisations == 0


@pytest.mark.parametrize("name", ["heston", "skewed_diffusion", "jump_put"])
def test_complete_factors_take_over_when_bicgstab_runs_out(name):
    chain, expected = first_policy(name)
    evaluate = Evaluator(chain)
    evaluate.most_iterations = 1
    evaluate()
    assert (evaluate.products, evaluate.factorisations) == (2, 1)
    assert is_near(chain, expected)


def test_bicgstab_is_tried_ever_less_often_while_it_fails_and_returns_once_it_can():
    chain, _ = first_policy("skewed_diffusion")
    evaluate, tried = Evaluator(chain), []
    enough, evaluate.most_iterations = evaluate.most_iterations, 1
    for count in range(14):
        before = evaluate.products
        evaluate()
        tried += [count] * (evaluate.products > before)
    assert (tried, evaluate.factorisations) == ([0, 2, 6], 14)
    evaluate.most_iterations = enough
    evaluate()
    assert evaluate.factorisations == 14
