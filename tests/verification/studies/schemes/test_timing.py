"""What the comparison reports. No test here depends on how long anything takes."""

import time
from dataclasses import replace

import numpy as np
import pytest

from scheme import InputError
from tests.gallery import example
from tests.own_solvers import exit_time
from tests.support import heat
from verification import Report
from verification.reporting.damage import damage
from verification.runs.studies import timing
from verification.studies.schemes.timing import SHORT, compare

QUICK = replace(SHORT, repeats=1, most_work=4e6, targets=(3, 1))
HEAT = np.exp(-(np.pi**2) / 10)
COARSE = {"nodes": lambda level: np.linspace(0, 1, 4 * 2**level + 1)}
IMPLICIT = heat(steps=4, unconditionally_stable=True, **COARSE)
EXPLICIT = heat(theta=0, steps=lambda level: 4 * 4**level, **COARSE)


def test_two_schemes_at_equal_grid_and_at_equal_error():
    found, warnings = compare({"implicit": IMPLICIT, "explicit": EXPLICIT}, QUICK)
    assert warnings == []
    rows = [(row["method"], row["nodes"], row["steps"]) for row in found["equal_grid"]]
    assert rows[2:4] == [("implicit", 9, 8), ("explicit", 9, 16)]
    matched = [row for row in found["equal_error"] if row["ratio"] and row["norm"] == "quantity"]
    assert matched
    for row in matched:
        assert max(abs(row[m]["value"] - HEAT) for m in ("implicit", "explicit")) <= row["error"]
        assert row["explicit"]["steps"] >= (row["explicit"]["nodes"] - 1) ** 2 / 4


@pytest.mark.slow
@pytest.mark.parametrize("is_first_run", [True, False])
def test_runs_that_would_take_days_are_projected_and_shown_as_such(is_first_run, tmp_path):
    def steps(level):
        return 4 if is_first_run and not level else 10**5 * 4**level

    def slowly(x, dt):
        time.sleep(1e-3)
        return EXPLICIT.actions(x, dt)

    slow = replace(EXPLICIT, steps=steps, time_dependent=True)
    slow = replace(slow, actions=lambda x, dt, t: slowly(x, dt))
    report = timing({"implicit": IMPLICIT, "explicit": slow}, "", short=True)
    found = report["timing"]
    assert [run["level"] for run in found["projected"]] == [0, 1, 2, 3][is_first_run:]
    assert all(run["seconds"] > 1e-3 * run["steps"] for run in found["projected"])
    assert sum(run["method"] == "explicit" for run in found["equal_grid"]) == is_first_run
    projected = [row for row in found["equal_error"] if "projected" in row]
    assert projected and not any(row["ratio"] or row["explicit"] for row in projected)
    assert "too slow to run" in str(Report(report)) and damage(report) is None
    Report(report).write(tmp_path)
    assert (tmp_path / "figures" / "levels.png").exists()


def test_the_errors_of_one_scheme_are_the_true_ones():
    found, _ = compare({"first": heat()}, QUICK)
    for run in found["equal_grid"]:
        assert run["quantity_error"] == pytest.approx(abs(run["value"] - HEAT), rel=0.05)
    assert found["equal_error"] and not any(row["ratio"] for row in found["equal_error"])


@pytest.mark.slow
def test_the_largest_error_is_no_smaller_than_that_at_one_node():
    depth = replace(QUICK, most_work=0, targets=())
    found, _ = compare({"first": example("american_put.py:scheme")}, depth)
    assert all(run["max_error"] >= run["quantity_error"] - 1e-12 for run in found["equal_grid"])


def test_a_stationary_scheme_without_a_quantity():
    found, _ = compare({"first": replace(exit_time(), quantity=None)}, QUICK)
    assert {row["norm"] for row in found["equal_error"]} == {"max"}
    assert {run["steps"] for run in found["work_precision"]} == {1}


def test_schemes_of_different_problems():
    with pytest.raises(InputError, match="horizons differ"):
        compare({"first": heat(), "second": heat(horizon=1)}, QUICK)
    depth = replace(QUICK, most_work=0)
    (warning,) = compare({"first": heat(), "second": heat(diffusivity=2)}, depth).warnings
    assert "differ by 0.23" in warning


def test_a_scheme_that_moves_away_from_the_limit_is_named():
    schemes = {"first": "butterfly.py:implicit", "second": "butterfly.py:crank_nicolson"}
    depth = replace(QUICK, most_work=0, targets=())
    (warning,) = compare({key: example(name) for key, name in schemes.items()}, depth).warnings
    assert "Crank–Nicolson' do not approach" in warning
