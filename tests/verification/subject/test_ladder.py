"""Finer and finer grids. Here a grid is only its number of nodes."""

from collections import Counter

import pytest

from scheme import InputError
from tests.support import heat
from verification import verify
from verification.subject.ladder import MOST_LEVELS, Ladder, Limit


def ladder_of(growth):
    """With the list of the levels that it has built."""
    built = []

    def build(level):
        built.append(level)
        return 10 * growth**level

    return Ladder(build), built


def at_most(nodes):
    return [Limit(lambda grid: grid, nodes)]


def test_each_grid_is_built_once_and_only_when_asked_for():
    ladder, built = ladder_of(2)
    assert built == []
    assert (ladder[2], ladder.first(4), ladder.first(2)) == (40, [10, 20, 40, 80], [10, 20])
    assert built == [2, 0, 1, 3]


@pytest.mark.parametrize(("nodes", "counts"), [(159, [3, 4]), (160, [3, 4, 5]), (79, [3])])
def test_a_budget_stops_the_climb(nodes, counts):
    ladder, _ = ladder_of(2)
    assert list(ladder.climb(3, at_most(nodes))) == counts
    assert ladder.reach(3, at_most(nodes)) == counts[-1]


def test_the_tightest_limit_of_a_budget_decides():
    ladder, _ = ladder_of(2)
    loose, tight = at_most(1000), [Limit(lambda grid: grid**2, 80**2)]
    assert ladder.reach(2, loose) == 7
    assert ladder.reach(2, loose + tight) == ladder.reach(2, tight + loose) == 4


@pytest.mark.parametrize(("growth", "finest"), [(2, 6), (4, 3), (8, 2)])
def test_a_grid_that_is_not_afforded_is_not_built(growth, finest):
    ladder, built = ladder_of(growth)
    assert ladder.reach(1, at_most(1000)) == finest + 1
    assert sorted(built) == list(range(finest + 1))


def test_before_any_growth_is_seen_a_cost_is_taken_to_quadruple():
    ladder, built = ladder_of(2)
    assert (ladder.affords(1, at_most(39)), ladder.affords(1, at_most(40))) == (False, True)
    assert built == [0]


def test_the_grids_that_were_asked_for_are_given_at_any_cost():
    ladder, _ = ladder_of(2)
    assert list(ladder.climb(5, at_most(0))) == [5]
    assert ladder.reach(5, at_most(1e9), most=3) == 5


def test_a_cost_that_never_grows_does_not_climb_for_ever():
    ladder, _ = ladder_of(1)
    assert ladder.reach(3, at_most(10)) == MOST_LEVELS
    assert ladder.reach(3, at_most(10), most=5) == 5


def test_a_climb_that_is_broken_off_builds_nothing_further():
    ladder, built = ladder_of(2)
    for count in ladder.climb(2, at_most(1e9)):
        if ladder.first(count)[-1] == 40:
            break
    assert built == [0, 1, 2]


def test_all_checks_of_a_scheme_share_its_grids():
    built = Counter()

    def terminal(x):
        built[len(x)] += 1
        return heat().terminal(x)

    assert verify(heat(terminal=terminal)).status == "pass"
    assert {*built} >= {21, 41, 81, 161}
    assert {*built.values()} == {1}


def test_a_grid_that_is_too_large_is_never_built():
    built = []
    ladder = Ladder(lambda level: built.append(level) or 3**level)
    assert ladder.reach(2, [Limit(float, 30)]) == 4
    assert ladder.obstacle(9, [Limit(float, 30, excuse="{next:g}")], seen=2) == "19683"
    assert sorted(built) == [0, 1, 2, 3]


def test_a_foreseen_cost_is_the_grids_own():
    def build(level):
        if level > 2:
            raise InputError("too many")
        return [1, 100, 101][level]

    budget = [Limit(float, 200, is_foreseen=True)]
    assert Ladder(build).reach(1, budget) == 3
    assert Ladder(build).obstacle(3, budget) == "a size limit (too many)"
