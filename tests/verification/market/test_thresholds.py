import csv
import math
from pathlib import Path

import numpy as np
import pytest

from scheme import Grid, Model
from verification import thresholds
from verification.market.thresholds.reading import Reading
from verification.market.thresholds.search import _form
from verification.refinement.switching_point import start_of_a_region

# By q: the ask, the buy, and the buy with a fee of 0.01. They come from another solver.
TABLE = {-2: (17.8, 186.8, 286.8), 0: (35.6, 204.7, 304.8), 1: (44.5, 213.3, 313.2)}


def test_the_long_run_of_the_paper_and_a_threshold_beyond_the_grid():
    paper, dear = (thresholds(Model(horizon=math.inf, fee=fee)) for fee in (0.005, 0.01))
    assert paper.reached
    assert dear.reached
    assert paper.alpha_max == 300 < dear.alpha_max
    for q, wanted in TABLE.items():
        row, other = paper.thresholds[q + 4], dear.thresholds[q + 4]
        found = row["ask_below"], row["buy_above"], other["buy_above"]
        assert (row["q"], found) == (q, pytest.approx(wanted, abs=0.5))
    assert paper.thresholds[0]["ask_below"] is paper.thresholds[-1]["buy_above"] is None


@pytest.mark.parametrize("k", [0.7, 30.0])
def test_the_error_covers_the_exact_threshold(k):
    """A lone signal earns σα (1 − e^(−kT)) / k a unit. Building a position costs Υ twice."""
    still = dict.fromkeys(("buy_rate", "sell_rate", "alpha_vol", "running_penalty"), 0)
    model = Model(horizon=0.05, mean_reversion=k, max_inventory=1, alpha_max=20, **still)
    found, exact = thresholds(model), 2 * k / -math.expm1(-k * 0.05)
    assert found.reached
    assert (
        abs(found.thresholds[1]["buy_above"] - exact) <= found.errors[1]["buy_above"] < exact / 500
    )
    assert found.thresholds[1]["ask_below"] is None


def test_what_was_not_found_is_not_called_never(hjbqvi):
    ran = hjbqvi("thresholds", "--set", "fee=1", "--set", "T=inf", "--max-work", 1e6, "--json")
    assert (ran.status, ran.json["reached"]) == (3, False)
    assert ran.json["thresholds"][4]["buy_above"] == "unknown"
    assert ran.json["checks"][1]["witness"] == {"decision": "buy", "q": -4}


def test_a_tolerance_out_of_reach_is_inconclusive():
    found = thresholds(Model(horizon=math.inf), Grid(alpha_points=21), tolerance=1e-3, max_work=1e6)
    assert [check.status for check in found.checks] == ["pass", "inconclusive"]
    assert found.error > 1e-3


def test_a_policy_that_has_no_thresholds_fails(hjbqvi):
    """With own impact, a fill that a market order undoes pays again at a strong signal."""
    ran = hjbqvi("thresholds", "--set", "own_impact=1", "--set", "Q=2", "--set", "T=inf", "--json")
    form = ran.json["checks"][0]
    assert (ran.status, form["id"], form["status"]) == (1, "thresholds.form", "fail")
    assert len(form["witness"]["changes_at"]) > 1
    assert ran.json["thresholds"][form["witness"]["q"] + 2]["ask_below"] == "unknown"


def test_an_exact_tie_is_no_change_of_decision():
    """At q = −3 a market buy is worth exactly as much as waiting, at every α."""
    found = thresholds(Model(horizon=math.inf, tick=0, running_penalty=1e-3, max_inventory=3))
    assert (found.reached, found.thresholds[0]["buy_above"]) == (True, None)


@pytest.mark.parametrize(
    ("sizes", "blur"), [([2, 1, 0, 1, 2], 0), ([0, 0, 0, 1, 2], 1), ([1.25, 0.25, 0, 1, 2], 0.75)]
)
def test_a_tie_blurs_a_threshold_by_its_own_width(sizes, blur):
    assert start_of_a_region(np.arange(5.0), np.array(sizes, float), 2) == (2, blur)


def test_a_second_change_on_the_finest_grid_alone_leaves_the_form_open():
    plain = Reading(np.zeros((4, 3)), np.zeros((4, 3)), np.ones((4, 3), bool), {}, None)
    twice = plain._replace(switches={(0, 1): [-1.0, 1.0]})
    pairs = (twice, plain), (plain, twice), (twice, twice)
    assert [_form(*pair, 2).status for pair in pairs] == ["pass", "inconclusive", "fail"]


def test_the_csv_holds_plain_numbers(hjbqvi):
    blind = "--set", "tick=0", "--set", "phi=3e-3", "--set", "Q=3", "--set", "T=inf"
    assert hjbqvi("thresholds", *blind, "--json", "--out", "blind.csv").json["error"] == 0
    ran = hjbqvi("thresholds", "--set", "T=inf", "--out", "paper")
    assert (ran.status, Path("paper/figures/thresholds.png").exists()) == (0, True)
    flat, paper = (
        list(csv.DictReader(Path(name).read_text().splitlines()))
        for name in ("blind.csv", "paper/thresholds.csv")
    )
    assert (flat[0]["ask_below"], flat[0]["buy_above"], flat[3]["ask_below"]) == ("", "-inf", "inf")
    assert float(paper[4]["sell_below"]) == pytest.approx(-204.7, abs=0.5)
