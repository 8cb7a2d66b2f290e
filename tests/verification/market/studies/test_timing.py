"""What the comparison reports. No test here depends on how long anything takes."""

from dataclasses import replace

import pytest

from tests.support import PAPER
from verification.market.studies import timing
from verification.market.studies.contenders import contest
from verification.market.studies.grid_run import MarketRun
from verification.studies.bench import Bench


def at_equal_error(bench, settings):
    return contest(bench, MarketRun(settings), max(bench.depth.grids))


@pytest.fixture(scope="module")
def found():
    depth = replace(timing.FULL, repeats=2, long_repeats=1, grids=(0.5, 1), most_work=2e6)
    return timing.compare(PAPER.but(horizon=1, alpha_points=21, steps=20), depth)


def test_both_methods_are_timed_on_each_grid(found):
    rows = [(row["method"], row["alpha_points"], row["steps"]) for row in found["equal_grid"]]
    assert rows == [
        ("implicit", 11, 10),
        ("explicit", 11, 1002),
        ("graded", 11, 40),
        ("implicit", 21, 20),
        ("explicit", 21, 2002),
        ("graded", 21, 40),
    ]
    assert {*found["compile_seconds"]} == {"implicit", "explicit"}


def test_at_equal_error_both_runs_meet_the_target(found):
    matched = [row for row in found["equal_error"] if row["ratio"]]
    assert matched
    for row in matched:
        explicit, implicit = (row[m][f"{row['norm']}_error"] for m in ("explicit", "implicit"))
        assert max(explicit, implicit) <= row["error"]


def test_neither_method_is_given_more_than_it_needs():
    found = at_equal_error(Bench(replace(timing.SHORT, repeats=1)), PAPER)["equal_error"]
    assert {row["norm"] for row in found if row["ratio"]} == {"origin", "max"}
    assert all(row["implicit"][f"{row['norm']}_error"] > 0.8 * row["error"] for row in found)
    explicit = {row["error"]: row["explicit"] for row in found if row["norm"] == "origin"}
    # With γ a whole number of cells, 11 points beat 13, 15 and 17, and by far 26.
    assert [explicit[error]["alpha_points"] for error in (1e-3, 1e-4)] == [5, 11]
    direct = PAPER.but(method="explicit", alpha_points=11).solve().value_at_origin
    assert explicit[1e-4]["origin_error"] == pytest.approx(abs(direct - 0.0275194), rel=0.1)


def test_a_problem_without_error_has_nothing_to_compare():
    nothing = PAPER.but(tick=0, half_spread=0, running_penalty=0, market_orders=False, fee=0)
    assert at_equal_error(Bench(replace(timing.SHORT, most_work=1e6)), nothing)["equal_error"] == []


def test_the_short_study_shows_a_blow_up_too():
    depth = replace(timing.SHORT, repeats=1, grids=(1,), most_work=1e6)
    limits = timing.compare(PAPER.but(horizon=1, alpha_points=21, steps=20), depth)["stability"]
    explicit = [run["largest"] for run in limits["runs"] if run["method"] == "explicit"]
    assert [size > limits["bound"] for size in explicit] == [True, True, True, False]


def test_only_the_explicit_scheme_blows_up_and_only_well_past_its_limit(found):
    limits = found["stability"]
    assert 0.3 < limits["blow_up_steps"] / limits["monotone_steps"] < 0.9
    assert {r["method"] for r in limits["runs"] if r["largest"] > limits["bound"]} == {"explicit"}
    assert limits["runs"][0]["dt"] == 1
