"""A walk on a row of states, which pays for each step and may stop for a payoff."""

import numpy as np
import pytest
import sympy as sp

from scheme import InputError
from scheme.equation.stepper import Stepper
from scheme.equation.traps import Endless
from verification import Equation

q, u = sp.Symbol("q"), sp.Function("u")
STATES = np.arange(12)
PAYOFFS = {0: -50, 8: -47}  # the only states in which it may stop


def walk(up, down, payoffs=PAYOFFS, sign=1):
    """With the sign −1 the same problem is one of least cost."""
    best = sp.Max if sign > 0 else sp.Min
    steps = u(q + 1) - u(q) - sign * up, u(q - 1) - u(q) - sign * down
    cases = [(best(*steps, sign * paid - u(q)), sp.Eq(q, k)) for k, paid in payoffs.items()]
    return Equation(sp.Piecewise(*cases, (best(*steps), True)), domain={q: range(STATES.size)})


def by_every_path(up, down):
    costs = {k: np.maximum(up * (k - STATES), down * (STATES - k)) for k in PAYOFFS}
    return np.max([paid - costs[k] for k, paid in PAYOFFS.items()], axis=0)


@pytest.mark.parametrize("sign", [1, -1], ids=["most gain", "least cost"])
@pytest.mark.parametrize("guess", [0.0, 1e6])
@pytest.mark.parametrize(("up", "down"), [(1, 2), (1e-4, 1e-4), (0, 1)])
def test_a_first_policy_that_never_stops_still_leads_to_the_solution(up, down, guess, sign):
    chain = walk(up, down, sign=sign)._levels.start().grids.chain(0)
    start = np.full(STATES.size, sign * guess)
    chain.begin(0, 0, start)
    chain.v[:] = start
    chain.improve()
    chain.assess(1e-9, 1.0)
    assert chain.trapped().tolist() == STATES.tolist()
    found = Stepper(chain, 1e-9)(0, 0, start).value
    assert found == pytest.approx(sign * by_every_path(up, down), rel=0, abs=1e-9)


def test_a_step_may_pay_if_every_cycle_costs():
    assert walk(-1, 2, {0: -50}).solve(1e-9).values == pytest.approx(
        -50 - 2 * STATES, rel=0, abs=1e-9
    )


@pytest.mark.parametrize("sign", [1, -1], ids=["most gain", "least cost"])
@pytest.mark.parametrize(("up", "down"), [(0, 0), (1, -1), (1, -2)], ids=["free", "even", "paying"])
def test_a_cycle_that_costs_nothing_is_refused(up, down, sign):
    with pytest.raises(InputError, match="a positive cost"):
        walk(up, down, sign=sign).solve()


def test_a_walk_that_nothing_ends_is_refused():
    with pytest.raises(Endless, match="never discounted, stopped or absorbed"):
        walk(1, 2, payoffs={}).solve()


def test_the_refusal_names_a_state_from_which_there_is_no_way_out():
    step = sp.Piecewise((-u(q), q < 1), (u(q - 1) - u(q), q < 10), (u(21 - q) - u(q), True))
    with pytest.raises(Endless, match=r"from .*q = 1[01]\b"):
        Equation(step - 1, domain={q: range(12)}).solve()
