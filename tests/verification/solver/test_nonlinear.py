"""Terms that are not affine, and negative discounts. The whole collection is a study."""

import hashlib

import numpy as np
import pytest
import sympy as sp

from scheme.equation.differences import Differences
from scheme.equation.discretisation import Discretisation
from scheme.equation.stepper import Stepper
from scheme.errors import InputError
from tests import nonlinear_equations as known
from tests.equations import PRINTED
from tests.equations import equation as example
from tests.nonlinear_equations import c, t, u, x, y
from verification import Equation, Sup, verify
from verification.runs.equations import _statement
from verification.solver.levels import problem_of

v, w = u(x), u(t, x)
p, M = v.diff(x), v.diff(x, 2)
GIVEN = {"domain": {x: (0, 1)}, "boundary": {x: sp.Eq(v, 0)}}


def stated(case, **changes):
    return Equation(**case()[0] | changes)


@pytest.mark.parametrize(
    "case",
    [
        known.rarefaction,
        known.nonconvex_riemann,
        known.distance_in_a_square,
        known.dead_core,
        known.cake_eating,
        known.monge_ampere,
        known.stopping_under_ambiguity,
        known.investment_with_growth,
    ],
)
def test_the_value_is_right_within_its_error(case):
    arguments, tol, true = case()
    found = Equation(**arguments).solve(tol)
    assert found.reached
    assert abs(found.value - true) <= found.error


@pytest.mark.parametrize("name", ["quotes_eliminated", "disasters"])
def test_an_example_is_right_within_its_error(name):
    found = example(name).solve(PRINTED[name].tol)
    assert found.reached
    assert abs(found.value - PRINTED[name].value) <= found.error


def test_a_control_beside_a_tangent_is_the_only_one_that_shows():
    equation = example("quotes")
    found = equation.solve(1e-2)
    bids = found.evaluate("bid", t=[0, 300, 590], q=[0, 2, 5])
    assert (np.abs(bids.value - [3.313045, 3.449157, 3.328194]) <= bids.error + 1e-6).all()
    assert set(found.controls) == {"bid", "ask"}
    assert len(equation._posed.nonlinear_terms) == 2


def test_a_mean_follows_the_drift_of_the_tangent():
    # All the mass is on the node nearest to the steady state, which four grids have in common.
    mean = stated(known.ramsey).solve(1e-2).mean(x)
    assert abs(mean.value - 25) <= mean.error < 0.5


@pytest.mark.parametrize("end", ["constrained", "dropped"])
def test_a_convex_term_has_the_rows_of_its_sup_form(end):
    rest = w.diff(t) + (x - 0.3) * w.diff(x) + x**2 * (1 - x) ** 2 * w.diff(x, 2) / 10
    run = {"domain": {x: (0, 1)}, "boundary": {x: end}, "horizon": 1, "terminal": sp.cos(9 * x)}
    values = []
    for term in (w.diff(x) ** 2 / 2, Sup(c * w.diff(x) - c**2 / 2, (c, -sp.oo, sp.oo))):
        levels = Discretisation.of(problem_of(Equation(rest + term, **run)._posed))
        chain = levels.chain(0)
        values.append(Stepper(chain, 1e-12)(0.9, 0.1, levels.terminal(chain.grid)).value)
    assert values[0] == pytest.approx(values[1], abs=1e-8)


def merton_between_given_values():
    return example("consumption").replace(domain={x: (0.2, 5)}, boundary={x: sp.Eq(v, -625 / x)})


@pytest.mark.parametrize("make", [merton_between_given_values, lambda: stated(known.steady_fisher)])
def test_it_passes_strictly_and_reports_no_tangent(make):
    report = verify(make().scheme(), strict=True)
    assert report.status == "pass"
    assert not len(report.to_dict()["grid"].get("controls", ()))


def test_a_tangent_at_the_wrong_point_is_caught_by_the_term_as_typed(monkeypatch):
    right = Differences.__call__
    monkeypatch.setattr(
        Differences, "__call__", lambda *given: right(*given)._replace(p=1.05 * right(*given).p)
    )
    found = example("disasters").solve(1e-3, max_work=1e5)
    assert not found.reached
    assert abs(found.value - PRINTED["disasters"].value) <= found.error


def test_an_explicit_step_exists_only_for_bounded_slopes():
    bounded = w.diff(t) + sp.sin(w.diff(x))
    scheme = stated(known.hopf_lax, expression=bounded).scheme("explicit")
    assert 2 / scheme.steps(1) <= np.diff(scheme.nodes(1)[:, 0]).min() * (1 + 1e-9)
    with pytest.raises(InputError, match="no explicit step is monotone"):
        stated(known.hopf_lax).scheme("explicit").steps(0)


@pytest.mark.parametrize(
    ("cause", "expression"),
    [
        (r"sqrt\(u_x\) is undefined or not differentiable.*Give guess", M + sp.sqrt(p)),
        (r"exp\(-u \+ u\(1 - x\)\) is not monotone.*x = ", M - sp.exp(u(1 - x) - v) + x),
        (r"sign\(u_x\) is not supported: it is discontinuous where u_x = 0", M + sp.sign(p)),
        ("floor.* it is discontinuous", M + sp.floor(v)),
        ("under an integral", M + sp.Integral(sp.exp(u(x + y) - v), (y, 0, 1))),
        ("not affine in an integral", M + sp.Integral(u(y), (y, 0, 1)) ** 2),
        ("not affine in a Sup", M + sp.exp(Sup(c * p, (c, 0, 1)))),
        ("the point at which the unknown is evaluated", M + u(v)),
        ("u_xxx is not supported", M + v.diff(x, 3) ** 2),
    ],
)
def test_a_term_is_refused_by_name(cause, expression):
    with pytest.raises(InputError, match=cause):
        Equation(expression, **GIVEN)


@pytest.mark.parametrize(
    ("cause", "expression"),
    [
        (r"u_xx\*\*2 is not monotone at the solution, at \(x = ", M + M**2 + 1),
        (r"u\*u_xx is not monotone at the solution", M - 8 * v * M + 2),
        (r"discount is negative at \(x = .*exp\(u\)", M + 4 * sp.exp(v)),
        (r"discount is negative at \(x = .*under c = 20", M + Sup(c * v, (c, 0, 20)) + 1),
        # Only fine grids see this one.
        ("discount is negative at .x = 0.37", M + 3e3 * sp.exp(-1e6 * (x - 0.377) ** 2) * v + 1),
    ],
)
def test_an_equation_without_a_monotone_solution_is_refused(cause, expression):
    with pytest.raises(InputError, match=cause):
        Equation(expression, **GIVEN).solve()


def test_an_unstable_solution_is_not_reported():
    with pytest.raises(InputError, match="give a guess"):
        stated(known.steady_fisher, guess=None).solve()


def test_a_guess_changes_the_digest_of_a_sweep_only_if_it_is_given():
    plain = Equation(M + 1, **GIVEN)
    fields = [M + 1, GIVEN["domain"], None, None, GIVEN["boundary"], None, None]
    assert _statement(plain) == hashlib.sha256(repr(fields).encode()).hexdigest()[:16]
    assert _statement(plain.replace(guess=x)) != _statement(plain)
