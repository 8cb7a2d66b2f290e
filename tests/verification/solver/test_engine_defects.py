"""Each defect against the check that is named for it. The studies run the whole verification."""

import pytest

from tests.engine_defects import DEFECTS, OWN, is_slow, seeded, stated
from verification import verify
from verification.checks.plan import plan_for, run
from verification.subject.building import subject_of


@pytest.mark.slow
@pytest.mark.parametrize("name", OWN)
def test_without_a_defect_it_passes_strictly(name):
    report = verify(stated(name), strict=True)
    assert report.status == "pass", str(report)


@pytest.mark.parametrize(
    "defect", [each for each in DEFECTS if not is_slow(each)], ids=lambda each: each.description
)
def test_the_defect_is_caught(defect):
    with seeded(defect):
        plan = plan_for(subject_of(stated(defect.equation).scheme()))
        [found] = run({defect.check: plan[defect.check]}).checks
    assert found.status == "fail", found
    assert found.witness
