"""Solvers that expose only a whole step."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from scipy import sparse
from scipy.sparse.linalg import spsolve

from tests.gallery import example
from tests.own_solvers import inside, put, stepped_heat
from tests.support import failures, heat, laplacian
from verification import Scheme, StepFunction, assert_verified, verify


def forward_euler(x, dt, v):
    return v + dt * np.pad(np.diff(v, 2), 1) / x[1] ** 2


def test_a_right_step_establishes_all_four():
    assert {*assert_verified(stepped_heat(), strict=True).properties.values()} == {"pass"}


@pytest.mark.parametrize("factor", [-1, 0, 1.01, 2])
def test_a_wrong_coefficient_is_named_with_its_factor(factor):
    witness = verify(stepped_heat(factor, quantity=None))["consistency.operator"].witness
    assert (witness["term"], witness["factor"]) == ("u_xx", pytest.approx(factor, abs=0.002))
    assert 0 < witness["x"] < 1


def test_crank_nicolson_is_consistent_and_not_monotone():
    properties = verify(stepped_heat(theta=0.5)).properties
    assert (properties["consistent"], properties["monotone"]) == ("pass", "fail")


def test_a_step_that_blows_up_on_a_finer_grid_fails_there():
    found = failures(verify(stepped_heat(theta=0, steps=100, operator=None)).checks)
    assert found["monotonicity.comparison"].witness["level"] == 1
    assert found["stability.perturbations"].witness["level"] == 1
    assert found["step.finishes"].witness["level"] == 2


def test_an_error_after_a_blow_up_is_a_failed_check():
    def step(v):
        return np.linalg.solve(np.eye(3) * (abs(v).max() < 100), 10 * v)

    check = verify(StepFunction(step, np.ones(3), growth=1e9))["stability.perturbations"]
    assert (check.status, check.witness["after_steps"]) == ("fail", 2)
    assert "step raised LinAlgError at test_step.py" in check.summary


def test_a_step_with_a_memory_fails():
    calls = []

    def step(x, dt, v):
        calls.append(dt)
        return stepped_heat().step(x, dt, v) + 1e-6 * len(calls)

    assert (
        "keeps a state" in verify(stepped_heat(step=step, operator=None))["step.finishes"].summary
    )


def lax_friedrichs(coded=0.5, **changes):
    """u_t + ½|Du|² = 0 on a torus, up to a time at which u is still smooth."""

    def nodes(level):
        line = np.arange(12 * 2**level) / (12 * 2**level)
        return np.column_stack([line.repeat(line.size), np.tile(line, line.size)])

    def step(points, dt, v):
        h, v = points[1, 1], v.reshape(round(v.size**0.5), -1)
        sides = [(np.roll(v, -1, axis) - v, v - np.roll(v, 1, axis)) for axis in (0, 1)]
        rate = sum(coded * ((a + b) / (2 * h)) ** 2 + (a - b) / (2 * h) for a, b in sides)
        return (v + dt * rate).ravel()

    def operator(u, t, x, control):
        return u(t, *x).diff(t) + sum(u(t, *x).diff(z) ** 2 for z in x) / 2

    scheme = Scheme(
        nodes=nodes, period=(1, 1), horizon=0.1, steps=4, step=step, operator=operator, levels=3,
        terminal=lambda p: np.sin(2 * np.pi * p).sum(axis=1) / 8,
    )  # fmt: skip
    return replace(scheme, **changes)


def test_a_nonlinear_hamiltonian_on_a_torus():
    report = assert_verified(lax_friedrichs(), strict=True)
    assert report["monotonicity.comparison"].data["radius"] < 0.25  # a steep spike breaks it
    for coded in (-0.5, 0.525):
        assert verify(lax_friedrichs(coded))["consistency.operator"].status == "fail"


@pytest.mark.parametrize(("strike", "status"), [(100, "pass"), (102, "fail"), (0, "fail")])
def test_an_obstacle(strike, status):
    def step(S, dt, v):
        hold, _ = put().actions(S, dt)
        return np.maximum(spsolve(hold.A.tocsc(), v), strike - S)

    scheme = replace(put(), actions=None, step=step, levels=3)
    assert verify(scheme)["consistency.operator"].status == status


@pytest.mark.parametrize(("rate", "status"), [(1, "pass"), (1.05, "fail")])
def test_a_jump_integral(rate, status):
    def step(x, dt, v):
        sums = np.cumsum(np.tile(v, 2))
        n = len(x) // 4
        mean = (sums[n : n + len(x)] - sums[: len(x)]) / n
        return v + dt * rate * (mean - v)

    def operator(u, t, x, control):
        z = sp.Symbol("z")
        return u(t, x).diff(t) + 4 * sp.Integral(u(t, x + z) - u(t, x), (z, 0, 0.25))

    scheme = Scheme(
        nodes=lambda level: np.arange(16 * 2**level) / (16 * 2**level), period=1, horizon=1,
        steps=4, terminal=lambda x: np.sin(2 * np.pi * x), step=step, operator=operator,
    )  # fmt: skip
    assert verify(scheme)["consistency.operator"].status == status


def huggett_step(pace):
    """The field's own iteration: one implicit step of this length, with the policy of the last."""
    improve = example("huggett.py:scheme").improve

    def step(x, dt, v):
        best = improve(x, None, v)
        return spsolve((best.A + sparse.identity(len(x)) / pace).tocsc(), best.c + v / pace)

    return step


def test_huggetts_step_is_monotone_only_near_its_solution():
    (x, v), step = example("huggett.py:scheme").solve(), huggett_step(1000)
    far = verify(StepFunction(lambda w: step(x, None, w), v, steps=1))["monotonicity.comparison"]
    assert (far.status, "the step is monotone, for changes up to" in far.summary) == ("fail", True)
    assert_verified(
        StepFunction(lambda w: step(x, None, w), v, steps=1, amplitude=far.data["radius"])
    )


@pytest.mark.parametrize(("pace", "status"), [(1000, "pass"), (1e30, "inconclusive")])
def test_a_stationary_step_is_probed_at_its_fixed_point(pace, status):
    huggett = example("huggett.py:scheme")

    def hamiltonian(u, t, x, control):
        return huggett.operator(u, t, x, u(t, *x).diff(x[0]) ** -0.5)

    scheme = replace(huggett, improve=None, step=huggett_step(pace), operator=hamiltonian)
    properties = verify(replace(scheme, interior=lambda x: abs(x[:, 0] - 1) < 1)).properties
    assert properties == {
        "monotone": status,
        "stable": "pass",
        "consistent": "pass",
        "solved": "pass",
    }


def test_a_stationary_step_without_a_fixed_point_fails():
    scheme = Scheme(nodes=np.arange(3), horizon=None, terminal=np.sin, step=lambda x, dt, v: v + 1)
    assert "no fixed point" in verify(scheme)["step.finishes"].summary


@pytest.mark.parametrize(("speed", "status"), [(1, "pass"), (1.05, "fail")])
def test_the_ridge_of_an_eikonal_solution_is_no_error(speed, status):
    def step(x, dt, v):
        return np.pad((x[1] - x[0]) / speed + np.minimum(v[2:], v[:-2]), 1)

    def operator(u, t, x, control):
        return sp.Piecewise((1 - abs(u(t, x).diff(x)), abs(x) < 1), (-u(t, x), True))

    scheme = Scheme(
        nodes=lambda level: np.linspace(-1, 1, 20 * 2**level + 1), horizon=None,
        terminal=lambda x: 0, step=step, operator=operator, period=None,
    )  # fmt: skip
    check = verify(scheme)["consistency.operator"]
    assert check.status == status
    assert status == "pass" or check.witness["x"] != 0


def test_a_fixed_point_without_smooth_pasting_is_no_pass():
    def step(x, dt, v):  # it may stop only after each long step
        A = 1.05 * sparse.identity(len(x)) - laplacian(x) / 20
        return np.maximum(spsolve(A.tocsc(), v), np.log1p(x) - 0.3)

    def operator(u, t, x, control):
        v = u(t, x)
        return {
            "wait": inside(x, 0, 3) * v.diff(x, 2) / 20 - v / 20,
            "stop": sp.log(1 + x) - 0.3 - v,
        }

    scheme = Scheme(
        nodes=lambda level: np.linspace(0, 3, 30 * 2**level + 1), horizon=None,
        terminal=lambda x: 0, step=step, operator=operator,
    )  # fmt: skip
    assert "kink" in verify(scheme)["consistency.operator"].summary


@pytest.mark.parametrize("solver", [heat, stepped_heat])
def test_steps_that_only_double_lose_monotonicity_in_the_end(solver):
    report = verify(solver(theta=0, steps=400, levels=3, operator=None, quantity=None))
    [check] = failures(report.checks).values()
    assert (check.witness["level"], "steps must grow faster" in check.summary) == (3, True)


def test_a_fixed_number_of_sweeps_is_not_consistent():
    def step(x, dt, v_next):
        v, weight = v_next.copy(), dt / x[1] ** 2
        for _ in range(20):
            v[1:-1] = (v_next[1:-1] + weight * (v[2:] + v[:-2])) / (1 + 2 * weight)
        return v

    assert verify(stepped_heat(step=step))["consistency.operator"].status == "fail"


def test_unconditional_stability_is_tried_with_longer_steps():
    explicit = stepped_heat(
        theta=0, steps=lambda level: 80 * 4**level, operator=None, quantity=None
    )
    explicit = replace(explicit, terminal=lambda x: 1.0 * (x == 0.5), step=forward_euler)
    assert verify(explicit)["stability.bounds"].status == "pass"
    check = verify(replace(explicit, unconditionally_stable=True))["stability.bounds"]
    assert (check.status, check.witness["steps"]) == ("fail", 1)
