"""What a list of actions can say: scales, masks, controls, minima and stationary problems."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from scipy import sparse

from scheme import InputError
from tests.own_solvers import exit_time, impulse, inside, put
from tests.support import failures, heat, laplacian
from verification import Action, assert_verified, verify


@pytest.mark.parametrize("form", [{"scale": 100}, {"penalty": 100}])
def test_a_scaled_or_penalised_impulse_is_held_to_its_cost(form):
    assert_verified(impulse(**form), strict=True)
    witness = verify(impulse(coded_cost=0.105, **form))["consistency.operator"].witness
    assert (witness["action"], witness["term"]) == ("reset", "source")


def test_a_barred_action_that_would_gain_is_no_pass():
    check = verify(put(barred_above=80))["consistency.allowed"]
    assert (check.status, check.witness["action"]) == ("inconclusive", "stop")
    assert 80 < check.witness["S"] < 92
    assert_verified(put(barred_above=100))  # there it gains nothing
    without_operator = verify(replace(put(barred_above=80), operator=None))
    assert "would gain" in without_operator.to_dict()["warnings"][0]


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


def steered(controls, drift=lambda control: control, **changes):
    """u_t + u_xx + max over a of (a u_x − a²/2) = 0."""

    def actions(x, dt, level):
        one, h = sparse.identity(len(x)), x[1]
        slope = sparse.diags(
            [
                np.pad(np.full(len(x) - 2, s / (2 * h)), 1)[k]
                for s, k in ((-1, np.s_[1:]), (1, np.s_[:-1]))
            ],
            [-1, 1],
        )
        for control in controls(x, level):
            a = drift(control) * np.ones(len(x))
            L = laplacian(x) + sparse.diags(a) @ slope
            yield Action("steer", one - dt * L, one, -dt * a**2 / 2, control=control)

    def operator(u, t, x, control):
        v, a = u(t, x), drift(control)
        return v.diff(t) + inside(x, 0, 1) * (v.diff(x, 2) + a * v.diff(x)) - a**2 / 2

    return heat(actions=actions, operator=operator, bounds=None, **changes)


@pytest.mark.parametrize(
    ("controls", "drift"),
    [
        (lambda x, level: [0 * x, np.sin(x)], lambda a: a),
        (lambda x, level: [(0, 0), (1, 2)], lambda a: a[0] - a[1] / 3),
        (lambda x, level: [(0, x), (1, np.cos(x))], lambda a: a[0] * a[1]),
    ],
)
def test_a_control_may_be_an_array_or_a_tuple(controls, drift):
    scheme = steered(controls, drift, quantity=None)
    assert_verified(scheme)
    wrong = steered(controls, lambda a: 1.05 * drift(a))
    assert verify(replace(scheme, operator=wrong.operator))["consistency.operator"].status == "fail"


def test_an_estimate_says_that_it_leaves_out_a_fixed_control_grid():
    fixed = verify(steered(lambda x, level: [-3, 0, 3]))
    assert "not the domain's ends or the 3 controls of 'steer'" in str(fixed)
    assert "same 3 controls" in fixed.to_dict()["warnings"][0]
    refined = verify(steered(lambda x, level: np.linspace(-3, 3, 4 * 2**level + 1)))
    assert "the controls, not" in refined["refinement.order"].data["covers"]
    assert refined.to_dict()["warnings"] == []


def test_a_stationary_minimum_converges_to_its_exact_solution():
    report = assert_verified(exit_time(), strict=True)
    orders = [norm["order"] for norm in report["reference.exact"].data["norms"].values()]
    assert orders == pytest.approx([2, 2], abs=0.05)
    x, v = exit_time().solve(2)
    assert v == pytest.approx(exit_time().exact(0, x), abs=1e-4)
    assert list(failures(verify(exit_time(sense="max")).checks)) == ["reference.exact"]
    assert {*failures(verify(exit_time(coded=1.05)).checks)} == {
        "consistency.operator",
        "reference.exact",
    }


@pytest.mark.parametrize("factor", [0.99, 0.999, 1, 1.001, 1.01])
def test_a_limit_that_is_not_the_exact_solution_fails(factor):
    def exact(t, x):
        return factor * np.sin(np.pi * x) * np.exp(np.pi**2 * (t - 0.1))

    check = verify(heat(exact=exact, operator=None, quantity=None))["reference.exact"]
    assert check.status == ("pass" if factor == 1 else "fail")
    assert factor == 1 or check.witness["x"] == 0.5


def test_a_stationary_problem_has_no_next_level():
    with pytest.raises(InputError, match="C must be None"):
        verify(heat(horizon=None, steps=None, actions=lambda x, dt: heat().actions(x, 1)))
    with pytest.raises(InputError, match="takes no steps"):
        heat(horizon=None)


def test_grids_are_added_until_the_order_settles(monkeypatch):
    scheme = heat(operator=None, quantity=lambda x, v: v.max() - 8 * x[1] ** 2)
    check = verify(scheme)["refinement.order"]
    assert (check.status, len(check.data["values"]) > 4) == ("pass", True)
    monkeypatch.setattr("verification.subject.ladder.Ladder.affords", lambda *_: False)
    assert "levels=5" in verify(scheme)["refinement.order"].summary


def test_a_bound_must_hold_on_the_finer_grids_too():
    check = verify(heat(bounds=lambda t, x: (0.385 * np.sin(np.pi * x), 1)))["stability.bounds"]
    assert (check.status, check.witness["level"]) == ("fail", 1)


def test_an_axis_does_not_hide_a_fact_of_the_same_name():
    witness = verify(heat(theta=0, steps=100, quantity=None, axes=("level",)))[
        "matrix.nonnegative_c"
    ].witness
    assert witness["level"] == 1
    assert 0 < witness["level (axis)"] < 1


def test_the_edge_is_blamed_only_where_it_is_the_cause():
    def everywhere(u, t, x, control):  # its error is largest at x = 1
        return heat().operator(u, t, x, control)["diffuse"] + x

    def at_the_edge(u, t, x, control):
        return heat().operator(u, t, x, control)["diffuse"] + 1 - inside(x, 0, 1)

    summaries = [
        verify(heat(operator=o, quantity=None))["consistency.operator"].summary
        for o in (everywhere, at_the_edge)
    ]
    assert ["edge" in summary for summary in summaries] == [False, True]
    assert not any(word in summary for summary in summaries for word in ("period", "interior"))
