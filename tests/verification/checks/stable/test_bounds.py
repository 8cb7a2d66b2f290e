"""The solution between its bounds."""

from dataclasses import replace

import numpy as np

from tests.own_solvers import (
    stepped_heat,
)
from tests.support import heat
from verification import verify


def test_a_wrong_bound_fails_with_its_place():
    check = verify(heat(bounds=lambda t, x: (0, 0.99)))["stability.bounds"]
    assert check.status == "fail"
    witness = check.witness
    assert (witness["t"], witness["x"]) == (0.1, 0.5)


def test_a_bound_must_hold_on_the_finer_grids_too():
    check = verify(heat(bounds=lambda t, x: (0.385 * np.sin(np.pi * x), 1)))["stability.bounds"]
    assert (check.status, check.witness["level"]) == ("fail", 1)


def forward_euler(x, dt, v):
    return v + dt * np.pad(np.diff(v, 2), 1) / x[1] ** 2


def test_unconditional_stability_is_tried_with_longer_steps():
    explicit = stepped_heat(
        theta=0, steps=lambda level: 80 * 4**level, operator=None, quantity=None
    )
    explicit = replace(explicit, terminal=lambda x: 1.0 * (x == 0.5), step=forward_euler)
    assert verify(explicit)["stability.bounds"].status == "pass"
    check = verify(replace(explicit, unconditionally_stable=True))["stability.bounds"]
    assert (check.status, check.witness["steps"]) == ("fail", 1)
