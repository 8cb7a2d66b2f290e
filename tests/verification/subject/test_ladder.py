from scheme import InputError
from verification.subject.ladder import Ladder, Limit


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
