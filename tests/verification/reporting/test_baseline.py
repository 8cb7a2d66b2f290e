import json

import pytest

from scheme import InputError
from tests.support import SAMPLES, failures, heat
from verification import verify


@pytest.fixture
def baseline(tmp_path):
    def store(edit=lambda report: None):
        report = verify(heat()).to_dict()
        edit(report)
        (tmp_path / "old.json").write_text(json.dumps(report))
        return tmp_path / "old.json"

    return store


def test_the_same_scheme_has_not_regressed_whatever_the_timings(baseline):
    report = verify(heat(), baseline=baseline(lambda r: r.update(timing={"seconds": 1e-9})))
    assert report
    assert sum(check.id.startswith("baseline.") for check in report.checks) == 3


def test_a_changed_value_is_named(baseline):
    report = verify(heat(horizon=0.100001), baseline=baseline())
    assert list(failures(report.checks)) == ["baseline.values"]
    assert report["baseline.values"].witness["what"] == "v at t = 0"


def test_a_worse_verdict_and_a_dropped_check_are_named(baseline):
    check = verify(heat(order=2, bounds=None), baseline=baseline())["baseline.verdicts"]
    assert check.status == "fail"
    assert check.witness == {
        "refinement.order": {"was": "pass", "is": "fail"},
        "stability.bounds": {"was": "pass", "is": "not checked"},
    }


def test_a_lower_order_is_named(baseline):
    old = baseline(lambda report: report["checks"][-1]["data"].update(order=2))
    check = verify(heat(), baseline=old)["baseline.orders"]
    assert (check.status, list(check.witness)) == ("fail", ["refinement.order"])


def test_nothing_to_compare_is_no_pass(baseline):
    other = heat(nodes=lambda level: heat().nodes(level + 1), levels=3)
    assert verify(other, baseline=baseline())["baseline.values"].status == "inconclusive"


def test_another_kind_of_report_is_no_baseline():
    with pytest.raises(InputError, match="must come from verify"):
        verify(heat(), baseline=SAMPLES / "reports" / "order.json")
