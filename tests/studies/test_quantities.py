"""Derivatives, controls, boundaries and means against their closed forms."""

import time
from itertools import chain

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq

from scheme import Model
from tests.equations import equation
from tests.hard_equations import fast_switching_income
from tests.known_quantities import FAMILIES, case
from verification import market_equation, thresholds

t, S, alpha = sp.symbols("t S alpha")
SEEDS = range(100, 112)


def test_the_errors_cover_the_truth_and_are_not_far_above_it():
    ratios = {}
    for family in FAMILIES:
        for seed in SEEDS:
            stated, known = case(family, seed)
            found = stated.solve(max_work=2e7)
            found = stated.solve(found.tol / 10, max_work=5e6) if seed % 2 else found
            for kind, ask, value in known:
                estimate = ask(found)
                true = max(abs(estimate.value - value), np.finfo(float).tiny)
                ratios.setdefault(kind, []).append(estimate.error / true)
    ratios["all"] = every = np.concatenate(list(ratios.values()))
    for kind, each in ratios.items():
        print(f"| {kind} | {len(each)} | {np.sum(np.less(each, 1))} | {np.median(each):.0f} |")
    assert every.size >= 400 and np.sum(~(every >= 1)) <= every.size / 100
    assert np.median(every) <= 20


v = sp.Function("u")(t, S)
# With the doubt of each value's last digit.
OF_THE_PUT = {
    "delta": (lambda found: found.evaluate(v.diff(S)), -0.428002, 1e-5, 1e-6),
    "gamma": (lambda found: found.evaluate(v.diff(S, 2)), 0.045932, 1e-5, 1e-6),
    "later delta": (lambda found: found.evaluate(v.diff(S), t=0.1, S=95), -0.751984, 2e-5, 1e-6),
    "later gamma": (lambda found: found.evaluate(v.diff(S, 2), t=0.1, S=95), 0.064501, 1e-5, 1e-6),
    "exercise": (lambda found: found.boundaries(S)[0], 89.748, 5e-3, 1e-3),
    "later exercise": (lambda found: found.boundaries(S, t=0.1)[0], 91.051, 5e-3, 1e-3),
}


@pytest.mark.parametrize("name", OF_THE_PUT)
def test_the_put_against_an_integral_equation(name):
    (ask, value, tol, doubt), started = OF_THE_PUT[name], time.process_time()
    estimate = ask(found := equation("american_put").solve(tol, of=ask))
    print(name, estimate, f"{time.process_time() - started:.1f} s")
    assert found.reached and abs(estimate.value - value) - doubt <= estimate.error <= tol


def test_the_rate_that_clears_huggetts_market():
    stated, started = fast_switching_income(), time.process_time()

    [a, _] = stated.domain

    def wealth(rate):
        saver = stated.replace(expression=stated.expression.xreplace({sp.Float(0.03): rate}))
        return saver.solve(1e-4, of=lambda found: found.mean(a)).mean(a).value

    rate = brentq(wealth, 0.02, 0.045, xtol=1e-5)
    print(rate, f"{time.process_time() - started:.1f} s")
    assert abs(rate - 0.0361) <= 1e-4


@pytest.mark.parametrize("model", [Model(), Model(fee=0.002, max_inventory=2, horizon=1)])
def test_boundaries_are_the_market_models_thresholds(model):
    table, keys = thresholds(model), {"ask": "ask_below", "bid": "bid_above"}
    states = [row["q"] for row in table.thresholds]

    def lines(found):
        return [found.boundaries(alpha, q=q) for q in states]

    found = market_equation(model).solve(0.5, of=lambda found: [*chain(*lines(found))])
    assert found.reached
    for row, errors, line in zip(table.thresholds, table.errors, lines(found), strict=True):
        assert len(line) == sum(row[key] is not None for key in row) - 1
        for each in line:
            key = keys.get(each.control) or ("buy_above" if each.value > 0 else "sell_below")
            assert abs(each.value - row[key]) <= each.error + errors[key], (row, each)
