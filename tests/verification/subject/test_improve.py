"""Solvers that bring their own policy improvement."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from scipy import sparse
from scipy.optimize import minimize_scalar

from tests.gallery import Bug, example, planted
from tests.own_solvers import chain, put
from tests.support import failures
from verification import Action, assert_verified, verify


def test_a_right_first_order_condition_passes_on_sampled_evidence():
    report = assert_verified(chain(), strict=True)
    assert {report[id].evidence for id in ("matrix.z_pattern", "matrix.weak_chaining")} == {
        "sampled"
    }


@pytest.mark.parametrize("factor", [0.5, 0.999, 1.05])
def test_a_wrong_one_fails_with_a_better_control(factor):
    report = verify(chain(factor))
    witness = report["policy.maximises"].witness
    assert (witness["better"] > witness["control"]) == (factor < 1)
    assert (report.properties["consistent"], report.properties["solved"]) == ("pass", "fail")


def test_a_control_that_ignores_v_shows_nothing():
    frozen = chain(improve=lambda q, dt, v: chain().improve(q, dt, -q))
    assert verify(frozen)["policy.maximises"].status == "inconclusive"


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


@pytest.mark.parametrize(("half", "status"), [(0.5, "pass"), (0.525, "fail")])
def test_the_operator_may_have_the_maximum_already_taken(half, status):
    def hamiltonian(u, t, q, control):
        served = sp.Piecewise((half * (u(t, q - 1) - u(t, q)) ** 2, q > 0), (0, True))
        return u(t, q).diff(t) + served - q

    assert verify(chain(operator=hamiltonian))["consistency.operator"].status == status


def test_improve_may_ask_for_the_next_level():
    def improve(S, dt, v, v_next):
        hold, stop = put().actions(S, dt)
        stops = stop.c - v > v_next - hold.A @ v
        held = sparse.diags(1.0 * ~stops)
        return Action("either", held @ hold.A + sparse.diags(1.0 * stops), held, stops * stop.c)

    scheme = replace(put(), actions=None, improve=improve, operator=None, levels=3)
    assert_verified(scheme)
    assert scheme.solve()[1] == pytest.approx(put().solve()[1])


@pytest.mark.parametrize(("barred_above", "status"), [(np.inf, "pass"), (80, "fail")])
def test_the_terms_of_a_maximum_show_a_control_that_is_never_offered(barred_above, status):
    def improve(S, dt, v):
        hold, _ = put().actions(S, dt)
        penalty = (v < 100 - S) * (barred_above > S) * 1e4 / dt
        return Action("mixed", hold.A + sparse.diags(penalty), hold.C, penalty * (100 - S))

    scheme = replace(put(), actions=None, improve=improve, levels=3)
    assert verify(scheme)["consistency.operator"].status == status


@pytest.mark.parametrize("unused", [np.inf, np.nan])
def test_a_control_may_be_undefined_where_it_has_no_effect(unused):
    def improve(q, dt, v):
        best = chain().improve(q, dt, v)
        return replace(best, control=np.where(q > 0, best.control, unused))

    def operator(u, t, q, rate):
        served = rate * (u(t, q - 1) - u(t, q)) - rate**2 / 2
        return u(t, q).diff(t) - q + sp.Piecewise((1, q > 0), (0, True)) * served

    assert_verified(chain(improve=improve, operator=operator))


def test_a_breakdown_during_the_run_is_a_failed_check():
    def improve(q, dt, v):
        best = chain().improve(q, dt, v)
        return replace(best, c=best.c + 0 * np.sqrt(v + 4))

    check = verify(chain(improve=improve))["policy.terminates"]
    assert (check.status, check.witness["x"]) == ("fail", 3)
    assert "improve" in check.summary


def test_a_condition_from_other_differences_is_told_from_a_wrong_one(tmp_path):
    def summary(name, new):
        bug = Bug(name, "merton.py:scheme", "-(MU - R) * forward", new, "", {})
        scheme = replace(planted(bug, tmp_path / name), levels=3, operator=None, exact=None)
        check = verify(replace(scheme, steps=2, quantity=None))["policy.maximises"]
        assert check.status == "fail"
        return check.summary

    assert "other differences" in summary("central", "-(MU - R) * (forward + backward) / 2")
    assert "other differences" not in summary("wrong", "-1.5 * (MU - R) * forward")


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
