"""The signs of the rows, at all times and on finer grids."""

import pytest
from scipy import sparse

from tests.support import heat, laplacian
from verification import Action, assert_verified, verify


def test_an_explicit_step_past_its_limit_fails_with_the_limit():
    with pytest.raises(AssertionError, match=r"witness: .*largest_monotone_step = 0\.00125"):
        assert_verified(heat(theta=0, quantity=None))  # h² / 2


def test_a_step_that_is_monotone_only_on_the_coarsest_grid_fails():
    check = verify(heat(theta=0, steps=100, quantity=None))["matrix.nonnegative_c"]
    assert (check.status, check.witness["level"]) == ("fail", 1)
    assert verify(heat(theta=0, steps=lambda level: 100 * 4**level, quantity=None))


def test_a_defect_at_some_times_only_is_found():
    def actions(x, dt, t):
        identity, sign = sparse.identity(len(x)), -1e-3 if 0.035 < t < 0.045 else 1
        return [Action("diffuse", identity - sign * dt * laplacian(x), identity)]

    report = verify(heat(actions=actions, time_dependent=True, operator=None, quantity=None))
    check = report["matrix.z_pattern"]
    assert (check.status, check.witness["t"]) == ("fail", pytest.approx(0.04))
