"""The search over an interval, against brute force. Each node has its own p."""

import numpy as np
import pytest
import sympy as sp

from scheme.actions import EPSILON
from scheme.equation.codegen.formulas import Formulas
from scheme.equation.codegen.graph import Function, Graph
from scheme.equation.discretisation import Discretisation
from scheme.equation.search import objective as search
from scheme.equation.search.interval import OVER_AN_INTERVAL
from scheme.equation.search.objective import AGAIN, IF_ALLOWED, KEEP, NEARBY, PRECISION, THOROUGH
from tests.scheme.equation.loops import by_the_loop, given

a, p = sp.symbols("a p", real=True)
P = np.random.default_rng(0).uniform(0.05, 0.95, 24)
INF = np.inf


def size_of(objective):
    return sum(sp.Abs(term, evaluate=False) for term in sp.Add.make_args(objective))


def searched(objective, low, high, current=np.nan, mode=THOROUGH, piece=0, row_size=INF):
    """The best control, and whether the objective is unbounded. A row of infinite size never holds
    a control back."""
    graph = Graph()
    formulas = Formulas(graph, {a: (tried := graph.variable()), p: given(graph, "p")}, {})
    function = Function(tried, tuple(map(formulas, (objective, size_of(objective), piece))))
    # As settings, so that one compiled loop serves every range and mode.
    settings = {
        "mode": mode,
        "low": low,
        "high": high,
        "cells": Discretisation.scanned,
        "size": row_size,
    }
    mode, low, high, cells, size = map(graph.setting, settings)
    arguments = [mode, low, high, given(graph, "current"), cells, size]
    results = graph.call(OVER_AN_INTERVAL, arguments, function)
    wanted = [results[search.BEST], results[search.IS_UNBOUNDED]]
    return by_the_loop(graph, wanted, P.size, {"p": P, "current": current + 0 * P}, settings)


def at(objective, controls):
    """−∞ where it is not allowed."""
    with np.errstate(all="ignore"):
        found = sp.lambdify((a, p), objective, "numpy", docstring_limit=0)(controls, P) + 0 * P
    return np.where(np.isfinite(found), found, -INF)


def by_brute_force(objective, low, high):
    """The best of many even and geometric steps, and then of ever finer ones around it."""
    sizes = np.geomspace(1e-15, 1e15, 1500)
    even = np.linspace(max(low, -10), min(high, 10), 3000)
    tried = np.unique(np.clip([*-sizes, *even, *sizes], low, high))[:, None] + 0 * P
    for _ in range(6):
        k = at(objective, tried).argmax(axis=0)
        left, best, right = (
            tried[np.clip(k + side, 0, len(tried) - 1), np.arange(P.size)] for side in (-1, 0, 1)
        )
        tried = np.linspace(left, right, 201)
    return best


def assert_is_best(found, objective, low, high):
    best = by_brute_force(objective, low, high)
    assert ((low <= found) & (found <= high)).all()
    allowed = (PRECISION + 8 * EPSILON) * at(size_of(objective), best)
    assert (at(objective, best) - at(objective, found) <= allowed).all()


def only(objective, is_allowed):
    return sp.Piecewise((objective, is_allowed))


CASES = {
    "a parabola": (2 * a * p - a**2, -1, 2),
    "a smooth peak": (a * sp.exp(-a / p), 0, 3),
    "a flat peak": (1 - (a - p) ** 4, -1, 2),
    "at the low end": (-a * p - a**2, 0, 1),
    "at the high end": (sp.exp(a * p), -1, 1),
    "at either end": (1 + (a - p) ** 2, 0, 1),
    "just inside an end": (1e-6 - (a - 1 - p / 1000) ** 2, 1, 2),
    "a kink": (1 - abs(a - p), -1, 2),
    "a lopsided kink": (1 + sp.Min(100 * (a - p), (p - a) / 100), -1, 2),
    "several peaks": (sp.cos(12 * (a - p)) - (a - 0.5) ** 2, -0.5, 1.5),
    "several kinks": (2 + sp.Max(-abs(a - p), p - 0.5 - 2 * abs(a + 1)), -2, 2),
    "at 1e-11 of its range": (sp.sqrt(a) - a / sp.sqrt(4e-11 * p), 0, 1),
    "at 1e-11, without an end": (sp.sqrt(a) - a / sp.sqrt(4e-11 * p), 0, INF),
    "at 5e8": (sp.log(a) - a / (5e8 * p), 0, 1e12),
    "at 5e8, without an end": (sp.log(a) - a / (5e8 * p), 0, INF),
    "far from 0": (1 - (a - 1e4 - p) ** 2, 1e4, 1e4 + 1),
    "no low end": (a * p - sp.exp(a), -INF, 1),
    "no end at all": (100 * a * (p - 0.5) - a**2, -INF, INF),
    "no end and two peaks": (2 * a**2 - a**4 + a * (p - 0.5), -INF, INF),
    "a root that is not real": (sp.sqrt(a - p) - a, -2, 2),
    "at the edge of what is allowed": (only(2 - a, a >= p), -1, 2),
    "allowed in the middle": (only(1 + a, abs(a - p) <= 0.2), -2, 2),
    "allowed on both sides": (only(2 - (a - p) ** 2, abs(a - 0.5) >= 0.6), -2, 2),
    "allowed only far away": (sp.log(a - 1000) - a * p / 1000, 0, INF),
    "a single point": (a * p, 2, 2),
}


def starts(low, high):
    return np.random.default_rng(1).uniform(max(low, -5), min(high, max(low, 0) + 5), P.size)


@pytest.mark.parametrize("is_new", [True, False], ids=["new", "from a control"])
@pytest.mark.parametrize("name", CASES)
def test_it_finds_the_best_control(name, is_new):
    found, is_unbounded = searched(*CASES[name], np.nan if is_new else starts(*CASES[name][1:]))
    assert_is_best(found, *CASES[name])
    assert not is_unbounded.any()


def test_a_new_search_finds_the_scale_of_a_peak_that_underflows_elsewhere():
    objective = a * sp.exp(-a / (1e-11 * p))
    assert_is_best(searched(objective, 0, INF)[0], objective, 0, INF)


def test_it_looks_past_a_corner_for_a_second_peak_in_the_same_cell():
    objective = 1 + abs(a) / 20 - a**2 + (p - 0.5) * a / 100
    side = sp.Piecewise((1, a > 0), (0, True))
    found, _ = searched(objective, -1, 1.1, np.where(P > 0.5, -0.025, 0.025), piece=side)
    assert_is_best(found, objective, -1, 1.1)


@pytest.mark.parametrize("mode", [IF_ALLOWED, NEARBY, AGAIN, THOROUGH])
@pytest.mark.parametrize(("low", "high"), [(-5, 5), (0, INF), (-INF, INF)])
def test_the_current_control_never_gives_way_to_a_worse_one(low, high, mode):
    rugged = sp.sin(300 * a * p) + sp.cos(47 * a) - abs(a) / 3
    current = starts(low, high)
    found, _ = searched(rugged, low, high, current, mode, row_size=1)
    assert (at(rugged, found) >= at(rugged, current)).all()
    # No scan could find this peak, which only the current control is on.
    needle = sp.Piecewise((3, abs(a - p) < 1e-9), (rugged, True))
    assert (at(needle, searched(needle, low, high, P, mode, row_size=1)[0]) == 3).all()


def test_each_mode_searches_as_far_as_it_says():
    objective = only(sp.Max(1 - (a + 1) ** 2, 2 - 4 * (a - 1) ** 2), a > -1.8)
    # A smooth peak is placed to the root of the precision of its height.
    for mode, expected in {KEEP: -0.5, IF_ALLOWED: -0.5, NEARBY: -1, AGAIN: 1, THOROUGH: 1}.items():
        assert searched(objective, -2, 2, -0.5, mode)[0] == pytest.approx(expected, abs=3e-6)
    for mode, expected in {KEEP: -1.9, IF_ALLOWED: 1, NEARBY: 1}.items():
        assert searched(objective, -2, 2, -1.9, mode)[0] == pytest.approx(expected, abs=3e-6)


def test_a_control_outside_its_range_is_brought_back():
    assert (searched(a * p, 0, 1, current=5, mode=NEARBY)[0] == 1).all()


@pytest.mark.parametrize("case", [(a * p, 1, 0), (sp.log(a - 2), 0, 1), (sp.log(-1 - a), 0, INF)])
def test_there_is_no_control_if_none_is_allowed(case):
    assert np.isnan(searched(*case, current=0.5)[0]).all()


@pytest.mark.parametrize("objective", [a * p, sp.log(a), sp.sqrt(a) * p])
def test_a_rise_without_limit_is_flagged_and_followed_only_in_steps(objective):
    found, is_unbounded = searched(objective, 0, INF, current=1, row_size=1)
    assert is_unbounded.all()
    assert ((found > 1) & (found < 1e4)).all()  # by then each has gained the row's size


def test_a_rise_towards_a_limit_is_not_flagged():
    assert not searched(p - 1 / (1 + a), 0, INF, current=1, row_size=1)[1].any()


def test_a_control_that_is_held_back_still_arrives():
    objective, found = sp.log(a) - a / (5e8 * p), 1.0
    for _ in range(12):  # it grows at least eightfold, and 8**10 > 5e8
        found, is_unbounded = searched(objective, 0, INF, found, row_size=1e-3)
        assert not is_unbounded.any()
    assert_is_best(found, objective, 0, INF)
