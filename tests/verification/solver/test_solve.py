"""``Equation.solve``: its values, its error, and its indifference to how things are written."""

import dataclasses

import numpy as np
import pytest
import sympy as sp

from scheme import Grid, Model, solve
from tests.equations import GALLERY, equation
from tests.random_equations import KINDS, case
from verification import Equation, Inf, Sup, market_equation

t, x, y, q, a = sp.symbols("t x y q a")
u = sp.Function("u")
v = u(t, x)
QUICK = ("american_put", "huggett", "two_depths", "long_run", "dividends", "reset", "minimum_time")


@pytest.mark.parametrize("name", QUICK)
def test_the_gallery_reaches_its_values(name):
    known = GALLERY[name]
    found = equation(name).solve(known.tol)
    assert found.reached
    assert abs(found.value - known.value) <= found.error + known.doubt <= known.tol + known.doubt


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(KINDS)), ids=[kind.__name__ for kind in KINDS])
def test_the_error_holds_for_each_kind_of_term(seed):
    _, stated, value, _ = case(2000 + seed)
    found = stated.solve(0.05)
    assert found.reached
    assert abs(found.value - value) <= found.error


def test_a_tolerance_out_of_reach_is_not_reached_and_says_why():
    found = equation("american_put").solve(1e-6, max_work=1e6)
    assert not found.reached
    assert "work limit" in found.reason
    assert abs(found.value - GALLERY["american_put"].value) < found.error


@pytest.mark.parametrize("where", [t, x])
def test_a_peak_between_the_nodes_is_not_taken_for_nothing(where):
    source = sp.exp(-(((where - 0.83) / 2e-4) ** 2))
    arguments = {"domain": {x: (0, 1)}, "horizon": 1, "terminal": 0, "boundary": {x: "dropped"}}
    found = Equation(v.diff(t) + v.diff(x, 2) + source, **arguments).solve(1e-5, max_work=2e5)
    mass, k = 2e-4 * np.sqrt(np.pi), np.pi * np.arange(1, 2001)
    # In x the ends absorb, and Green's function is that of an exit time less what comes after T.
    later = (2 * np.sin(0.5 * k) * np.sin(0.83 * k) * np.exp(-(k**2)) / k**2).sum()
    assert abs(found.value - mass * (1 if where == t else 0.5 * 0.17 - later)) <= found.error
    assert found.reached == (found.error <= 1e-5)


def test_a_diffusion_that_upwinding_hides_is_in_the_error():
    stated = Equation(
        v.diff(t) + v.diff(x) + 2e-4 * v.diff(x, 2),
        domain={x: (0, 1)},
        horizon=0.1,
        terminal=sp.cos(2 * sp.pi * x),
        boundary={x: "periodic"},
        at={x: 0.9},
    )
    found = stated.solve(1e-2)
    assert abs(found.value - np.exp(-2e-5 * 4 * np.pi**2)) <= found.error < 1e-2


def test_controls_come_by_name_with_the_grid():
    found = equation("long_run").solve(1e-3)
    nodes, near = found.grid["x"], np.abs(found.grid["x"]) < 1
    assert found.values[near] == pytest.approx(nodes[near] ** 2, abs=0.02)
    assert found.controls["a"][near] == pytest.approx(-nodes[near], abs=0.02)


DRIFT, NOISE, JUMP = v.diff(x), v.diff(x, 2) / 50, u(t, x / 2) - v
PLAIN = v.diff(t) + NOISE + DRIFT + JUMP + Sup(a * DRIFT - a * JUMP / 2 - a**2, (a, -2, 2))
REWRITTEN = {
    "inside": Sup(v.diff(t) + NOISE + (1 + a) * DRIFT + (1 - a / 2) * JUMP - a**2, (a, -2, 2)),
    "flipped": -v.diff(t) - NOISE + Inf(a**2 - (1 + a) * DRIFT - (1 - a / 2) * JUMP, (a, -2, 2)),
    "factored": -(1 + x) * 1000 * PLAIN,
    "an equality": sp.Eq(-v.diff(t), PLAIN - v.diff(t)),
}


@pytest.mark.parametrize("form", REWRITTEN)
def test_the_scheme_is_the_same_however_it_is_written(form):
    plain = Equation(
        PLAIN, domain={x: (0, 1)}, horizon=1, terminal=sp.sin(5 * x), boundary={x: "dropped"}
    )
    ours, theirs = (e.scheme().solve() for e in (plain, plain.replace(expression=REWRITTEN[form])))
    assert theirs[0] == pytest.approx(ours[0], abs=1e-12)
    assert theirs[1] == pytest.approx(ours[1], abs=1e-8)  # the search's tolerance in each step


def test_it_is_frozen_and_replace_changes_a_copy():
    put = equation("american_put")
    with pytest.raises(dataclasses.FrozenInstanceError):
        put.horizon = 1
    assert (put.replace(horizon=1).horizon, put.horizon) == (1, 0.25)


@pytest.mark.filterwarnings("ignore::scheme.ManipulationWarning")
@pytest.mark.parametrize(
    "changes",
    [
        {"own_impact": True, "terminal_penalty": 0.002},
        {"market_orders": False, "fee": 0, "buy_rate": 3},
    ],
)
def test_the_market_equation_is_the_problem_that_the_engine_solves(changes):
    model = Model(horizon=1, max_inventory=1, mean_reversion=20, **changes)
    coarse, fine = (
        solve(model, Grid(alpha_points=n + 1, steps=n), check_domain=False).value_at_origin
        for n in (400, 800)
    )
    found = market_equation(model).solve(1e-3)
    assert abs(found.value - fine) <= found.error + 2 * abs(fine - coarse) < fine / 20


@pytest.mark.parametrize(
    "seed",
    [3036, 3142],
    ids=["a free boundary keeps its node", "the first order in time shows late"],
)
def test_an_error_that_regular_changes_hide_is_covered(seed):
    _, stated, value, tol = case(seed)
    found = stated.solve(tol)
    assert abs(found.value - value) <= found.error <= tol


@pytest.mark.parametrize(("name", "kept"), [("american_put", "nodes"), ("merton", "steps")])
def test_the_last_grid_is_finer_only_where_that_is_needed(name, kept):
    found = equation(name).solve(tol := 4e-4)
    *_, before, last = found._solved.refined.stored["studies"]["both"]["levels"]
    assert before[kept] == last[kept]
    assert "order" not in last
    assert abs(found.value - GALLERY[name].value) <= found.error <= tol
