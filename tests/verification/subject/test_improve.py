"""Solvers that bring their own policy improvement."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import minimize_scalar

from tests.gallery import example
from tests.own_solvers import (
    chain,
    put,
)
from tests.support import failures
from verification import Action, assert_verified, verify


def test_a_right_first_order_condition_passes_on_sampled_evidence():
    report = assert_verified(chain(), strict=True)
    assert {report[id].evidence for id in ("matrix.z_pattern", "matrix.weak_chaining")} == {
        "sampled"
    }


def test_a_minimum_gives_the_same_solution_with_the_other_sign():
    def improve(q, dt, v):
        best = chain().improve(q, dt, -v)
        return replace(best, c=-best.c)

    def operator(u, t, q, rate):
        return u(t, q).diff(t) + rate * (u(t, q - 1) - u(t, q)) + q + rate**2 / 2

    cost = chain(
        improve=improve,
        operator=operator,
        terminal=lambda q: q,
        bounds=lambda t, q: (0, 6),
        sense="min",
    )
    assert_verified(cost, strict=True)
    assert cost.solve()[1] == pytest.approx(-chain().solve()[1])
    assert {"policy.rising", "policy.maximises"} <= {
        *failures(verify(replace(cost, sense="max")).checks)
    }


def test_a_control_from_a_numerical_search():
    def improve(q, dt, v):
        def best(gain):
            return minimize_scalar(lambda a: a**4 / 4 - a * gain, bounds=(0, 3), method="bounded").x

        rate, one = np.append(0, [best(gain) for gain in -np.diff(v)]), sparse.identity(len(q))
        L = sparse.diags([rate[1:], -rate], [-1, 0])
        return Action("serve", one - dt * L, one, -dt * (q + rate**4 / 4), control=rate)

    assert_verified(chain(improve=improve, operator=None))


def test_improve_may_ask_for_the_next_level():
    def improve(S, dt, v, v_next):
        hold, stop = put().actions(S, dt)
        stops = stop.c - v > v_next - hold.A @ v
        held = sparse.diags(1.0 * ~stops)
        return Action("either", held @ hold.A + sparse.diags(1.0 * stops), held, stops * stop.c)

    scheme = replace(put(), actions=None, improve=improve, operator=None, levels=3)
    assert_verified(scheme)
    assert scheme.solve()[1] == pytest.approx(put().solve()[1])


def test_a_fine_grid_may_start_from_the_coarser_solution():
    huggett, refusals = example("huggett.py:scheme"), []

    def improve(x, dt, v, level):
        if level and not np.array_equal(v, huggett.terminal(x)) and v[0] < -181:
            refusals.append(level)
            raise FloatingPointError("too far from the solution")
        return huggett.improve(x, dt, v)

    huggett_from_afar = replace(huggett, improve=improve)
    assert huggett_from_afar.solve(1)[1] == pytest.approx(huggett.solve(1)[1])
    assert refusals == [1]
