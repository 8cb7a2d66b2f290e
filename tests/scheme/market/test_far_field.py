import numpy as np
import pytest

from scheme.market.far_field import far_slopes
from tests.support import PAPER

SLOW_SIGNAL = PAPER.but(
    mean_reversion=0.3, alpha_max=100, max_inventory=1, horizon=1, alpha_points=81, steps=80
)
UNEQUAL = SLOW_SIGNAL.but(max_inventory=2, buy_rate=1.7, sell_impact=41, alpha_points=21, steps=8)


@pytest.mark.parametrize("k", [0, 1e-300, 0.3, 1e4])
@pytest.mark.parametrize("rates", [(0, 0), (1.7, 0.4)])
def test_the_closed_form_is_the_sum_of_implicit_steps(k, rates):
    changes = {"mean_reversion": k, "buy_rate": rates[0], "sell_rate": rates[1]}
    model, dt = PAPER.but(market_orders=False, **changes).model, 0.3
    q, one = np.arange(-4, 5), np.eye(9)
    for side, (sign, rate) in enumerate([(1, model.sell_rate), (-1, model.buy_rate)]):
        fill = rate * (one[np.clip(q + sign, -4, 4) + 4] - one)
        s = np.zeros(9)
        for found in far_slopes(model, dt, np.arange(1, 8))[:, side]:
            s = np.linalg.solve((1 + k * dt) * one - dt * fill, s + dt * model.tick * sign * q)
            assert found == pytest.approx(s, abs=1e-13 * abs(s).max())


@pytest.mark.parametrize("market_orders", [True, False])
def test_it_is_the_slope_that_a_very_wide_grid_finds(market_orders):
    wide = UNEQUAL.but(alpha_max=1e6, market_orders=market_orders, boundary="slope")
    v, problem = wide.solve().value, wide.problem()
    found = np.array([v[-4] - v[-5], v[3] - v[4]]) / problem.spacing
    assert found == pytest.approx(problem.far_slopes([8])[0], abs=1e-8)


@pytest.mark.parametrize("method", ["implicit", "explicit"])
def test_a_slow_signal_is_within_one_percent_of_a_wide_grid(method):
    narrow = SLOW_SIGNAL.but(method=method)
    wide = narrow.but(alpha_max=800, alpha_points=641, steps=80 if method == "implicit" else None)
    value = wide.solve().value_at_origin
    assert narrow.but(boundary="slope").solve().value_at_origin == pytest.approx(value, rel=0.01)
    assert narrow.solve().value_at_origin < 0.9 * value


@pytest.mark.parametrize("method", ["implicit", "explicit"])
@pytest.mark.parametrize("market_orders", [True, False])
def test_the_engines_agree(method, market_orders):
    case = UNEQUAL.but(boundary="slope", method=method, market_orders=market_orders)
    fast, reference = case.solve(), case.but(engine="reference").solve(history=True)
    assert fast.value == pytest.approx(reference.value, abs=1e-10)
    assert case.solve(history=True).values == pytest.approx(reference.values, abs=1e-10)


def test_every_step_shares_the_matrices_of_the_clamp():
    problem, clamped = UNEQUAL.but(boundary="slope").problem(), UNEQUAL.problem().step
    first, last = problem.step_at(1), problem.step_at(8)
    assert first.A is last.A
    assert (first.A != clamped.A).nnz == 0
    assert (last.c >= first.c).all()
    assert (last.c > first.c).any()
