"""Bounds from stationary pairs: on long horizons, and on the long-run rate."""

import math
from dataclasses import replace

import numpy as np
import pytest

from scheme import InputError, Model, solve
from tests.studies.test_enclosure import draw
from tests.studies.test_long_horizons import draw_long
from verification import Report, enclose
from verification.market.enclosure.checker import certificate
from verification.market.enclosure.checker.bounds import Checker
from verification.market.enclosure.search import upper
from verification.market.enclosure.search.lattice import Lattice

LONG_RUN = Model(horizon=math.inf)
PAPER_RATE = 0.0035597  # the solver's, extrapolated from 401 and 801 points


def test_the_papers_rate_is_enclosed_to_a_thousandth(hjbqvi, tmp_path):
    ran = hjbqvi("enclose", "--set", "T=inf", "--json", "--out", ".")
    lower, upper = ran.json["lower"], ran.json["upper"]
    assert ran.status == 0
    assert lower < PAPER_RATE < upper <= 1.001 * lower
    assert ran.json["profit_rate"] == (lower + upper) / 2
    assert "≤ profit rate ≤" in ran.json["enclosure"]["statement"]
    assert Report.load(tmp_path / "report.json").to_dict()["profit_rate"] == ran.json["profit_rate"]


def test_a_finite_horizon_has_no_rate():
    assert enclose(max_work=0).profit_rate is None


def test_the_work_does_not_grow_with_the_horizon():
    horizons = 1e5, 1e9, 1e30
    found = [enclose(Model(horizon=T), max_work=1e7) for T in horizons]
    for T, each in zip(horizons, found, strict=True):
        # The horizon costs at most the closing of a full position, 0.04.
        assert each.reached and each.lower < PAPER_RATE * T < each.upper + 0.04
    assert found[2].history[-1]["work"] <= 1.1 * found[0].history[-1]["work"]


@pytest.mark.slow
def test_an_inventory_that_is_never_used_costs_the_lower_bound_nothing():
    found = [enclose(Model(horizon=23_400, max_inventory=Q), width=0.9) for Q in (30, 120)]
    assert all(each.reached and each.lower < 88.93 < each.upper for each in found)
    assert found[1].history[-1]["work"] < 6 * found[0].history[-1]["work"]


def test_a_strategy_is_allowed_all_the_inventory_that_pays():
    # With no penalty and nearly free orders, v is proportional to the limit.
    model = Model(
        horizon=1, max_inventory=40, mean_reversion=2, running_penalty=0, half_spread=0, fee=1e-6
    )
    unit = enclose(replace(model, max_inventory=1), max_work=1e7)
    found = enclose(model, max_work=3e7)
    assert 38 * unit.lower < found.lower < 40 * unit.upper


def test_a_strategy_can_hold_the_position_that_it_starts_with():
    model = Model(horizon=1, max_inventory=60, market_orders=False)
    found = enclose(model, q=-55, max_work=2e7)
    assert found.lower <= solve(model).value_at(0, 0, -55) + 1e-3
    assert found.width < 2e-3


def test_a_rate_in_closed_form_is_enclosed():
    # With no signal and no penalty q walks freely, and misses an order only at its two ends.
    found = enclose(replace(LONG_RUN, tick=0, running_penalty=0), width=1e-8)
    assert found.reached
    assert found.lower <= 2 * 0.005 * 8 / 9 <= found.upper


def test_a_pair_and_steps_all_the_way_agree_under_diffusion():
    model = Model(
        horizon=40, max_inventory=1, mean_reversion=1, alpha_vol=2, buy_impact=0, sell_impact=0
    )
    paired = enclose(model, alpha=1, q=-1, max_work=1e7)
    stepped = upper.upper_bound(Checker(model, 1, -1), Lattice(0.1, 60, 1024), 1e-4).bound.value
    assert any(row.get("layer") for row in paired.history)
    assert 0.9 * stepped < paired.lower < stepped < paired.upper * 1.02


def test_a_policy_with_several_closed_classes_leaves_no_trace():
    # The first policy tried has them, and its values are in the millions.
    case, alpha, q = draw_long(1016)
    found = enclose(case.model, alpha=alpha, q=q, max_work=1e7)
    assert found.width < 0.02 * found.lower


def test_a_position_that_is_slow_to_forget_gets_steps_all_the_way():
    found = enclose(draw(93)[0].model, width=0.03, max_work=2e7)
    assert found.reached


def test_a_rate_that_depends_on_the_start_is_not_reached():
    stuck = replace(LONG_RUN, buy_rate=0, sell_rate=0, market_orders=False, tick=0)
    found = enclose(stuck, q=2)
    assert found.lower <= -4e-6 <= found.upper
    assert "may depend on q" in found.reason


def test_a_rate_that_depends_on_the_start_names_it(hjbqvi):
    stuck = ("T=inf", "market_orders=false", "buy_rate=0", "sell_rate=0", "Q=50")
    words = [word for each in stuck for word in ("--set", each)]
    flat, short = (
        hjbqvi("enclose", *words, "--q", q, "--max-work", 1e7, "--json") for q in (0, -50)
    )
    assert "≤ profit rate from q = 0 ≤" in flat.json["enclosure"]["statement"]
    assert "≤ profit rate from q = -50 ≤" in short.json["enclosure"]["statement"]
    assert short.json["lower"] <= -0.0025 < flat.json["lower"]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda W, rise: (W, 0.999 * rise),  # flatter than S(∞)
        lambda W, rise: (1.001 * W, rise),  # a market order gains
        lambda W, rise: (np.where(W.min() == W, np.nan, W), rise),
        lambda W, rise: (W[1:], rise),
    ],
)
def test_a_broken_hypothesis_gives_no_rate(spoil):
    W, rise, *_ = upper.stationary_pair(LONG_RUN, Lattice(7.5, 30, 0, 0.0))
    known = LONG_RUN, 7.5, upper.best_smoothing(LONG_RUN, 7.5)
    assert PAPER_RATE < certificate.rate(*known, W, rise).value < 1.01 * PAPER_RATE
    assert certificate.rate(*known, *spoil(W, rise)).value == math.inf


@pytest.mark.parametrize("horizon", [1e4, math.inf])
@pytest.mark.parametrize("size", [1e-30, 1e30])
@pytest.mark.parametrize("name", [n for n, v in vars(Model()).items() if type(v) is float][2:])
def test_extreme_models_get_an_interval(name, size, horizon):
    found = enclose(Model(horizon=horizon, max_inventory=1, **{name: size}), q=1, max_work=1.2e6)
    assert -np.inf < found.lower <= found.upper < np.inf


def test_a_signal_that_hardly_fades_has_no_long_run():
    with pytest.raises(InputError, match="mean_reversion of at least"):
        enclose(replace(LONG_RUN, mean_reversion=1e-300))
