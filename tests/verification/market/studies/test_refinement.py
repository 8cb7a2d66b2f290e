import numpy as np
import pytest

from scheme.market.domain import ORIGIN
from tests.support import PAPER
from verification.market.checks.exact import DECAYING_SIGNAL, exact_value
from verification.market.checks.suite import ALL_TERMS
from verification.market.studies import refinement
from verification.market.studies.extrapolation import (
    estimate,
    half_way,
    interpolation_bias,
    refine_to,
)
from verification.market.studies.grid_run import MarketRun
from verification.market.studies.layer import layer_error
from verification.market.studies.refinement import refine
from verification.studies.refinement import quantities


def test_the_three_studies_the_switches_and_the_range():
    refined = refine(PAPER, 4, ORIGIN, expected=1, band=0.1)
    found = refined.stored
    assert refined.check.status == "pass"
    for study in found["studies"].values():
        finest = study["levels"][-1]
        orders = [finest[key] for key in ("order", "max_order", "mean_order")]
        assert orders == pytest.approx([1, 1, 1], abs=0.1)
    assert all(row["shift"] <= row["spacing"] for row in found["boundaries"][1:])
    assert found["widening"][-1]["max_change"] == pytest.approx(7.0e-6, abs=5e-8)


def test_a_wrong_order_fails():
    assert refine(PAPER.scaled(0.5, 0.5), 4, ORIGIN, expected=2, band=0.1).check.status == "fail"


def test_the_papers_limit(hjbqvi):
    ran = hjbqvi("refine", "--tol", "1e-7", "--json")
    assert ran.status == 0
    assert abs(ran.json["limit"] - 0.02751940) <= ran.json["error_estimate"] <= 1e-7


@pytest.mark.parametrize("point", [(600, 0), (-480, 2), (360, -4), (130, 4)])
@pytest.mark.parametrize("tolerance", [1e-4, 1e-6])
def test_the_estimate_covers_the_error_on_the_exact_solution(point, tolerance):
    found = refine_to(DECAYING_SIGNAL, tolerance, point, most_work=2e7)[0].headline
    truth = exact_value(DECAYING_SIGNAL.model, *(np.array([x], float) for x in point)).item()
    assert abs(found["limit"] - truth) <= found["error_estimate"]


@pytest.mark.parametrize(
    "case",
    [
        PAPER.but(fee=0.002, alpha_points=21, steps=40),
        PAPER.but(mean_reversion=50, horizon=1, alpha_points=21, steps=20),
        PAPER.but(buy_rate=1.7, buy_impact=47.3, sell_impact=81.1, alpha_points=21, steps=40),
        PAPER.but(market_orders=False, alpha_points=21, steps=40),
        ALL_TERMS.but(alpha_vol=0.1, alpha_points=15),
    ],
)
def test_the_estimate_covers_the_distance_to_much_finer_grids(case):
    coarse, fine = (case.scaled(k, k).solve().value_at_origin for k in (32, 64))
    for finest in (8, 16):
        found = refine_to(case, 1e-12, ORIGIN, case.scaled(finest, finest).work())[0].headline
        assert abs(found["limit"] - (2 * fine - coarse)) <= found["error_estimate"]


NAMES = (
    "horizon", "mean_reversion", "buy_impact", "sell_impact", "alpha_vol", "half_spread", "fee",
    "buy_rate", "sell_rate",
)  # fmt: skip
# Each looks settled on four or five grids, far from its limit (from 5121 × 5120).
DECEPTIVE = {
    "errors that cancel": ((9.7, 170, 17, 85, 14, 0.0013, 0.0046, 2.2, 0.3), 0.0011683),
    "a jump just past a node": ((1.1, 38, 30, 32, 0.97, 0.0087, 0.0037, 0.4, 1.8), 0.0012855),
    "a value from the tail": ((0.53, 170, 24, 19, 25, 0.0018, 0.0052, 2.8, 1.7), 2.5634e-6),
}


@pytest.mark.parametrize("name", DECEPTIVE)
def test_the_estimate_covers_the_error_where_the_values_only_seem_settled(name):
    values, limit = DECEPTIVE[name]
    case = PAPER.but(**dict(zip(NAMES, values, strict=True)), max_inventory=1)
    ladder = MarketRun(case.but(alpha_points=21, steps=20)).ladder()
    between = quantities(half_way(ladder).first(5))
    for count in (4, 5, 6):
        found = estimate(ladder.first(count), between[: count - 1])
        assert abs(found.limit - limit) <= found.error


def test_a_layer_at_the_horizon_is_measured_though_every_grid_misses_it():
    case = PAPER.but(
        horizon=1.8, max_inventory=1, half_spread=0.0016, fee=0.0012, mean_reversion=34,
        buy_impact=30, sell_impact=90, market_orders=False, alpha_points=41, steps=40,
    )  # fmt: skip
    values = np.array([case.scaled(1, k).solve().value_at_origin for k in (1, 2, 4, 128, 256)])
    first, second, _, limit = 2 * values[1:] - values[:-1]
    assert abs(second - first) < abs(second - limit) / 10
    assert layer_error(case.scaled(1, 2), 160, ORIGIN) == pytest.approx(abs(second - limit), 0.2)


@pytest.mark.parametrize("length", [0.01, 1.003, 2.98])
def test_the_bias_of_interpolation_is_found_though_it_looks_first_order(length):
    h = 2.0 ** -np.arange(4)
    share = length / h % 1
    errors = share * (1 - share) * h**2  # of interpolating x²
    limits = 2 * errors[1:] - errors[:-1]
    assert np.ptp(limits) < 1e-12
    assert interpolation_bias(np.diff(errors), h[1:], length) == pytest.approx(-limits[-1])


def test_changes_that_do_not_shrink_give_no_limit():
    ladder = MarketRun(PAPER.but(alpha_points=11, steps=2)).ladder()
    assert estimate(ladder.first(4), [1.0, 2.0, 3.0]) is None


@pytest.mark.parametrize(
    ("options", "cause"),
    [(["--tol", "1e-7", "--max-work", "1e6"], "work limit"), (["--tol", "1e-15"], "own tolerance")],
)
def test_a_tolerance_out_of_reach_is_inconclusive_and_says_why(hjbqvi, options, cause):
    ran = hjbqvi("refine", *options, "--json")
    assert ran.status == 3
    assert cause in ran.json["refinement"]["stopped_by"]


def test_changes_that_do_not_fall_within_the_budget_are_inconclusive(monkeypatch):
    monkeypatch.setattr(refinement, "SLOWEST_ORDER", 5)
    monkeypatch.setattr(refinement, "MOST_WORK", 0)
    assert refinement.changes_shrink(PAPER.but(alpha_points=9, steps=4)).status == "inconclusive"
