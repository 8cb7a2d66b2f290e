import csv
from pathlib import Path

import numpy as np
import pytest

from tests.equations import FOLDER, equation

PUT, DEPTHS, RESET = (f"{FOLDER / n}.py:equation" for n in ("jump_put", "two_depths", "reset"))


def rows(path):
    return list(csv.DictReader(Path(path).read_text("utf-8").splitlines()))


def test_thresholds_of_an_equation_name_its_choices(hjbqvi):
    ran = hjbqvi("thresholds", "--equation", PUT, "--at", "t=0,0.1", "--tol", 0.5, "--out", "out")
    first, second = rows("out/thresholds.csv")
    assert ran.status == 0 and list(first)[:6] == ["t", "S", "error", "control", "below", "above"]
    assert (second["t"], second["below"], second["above"]) == ("0.1", "exercise", "hold")
    assert 89 < float(first["S"]) < float(second["S"]) < 92 and float(first["error"]) <= 0.5
    assert Path("out/figures/control_0_over_time.png").exists()
    assert hjbqvi("report", "out", "--json").json["boundaries"][1]["point"] == {"t": 0.1}


def test_thresholds_that_miss_their_tolerance_are_inconclusive(hjbqvi):
    ran = hjbqvi("thresholds", "--equation", RESET, "--tol", 1e-9, "--max-work", 3e4, "--json")
    assert (ran.status, ran.json["status"], ran.json["reached"]) == (3, "inconclusive", False)
    none = hjbqvi("thresholds", "--equation", DEPTHS, "--json")
    assert (none.status, none.json["boundaries"]) == (0, [])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["thresholds", "--equation", RESET, "--along", "y"], "unknown coordinate 'y'"),
        (["thresholds", "--equation", RESET, "--at", "x=0"], "along which"),
        (["thresholds", "--equation", PUT, "--at", "t=1"], "t = 1 is outside"),
        (["thresholds", "--equation", PUT, "--at", "t=0:0.1:600"], "the limit is 500"),
        (["thresholds", "--along", "alpha"], "give --equation"),
        (["simulate", "--tol", 1], "give --equation"),
    ],
)
def test_bad_options_are_refused(hjbqvi, words, cause):
    assert hjbqvi(*words).is_refusal(cause)


def test_simulating_an_equation(hjbqvi):
    ran = hjbqvi("simulate", "--equation", DEPTHS, "--paths", 500, "--out", "out", "--json")
    found = ran.json
    assert ran.status == 0 and abs(found["mean"] - 2.18989) < 4 * found["standard_error"] < 0.1
    assert sum(found["rewards"]["histogram"]["counts"]) == 500
    assert {"profit.png", "paths.png"} <= {path.name for path in Path("out/figures").iterdir()}


def test_the_history_has_every_step_and_still_loads(hjbqvi):
    for name in ("all.csv", "all.npz"):
        assert hjbqvi("solve", "--equation", DEPTHS, "--history", "--out", name).status == 0
    table, found = rows("all.csv"), equation("two_depths").load("all.npz")
    assert list(table[0]) == ["t", "q", "value", "bid", "ask", "format_version"]
    with np.load("all.npz") as stored:
        times, values, bids = (
            stored[n] for n in ("times", "history_values", "history_control_bid")
        )
    assert (times[0], times[-1], len(table)) == (0, 5, values.size) and np.diff(times).min() > 0
    assert np.array_equal(values[0], found.values) and np.isnan(bids[-1]).all()
    assert values[-1] == pytest.approx(-0.05 * found.grid["q"] ** 2)
    assert float(table[27]["bid"]) == bids[2, 5] and table[-1]["bid"] == ""
