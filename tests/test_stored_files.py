"""Files that a release wrote must open in every later one. Never regenerate these samples."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from scheme import Solution
from tests.support import EXAMPLES, SAMPLES, SMALL_GRID, heat
from verification import Report, StepFunction, verify
from verification.document import subject_of
from verification.files.parameters import read_parameters
from verification.reporting.sections.record import HEADINGS
from verification.reporting.stored import read_document

OF_SCHEMES = ("scheme", "improve", "solve-scheme", "refine-scheme", "limit-scheme", "timing-scheme")
OF_SCHEMES += ("timing-projected", "scheme-equation")
OF_EQUATIONS = ("solve-equation", "limit-equation", "sweep-equation")
OF_THE_LONG_RUN = ("solve-long-run", "sweep-unchecked")


@pytest.mark.parametrize("kind", [*HEADINGS, *OF_THE_LONG_RUN, *OF_SCHEMES, *OF_EQUATIONS])
def test_every_kind_of_report_opens_whole_and_renders(hjbqvi, kind):
    path = SAMPLES / "reports" / f"{kind}.json"
    stored = json.loads(path.read_text("utf-8"))
    assert Report.load(path).to_dict() == stored
    ran = hjbqvi("report", path, "--out", "again")
    assert ran.status == {None: 0, "pass": 0, "fail": 1}[stored["status"]], ran.err
    assert stored["command"] in Path("again/report.md").read_text("utf-8")


def test_the_subject_of_a_stored_report_is_known():
    found = {path.stem: subject_of(read_document(path)) for path in (SAMPLES / "reports").iterdir()}
    others = dict.fromkeys(OF_SCHEMES, "scheme") | {"order": "table", "matrix": "matrix"}
    others |= dict.fromkeys((*OF_EQUATIONS, "compare"), "equation")
    assert found == dict.fromkeys([*HEADINGS, *OF_THE_LONG_RUN], "market") | others
    step = verify(StepFunction(lambda v: v / 2, [1.0, 2.0]))
    assert subject_of(step.to_dict()) == "step function"


def test_an_old_report_is_still_a_baseline():
    assert (
        verify(heat(), baseline=SAMPLES / "reports" / "scheme.json")["baseline.values"].status
        == "pass"
    )


def test_a_solution():
    solution = Solution.load(SAMPLES / "solution.npz")
    assert (solution.model.fee, solution.grid.alpha_points) == (0.002, 5)
    assert solution.times.tolist() == [0, 5, 10]
    assert solution.value_at(10, 0, 1) == -0.007
    assert solution.policy_at(0, 300, 0) == (False, True, 1)


def test_solutions_that_keep_their_times():
    graded, long_run = (
        Solution.load(SAMPLES.with_name("format-2") / name)
        for name in ("solution.npz", "long-run.npz")
    )
    assert graded.times == pytest.approx([0, 9.375, 10 - 10 / 256, 10])
    assert (long_run.model.is_long_run, long_run.value_at(0, 0, 0)) == (True, 0)
    assert long_run.profit_rate > 0


@pytest.mark.parametrize("suffix", [".csv", ".npz"])
def test_the_solution_of_a_scheme_keeps_its_columns_and_arrays(hjbqvi, suffix):
    old, new = (SAMPLES / "scheme-solution").with_suffix(suffix), Path("new").with_suffix(suffix)
    hjbqvi("solve", "--scheme", EXAMPLES / "market_making.py:implicit", "--out", new)
    if suffix == ".csv":
        assert old.read_text().split("\n")[0] == new.read_text().split("\n")[0]
        return
    with np.load(old, allow_pickle=False) as stored, np.load(new) as written:
        assert stored["format_version"] == 1
        assert all(stored[name].shape == written[name].shape for name in stored)
        assert stored["values"] == pytest.approx(written["values"])


@pytest.mark.parametrize("suffix", [".csv", ".npz"])
def test_the_solution_of_an_equation_keeps_its_columns_and_arrays(hjbqvi, suffix):
    old, new = (SAMPLES / "equation-solution").with_suffix(suffix), Path("new").with_suffix(suffix)
    reset = EXAMPLES / "equations" / "reset.py:equation"
    hjbqvi("solve", "--equation", reset, "--tol", 0.1, "--out", new)
    if suffix == ".csv":
        assert old.read_text().split("\n")[0] == new.read_text().split("\n")[0]
        return
    with np.load(old, allow_pickle=False) as stored, np.load(new) as written:
        assert all(stored[name].ndim == written[name].ndim for name in stored)
        assert abs(stored["value"] - written["value"]) <= stored["error"] + written["error"]


def test_a_parameter_file():
    assert read_parameters(SAMPLES / "parameters.toml") == {
        "fee": 0.002, "max_inventory": 1, "alpha_points": 5, "steps": 2
    }  # fmt: skip


def test_exported_tables_keep_their_columns(hjbqvi):
    hjbqvi("solve", SAMPLES / "parameters.toml", "--out", "solution.csv")
    hjbqvi("report", SAMPLES / "reports" / "order.json", "--out", ".")
    for name in ("solution.csv", "tables/convergence.csv"):
        old, new = (path.read_text().split("\n")[0] for path in (SAMPLES / name, Path(name)))
        assert {*old.split(",")} <= {*new.split(",")}


def test_an_unfinished_sweep_resumes(hjbqvi):
    shutil.copytree(SAMPLES / "sweep", "sweep")
    options = ["--vary", "boundary=clamp,extrapolate", "--workers", 1, "--out", "sweep"]
    found = hjbqvi("sweep", *SMALL_GRID, *options, "--json").json
    assert (found["resumed"], [case["status"] for case in found["cases"]]) == (1, ["pass", "fail"])
