"""The verdicts on the table of defects."""

from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from verification.market.checks.suite import VARIANTS, grid_plan
from verification.market.defects import table
from verification.market.defects.catalogue import INIT
from verification.market.defects.mutation import Defect
from verification.market.defects.table import defect_table, verdicts, verify_with
from verification.market.executors import WorkersLost


def test_a_survivor_an_idle_check_and_a_false_alarm_each_fail():
    rows = [{"id": "caught", "caught_by": ["all_terms.a"]}, {"id": "free", "caught_by": []}]
    alarm = {"fail": ["a"], "inconclusive": []}
    checks = verdicts(rows, ["a", "b"], [alarm]).values()
    assert [check.status for check in checks] == ["fail"] * 3
    witnesses = [check.witness for check in checks]
    assert witnesses == [{"survivors": ["free"]}, {"idle": ["b"]}, {"sets": [alarm]}]


@pytest.fixture
def one_check(monkeypatch):
    """Every check on every defect takes minutes."""

    def plan(settings, seed):
        return {"consistency.data": grid_plan(VARIANTS["implicit"], seed)["consistency.data"]}

    monkeypatch.setattr(table, "full_plan", plan)


def test_a_defect_that_only_crashes_is_not_caught(one_check):
    row = verify_with(Defect("crash", "", INIT, "np.outer(self.alpha, q)", "q[len(q)]"))
    assert (row["caught_by"], row["inconclusive"]) == ([], ["consistency.data"])
    assert verdicts([row], [], [])["defects.all_caught"].witness == {"survivors": ["crash"]}


def test_a_table_that_is_cut_short_is_no_pass(one_check, monkeypatch):
    def lost_after_one(work, items):
        yield work(items[0])
        raise WorkersLost("a worker died")

    monkeypatch.setattr(table, "local", lambda _: nullcontext(SimpleNamespace(map=lost_after_one)))
    wrong = Defect("twice", "", INIT, "np.outer(self.alpha, q)", "2 * np.outer(self.alpha, q)")
    checks, found = defect_table(1, defects=[wrong, wrong], valid_sets=0)
    assert [(id, c.status) for id, c in checks.items()] == [("defects.finished", "inconclusive")]
    assert [row["caught_by"] for row in found["rows"]] == [["consistency.data"]]
