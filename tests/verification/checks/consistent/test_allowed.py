"""Where an action is barred."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

from tests.own_solvers import (
    put,
)
from verification import assert_verified, verify


def test_a_barred_action_that_would_gain_is_no_pass():
    check = verify(put(barred_above=80))["consistency.allowed"]
    assert (check.status, check.witness["action"]) == ("inconclusive", "stop")
    assert 80 < check.witness["S"] < 92
    assert_verified(put(barred_above=100))  # there it gains nothing
    without_operator = verify(replace(put(barred_above=80), operator=None))
    assert "would improve the solution" in without_operator.to_dict()["warnings"][0]


@pytest.mark.parametrize(
    "stated",
    [
        lambda stop, S: (stop, S <= 80),
        lambda stop, S: sp.Piecewise((stop, S <= 80)),
        lambda stop, S: sp.Piecewise((-sp.oo, S > 80), (stop, True)),
    ],
)
def test_a_mask_is_held_to_where_the_operator_allows_its_action(stated):
    assert_verified(put(80, stated))
    for coded, S in ((72, 76), (np.inf, 84)):
        check = verify(put(coded, stated))["consistency.allowed"]
        assert (check.status, check.witness["S"]) == ("fail", S)
