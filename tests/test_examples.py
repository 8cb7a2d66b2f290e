import runpy
import sys
from dataclasses import replace

import numpy as np
import pytest

from tests.gallery import example, needs_octave, planted
from tests.studies.test_planted_bugs import BUGS
from tests.support import EXAMPLES, failures
from verification import assert_verified, verify


def test_the_implicit_butterfly_passes_and_converges():
    found = assert_verified(example("butterfly.py:implicit"))["refinement.order"].data
    assert found["values"] == pytest.approx([2.354660, 2.326120, 2.311871, 2.304779], abs=1e-6)
    assert found["limit"] == pytest.approx(2.2977, abs=1e-4)


def test_crank_nicolson_is_not_monotone_and_moves_away_from_the_price():
    found = failures(verify(example("butterfly.py:crank_nicolson")).checks)
    assert {*found} == {
        "matrix.nonnegative_c",
        "monotonicity.scheme",
        "monotonicity.comparison",
        "refinement.order",
    }
    assert found["matrix.nonnegative_c"].witness["monotone_steps"] == 310
    values = found["refinement.order"].data["values"]
    assert values == pytest.approx([2.233597, 2.161042, 2.104694, 2.057853], abs=1e-6)


@pytest.mark.slow
def test_the_exchange_rate_passes_and_converges():
    scheme = replace(example("exchange_rate.py:scheme"), levels=3)
    assert assert_verified(scheme)["refinement.order"].data["limit"] == pytest.approx(
        -1.5971, abs=1e-3
    )
    x, v = scheme.solve(1)
    intervenes = np.isclose(np.diff(v) / np.diff(x), -1)  # the marginal cost λ
    assert x[:-1][intervenes].min() == pytest.approx(0.64, abs=0.02)  # a cell is 0.016 there


# The extrapolated limit is held to the digits that four or five grids give it.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "value", "within"),
    [
        ("huggett.py:scheme", -180.4960, 1e-4),
        ("merton.py:scheme", 2.0634868, 1e-5),
        ("market_making.py:implicit", 2.18989092, 1e-5),
        ("market_making.py:explicit", 2.18989092, 1e-5),
        ("exchange_option.py:seven_point", 0.07840525, 1e-5),
        ("american_put.py:scheme", 3.07011, 3e-4),
        ("exchange_rate_penalty.py:scheme", -1.5971, 1e-4),
        pytest.param("butterfly_octave.py:scheme", 2.29768, 1e-4, marks=needs_octave),
    ],
)
def test_the_gallery_passes_strictly_and_finds_the_known_value(solver, value, within):
    report = assert_verified(example(solver), strict=True)
    assert report["refinement.order"].data["limit"] == pytest.approx(value, abs=within)


def test_huggetts_values_at_the_borrowing_limit():
    _, v = example("huggett.py:scheme").solve()
    assert v[[0, 500]] == pytest.approx([-180.504146, -128.746403], abs=1e-6)


@pytest.mark.slow
def test_the_exchange_option_with_a_negative_correlation():
    module = runpy.run_path(str(EXAMPLES / "exchange_option.py"))
    report = assert_verified(module["exchange_option"]("", -0.5, module["along_the_diagonal"]))
    assert report["refinement.order"].data["limit"] == pytest.approx(0.13391564, abs=1e-5)


def test_four_corners_are_consistent_and_not_monotone():
    found = verify(replace(example("exchange_option.py:four_corner"), quantity=None)).properties
    assert (found["consistent"], found["monotone"]) == ("pass", "fail")


def test_the_planted_bugs_still_fit_the_gallery(tmp_path):
    solvers = [planted(bug, tmp_path / str(k)) for k, bug in enumerate(BUGS)]
    assert len(solvers) >= 30


@pytest.mark.slow
def test_the_guides_picture_is_drawn(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path / "b.png")])
    drawn = runpy.run_path(str(EXAMPLES / "butterfly_figure.py"))
    assert drawn["prices"][-1] == pytest.approx(2.001272, abs=1e-6)
    assert drawn["limit"] == pytest.approx(2.29768, abs=1e-5)
    assert (tmp_path / "b.png").stat().st_size
