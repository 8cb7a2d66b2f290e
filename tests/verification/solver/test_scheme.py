"""The scheme that an equation builds passes the checks, and they would see a fault in it."""

import dataclasses

import numpy as np
import pytest
import sympy as sp

from tests.equations import equation
from verification import Equation, Sup, verify
from verification.checks.converges.quantity import quantity_converges
from verification.solver.scheme import _Built
from verification.subject.building import subject_of
from verification.subject.engine import Limit

t, x, a = sp.symbols("t x a")
u = sp.Function("u")
v = u(t, x)


def mixed():
    return Equation(
        v.diff(t) + v.diff(x, 2) / 4 + Sup(a * v.diff(x), (a, [-1, 1])) + u(t, x / 3) - 1.5 * v + x,
        domain={x: (0, 1)},
        horizon=0.5,
        terminal=sp.cos(4 * x),
        boundary={x: (sp.Eq(v.diff(x), 0), sp.Eq(v, sp.cos(4)))},
    )


@pytest.mark.parametrize("name", ["american_put", "huggett", "dividends"])
def test_the_gallery_passes_strictly(name):
    report = verify(equation(name), strict=True)
    assert report.status == "pass", str(report)


@pytest.mark.slow
def test_ends_jumps_and_controls_pass_strictly():
    report = verify(mixed(), strict=True)
    assert report.to_dict()["statement"][0]["label"] == "Equation"
    assert report.status == "pass", str(report)


@pytest.mark.slow
def test_jumps_that_outgrow_the_cells_pass_strictly():
    ticks = v.diff(t) + 100 * (u(t, x + 0.02) + u(t, x - 0.02) - 2 * v)
    ring = {"domain": {x: (0, 2 * sp.pi)}, "boundary": {x: "periodic"}}
    report = verify(Equation(ticks, horizon=1, terminal=sp.cos(x), **ring), strict=True)
    assert report.status == "pass", str(report)


def test_a_jump_halfway_round_a_circle_is_not_judged():
    arguments = {"horizon": 0.3, "terminal": sp.cos(2 * sp.pi * x), "boundary": {x: "periodic"}}
    report = verify(Equation(v.diff(t) + u(t, x + 0.5) - v, domain={x: (0, 1)}, **arguments))
    assert report.properties["consistent"] == "not-checked"


def test_the_bounds_are_those_of_the_data():
    scheme = equation("butterfly").scheme()
    lower, upper = scheme.bounds(0.0, scheme.nodes(0))
    assert (np.min(lower), np.max(upper)) == pytest.approx((0, 10))


@pytest.mark.slow
def test_the_explicit_step_is_the_largest_monotone_one():
    scheme = mixed().scheme("explicit")
    for fewer, status in enumerate(["pass", "fail"]):
        one_grid = dataclasses.replace(
            scheme, nodes=scheme.nodes(0), steps=scheme.steps(0) - fewer, quantity=None
        )
        assert verify(one_grid)["matrix.nonnegative_c"].status == status


@pytest.mark.parametrize(
    ("values", "error", "fits", "status"),
    [
        ([8, 4, 2, 1], 0.1, True, "pass"),
        ([8, 4, 2, 1], 0.1, False, "inconclusive"),
        ([8, 4, 2, 1], 2.0, True, "inconclusive"),
        ([4, 2, 1], 0.1, True, "inconclusive"),
        ([19, 3, 2, 1.5], 0.1, True, "inconclusive"),
    ],
)
def test_short_of_its_tolerance_a_value_needs_a_settled_order(
    values, error, fits, status, monkeypatch
):
    monkeypatch.setattr(_Built, "refined", lambda _: Limit(values, 0.0, error, False, fits, ""))
    assert quantity_converges(subject_of(mixed().scheme())).status == status
