"""Each way in which refinement ends."""

import pytest

from verification.refinement.loop import Halted, refine_until
from verification.subject.ladder import Ladder, Limit


def refined(wanted=99, work=1e9, breaks_at=None, **options):
    def assess(levels):
        if levels == breaks_at:
            raise Halted("the memory limit")
        return levels

    ladder, budget = Ladder(lambda level: 2**level), [Limit(float, work)]
    return refine_until(ladder, budget, assess, lambda n: n >= wanted, least=3, **options)


@pytest.mark.parametrize(
    ("options", "levels", "cause"),
    [
        ({"wanted": 5}, 5, None),
        ({"wanted": 1, "work": 0}, 3, None),
        ({"work": 40}, 6, "the work limit"),
        ({"most": 4}, 4, "the number of grids"),
        ({"breaks_at": 6}, 5, "the memory limit"),
        ({"futile": lambda levels: "noise" if levels > 3 else None}, 4, "noise"),
    ],
)
def test_the_last_result_comes_with_the_cause(options, levels, cause):
    assert refined(**options) == (levels, levels, cause)


def test_a_halt_before_any_result_is_raised():
    with pytest.raises(Halted):
        refined(breaks_at=3)
