"""Each gallery example gets one verdict in all its forms, with and without its planted bugs."""

import pytest

from tests.forms import OTHER_FORMS
from tests.gallery import example, planted
from tests.studies.test_planted_bugs import BUGS
from verification import verify


def reports(solver, scheme):
    forms = {"as written": scheme, **OTHER_FORMS[solver](scheme)}
    return {form: verify(given, strict=True) for form, given in forms.items()}


@pytest.mark.parametrize("solver", OTHER_FORMS)
def test_as_it_is(solver):
    found = reports(solver, example(solver))
    own = found["as written"]
    for report in found.values():
        assert report.status == own.status, str(report)
        for name in ("monotone", "consistent"):
            assert report.properties[name] == own.properties[name], str(report)


@pytest.mark.parametrize("bug", [b for b in BUGS if b.solver in OTHER_FORMS], ids=lambda b: b.name)
def test_with_a_planted_bug(bug, tmp_path):
    for report in reports(bug.solver, planted(bug, tmp_path)).values():
        assert report.status == "fail", str(report)
