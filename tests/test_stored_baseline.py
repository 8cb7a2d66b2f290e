"""A release's verification of an equation, made on other grids, is still a baseline for it."""

import json
from pathlib import Path

from tests.equations import FOLDER
from tests.support import SAMPLES
from verification import Report
from verification.reporting.baseline import compared, read_baseline

STORED = SAMPLES / "equation-baseline.json"  # never regenerate it


def test_it_opens_whole_and_renders(hjbqvi):
    stored = json.loads(STORED.read_text("utf-8"))
    assert Report.load(STORED).to_dict() == stored
    assert hjbqvi("report", STORED, "--out", "again").status == 0
    assert stored["command"] in Path("again/report.md").read_text("utf-8")


def test_the_same_equation_passes_and_another_limit_would_not(hjbqvi):
    dividends = FOLDER / "dividends.py:equation"
    ran = hjbqvi("verify", "--equation", dividends, "--baseline", STORED, "--json")
    assert ran.status == 0, ran.err
    found = {check["id"]: check for check in ran.json["checks"]}
    assert {found[f"baseline.{k}"]["status"] for k in ("verdicts", "values", "orders")} == {"pass"}
    assert "other grids" in found["baseline.values"]["summary"]

    moved = read_baseline(STORED)
    [study] = (check["data"] for check in moved["checks"] if check["id"] == "refinement.order")
    study["limit"] *= 1.01
    checks = compared(ran.json, moved)["checks"]
    assert [check["id"] for check in checks if check["status"] == "fail"] == ["baseline.values"]

    study["error_estimate"] = None
    statuses = {check["id"]: check["status"] for check in compared(ran.json, moved)["checks"]}
    assert statuses["baseline.values"] == "inconclusive"
