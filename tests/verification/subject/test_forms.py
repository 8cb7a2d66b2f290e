"""One scheme gets one verdict, whatever the form in which it is given."""

import numpy as np
import pytest
import sympy as sp
from scipy import sparse

from tests.forms import OTHER_FORMS, as_improve, as_step
from tests.gallery import example
from tests.own_solvers import (
    stepped_heat,
)
from tests.support import failures, heat
from verification import Action, Scheme, verify

FORMS = {"actions": lambda scheme: scheme, "improve": as_improve, "step": as_step}
each_form = pytest.mark.parametrize("form", FORMS)


def transport(directions, hamiltonian, speed=1.0, upper=lambda t: 1):
    """Upwind, on a circle."""

    def actions(x, dt):
        one = sparse.identity(len(x), format="csr")
        for side in directions:
            ahead = one[np.roll(range(len(x)), -side)]
            yield Action(f"{side:+}", one - dt * speed * (ahead - one) / x[1], one)

    return Scheme(
        nodes=lambda level: np.arange(16 * 2**level) / (16 * 2**level), period=1, horizon=0.5,
        steps=16, terminal=lambda x: np.sin(2 * np.pi * x), actions=actions,
        operator=lambda u, t, x, control: u(t, x).diff(t) + hamiltonian(u(t, x).diff(x)),
        bounds=lambda t, x: (-1, upper(t)),
    )  # fmt: skip


@pytest.mark.slow
@each_form
def test_a_bound_that_only_finer_grids_break(form):
    scheme = FORMS[form](transport([1], lambda p: p, upper=lambda t: 0.8 + 0.4 * t))
    report = verify(scheme, strict=True)
    assert (report.status, report["stability.bounds"].status) == ("fail", "fail")
    assert report["stability.bounds"].witness["level"] > 0


@pytest.mark.slow
@each_form
def test_a_bound_that_finer_grids_break_only_before_the_end(form):
    scheme = transport([1], lambda p: p, upper=lambda t: 0.85 if t == 0.25 else 1)
    check = verify(FORMS[form](scheme))["stability.bounds"]
    assert (check.status, check.witness["level"], check.witness["t"]) == ("fail", 2, 0.25)


@pytest.mark.slow
@each_form
@pytest.mark.parametrize(("speed", "status"), [(1, "pass"), (1.03, "fail")])
@pytest.mark.parametrize("hamiltonian", [lambda p: sp.Max(p, -p), abs], ids=["Max", "abs"])
def test_an_operator_with_the_maximum_taken(form, speed, status, hamiltonian):
    report = verify(FORMS[form](transport([1, -1], hamiltonian, speed)), strict=True)
    assert (report.status, report["consistency.operator"].status) == (status, status)


@each_form
@pytest.mark.parametrize("uses_dt", [True, False])
def test_a_chain_is_refined_in_time_if_its_step_depends_on_dt(form, uses_dt):
    def actions(q, dt):
        return [Action("decay", (1 + (dt if uses_dt else 0.1)) * np.eye(3), np.eye(3))]

    scheme = Scheme(
        nodes=np.arange(3), horizon=1, steps=10, terminal=lambda q: 1.0 + q, actions=actions,
        quantity=lambda q, v: v[0], bounds=lambda t, q: (0.3, 3),
    )  # fmt: skip
    report = verify(FORMS[form](scheme))
    assert (report.status, "refinement.order" in report.not_checked) == ("pass", not uses_dt)


@pytest.mark.slow
def test_a_gallery_example_in_another_form():
    """tests/studies has all of them, with their planted bugs."""
    solver = "market_making.py:implicit"
    assert verify(OTHER_FORMS[solver](example(solver))["step"], strict=True).status == "pass"


@pytest.mark.slow
@pytest.mark.parametrize("solver", [heat, stepped_heat])
def test_steps_that_only_double_lose_monotonicity_in_the_end(solver):
    report = verify(solver(theta=0, steps=400, levels=3, operator=None, quantity=None))
    [check] = failures(report.checks).values()
    assert (check.witness["level"], "steps must grow faster" in check.summary) == (3, True)
