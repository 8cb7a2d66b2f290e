from functools import cache

import numpy as np
import pytest
import sympy as sp

from scheme import InputError
from scheme.equation import history
from tests.engine_defects import DEFECTS, seeded
from tests.equations import equation
from tests.known_quantities import FAMILIES, case, exchange_option
from verification import Equation, Found, Inf, Sup

t, S, x, z, q, a, r, bid, cost = sp.symbols("t S x z q a r bid cost")
u = sp.Function("u")
v = u(t, S)


@cache
def solved(name):
    return equation(name).solve()


def covers(estimate, value):
    return bool(np.all(np.abs(np.subtract(estimate.value, value)) <= estimate.error))


@pytest.mark.slow
@pytest.mark.parametrize("family", [each for each in FAMILIES if each is not exchange_option])
def test_known_quantities_lie_within_their_errors(family):
    stated, known = case(family, 1)
    found = stated.solve()
    for kind, ask, value in known:
        estimate = ask(found)
        assert covers(estimate, value) and estimate.error < max(0.25 * abs(value), 1e-3), (
            kind,
            estimate,
        )


def test_the_unknown_at_the_point_is_the_value():
    found, in_the_long_run = solved("american_put"), solved("long_run")
    assert isinstance(found, Found)
    assert vars(found.evaluate(v)) == {"value": found.value, "error": found.error}
    assert in_the_long_run.evaluate(cost, x=1).value == in_the_long_run.value
    assert covers(in_the_long_run.evaluate(u(x), x=[0, 1]), [0, 1])


def test_arrays_broadcast_and_agree_with_single_points():
    found = solved("american_put")
    table = found.evaluate(v.diff(S) + r * t, t=[[0], [0.1], [0.25]], S=[95, 105])
    assert table.value.shape == table.error.shape == (3, 2)
    assert table.value[1, 0] == pytest.approx(found.evaluate(v.diff(S), t=0.1, S=95).value + 0.01)
    assert covers(found.evaluate(v, t=0.25, S=[50, 150]), [50, 0])
    assert found.evaluate(v, S=[]).value.shape == (0,)


def test_an_expression_may_read_the_unknown_elsewhere():
    found, h = solved("two_depths"), sp.Function("h")
    depth = found.evaluate(1 / 1.5 + h(t, q) - h(t, q + 1), t=1, q=[2, 5])
    assert depth.value[0] == pytest.approx(found.evaluate(bid, t=1, q=2).value, abs=1e-6)
    assert np.isnan(depth.value[1])
    both = found.evaluate(sp.Max(h(t, q), h(t, q - 1)), q=3)
    assert both.value == pytest.approx(found.evaluate(h(t, q), q=2).value)


def test_a_derivative_that_jumps_has_an_error_of_the_size_of_its_jump():
    found = solved("american_put")
    [edge] = found.boundaries(S)
    assert found.evaluate(v.diff(S, 2), S=edge.value).error > 0.03  # it jumps by 0.062
    assert found.evaluate("choice", S=[edge.value, 95]).error.round(1).tolist() > [0.9, 0.0]


def test_a_control_is_nan_where_it_is_not_in_use():
    targets = solved("reset").evaluate("y", x=[0, 2.5])
    assert np.isnan(targets.value[0]) and abs(targets.value[1]) <= targets.error[1] < 0.01


def test_the_errors_do_not_trust_the_scheme():
    [defect] = (each for each in DEFECTS if each.description == "diffusion 0.5 % too large")
    stated, known = case(FAMILIES[0], 1)
    with seeded(defect):
        found = stated.solve(2e-3, max_work=3e5)
        estimates = [ask(found) for _, ask, _ in known[:4]]
        edge = equation("american_put").solve(1e-4, max_work=2e6).boundaries(S)[0]
    assert all(map(covers, estimates, (each.value for each in known))) and covers(edge, 89.748)


def test_a_diffusion_that_upwinding_hides_is_in_the_error_of_a_mean():
    """The value is linear, so it cannot tell."""
    w = u(t, x)
    transport = Equation(
        w.diff(t) + w.diff(x) + 2e-4 * w.diff(x, 2),
        domain={x: (-2, 4)},
        horizon=1,
        terminal=x,
        boundary={x: "dropped"},
        at={x: 0},
    )
    found = transport.solve(1e-4, of=lambda found: found.mean((x - 1) ** 2), max_work=3e5)
    assert covers(found.mean((x - 1) ** 2), 4e-4)


def test_a_tie_is_no_region():
    put = equation("american_put")
    [hold] = (term for term in put.expression.args if term.has(sp.Derivative))
    wide = {"domain": {S: (0, 1000)}, "expression": Sup(hold=hold, stop=sp.Max(100 - S, 0) - v)}
    [edge] = put.replace(**wide).solve().boundaries(S, t=0.2)
    assert (edge.below, edge.above, edge.control) == ("stop", "hold", "choice")
    assert 92 < edge.value < 95


def test_a_boundary_across_a_tie_covers_it():
    gain = sp.Piecewise((x + 0.2, x < -0.2), (x - 0.3, x > 0.3), (0, True))
    w = u(x)
    stated = Equation(
        w.diff(x, 2) - w + Sup(a * gain, (a, [0, 1])),
        domain={x: (-1, 1)},
        boundary={x: sp.Eq(w, 0)},
    )
    [edge] = stated.solve().boundaries(x)
    assert (edge.below, edge.above) == ("a = 0", "a = 1") and covers(edge, [-0.2, 0.3])
    assert edge.error < 0.3


def test_boundaries_along_whole_numbers_and_round_a_circle():
    w = u(x, z)
    stated = Equation(
        w.diff(x, 2) - w + Sup(a * (sp.cos(x) - (z - 1) / 2), (a, [0, 1])),
        domain={x: (np.pi / 2 - 1e-3, 5 * np.pi / 2 - 1e-3), z: range(5)},
        boundary={x: "periodic"},
    )
    found = stated.solve()
    edges = found.boundaries("x", z=1)
    assert list(map(covers, edges, [np.pi / 2, 3 * np.pi / 2])) == [True, True]
    assert [(each.value, each.error) for each in found.boundaries(z, x=6)] == [(2.5, 0)]


def test_a_bang_bang_control_has_boundaries():
    low, high = solved("butterfly").boundaries(S)
    assert (low.below, low.above, high.above) == ("sigma = 0.15", "sigma = 0.25", "sigma = 0.15")
    assert solved("long_run").boundaries(x) == []


def test_the_density_loses_what_stops_and_nothing_else():
    put, depths = solved("american_put"), solved("two_depths")
    by_time = put.density([0.1, 0, 0.25])
    assert by_time.shape == (3, *put.values.shape) and by_time.min() >= 0
    assert by_time[1].max() == pytest.approx(1) and 1 > by_time[0].sum() > by_time[2].sum() > 0.4
    assert put.density() == pytest.approx(by_time[2])
    assert depths.density(2).sum() == pytest.approx(1, abs=1e-9)
    assert solved("huggett").density().sum(axis=0) == pytest.approx([0.6, 0.4])


def regimes(rate, stop=0):
    w = u(x, z)
    hjb = w.diff(x, 2) - w + x + rate * (u(x, sp.Min(z + 1, 2)) - w)
    return Equation(
        sp.Piecewise((-w, z < 0), (hjb + stop * sp.Max(1 - z, 0) * (u(x, -1) - w), True)),
        domain={x: (0, 1), z: range(-stop, 3)},
        boundary={x: "periodic"},
        at={z: 0},
    ).solve(0.01)


def test_a_stationary_law_is_unique_or_refused():
    assert regimes(1).mean(z).value == pytest.approx(2)
    assert regimes(3, stop=1).density().sum() == pytest.approx(3 / 4)
    with pytest.raises(InputError, match=r"not unique.*z = 0.*z = 1"):
        regimes(0).density()
    with pytest.raises(InputError, match="no stationary distribution"):
        solved("dividends").mean(x)


def test_steps_are_solved_again_when_few_can_be_held(monkeypatch):
    times = np.linspace(0, 0.25, 9)
    whole = equation("american_put").solve().evaluate(v, t=times)
    monkeypatch.setattr(history, "MOST_HELD", 1000)
    found = equation("american_put").solve()
    assert found.evaluate(v, t=times).value == pytest.approx(whole.value, abs=1e-7)
    assert (
        sum(step.v.size for step in found._estimator.grid_runs[0].family._store.steps.values())
        < 600
    )


def test_the_tolerance_can_be_for_another_quantity():
    def edges(found):
        return found.boundaries(x)

    rough, found = solved("reset"), equation("reset").solve(1e-4, of=edges)
    assert found.reached and found.tol == 1e-4 and "quantity" in repr(found)
    assert max(each.error for each in edges(found)) <= 1e-4 < edges(rough)[0].error
    assert covers(edges(rough)[0], edges(found)[0].value) and covers(rough, found.value)
    by_default = equation("reset").solve(of=edges)
    assert by_default.reached and by_default.tol == 2e-3


@pytest.mark.parametrize(
    ("of", "reason"),
    [
        (lambda found: found.boundaries(x)[5], "no estimate on 4 grids"),
        (lambda found: found.evaluate(u(x).diff(x, 2), x=1.66246), "did not halve"),
    ],
)
def test_a_quantity_that_cannot_be_had_is_not_reached(of, reason):
    found = equation("reset").solve(1e-6, of=of)
    assert not found.reached and reason in found.reason


def test_too_few_grids_give_no_finite_error():
    found = equation("american_put").solve(max_work=1)
    assert found.evaluate(v.diff(S)).error == found.boundaries(S)[0].error == np.inf
    assert found.mean(S, 0.1).error == np.inf


@pytest.mark.parametrize(
    ("name", "ask", "cause"),
    [
        ("american_put", lambda found: found.evaluate(v, S=[100, 201]), "S = 201 is outside"),
        ("american_put", lambda found: found.evaluate(v, t=0.3), "t = 0.3 is outside"),
        ("american_put", lambda found: found.evaluate(v, S=np.nan), "S = nan is outside"),
        ("american_put", lambda found: found.evaluate(v, S="high"), "S must be a number"),
        ("american_put", lambda found: found.evaluate(v, s=90), "did you mean 'S'"),
        ("american_put", lambda found: found.evaluate(v, S=[1, 2], t=[0] * 3), "do not broadcast"),
        ("american_put", lambda found: found.evaluate(v + x), "unknown symbol 'x'"),
        ("american_put", lambda found: found.evaluate(u(0.1, S)), "another time"),
        ("american_put", lambda found: found.evaluate(sp.Function("w")(t, S)), "not the unknown"),
        ("american_put", lambda found: found.evaluate(v.diff(t, 2)), "cannot be evaluated"),
        ("american_put", lambda found: found.evaluate(Inf(a * v, (a, 0, 1))), "over an interval"),
        ("american_put", lambda found: found.evaluate([v]), "must be a sympy expression"),
        ("american_put", lambda found: found.boundaries(S, S=1), "do not give it a value"),
        ("american_put", lambda found: found.boundaries(S, t=[0, 0.1]), "not arrays"),
        ("american_put", lambda found: found.density(-1), "t = -1 is outside"),
        ("two_depths", lambda found: found.evaluate(bid, q=0.5), "the integers"),
        ("reset", lambda found: found.boundaries(t), "no time t"),
        ("reset", lambda found: found.mean("y"), "only where it is in use"),
        ("reset", lambda found: found._equation.solve(of=1), "must be a function"),
        ("reset", lambda found: found._equation.solve(of=lambda f: f.value), "Leave out .value"),
    ],
)
def test_bad_input_is_named(name, ask, cause):
    with pytest.raises(InputError, match=cause):
        ask(solved(name))
