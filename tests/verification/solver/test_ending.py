"""``solve`` ends on hard problems, in any units, and within its limits with what it has."""

import itertools
import time

import numpy as np
import pytest
import sympy as sp

from scheme.equation import chain
from scheme.equation.stepper import Stepper
from scheme.errors import InputError, SolverError
from tests.equations import GALLERY, equation
from tests.hard_equations import HARD, LIQUIDATION, MAKERS, liquidation
from verification import Equation

PUT = GALLERY["american_put"].value


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, known in HARD.items() if known.seconds <= 5])
def test_a_hard_problem_reaches_its_value(name):
    known = HARD[name]
    found = MAKERS[name]().solve(known.tol)
    assert found.reached
    assert abs(found.value - known.value) <= found.error + known.doubt


@pytest.mark.parametrize(
    ("second", "share", "money"), [(1e-7, 1, 1), (1e6, 1e-7, 1), (1, 1e5, 1e-12), (1e-3, 1, 1e12)]
)
def test_units_change_nothing(second, share, money):
    """The best rate of selling is about 100 shares a second: from 1e-11 to 1e9 in these units."""
    plain, found = liquidation().solve(100), liquidation(second, share, money).solve(100 * money)
    assert abs(plain.value - LIQUIDATION) <= plain.error <= 100
    assert found.values.shape == plain.values.shape
    assert found.value / money == pytest.approx(plain.value, abs=0.25)  # the iterations' share
    rates = found.controls["c"][-1] * second / share
    assert rates == pytest.approx(plain.controls["c"][-1], rel=1e-3)


def test_a_level_that_fails_leaves_those_before_it(monkeypatch):
    solve = Stepper.__call__

    def failing(stepper, *step):
        if stepper.chain.grid.size > 500:
            raise SolverError("it broke")
        return solve(stepper, *step)

    monkeypatch.setattr(Stepper, "__call__", failing)
    found = equation("american_put").solve(1e-6)
    assert (found.reached, found.reason) == (False, "a failure on level 5 (it broke)")
    assert abs(found.value - PUT) <= found.error < 1e-2


def test_a_first_solve_that_fails_gives_no_value(monkeypatch):
    def failing(*_):
        raise SolverError("it broke")

    monkeypatch.setattr(Stepper, "__call__", failing)
    found = equation("american_put").solve()
    assert (found.reached, found.error) == (False, np.inf)
    assert np.isnan(found.value) and "level 0" in found.reason


def test_a_grid_past_the_memory_limit_is_not_built(monkeypatch):
    monkeypatch.setattr(chain, "MOST_BYTES", 2e5)
    found = equation("american_put").solve(1e-6)
    assert not found.reached and "memory limit" in found.reason
    assert abs(found.value - PUT) <= found.error
    monkeypatch.setattr(chain, "MOST_BYTES", 1e3)
    with pytest.raises(InputError, match=r"25 nodes needs .* GB; the limit is"):
        equation("american_put").solve()


def test_the_time_limit_returns_the_best_result_so_far(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(time, "perf_counter", lambda: next(ticks))  # one for each improvement
    early, late = (equation("american_put").solve(1e-8, max_seconds=most) for most in (0, 3000))
    for found in (early, late):
        assert not found.reached and "--max-seconds" in found.reason
        assert abs(found.value - PUT) < min(found.error, 0.5)
    assert late.error < early.error == np.inf


@pytest.mark.parametrize("most", [-1, float("nan"), "soon"])
def test_a_time_limit_that_is_no_duration_is_refused(most):
    with pytest.raises(InputError, match="max_seconds"):
        equation("american_put").solve(max_seconds=most)


@pytest.mark.parametrize("name", ["american_put", "huggett", "long_run"])
def test_progress_rises_once_from_the_start_to_the_end(name):
    told = []
    equation(name).solve(GALLERY[name].tol, progress=lambda *pair: told.append(pair))
    done, totals = zip(*told, strict=True)
    assert len({*totals}) == 1 and len({*done}) > 3
    assert list(done) == sorted(done) and done[-1] == totals[0] > done[-2]


@pytest.mark.parametrize("discount", [0, 4], ids=["tied where the payoff is linear", "discounted"])
def test_a_free_boundary_crosses_many_states_in_few_iterations(discount):
    """A random walk that may stop for a call's payoff, on a line of states that ends at 1."""
    states, (q, u) = 50_000, (sp.Symbol("q"), sp.Function("u"))
    walk = (u(q + 1) + u(q - 1)) / 2 - (1 + discount / states**2) * u(q)
    stop = sp.Max(q / states - 0.3, 0) - u(q)
    found = Equation(sp.Max(walk, stop), domain={q: range(states)}, at={q: states // 5}).solve()
    # With a discount it is reflected at 0, and u is a multiple of cosh(k x) until it stops. Without
    # one, a move is an impulse, which is barred at the ends; then u is linear.
    x, k = np.linspace(0.3, 1, 10_001), np.sqrt(2 * discount)
    exact = np.cosh(k / 5) * ((x - 0.3) / np.cosh(k * x)).max() if discount else 0.7 / 5
    assert found.value == pytest.approx(exact, abs=5 / states)
    assert found._solved.refined.finest.family.first.solves < states / 100


def test_an_integral_may_have_its_infinite_limit_first():
    (x, z), u = sp.symbols("x z"), sp.Function("u")
    found = Equation(sp.Integral(x * sp.exp(-z), (z, sp.oo, 0)) - u(x), domain={x: (0, 1)}).solve()
    assert found.value == pytest.approx(-0.5, abs=found.error)


def test_a_robin_condition_with_a_negative_weight_is_solved_where_it_is_damped():
    """x u′ = u at the far end, as for a call. u = x solves it."""
    t, x = sp.symbols("t x")
    v = sp.Function("u")(t, x)
    hold = v.diff(t) + x**2 * v.diff(x, 2) / 8 + (x * v.diff(x) - v) / 20
    ends = {x: (None, sp.Eq(x * v.diff(x), v))}
    found = Equation(hold, domain={x: (0, 3)}, horizon=1, terminal=x, boundary=ends).solve(1e-4)
    assert found.reached and abs(found.value - 1.5) <= found.error
