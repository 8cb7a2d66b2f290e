"""Policy iteration rises, and ends at the only solution."""

from tests.own_solvers import (
    tabulated,
)
from verification import verify


def test_a_single_start_shows_nothing_about_uniqueness():
    check = verify(tabulated())["policy.unique"]
    assert (check.status, "any other starting policy" in check.summary) == ("inconclusive", True)
