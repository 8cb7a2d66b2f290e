import json
from functools import reduce
from operator import getitem
from pathlib import Path

import pytest

from tests.support import ROOT, SAMPLES, heat
from verification import verify
from verification.reporting import baseline, folder
from verification.reporting.damage import damage
from verification.reporting.stored import read_document

REPORTS = SAMPLES / "reports"


@pytest.mark.parametrize(
    "path", [*sorted(REPORTS.iterdir()), ROOT / "reports"], ids=lambda p: p.stem
)
def test_what_a_release_wrote_has_the_declared_types(path):
    assert damage(read_document(path)) is None


def test_what_is_written_now_has_the_declared_types():
    assert damage(verify(heat()).to_dict()) is None


@pytest.mark.parametrize(
    ("name", "place", "value", "named"),
    [
        ("solve", ["kind"], "dance", "report.kind"),
        ("solve", ["statistics"], {}, "report.statistics lacks"),
        ("solve", ["value"], [[1.0], [1.0, 2.0]], "report is incomplete"),
        ("solve", ["solution", "map_at"], [99], "report.solution"),
        ("sweep", ["cases"], [], "report is incomplete"),
        ("sweep", ["cases", 0, "margins"], None, "report.cases[0].margins"),
        ("order", ["checks", 0, "data", "values"], [1.0], "refinement.order"),
        ("simulate", ["checks", 0, "data", "mean"], "much", "reference.simulation.mean"),
    ],
)
def test_damage_is_bad_input_and_its_place_is_named(hjbqvi, name, place, value, named):
    stored = read_document(REPORTS / f"{name}.json")
    reduce(getitem, place[:-1], stored)[place[-1]] = value
    Path("r.json").write_text(json.dumps(stored))
    assert hjbqvi("report", "r.json").is_refusal(named)


def test_a_bug_in_a_writer_is_an_internal_error(hjbqvi, monkeypatch):
    monkeypatch.setattr(folder, "to_junit", lambda report: report["no such key"])
    assert hjbqvi("report", REPORTS / "matrix.json", "--out", "again").status == 4


def test_a_bug_in_reading_a_baseline_is_an_internal_error(hjbqvi, monkeypatch):
    monkeypatch.setattr(baseline, "_orders", lambda report: report["no such key"])
    assert hjbqvi("verify", "--baseline", REPORTS / "verify.json").status == 4


def test_a_damaged_baseline_is_bad_input(hjbqvi):
    Path("r.json").write_text(json.dumps(read_document(REPORTS / "scheme.json") | {"value": "x"}))
    assert hjbqvi("verify", "--baseline", "r.json").is_refusal("report.value")


def test_a_damaged_report_is_simply_replaced(hjbqvi):
    Path("report.json").write_text(json.dumps(read_document(REPORTS / "sweep.json") | {"cases": 1}))
    assert hjbqvi("report", REPORTS / "order.json", "--out", ".").status == 0
    assert read_document(Path("report.json"))["kind"] == "order"
