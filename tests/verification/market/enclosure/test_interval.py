from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scheme import InputError, Model
from tests.studies.test_enclosure import draw
from tests.support import valid_settings
from verification import enclose
from verification.market.checks.exact import DECAYING_SIGNAL, exact_value
from verification.market.defects.bounds import BOUND_DEFECTS
from verification.market.defects.mutation import seeded
from verification.market.enclosure.interval import Enclosure

PAPER_LIMIT = 0.0275194


@pytest.mark.slow
def test_the_papers_value_is_enclosed_and_that_of_its_grid_is_not(hjbqvi):
    ran = hjbqvi("enclose", "--width", 5e-5, "--json")
    lower, upper = ran.json["lower"], ran.json["upper"]
    assert ran.status == 0
    assert 0.0273851 < lower < PAPER_LIMIT < upper <= lower + 5e-5


def test_a_width_out_of_reach_exits_3_with_a_true_interval_and_the_reason(hjbqvi):
    ran = hjbqvi("enclose", "--set", "k=2", "--set", "rho=150", "--max-work", 2e6, "--json")
    assert ran.status == 3
    assert 0 < ran.json["lower"] < ran.json["upper"]
    assert "diffusion gives 76%" in ran.json["checks"][0]["summary"]


def test_the_report_is_drawn(hjbqvi, tmp_path):
    assert "≤ v(0, -7.5, 2) ≤" in hjbqvi(
        "enclose", "--alpha", -7.5, "--q", 2, "--width", 1e-2, "--out", "."
    ).out  # fmt: skip
    assert (tmp_path / "figures" / "closing.png").exists()


@pytest.mark.parametrize(("alpha", "q"), [(0, 3), (150, 0), (203.7, 0), (-450, 2), (1e5, -4)])
def test_the_exact_solution_is_enclosed(alpha, q):
    model = DECAYING_SIGNAL.model
    exact = exact_value(model, np.array([alpha]), np.array([q])).item()
    found = enclose(model, alpha=alpha, q=q, max_work=4e6)
    assert found.lower <= exact <= found.upper
    assert found.width < 0.01 * (abs(exact) + 0.1)


@settings(max_examples=25)
@given(valid_settings(), st.floats(-1e3, 1e3), st.integers(-1, 1))
def test_the_bounds_never_cross(case, alpha, q):
    found = enclose(case.model, alpha=alpha, q=q, max_work=1e6)
    assert -np.inf < found.lower <= found.upper < np.inf


@pytest.mark.parametrize("size", [1e-300, 1e-30, 1e30])
@pytest.mark.parametrize("name", [n for n, v in vars(Model()).items() if type(v) is float])
def test_extreme_models_get_an_interval(name, size):
    size = max(size, 1e-30) if name in ("horizon", "alpha_max") else size
    found = enclose(replace(Model(horizon=0.1), **{name: size}), q=1, max_work=3e5)
    assert -np.inf < found.lower <= found.upper < np.inf


def test_a_model_too_large_for_any_lattice_gets_the_crude_upper_bound():
    found = enclose(Model(max_inventory=10**7))
    assert 0 < found.lower < 0.0276 < found.upper
    assert [row["bound"] for row in found.history] == ["lower"]
    assert "the upper bound is crude" in found.reason


def test_a_refinement_that_was_set_aside_is_taken_up_again():
    # The first gains of the lower bound are tiny beside the crude upper one.
    case, alpha, q = draw(1038)
    found = enclose(case.model, alpha=alpha, q=q, max_work=1e7)
    assert found.lower > 0.9 * 0.004978


def test_units_do_not_matter():
    money = {"tick": 10.0, "half_spread": 5.0, "fee": 5.0, "running_penalty": 1e-3}
    plain, scaled = enclose(max_work=4e6), enclose(Model(**money), max_work=4e6)
    assert (scaled.lower, scaled.upper) == pytest.approx((1e3 * plain.lower, 1e3 * plain.upper))


@given(st.floats(-1e9, 1e9), st.floats(0, 1e3))
def test_what_is_printed_is_rounded_outwards(lower, width):
    found = Enclosure(lower, lower + width, 0, 0, 1, None, 0, [])
    low, _, high = str(found).split(" ≤ ")
    assert Decimal(low) <= Decimal(found.lower) <= Decimal(found.upper) <= Decimal(high)


def test_progress_is_reported():
    calls = []
    enclose(width=1e-2, progress=lambda done, total: calls.append(done == total))
    assert any(calls) and not all(calls)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"model": Model(own_impact=True)}, "a signal that the maker cannot move"),
        ({"model": "paper"}, "takes a Model"),
        ({"width": 0}, "width must be positive"),
        ({"width": float("nan")}, "width must be a finite number"),
        ({"alpha": float("inf")}, "alpha must be a finite number"),
        ({"q": 5}, "within ±4"),
        ({"q": 0.5}, "whole number"),
    ],
)
def test_bad_input_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        enclose(**arguments)


def test_bounds_that_cross_fail(hjbqvi):
    with seeded(next(defect for defect in BOUND_DEFECTS if defect.id == "upper-crude")):
        ran = hjbqvi("enclose", "--json")
    [check] = ran.json["checks"]
    assert (ran.status, check["status"]) == (1, "fail")
    assert check["witness"]["lower"] > check["witness"]["upper"]
