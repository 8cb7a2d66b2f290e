import numpy as np
from hypothesis import given, settings

from scheme.actions import EPSILON
from tests.support import HARD_REGIMES, PAPER, valid_settings


@settings(max_examples=200)
@given(valid_settings())
def test_the_engines_agree(case):
    fast, reference = (case.but(engine=e).solve(history=True).values for e in ("fast", "reference"))
    # Each engine rounds the diagonal 1 + δt · rate in its own way, which shows in stiff cases.
    round_off = 8 * EPSILON * case.problem().monotone_steps * abs(reference).max()
    assert (abs(fast - reference) <= 1e-9 * np.maximum(1, abs(reference)) + round_off).all()


def test_the_error_bound_holds():
    fast, reference = PAPER.solve(), PAPER.but(engine="reference").solve()
    assert fast.statistics.direct_steps == 0
    assert abs(fast.value - reference.value).max() <= fast.statistics.error_bound <= 1e-10


def test_sweeps_that_stall_give_way_to_a_direct_solve():
    assert HARD_REGIMES["heavy flow"][0].solve().statistics.direct_steps > 0
