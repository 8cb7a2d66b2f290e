"""What the comparison reports. No test here depends on how long anything takes."""

from dataclasses import replace

import numpy as np
import pytest

from scheme import InputError
from tests.gallery import example
from tests.own_solvers import exit_time
from tests.support import heat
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


def test_the_errors_of_one_scheme_are_the_true_ones():
    found, _ = compare({"first": heat()}, QUICK)
    for run in found["equal_grid"]:
        assert run["quantity_error"] == pytest.approx(abs(run["value"] - HEAT), rel=0.05)
    assert found["equal_error"] and not any(row["ratio"] for row in found["equal_error"])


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
