"""The run reaches its end."""

from dataclasses import replace

import numpy as np
import pytest

from tests.own_solvers import (
    chain,
    stepped_heat,
)
from verification import Scheme, verify


def test_a_breakdown_during_the_run_is_a_failed_check():
    def improve(q, dt, v):
        best = chain().improve(q, dt, v)
        return replace(best, c=best.c + 0 * np.sqrt(v + 4))

    check = verify(chain(improve=improve))["policy.terminates"]
    assert (check.status, check.witness["x"]) == ("fail", 3)
    assert "improve" in check.summary


def test_a_step_with_a_memory_fails():
    calls = []

    def step(x, dt, v):
        calls.append(dt)
        return stepped_heat().step(x, dt, v) + 1e-6 * len(calls) * (x == 0.25)

    check = verify(stepped_heat(step=step, operator=None))["step.finishes"]
    assert (check.status, check.witness["t"], check.witness["x"]) == ("fail", 0, 0.25)
    assert "has internal state" in check.summary


def test_a_stationary_step_without_a_fixed_point_fails():
    scheme = Scheme(nodes=np.arange(3), horizon=None, terminal=np.sin, step=lambda x, dt, v: v + 1)
    check = verify(scheme)["step.finishes"]
    assert (check.status, check.witness["change"]) == ("fail", pytest.approx(1))
    assert "no fixed point" in check.summary
