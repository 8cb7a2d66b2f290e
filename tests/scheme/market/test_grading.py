import math

import numpy as np
import pytest

from scheme import Grid, InputError, Model, NarrowDomainWarning, Solution, solve
from scheme.market import grading
from scheme.market.far_field import far_slopes, stepped_far_slopes
from tests.support import PAPER
from verification.market.checks.suite import ALL_TERMS
from verification.market.tolerance import solver_tolerance

SMALL = ALL_TERMS.but(alpha_points=11, horizon=30)
PATHS = [{}, {"boundary": "slope", "market_orders": False}, {"own_impact": True, "buy_impact": 0.1}]


def test_twice_the_steps_split_each_step():
    model = Model(horizon=23_400)
    coarse, fine = (grading.times_left(model, steps) for steps in (37, 74))
    assert (coarse[0], coarse[-1]) == (0, 23_400)
    assert fine[::2] == pytest.approx(coarse, rel=1e-14)
    assert 0 < coarse[1] <= 1 / grading.pace(model)


def test_a_trading_day_in_192_steps():
    day = Model(horizon=23_400, max_inventory=50)
    found = solve(day, Grid(alpha_points=51, graded=True), check_domain=False)
    # 204,800 uniform steps give 88.9548, and 200 give 88.9229.
    assert (found.grid.steps, round(found.value_at_origin, 4)) == (192, 88.9546)


@pytest.mark.parametrize("changes", PATHS)
def test_both_engines_take_the_same_graded_steps(changes):
    case = SMALL.but(graded=True, steps=13, **changes)
    fast, reference = (case.but(engine=e).solve(history=True) for e in ("fast", "reference"))
    allowed = 2 * solver_tolerance(case.problem(), np.abs(fast.values).max())
    assert np.abs(fast.values - reference.values).max() <= allowed
    assert (np.diff(fast.times, 2) <= 1e-12).all()


@pytest.mark.parametrize("market_orders", [True, False])
def test_stepped_far_slopes_are_those_of_the_closed_form(market_orders):
    model = SMALL.but(market_orders=market_orders).model
    found = stepped_far_slopes(model, np.full(5, 0.3))
    assert found == pytest.approx(far_slopes(model, 0.3, np.arange(1, 6)), abs=1e-13)


@pytest.mark.parametrize("changes", [*PATHS, {"engine": "reference"}])
def test_the_long_run_is_what_uniform_steps_settle_to(changes):
    case = SMALL.but(**changes)
    long_run, late = case.but(horizon=math.inf).solve(), case.but(horizon=60, steps=30)
    v, v_next = late.solve(history=True).values[:2]
    assert long_run.profit_rate == pytest.approx((v - v_next) / 2, rel=1e-8)
    assert long_run.value == pytest.approx(v - v[5, 2], abs=1e-8)
    assert np.array_equal(long_run.policy, late.solve().policy)
    assert long_run.policy_at(1e9, 0, 0) == long_run.policy_at(0, 0, 0)


def test_the_long_run_warns_of_a_narrow_range():
    with pytest.warns(NarrowDomainWarning, match="makes the profit rate about"):
        solve(Model(horizon=math.inf, alpha_max=40))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"graded": True, "method": "explicit"}, "graded steps need the implicit method"),
        ({"graded": "yes"}, "graded must be true or false"),
        ({"horizon": math.inf, "method": "explicit"}, "the long run needs the implicit method"),
        ({"horizon": math.inf, "mean_reversion": 0}, "needs mean_reversion > 0"),
        (
            {"horizon": math.inf, "market_orders": False, "buy_rate": 0, "sell_rate": 0},
            "the initial state",
        ),
    ],
)
def test_refusals(changes, cause):
    with pytest.raises(InputError, match=cause):
        PAPER.but(alpha_points=5, **changes).solve()


@pytest.mark.parametrize("changes", [{"graded": True}, {"horizon": math.inf}])
def test_a_stored_solution_keeps_its_times_and_its_rate(tmp_path, changes):
    solved = SMALL.but(**changes).solve(history=True)
    solved.save(tmp_path / "kept.npz")
    loaded = Solution.load(tmp_path / "kept.npz")
    assert (loaded.model, loaded.grid) == (solved.model, solved.grid)
    assert (loaded.times.tolist(), loaded.profit_rate) == (
        solved.times.tolist(),
        solved.profit_rate,
    )
    assert loaded.value_at(29.99, 1, 1) == solved.value_at(29.99, 1, 1)
