from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from scipy import sparse

from tests.own_solvers import (
    chain,
    impulse,
    inside,
    put,
    steered,
)
from tests.support import failures, heat, laplacian
from verification import Action, Scheme, assert_verified, verify


def consistency(scheme):
    return verify(replace(scheme, quantity=None, levels=3))["consistency.operator"]


def on_a_circle(weights, term, **options):
    """u_t + term = 0, implicitly. ``weights(h)`` is the stencil, as (offset, weight) pairs."""

    def actions(x, dt):
        identity = sparse.identity(len(x), format="csr")
        L = sum(w * (identity[np.roll(range(len(x)), -m)] - identity) for m, w in weights(x[1]))
        return [Action("move", identity - dt * L, identity)]

    return Scheme(
        nodes=lambda level: np.arange(16 * 2**level) / (16 * 2**level),
        horizon=1,
        steps=2,
        terminal=np.sin,
        actions=actions,
        operator=lambda u, t, x, c: {"move": u(t, x).diff(t) + term(lambda y: u(t, y), x)},
        **{"period": 1} | options,
    )


@pytest.mark.parametrize("diffusion", [1, 1e-2, 1e-4])
@pytest.mark.parametrize("coded", [0, 1, 2])
def test_upwinding_does_not_hide_a_wrong_diffusion(diffusion, coded):
    scheme = on_a_circle(
        lambda h: [(1, 5 / h), (1, coded * diffusion / h**2), (-1, coded * diffusion / h**2)],
        lambda u, x: 5 * u(x).diff(x) + diffusion * u(x).diff(x, 2),
    )
    assert (consistency(scheme).status == "pass") == (coded == 1)


def test_an_error_that_only_the_finest_grid_shows_is_inconclusive():
    def advection(speed):
        return on_a_circle(lambda h: [(1, speed(h) / h)], lambda u, x: u(x).diff(x))

    finest = consistency(advection(lambda h: 1)).data["nodes"][-1]
    check = consistency(advection(lambda h: 2 if h < 1.5 / finest else 1))
    assert (check.status, check.witness["term"]) == ("inconclusive", "u_x")


def test_wrapping_around_needs_a_period_or_an_interior():
    def advection(**options):
        return on_a_circle(lambda h: [(1, 1 / h)], lambda u, x: u(x).diff(x), period=0, **options)

    check = consistency(advection())
    assert (check.status, check.witness["x"] > 0.9) == ("fail", True)
    assert "give period or interior" in check.summary
    report = verify(advection(interior=lambda x: x < x[-1]))
    assert report
    assert "1 nodes" in report.not_checked["consistency.operator[boundary]"]


@pytest.mark.parametrize(("rate", "status"), [(1, "pass"), (1.1, "fail")])
def test_a_jump_integral(rate, status):
    def trapezium(h):
        last = round(1 / 16 / h)
        return [(m, rate * h / (1 + (m == last))) for m in range(1, last + 1)]

    def jumps(u, x):
        return sp.Integral(u(x + (z := sp.Symbol("z"))) - u(x), (z, 0, sp.Rational(1, 16)))

    assert consistency(on_a_circle(trapezium, jumps)).status == status


@pytest.mark.parametrize(("obstacle", "status"), [(0.5, "pass"), (0.6, "fail")])
def test_a_penalty_is_held_to_its_limit(obstacle, status):
    def actions(x, dt):
        [free] = heat().actions(x, dt)
        return [free, Action("penalty", free.A + 100 * free.C, free.C, 100 * obstacle)]

    def operator(u, t, x, control):
        return heat().operator(u, t, x, control) | {"penalty": 0.5 - u(t, x)}

    assert consistency(heat(actions=actions, operator=operator)).status == status


def test_the_witness_gives_the_coefficients():
    check = consistency(heat(diffusivity=1.01))
    assert check.status == "fail"
    witness = check.witness
    assert (witness["discrete"], witness["continuous"]) == pytest.approx((1.01, 1))


def test_a_rough_grid():
    def nodes(level):
        widths = np.tile([1, 3], 10 * 2**level)
        return np.append(0, widths.cumsum()) / widths.sum()

    def as_if_uniform(x, dt):
        identity = sparse.identity(len(x))
        return [Action("diffuse", identity - dt * laplacian(np.linspace(0, 1, len(x))), identity)]

    terms = verify(heat(nodes=nodes))["consistency.operator"].data["terms"]
    assert {row["term"]: row["order"] for row in terms}["u_xxx"] == pytest.approx(1)
    wrong = verify(heat(nodes=nodes, actions=as_if_uniform))
    assert wrong["consistency.operator"].status == "fail"


def test_two_dimensions_and_symbolic_parameters():
    def nodes(level):
        line = np.linspace(0, 1, 4 * 2**level + 1)
        return np.array([(x, y) for x in line for y in line])

    def actions(points, dt):
        L = laplacian(np.unique(points[:, 0]))
        identity = sparse.identity(len(points))
        return [Action("diffuse", identity - dt * sparse.kronsum(3 * L, L), identity)]

    def operator(u, t, point, control):
        v, rates = u(t, *point), (1, sp.Symbol("nu"))
        inside = [sp.Piecewise((1, (z > 0) & (z < 1)), (0, True)) for z in point]
        parts = zip(rates, inside, point, strict=True)
        return {"diffuse": v.diff(t) + sum(rate * on * v.diff(z, 2) for rate, on, z in parts)}

    def status(nu):
        scheme = Scheme(
            nodes=nodes, axes=("x", "y"), horizon=1, steps=2, terminal=lambda p: p.sum(axis=1),
            actions=actions, operator=operator, parameters={"nu": nu},
        )  # fmt: skip
        return verify(scheme).status

    assert (status(3), status(1)) == ("pass", "fail")


def test_a_wrong_coefficient_fails_consistency_alone():
    found = failures(verify(heat(diffusivity=1.01)).checks)
    assert list(found) == ["consistency.operator"]
    assert found["consistency.operator"].witness["term"] == "u_xx"


@pytest.mark.parametrize("form", [{"scale": 100}, {"penalty": 100}])
def test_a_scaled_or_penalised_impulse_is_held_to_its_cost(form):
    assert_verified(impulse(**form), strict=True)
    check = verify(impulse(coded_cost=0.105, **form))["consistency.operator"]
    assert check.status == "fail"
    witness = check.witness
    assert (witness["action"], witness["term"]) == ("reset", "source")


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


def test_the_edge_is_blamed_only_where_it_is_the_cause():
    def everywhere(u, t, x, control):  # its error is largest at x = 1
        return heat().operator(u, t, x, control)["diffuse"] + x

    def at_the_edge(u, t, x, control):
        return heat().operator(u, t, x, control)["diffuse"] + 1 - inside(x, 0, 1)

    inner, edge = (
        verify(heat(operator=o, quantity=None))["consistency.operator"]
        for o in (everywhere, at_the_edge)
    )
    assert (inner.status, 0 < inner.witness["x"] < 1) == ("fail", True)
    assert (edge.status, edge.witness["x"] in (0, 1)) == ("fail", True)
    summaries = [inner.summary, edge.summary]
    assert ["boundary rows" in summary for summary in summaries] == [False, True]
    assert not any(word in summary for summary in summaries for word in ("period", "interior"))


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


def test_a_constant_under_an_error_that_still_halves_is_no_pass():
    scheme = on_a_circle(
        lambda h: [(1, 5 / h), (1, 2e-5 / h**2), (-1, 2e-5 / h**2)], lambda u, x: 5 * u(x).diff(x)
    )
    check = consistency(scheme)
    assert (check.status, check.witness["term"]) == ("inconclusive", "u_xx")
    *_, before, last = check.witness["errors"]
    assert before / last == pytest.approx(2, abs=0.1)


def test_an_error_that_falls_too_slowly_is_no_pass():
    check = consistency(on_a_circle(lambda h: [(1, (1 + h**0.25) / h)], lambda u, x: u(x).diff(x)))
    assert (check.status, check.witness["term"]) == ("inconclusive", "u_x")
    assert np.diff(np.log2(check.witness["errors"])) == pytest.approx([-0.25, -0.25])


def test_a_cost_that_the_operator_forgets_fails_even_if_its_error_overflows():
    def operator(u, t, x, control):  # at x = 0 nothing is left to set the scale of the row
        return impulse().operator(u, t, x, control) | {"reset": u(t, 0) - u(t, x)}

    check = consistency(replace(impulse(coded_cost=5), operator=operator))
    witness = check.witness
    assert (check.status, witness["action"], witness["term"]) == ("fail", "reset", "source")
    assert (witness["x"], witness["errors"]) == (0, [None] * 3)


@pytest.mark.parametrize(("cost", "status"), [(1, "inconclusive"), (1.1, "fail")])
def test_the_rows_of_a_run_that_breaks_down_can_convict_but_not_acquit(cost, status):
    def improve(q, dt, v):
        best = chain().improve(q, dt, v)
        return replace(best, c=cost * best.c + 0 * np.sqrt(v + 4))

    check = consistency(chain(improve=improve))
    assert (check.status, check.witness["x"]) == (status, 3)
