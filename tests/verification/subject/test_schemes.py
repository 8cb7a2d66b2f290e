"""Users' own schemes, through the public API."""

import numpy as np
import pytest
import sympy as sp
from scipy import sparse

from scheme import Grid, InputError, solve
from tests.support import failures, heat, laplacian
from verification import Action, StepFunction, assert_verified, verify

X = np.linspace(0, 1, 21)


def test_a_correct_scheme_passes_every_check():
    report = assert_verified(heat(unconditionally_stable=True, order=1))
    assert (len(report.checks), report.not_checked) == (16, {})


def test_what_was_not_supplied_is_listed_and_is_no_pass():
    report = verify(heat(bounds=None, operator=None, quantity=None))
    assert {*report.not_checked} == {"stability.bounds", "consistency.operator", "refinement.order"}
    with pytest.raises(KeyError, match="supply bounds"):
        report["stability.bounds"]


def test_an_explicit_step_past_its_limit_fails_with_the_limit():
    with pytest.raises(AssertionError, match=r"witness: .*largest_monotone_step = 0\.00125"):
        assert_verified(heat(theta=0, quantity=None))  # h² / 2


def test_a_wrong_coefficient_fails_consistency_alone():
    found = failures(verify(heat(diffusivity=1.01)).checks)
    assert list(found) == ["consistency.operator"]
    assert found["consistency.operator"].witness["term"] == "u_xx"


def test_a_wrong_bound_fails_with_its_place():
    witness = verify(heat(bounds=lambda t, x: (0, 0.99)))["stability.bounds"].witness
    assert (witness["t"], witness["x"]) == (0.1, 0.5)


def test_a_wrong_order_fails():
    assert list(failures(verify(heat(order=2)).checks)) == ["refinement.order"]


def test_a_step_that_is_monotone_only_on_the_coarsest_grid_fails():
    check = verify(heat(theta=0, steps=100, quantity=None))["matrix.nonnegative_c"]
    assert (check.status, check.witness["level"]) == ("fail", 1)
    assert verify(heat(theta=0, steps=lambda level: 100 * 4**level, quantity=None))


def test_a_quantity_is_judged_against_the_round_off_of_the_solution(monkeypatch):
    def convergence(quantity):
        return verify(heat(quantity=quantity, operator=None))["refinement.order"]

    by_symmetry = convergence(lambda x, v: v[: len(x) // 2].mean() - v[len(x) // 2 + 1 :].mean())
    assert by_symmetry.status == "pass"
    assert convergence(lambda x, v: 1e-20 * v.max()).data["convergence"] == "monotone"
    monkeypatch.setattr("verification.subject.ladder.Ladder.affords", lambda _, k, budget: k < 5)
    assert convergence(lambda x, v: v.sum()).status == "inconclusive"


def test_a_defect_at_some_times_only_is_found():
    def actions(x, dt, t):
        identity, sign = sparse.identity(len(x)), -1e-3 if 0.035 < t < 0.045 else 1
        return [Action("diffuse", identity - sign * dt * laplacian(x), identity)]

    report = verify(heat(actions=actions, time_dependent=True, operator=None, quantity=None))
    assert report["matrix.z_pattern"].witness["t"] == pytest.approx(0.04)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"actions": lambda x, dt: 1 / 0}, r"ZeroDivisionError at test_schemes.py:\d+"),
        ({"actions": lambda x, dt: [Action("a", np.eye(2))]}, "21 × 21"),
        ({"terminal": lambda x: x * np.nan}, "terminal: .*finite"),
        ({"bounds": lambda t, x: (np.nan, 1)}, "NaN"),
        ({"operator": lambda u, t, x, c: {"difuse": u(t, x)}}, "difuse"),
        ({"operator": lambda u, t, x, c: {"diffuse": sp.Symbol("nu")}}, "parameters"),
        ({"operator": lambda u, t, x, c: {"diffuse": c * abs(u(t, x))}}, "linear in u"),
        ({"operator": lambda u, t, x, c: {"diffuse": u(t, x) / x}}, r"not finite at \(node = 0"),
        ({"operator": lambda u, t, x, c: {"diffuse": np.exp(x)}}, "sympy's functions"),
        ({"operator": lambda u, t, x, c: {"diffuse": u(t, x % 1).diff(x)}}, "cannot evaluate"),
        ({"interior": lambda x: x}, "booleans"),
        ({"period": (1, 1)}, "one number for each axis"),
    ],
)
def test_a_broken_description_is_bad_input_and_no_verdict(changes, cause):
    with pytest.raises(InputError, match=cause):
        verify(heat(**changes))


def test_arguments_that_do_not_fit_are_refused():
    with pytest.raises(InputError, match="wrap a bare function"):
        verify(lambda v: v)
    with pytest.raises(InputError, match="go with a Model"):
        verify(heat(), Grid())
    with pytest.raises(InputError, match="not Scheme"):
        solve(heat())


def explicit_heat(courant, **options):
    def step(v):
        v[1:-1] += courant * np.diff(v, 2)  # in place, as such code often is
        return v

    return StepFunction(step, np.sin(np.pi * X), **options)


def test_probes_say_that_they_only_sample():
    report = assert_verified(explicit_heat(0.5, bounds=lambda n: (0, 1)))
    assert all(c.evidence == "sampled" and "not a proof" in c.summary for c in report.checks)
    assert {*report.not_checked} == {"matrix", "consistency", "policy"}


def test_probes_find_a_step_just_past_its_limit():
    found = failures(verify(explicit_heat(0.501)).checks)
    assert {*found} == {"monotonicity.comparison", "stability.perturbations"}
    witness = found["monotonicity.comparison"].witness
    assert witness["change"] == pytest.approx(-0.002 * witness["raised_by"])


def test_probes_hold_a_step_to_its_bounds_and_growth():
    growing = StepFunction(lambda v: 1.1 * v, X, steps=5, bounds=lambda n: (0, 1))
    assert {*failures(verify(growing).checks)} == {"stability.bounds", "stability.perturbations"}
    assert verify(StepFunction(lambda v: 1.1 * v, X, steps=5, growth=1.1**5))


def test_a_step_that_returns_nan_fails():
    assert verify(StepFunction(lambda v: v * np.nan, X)).status == "fail"
