"""Every textbook scheme, with and without each of its bugs: as a ``Scheme``, and as files."""

from dataclasses import replace

import pytest

from tests.equations import equation
from tests.gallery import example, needs_octave
from tests.support import EXAMPLES
from tests.textbook import NAMES, textbook
from tests.textbook.judging import first_part, option, passes_strictly, written
from verification import verify

BUGS = [(name, bug) for name in NAMES for bug in textbook(name).BUGS]
# Sweeps that are cut short change nothing until the grids are fine. A plane's grids are dear.
LEVELS = {"psor": (3, 4, 5), "correlation": (1, 2, 3)}


@pytest.mark.parametrize("name", NAMES)
def test_the_correct_scheme_passes_strictly(name):
    assert passes_strictly(name)


def test_every_bug_fails_and_nine_in_ten_have_their_part_named():
    reports = {case: verify(textbook(case[0]).make(case[1]), strict=True) for case in BUGS}
    assert {report.status for report in reports.values()} == {"fail"}
    named = {case: first_part(report.checks) for case, report in reports.items()}
    others = {case: part for case, part in named.items() if part != textbook(case[0]).BUGS[case[1]]}
    print(f"{len(BUGS)} bugs; not named rightly: {others}")
    assert len(others) <= len(BUGS) / 10


@pytest.mark.parametrize(("name", "bug"), [*((name, None) for name in NAMES), *BUGS])
def test_compare_on_three_grids(name, bug, hjbqvi, tmp_path):
    files = written(textbook(name).make(bug), tmp_path, LEVELS.get(name, (2, 3, 4)))
    assert hjbqvi("compare", *files, *option(name), "--json").status == (1 if bug else 0)


@needs_octave
def test_the_octave_example(hjbqvi, tmp_path):
    scheme = example("butterfly_octave.py:scheme")
    files = written(scheme, tmp_path, (0, 1, 2, 3), ["S"])
    stated = "--equation", f"{EXAMPLES / 'equations' / 'butterfly.py'}:equation", "--json"
    assert hjbqvi("compare", *files[:3], *stated).status == 0
    # The wrong rate moves v by less than the first grid's error, so a failure needs a fourth grid.
    assert hjbqvi("compare", *files[:3], *stated, "--set", "r=0.11").status == 3
    assert hjbqvi("compare", *files, *stated, "--set", "r=0.11").status == 1
    assert verify(replace(scheme, equation=equation("butterfly"), operator=None), strict=True)
