"""Graded steps and the long run, in the checks, the studies and the commands."""

import math
from dataclasses import replace
from pathlib import Path

import pytest

from scheme.market.discretisation import Discretisation
from tests.support import PAPER, SMALL_GRID, failures
from verification.checks.plan import run
from verification.market.checks.long_run import is_stationary
from verification.market.checks.suite import VARIANTS, grid_plan
from verification.subject import mesh

LONG_RUN = "--set", "T=inf"
GRADED = VARIANTS["graded"]


def checked(settings, *starts):
    plan = grid_plan(settings, 0)
    return run({id: check for id, check in plan.items() if id.startswith(starts)}).checks


def test_a_wrong_length_of_one_stretch_fails(monkeypatch):
    stretch = Discretisation.stretch

    def too_long(self, taken, rate=0.0):
        part = stretch(self, taken, rate)
        part.dt *= 1 + 1e-9 * (taken == 7)
        return part

    monkeypatch.setattr(Discretisation, "stretch", too_long)
    failed = failures(checked(GRADED, "consistency.data"))
    assert failed["consistency.data"].witness["what"] == "δt L of step 7"


def test_the_matrices_of_the_longest_step_are_inspected(monkeypatch):
    """Extrapolation costs dominance only once δt is long, and only the first steps are followed."""
    monkeypatch.setattr(mesh, "KEPT_VALUES", 100)
    printed = GRADED.but(boundary="extrapolate", buy_impact=2)
    assert failures(checked(printed, "matrix.strict"))["matrix.strict_dominance"].witness["t"] == 0
    (agree,) = checked(GRADED, "engines.agree")
    assert (agree.status, agree.evidence) == ("pass", "sampled")
    assert agree.summary.startswith("with 3 steps in all")


def test_a_wrong_rate_or_policy_is_not_stationary():
    solution = PAPER.but(horizon=math.inf, alpha_points=21).solve()
    assert is_stationary(solution).status == "pass"
    wrong = replace(solution, profit_rate=solution.profit_rate * (1 + 1e-7))
    assert is_stationary(wrong).status == "fail"
    solution.policy.ask[10, 4] ^= True
    assert (is_stationary(solution).status, is_stationary(solution).witness["q"]) == ("fail", 0)


def test_refining_to_a_tolerance_grades_where_that_pays(hjbqvi):
    long = "refine", "--set", "T=2000", "--set", "Q=1", "--alpha-points", 21, "--json"
    found = hjbqvi(*long, "--tol", 1e-3).json
    assert (found["status"], found["settings"]["graded"]) == ("pass", True)
    assert hjbqvi(*long, "--tol", 1, "--steps", 10, "--no-graded").json["settings"]["steps"] == 10
    assert PAPER.suited() == PAPER


def test_the_value_of_the_long_run_is_its_rate(hjbqvi):
    solved, refined = (hjbqvi(*c, *LONG_RUN, "--json").json for c in (["solve"], ["refine"]))
    limit = hjbqvi("refine", *LONG_RUN, "--tol", 1e-7, "--json").json
    assert (solved["settings"]["horizon"], "value_at_origin" in solved) == ("inf", False)
    # From uniform steps, as the difference of T = 400 and T = 800.
    assert solved["profit_rate"] == pytest.approx(0.003560170918, abs=1e-12)
    assert refined["profit_rate"] == pytest.approx(limit["profit_rate"], abs=1e-7)
    assert (refined["status"], limit["status"]) == ("pass", "pass")


@pytest.mark.parametrize("command", ["verify", "timing", "simulate", "audit"])
def test_other_commands_refuse_the_long_run(hjbqvi, command):
    assert hjbqvi(command, *LONG_RUN).is_refusal("The long run is for solve, refine, enclose")


def test_a_sweep_without_checks_has_no_verdict_and_is_not_resumed_with_them(hjbqvi):
    options = "sweep", *SMALL_GRID, "--vary", "T=1,inf", "--workers", 1, "--out", "cases", "--json"
    ran = hjbqvi(*options, "--no-checks")
    short, long = ran.json["cases"]
    assert (ran.status, ran.json["status"], short["status"], short["margins"]) == (
        0,
        None,
        None,
        {},
    )
    assert (short["profit_rate"], long["value_at_origin"]) == (None, None)
    assert long["profit_rate"] == pytest.approx(0.00356, rel=0.01)
    error = long["threshold_errors"][4]["buy_above"]
    assert long["thresholds"][4]["buy_above"] == pytest.approx(204.6, abs=error)
    assert len(Path("cases/tables/thresholds.csv").read_text().splitlines()) == 1 + 2 * 9
    assert hjbqvi(*options).is_refusal("different checks")


def test_an_unknown_parameter_points_to_the_equation(hjbqvi):
    ran = hjbqvi("sweep", "--vary", "fill_probability=0.1,0.2")
    assert ran.is_refusal("market_equation")
    assert "did you mean" not in ran.err
