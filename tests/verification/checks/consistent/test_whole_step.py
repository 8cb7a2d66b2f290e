"""The truncation error of a whole step."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from scipy import sparse
from scipy.sparse.linalg import spsolve

from tests.own_solvers import (
    chain,
    inside,
    put,
    stepped_heat,
)
from tests.support import heat, laplacian
from tests.textbook.common import line, upwind
from verification import Scheme, assert_verified, verify


@pytest.mark.parametrize(("half", "status"), [(0.5, "pass"), (0.525, "fail")])
def test_the_operator_may_have_the_maximum_already_taken(half, status):
    def hamiltonian(u, t, q, control):
        served = sp.Piecewise((half * (u(t, q - 1) - u(t, q)) ** 2, q > 0), (0, True))
        return u(t, q).diff(t) + served - q

    assert verify(chain(operator=hamiltonian))["consistency.operator"].status == status


@pytest.mark.parametrize("factor", [-1, 0, 1.01, 2])
def test_a_wrong_coefficient_is_named_with_its_factor(factor):
    check = verify(stepped_heat(factor, quantity=None))["consistency.operator"]
    assert check.status == "fail"
    witness = check.witness
    assert (witness["term"], witness["factor"]) == ("u_xx", pytest.approx(factor, abs=0.002))
    assert 0 < witness["x"] < 1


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
    check = verify(scheme)["consistency.operator"]
    assert (check.status, "kink" in check.summary) == ("inconclusive", True)
    x, v = scheme.solve(3)
    first_stop = x[np.argmax(v == np.log1p(x) - 0.3)]
    assert check.witness["x"] == pytest.approx(first_stop, abs=2 * x[1])


def test_a_fixed_number_of_sweeps_is_not_consistent():
    def step(x, dt, v_next):
        v, weight = v_next.copy(), dt / x[1] ** 2
        for _ in range(20):
            v[1:-1] = (v_next[1:-1] + weight * (v[2:] + v[:-2])) / (1 + 2 * weight)
        return v

    assert verify(stepped_heat(step=step))["consistency.operator"].status == "fail"


def consistency(**changes):
    return verify(stepped_heat(quantity=None, bounds=None, **changes))["consistency.operator"]


def with_source(source):
    """A step of the heat equation, with a source that the operator does not have."""
    return lambda x, dt, v: stepped_heat().step(x, dt, v) + dt * source(x, dt)


def bump(x, width):
    return np.exp(-(((x - 0.3) / width) ** 2))


def test_an_interior_without_nodes_is_no_pass():
    check = consistency(interior=lambda x: x > 1)
    assert (check.status, "no node" in check.summary) == ("inconclusive", True)


def test_an_operator_without_a_value_on_the_solution_fails():
    check = consistency(operator=lambda u, t, x, c: u(t, x).diff(t) + sp.log(u(t, x).diff(x, 2)))
    assert (check.status, check.witness["errors"]) == ("fail", [None] * 4)  # as u is concave
    assert 0 < check.witness["x"] < 1


def test_a_step_that_gives_up_on_the_finest_grids_is_no_pass():
    def step(x, dt, v):
        if len(x) > 100:
            raise FloatingPointError("no convergence")
        return stepped_heat().step(x, dt, v)

    check = consistency(step=step)
    assert (check.status, "no convergence" in check.summary) == ("inconclusive", True)


def test_an_error_that_the_tolerance_could_hide_is_no_pass():
    check = consistency(tolerance=1e-3)
    assert (check.status, check.data["resolved"], check.data["wrong"]) == ("inconclusive", 0, 0)
    assert 0 < check.witness["x"] < 1


def test_an_error_at_a_few_points_of_the_solution_fails():
    check = consistency(step=with_source(lambda x, dt: bump(x, 0.1)))
    assert (check.status, check.witness["x"]) == ("fail", pytest.approx(0.3, abs=0.1))


def test_an_error_at_a_few_points_of_the_terminal_value_is_only_a_doubt():
    def step(x, dt, v):  # it clips its source above all values of its solution
        w = stepped_heat().step(x, dt, v)
        return w + 2 * dt * np.minimum(w, 0.9)

    def operator(u, t, x, control):
        return heat().operator(u, t, x, control)["diffuse"] + 2 * u(t, x)

    check = consistency(step=step, operator=operator, steps=1)  # so there are no other data
    assert (check.status, check.witness["x"]) == ("inconclusive", 0.5)
    assert 0 < check.data["wrong"] < check.data["points"] / 2

    def fussy(x, dt, v):  # it refuses the smoother copy, which then cannot add a doubt of its own
        if len(x) > 100 and np.abs(v - np.sin(np.pi * x)).max() > 1e-5:
            raise FloatingPointError("too far from the solution")
        return step(x, dt, v)

    check = consistency(step=fussy, operator=operator, steps=1)
    assert (check.status, check.data["wrong"] > 0) == ("inconclusive", True)


def test_an_error_that_levels_off_far_below_its_size_is_no_pass():
    check = consistency(step=with_source(lambda x, dt: (0.1 + 4000 * dt) * bump(x, 0.15)))
    assert (check.status, "nonzero limit" in check.summary) == ("inconclusive", True)
    *_, before, last = check.witness["errors"]
    assert 1 < before / last < 1.8


@pytest.mark.parametrize(
    "source",
    [
        lambda x, dt: 1.0 * (abs(x - 0.3) < 0.11),
        lambda x, dt: 10 * bump(x, 0.05),
        lambda x, dt: bump(x, 0.05),
    ],
    ids=["box", "tall bump", "low bump"],
)
def test_an_error_that_roughens_the_solution_is_not_excused_as_a_kink(source):
    check = consistency(step=with_source(source))
    assert (check.status, check.witness["x"]) == ("fail", pytest.approx(0.3, abs=0.11))


@pytest.mark.slow
@pytest.mark.parametrize(("height", "width"), [(10, 0.05), (1, 0.05), (1, 0.02)])
def test_a_narrow_source_that_the_operator_has_too_passes(height, width):
    def operator(u, t, x, control):
        source = height * sp.exp(-(((x - 0.3) / width) ** 2))
        return heat().operator(u, t, x, control)["diffuse"] + source

    step = with_source(lambda x, dt: height * bump(x, width))
    assert consistency(step=step, operator=operator).status == "pass"


@pytest.mark.parametrize(("stated", "status"), [(1, "pass"), (0, "inconclusive")])
def test_a_coefficient_that_doubles_within_a_cell_passes_only_if_stated(stated, status):
    def step(x, dt, v):
        L = sparse.diags(1 + bump(x, 0.03)) @ laplacian(x)
        return spsolve((sparse.identity(len(x)) - dt * L).tocsc(), v)

    def operator(u, t, x, control):
        diffusivity = 1 + stated * sp.exp(-(((x - 0.3) / 0.03) ** 2))
        return u(t, x).diff(t) + inside(x, 0, 1) * diffusivity * u(t, x).diff(x, 2)

    assert consistency(step=step, operator=operator).status == status


def stiff(reversion, diffusion, drift=1.0, source=1.0, theta=1.0):
    """Implicit steps that are far longer than the state needs to settle."""

    def step(x, dt, v):
        L = dt * upwind(-drift * reversion * x, diffusion, x[1] - x[0])
        known = v + (1 - theta) * L @ v + source * dt * (3 * x + np.cos(3 * x))
        return spsolve((sparse.identity(len(x)) - theta * L).tocsc(), known)

    def operator(u, t, x, control):
        moves = diffusion * u(t, x).diff(x, 2) - reversion * x * u(t, x).diff(x)
        return u(t, x).diff(t) + moves + 3 * x + sp.cos(3 * x)

    return Scheme(
        nodes=line(-1, 1, 20), horizon=10, steps=10, step=step,
        terminal=lambda x: np.cos(np.pi * x), interior=lambda x: abs(x) < 1, operator=operator,
        levels=3,
    )  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "status"),
    [
        (stiff(200, 1), "pass"),
        (stiff(2e4, 0), "pass"),
        (stiff(0, 1e5), "pass"),
        (stiff(2e4, 100, theta=0.5), "inconclusive"),
        (stiff(0, 1e5, theta=0.9), "inconclusive"),
        (stiff(2e4, 100, drift=1.02), "fail"),
        (stiff(0, 1e5, source=1.05), "fail"),
    ],
)
def test_a_stiff_step_is_judged_by_its_result(scheme, status):
    assert verify(scheme)["consistency.operator"].status == status


@pytest.mark.parametrize(
    ("stated", "coded", "status"),
    [(2e-3, 2e-3, "pass"), (2e-3, 0, "fail"), (5e-5, 5e-5, "inconclusive")],
)
def test_a_raised_diffusion_is_no_fault_while_the_cells_hide_it(stated, coded, status):
    def step(x, dt, v):
        h, right, left = x[1], np.roll(v, -1), np.roll(v, 1)
        spread = max(coded, h / 2) * (right - 2 * v + left) / h**2
        return v + dt * ((right - left) / (2 * h) + spread)

    def operator(u, t, x, control):
        return u(t, x).diff(t) + u(t, x).diff(x) + stated * u(t, x).diff(x, 2)

    scheme = Scheme(
        nodes=lambda level: np.linspace(0, 1, 20 * 2**level + 1)[:-1], period=1, horizon=0.2,
        steps=lambda level: 8 * 2**level + 4**level // 3, step=step, operator=operator,
        terminal=lambda x: np.sin(2 * np.pi * x), levels=3,
    )  # fmt: skip
    assert verify(scheme)["consistency.operator"].status == status


def test_a_stationary_scheme_that_raises_its_diffusion_is_left_open():
    def step(x, dt, v):
        right, one = sparse.csc_array(np.roll(np.eye(len(x)), 1, axis=1)), sparse.identity(len(x))
        # Upwinding is the central difference with a diffusion of h/2, above the stated one.
        return spsolve((one - (right - one) / x[1]).tocsc(), np.sin(2 * np.pi * x))

    def operator(u, t, x, control):
        v = u(t, x)
        return v.diff(x) + 0.002 * v.diff(x, 2) - v + sp.sin(2 * sp.pi * x)

    scheme = Scheme(
        nodes=lambda level: np.linspace(0, 1, 20 * 2**level + 1)[:-1], period=1, horizon=None,
        terminal=np.zeros_like, step=step, operator=operator,
    )  # fmt: skip
    check = verify(scheme)["consistency.operator"]
    assert (check.status, "nonzero limit" in check.summary) == ("inconclusive", True)
