import pytest

from tests.support import PAPER
from verification.market.checks.suite import SIMULATED
from verification.market.studies.simulation import VERIFY_PATHS, agrees_where_possible, simulate
from verification.results import NotChecked


def test_the_mean_agrees_and_the_signal_is_worth_something(hjbqvi):
    ran = hjbqvi("simulate", "--paths", 5000, "--json")
    assert ran.status == 0
    assert ran.json["mean"] == pytest.approx(0.0275194, abs=4 * ran.json["standard_error"])
    worth = ran.json["checks"][0]["data"]["signal_worth"]
    assert worth["mean"] > 4 * worth["standard_error"]


def test_the_seed_decides_the_result():
    first, again, other = (simulate(PAPER, 50, seed).data["mean"] for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    "changes",
    [{"market_orders": False}, {"own_impact": True, "buy_impact": 0.1, "sell_impact": 0.2}],
)
def test_other_models_agree(changes):
    case = SIMULATED.but(alpha_points=81, steps=40, **changes)
    assert simulate(case, 5000, seed=0, blind=False).status == "pass"


def test_a_signal_that_leaves_the_grid_is_inconclusive():
    check = simulate(PAPER.but(alpha_max=50), 100, seed=0)
    assert check.status == "inconclusive"
    assert "raise alpha_max" in check.summary


@pytest.mark.parametrize("seed", range(3))
def test_a_policy_that_ignores_the_signal_fails(seed):
    check = simulate(PAPER, VERIFY_PATHS, seed, blind=False, policy_of=PAPER.but(tick=0.0))
    assert check.status == "fail"
    assert check.witness["mean"] < check.witness["value"]


def test_the_control_variate_keeps_the_mean_and_removes_the_noise():
    found = simulate(PAPER, VERIFY_PATHS, seed=0, blind=False).data
    assert found["standard_error"] < found["without_control"]["standard_error"] / 100
    assert found["mean"] == pytest.approx(0.0275194, abs=3e-5)
    assert found["relative_band"] < 0.02


@pytest.mark.parametrize("changes", [{}, {"market_orders": False, "alpha_points": 20}])
def test_a_private_copy_earns_its_exact_value_however_coarse_the_grid(changes):
    case = SIMULATED.but(alpha_points=21, steps=7, alpha_max=3).but(**changes)
    copy = simulate(case, 50_000, seed=0, blind=False).data["private_copy"]
    assert abs(copy["mean"] - copy["exact"]) < 4 * copy["standard_error"] < 0.01 * copy["exact"]


def test_a_band_as_wide_as_the_value_is_not_checked():
    with pytest.raises(NotChecked, match="too wide for a verdict"):
        agrees_where_possible(PAPER.but(horizon=1), VERIFY_PATHS, seed=0)
