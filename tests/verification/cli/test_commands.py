import csv
import json
import shlex
from pathlib import Path

import pytest

from scheme import Solution
from tests.support import EXAMPLES, ROOT, SAMPLES, SMALL_GRID
from verification import Report

OWN_SCHEME = """
import numpy as np
from verification import StepFunction

print("loading")
damped = StepFunction(lambda v: v / 2, np.ones(3))
flipped = lambda: StepFunction(lambda v: -v, np.ones(3))
"""


def test_the_papers_experiment_passes_every_check(hjbqvi):
    ran = hjbqvi("verify")
    report = Report.load("hjbqvi-out/report.json")
    assert (ran.status, report.status, report.not_checked) == (0, "pass", {})
    assert ran.out.count("\n") <= 40
    quoted = (ROOT / "README.md").read_text("utf-8").split("```text")[1].partition("```")[0]
    for line in quoted.splitlines():
        assert " ".join(line.removesuffix("…").split()) in " ".join(ran.out.split())
    verbose = hjbqvi("report", "hjbqvi-out", "--verbose", "--out", "again.json").out
    assert all(check.id in verbose for check in report.checks if "all_terms" not in check.id)
    assert "timing" in report.to_dict()
    for name in ("report.md", "report.html", "figures/value.png", "figures/control.png"):
        assert Path("hjbqvi-out", name).stat().st_size
    assert Path("hjbqvi-out/.gitignore").read_text() == "*\n"


def test_the_scheme_as_printed_fails_with_an_entry_and_its_node(hjbqvi):
    ran = hjbqvi("verify", "--boundary", "extrapolate", "--out", "report.json")
    assert ran.status == 1
    assert "alpha = 300, q = -3, action = ask, entry = 0.5" in ran.out


def test_options_win_over_the_file_and_the_recorded_command_needs_no_file(hjbqvi):
    options = [EXAMPLES / "asymmetric.json", "--set", "psi=0.5", "--set", "steps=9", "--steps", 7]
    first = hjbqvi("solve", *options, "--json").json
    assert [first["settings"][k] for k in ("buy_rate", "terminal_penalty", "steps")] == [
        1.7,
        0.5,
        7,
    ]
    assert ".json" not in first["command"]
    again = hjbqvi(*shlex.split(first["command"])[1:], "--json").json
    assert again["value_at_origin"] == first["value_at_origin"]


def test_solve_exports_a_tidy_table_that_matches_the_solution(hjbqvi):
    assert hjbqvi("solve", *SMALL_GRID, "--history", "--out", "out").status == 0
    solution = Solution.load("out/solution.npz")
    rows = list(csv.DictReader(Path("out/solution.csv").read_text().splitlines()))
    assert len(rows) == solution.values.size
    for row in rows[::37]:
        point = float(row["t"]), float(row["alpha"]), int(row["q"])
        assert float(row["value"]) == solution.value_at(*point)
        assert tuple(int(row[k]) for k in ("ask", "bid", "market_order")) == solution.policy_at(
            *point
        )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve --set fe=1", "did you mean 'fee'"),
        ("solve --set fee", "name=value"),
        ("solve --set fee=nan", "finite"),
        ("verify --set lambda_a=-1", "negative"),
        ("verify --set Q=2.5", "whole number"),
        ("verify --set Delta=0 --set epsilon=0", "Υ"),
        ("verify --alpha-points 1e9", "limit"),
        ("audit --alpha-points 1e9", "limit"),
        ("solve --method explicit --steps 500", "100,020"),
        ("solve --engine turbo", "fast or reference"),
        ("solve missing.toml", "missing.toml"),
        ("solve --out taken/solution.npz", "not a writable folder"),
        ("refine --tol 1e-3 --levels 5", "does not go with"),
        ("refine --alpha 999", "outside"),
        ("simulate --paths 1", "at least 2"),
        ("audit --claim substitutio", "did you mean 'substitution'"),
        ("verify --scheme taken", "FILE.py:NAME"),
        ("verify --scheme taken:x", "NameError at taken:1"),
        ("verify --scheme taken:x --steps 3", "does not go with --scheme"),
        ("verify --baseline taken", "as a report"),
        ("report taken", "as a report"),
        ("order taken", "two numbers"),
        ("matrix taken", "Matrix Market"),
        ("frobnicate", "invalid choice"),
    ],
)
def test_bad_input_exits_2_with_one_message(hjbqvi, line, cause):
    Path("taken").write_text("nonsense")
    assert hjbqvi(*line.split()).is_refusal(cause)


def test_manipulation_is_warned_of_once(hjbqvi):
    ran = hjbqvi("refine", *SMALL_GRID, "--levels", 3, "--set", "own_impact=true", "--json")
    assert ran.err.count("manipulation") == len(ran.json["warnings"]) == 1


def test_a_scheme_from_a_file(hjbqvi):
    Path("mine.py").write_text(OWN_SCHEME)
    passed, failed = (
        hjbqvi("verify", "--scheme", f"mine.py:{name}", "--json") for name in ("damped", "flipped")
    )
    assert (passed.status, passed.json["status"], passed.err) == (0, "pass", "loading\n")
    assert (failed.status, failed.json["checks"][0]["status"]) == (1, "fail")
    assert "did you mean 'damped'" in hjbqvi("verify", "--scheme", "mine.py:dampd").err


def test_a_baseline_that_the_new_report_replaces_is_kept(hjbqvi):
    Path("mine.py").write_text(OWN_SCHEME)
    hjbqvi("verify", "--scheme", "mine.py:damped")
    ran = hjbqvi("verify", "--scheme", "mine.py:flipped", "--baseline", "hjbqvi-out")
    assert "monotonicity.comparison from pass to fail" in ran.out
    assert [Report.load(path).status for path in Path("hjbqvi-out").glob("baseline-*")] == ["pass"]


@pytest.mark.parametrize(("order", "status"), [(2, 0), (1, 1)])
def test_order_is_a_gate(hjbqvi, order, status):
    ran = hjbqvi("order", EXAMPLES / "results.csv", "--expect-order", order, "--json")
    assert (ran.status, ran.json["convergence"]) == (status, "monotone")
    assert {"order", "limit", "error_estimate", "gci_percent"} <= ran.json.keys()


def test_too_few_grids_exit_3(hjbqvi):
    Path("t.csv").write_text("h,value\n1,2\n2,3\n")
    assert hjbqvi("order", "t.csv").status == 3


def test_matrix_names_the_offending_entry(hjbqvi):
    Path("m.mtx").write_text("%%MatrixMarket matrix array real general\n2 2\n2\n0.5\n0\n1\n")
    ran = hjbqvi("matrix", "m.mtx", "--json")
    assert [ran.json[k] for k in ("z_matrix", "weakly_dominant", "weakly_chained")] == [0, 1, 1]
    assert (ran.status, ran.json["witness"]) == (
        1,
        {"row": 2, "entry": 0.5, "entry_at": {"column": 1}},
    )


def test_a_stored_verdict_follows_from_its_checks_and_damage_is_named(hjbqvi):
    stored = json.loads((SAMPLES / "reports" / "matrix.json").read_text())
    Path("r.json").write_text(json.dumps(stored | {"status": "pass"}))
    assert hjbqvi("report", "r.json").status == 1
    Path("r.json").write_text(json.dumps(stored | {"rows": "many"}))
    assert hjbqvi("report", "r.json").is_refusal("damaged")
    Path("r.json").write_text(json.dumps(stored | {"format_version": 2}))
    assert hjbqvi("report", "r.json").is_refusal("upgrade")


def test_a_negative_number_may_have_an_exponent(hjbqvi):
    ran = hjbqvi("enclose", "--alpha", "-1e3", "--max-work", 0)
    assert "v(0, -1000, 0)" in ran.out
