import csv
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from tests.support import EXAMPLES
from verification import Report

PUT, LONG_RUN = (f"{EXAMPLES}/equations/{n}.py:equation" for n in ("american_put", "long_run"))
# Its value is scale · exp(−D / 2) · cos x. Two names are those of the market's options.
WAVE = """
import sympy as sp
from verification import Equation

print("chatter")
t, x, D, scale = sp.symbols("t x D steps")
v = sp.Function("u")(t, x)
equation = Equation(
    v.diff(t) + D * v.diff(x, 2), domain={x: (0, 2 * sp.pi)}, horizon=0.5,
    terminal=scale * sp.cos(x), boundary={x: "periodic"}, at={x: 0},
    parameters={D: 1, scale: 1, "value": 0}, name="wave",
)
"""
OWN = ("--equation", "wave.py:equation")


@pytest.fixture(autouse=True)
def wave(hjbqvi):
    Path("wave.py").write_text(WAVE.replace('print("chatter")', ""))


def renders_again(hjbqvi, folder, status=0):
    before = Path(folder, "report.md").read_text("utf-8")
    assert before.split("\n## ")[1].startswith("Statement")
    assert hjbqvi("report", folder, "--out", "again").status == status
    return Path("again/report.md").read_text("utf-8") == before


def test_solve_reaches_its_tolerance_and_its_command_repeats_it(hjbqvi):
    ran = hjbqvi("solve", *OWN, "--tol", 1e-3, "--set", "D=2", "--set", "steps=1,5", "--json")
    found = ran.json
    assert (ran.status, found["reached"], found["settings"]["parameters.D"]) == (0, True, 2)
    assert abs(found["value"] - 1.5 * np.exp(-1)) <= found["error"] <= 1e-3
    assert hjbqvi(*shlex.split(found["command"])[1:], "--json").json["value"] == found["value"]


def test_solve_prints_the_value_and_writes_the_controls_by_name(hjbqvi):
    ran = hjbqvi("solve", "--equation", PUT, "--tol", 1e-2, "--out", "put")
    assert ran.status == 0
    value, error = map(float, re.search(r"at t = 0, S = 100 is (\S+) ± (\S+)\.", ran.out).groups())
    assert abs(value - 3.070107) <= error
    with Path("put/solution.csv").open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    assert list(rows[0]) == ["S", "value", "choice", "choice_term", "format_version"]
    assert (rows[1]["choice_term"], rows[-1]["choice"]) == ("K - S - u(t, S)", "")
    with np.load("put/solution.npz", allow_pickle=False) as arrays:
        assert arrays["values"].tolist() == [float(row["value"]) for row in rows]
        assert arrays["grid_S"].shape == arrays["control_choice"].shape == (len(rows),)
        assert arrays["options_choice"][int(arrays["control_choice"][1])] == "K - S - u(t, S)"
        assert abs(arrays["value"] - 3.0701067) <= arrays["error"]
    assert renders_again(hjbqvi, "put")


def test_a_gain_is_named_as_such(hjbqvi):
    ran = hjbqvi("solve", "--equation", LONG_RUN, "--tol", 1e-2)
    assert ran.status == 0 and "The long-run gain cost is 0.6" in ran.out


@pytest.mark.parametrize("most_work", [0, 3e5])
def test_a_tolerance_out_of_reach_is_inconclusive_and_says_why(hjbqvi, most_work):
    ran = hjbqvi("solve", *OWN, "--tol", 1e-9, "--max-work", most_work, "--out", "out")
    assert ran.status == 3 and "not reached, because of the work limit" in ran.out
    stored = Report.load("out").to_dict()
    assert stored["reached"] is False and (stored["error"] is None) == (most_work == 0)
    assert renders_again(hjbqvi, "out", status=3)


def test_refine_to_a_tolerance_is_the_same_run(hjbqvi):
    solved, refined = (hjbqvi(c, *OWN, "--tol", 1e-3, "--json").json for c in ("solve", "refine"))
    assert (refined["kind"], refined["status"]) == ("refine", "pass")
    assert (refined["limit"], refined["error_estimate"]) == (solved["value"], solved["error"])


def test_refine_without_a_tolerance_studies_the_scheme(hjbqvi):
    ran = hjbqvi("refine", *OWN, "--levels", 5, "--out", "out")
    found = Report.load("out").to_dict()
    assert (ran.status, len(found["refinement"]["studies"]["both"]["levels"])) == (0, 5)
    assert found["limit"] == pytest.approx(np.exp(-0.5), abs=2e-3)


def test_the_report_of_its_scheme_names_the_controls(hjbqvi):
    hjbqvi("refine", "--equation", PUT, "--levels", 3, "--out", "out")
    assert "K - S - u(t, S)" in Report.load("out").to_dict()["grid"]["options"]["choice"]
    assert "The regions of choice" in Path("out/report.md").read_text("utf-8")


@pytest.mark.slow
def test_verify_takes_either_method(hjbqvi):
    steps = []
    for method in ("implicit", "explicit"):
        ran = hjbqvi("verify", *OWN, "--method", method, "--set", "D=2", "--strict", "--json")
        assert (ran.status, ran.json["settings"]["parameters.D"]) == (0, 2)
        assert ran.json["statement"][0]["label"] == "Equation"
        steps.append(ran.json["settings"]["steps"])
    assert steps[0] < steps[1]


def test_timing_compares_explicit_with_implicit(hjbqvi):
    ran = hjbqvi("timing", *OWN, "--short", "--out", "out")
    found = Report.load("out").to_dict()["timing"]
    assert (ran.status, list(found["methods"])) == (0, ["implicit", "explicit"])
    assert ran.out.startswith("Explicit against implicit: wave")
    assert any(row["ratio"] for row in found["equal_error"])
    assert renders_again(hjbqvi, "out")


@pytest.mark.slow
def test_a_sweep_solves_verifies_and_resumes_until_its_file_changes(hjbqvi):
    Path("wave.py").write_text(WAVE)
    options = ["sweep", *OWN, "--vary", "D=2,-1", "--vary", "value=7", "--set", "steps=0.5"]
    options += ["--tol", 1e-3, "--workers", 1, "--out", "out", "--json"]
    ran = hjbqvi(*options)
    good, bad = ran.json["cases"]
    assert (ran.status, good["status"], bad["status"]) == (3, "pass", "inconclusive")
    assert abs(good["value"] - np.exp(-1) / 2) <= good["error"] <= 1e-3
    assert {"study.limit", "consistency.operator"} <= good["margins"].keys()
    assert bad["value"] is None and "diffusion" in bad["problems"][0]["summary"]
    assert "case,status,D,value (parameter),value,error" in Path("out/tables/sweep.csv").read_text()
    assert renders_again(hjbqvi, "out", status=3)
    assert r"D \text{ varies}" in Path("out/report.md").read_text("utf-8")
    assert hjbqvi(*options).json["resumed"] == 2
    Path("wave.py").write_text(WAVE.replace("horizon=0.5", "horizon=0.6"))
    ran = hjbqvi(*options)
    assert ran.status == 2 and "different statement" in ran.err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["solve", *OWN, "--set", "d=1"], "'d'; the equation has D, steps, value"),
        (["sweep", *OWN, "--vary", "fee=1,2"], "'fee'; the equation has D, steps, value"),
        (["solve", *OWN, "--set", "D=much"], "D must be a finite number"),
        (["solve", *OWN, "--set", "D=-1"], "diffusion"),
        (["solve", *OWN, "--tol", 0], "positive"),
        (["sweep", *OWN, "--vary", "D=1", "--tol", 0], "positive"),
        (["solve", *OWN, "--steps", 5], "--steps does not go with --equation"),
        (["solve", *OWN, "--method", "explicit"], "--method does not go with"),
        (["verify", *OWN, "--method", "crank"], "crank"),
        (["verify", *OWN, "--deep"], "--deep does not go with --equation"),
        (["verify", *OWN, "--scheme", "a.py:b"], "--scheme does not go with --equation"),
        (["refine", *OWN, "--alpha", 1], "--alpha does not go with --equation"),
        (["timing", *OWN, EXAMPLES / "paper.toml"], "a parameter file does not go with"),
        (["timing", "--equation", LONG_RUN], "no explicit scheme"),
        (["solve", "--tol", 1e-3], "give --equation"),
        (["sweep", "--vary", "k=1", "--tol", 1e-3], "give --equation"),
        (["solve", "--equation", "wave.py"], "--equation takes FILE.py:NAME"),
        (["solve", "--equation", "wave.py:equatoin"], "did you mean 'equation'"),
        (["verify", "--scheme", "wave.py:equation"], "give it to --equation"),
        (["solve", "--equation", EXAMPLES / "merton.py:scheme"], "give it to --scheme"),
    ],
)
def test_bad_input_is_refused(hjbqvi, words, cause):
    assert hjbqvi(*words).is_refusal(cause)


def test_a_statement_outside_the_class_is_refused_with_its_own_message(hjbqvi):
    text = Path("wave.py").read_text()
    Path("wave.py").write_text(text.replace("D * v.diff(x, 2)", "sp.floor(v.diff(x))"))
    assert hjbqvi("solve", *OWN).is_refusal("floor(u_x) is not supported")


def test_a_damaged_report_is_bad_input(hjbqvi):
    hjbqvi("solve", *OWN, "--tol", 0.1, "--out", "whole.json")
    text = Path("whole.json").read_text()
    for key in ("at", "values", "reached", "tolerance"):
        Path("broken.json").write_text(text.replace(f'"{key}":', '"lost":'))
        assert hjbqvi("report", "broken.json", "--out", "again").is_refusal("damaged"), key
