import pytest

from scheme import NarrowDomainWarning
from tests.support import PAPER
from verification import verify
from verification.market.checks.enclosure import Comparison, limit_is_enclosed
from verification.market.defects.mutation import seeded
from verification.market.defects.table import DEFECTS
from verification.market.defects.valid import valid_settings
from verification.results import NotChecked

SLOW_SIGNAL = PAPER.but(mean_reversion=0.3, alpha_max=100, max_inventory=1, horizon=1)


def test_the_papers_limit_is_enclosed_and_the_power_is_stated():
    check = limit_is_enclosed(Comparison(PAPER))
    assert check.status == "pass"
    assert "% would not pass" in check.summary


def test_a_scheme_that_converges_to_another_value_fails():
    defect = next(defect for defect in DEFECTS if defect.id == "spread-for-cost")
    with seeded(defect):
        check = limit_is_enclosed(Comparison(PAPER))
    assert check.status == "fail"
    assert check.witness["limit"] > check.witness["upper"]


@pytest.mark.slow
def test_a_narrow_range_is_a_warning_and_no_failure():
    with pytest.warns(NarrowDomainWarning):
        report = verify(SLOW_SIGNAL.model)
    found = report.to_dict()
    assert report.status == "pass"
    assert "narrow range" in report.not_checked["reference.enclosure"]
    assert found["domain"]["too_narrow"]
    assert found["value_at_origin"] < 0.3 < found["enclosure"]["lower"] < 0.323
    assert found["enclosure"]["upper"] > 0.323


@pytest.mark.parametrize(
    ("case", "reason"),
    [
        (PAPER.but(own_impact=True), "cannot move"),
        (PAPER.but(horizon=1, half_spread=0), "a large part of v"),
        (valid_settings(33), "grids so coarse"),  # ψ leaves a layer that 24 steps do not see
        (valid_settings(55).but(graded=False), "grids so coarse"),  # 90 arrivals in each step
    ],
)
def test_what_shows_nothing_is_not_checked(case, reason):
    with pytest.raises(NotChecked, match=reason):
        limit_is_enclosed(Comparison(case))
