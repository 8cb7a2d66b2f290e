"""Whatever the search hands over, the lower bound is true."""

import math
from dataclasses import replace

import numpy as np
import pytest

from scheme import Model
from verification import enclose
from verification.market.checks.stationary import pairs_hold
from verification.market.checks.suite import ALL_TERMS
from verification.market.defects.bounds import BOUND_DEFECTS
from verification.market.defects.mutation import seeded
from verification.market.enclosure.checker import admissible
from verification.market.enclosure.checker.admissible import Layer, Repeated, Strategy
from verification.market.enclosure.checker.bounds import Checker
from verification.market.enclosure.checker.periods import Period

MODEL = replace(ALL_TERMS.model, horizon=10, market_orders=False)
QUOTING = np.ones((3, 5, 3), dtype=np.int8) * np.array([1, 1, 0], dtype=np.int8)[:, None, None]
# With each, a proved upper bound on its value, from ``enclose`` at the default work.
DEFECTS = {
    "lower-barred-orders": (Model(market_orders=False, buy_impact=300, sell_impact=300), 1.7e-6),
    "lower-long-period": (Model(horizon=100), 0.3479),
}


def checked(limit=1, times=(0, 2), tables=(QUOTING,), points=5, repeats=True, **changes):
    period = Period(0.5, 1.0, True, QUOTING)
    period = period._replace(**{k: changes.pop(k) for k in period._fields if k in changes})
    repeated = Repeated(period, np.zeros((5, 3, 2)), 8, [1, 2])._replace(**changes)
    layer, checker = Layer(1.0, points, np.array(times), tables), Checker(MODEL, 0.3, 1)
    bound = checker.lower_from(Strategy(limit, layer, repeated if repeats else None))
    return bound.value, checker.refusal


@pytest.mark.parametrize("changes", [{}, {"repeats": False, "times": (0, 10)}])
def test_an_admissible_strategy_is_valued(changes):
    value, refusal = checked(**changes)
    assert refusal is None and -math.inf < value < enclose(MODEL, alpha=0.3, q=1, max_work=0).upper


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"limit": 3}, "limit"),
        ({"limit": 0}, "limit"),
        ({"limit": 2}, "misshapen"),
        ({"tables": [QUOTING + 1]}, "market orders"),
        ({"actions": QUOTING - 1}, "market orders"),
        ({"times": (1, 2)}, "horizon"),
        ({"times": (0, 3, 2), "tables": [QUOTING] * 2}, "horizon"),
        ({"repeats": False}, "add up to T"),
        ({"times": (0, 2.001)}, "add up to T"),
        ({"length": 1 + 2**-52}, "add up to T"),
        ({"number": 2.5, "length": 3.2, "runs": []}, "add up to T"),
        ({"runs": [9]}, "add up to T"),
        ({"runs": [3, -1]}, "add up to T"),
        ({"length": math.nan}, "not positive"),
        ({"spacing": -0.5}, "grid"),
        ({"points": 4}, "grid"),
        ({"lines": np.zeros((5, 1, 2))}, "misshapen"),
    ],
)
def test_an_inadmissible_strategy_is_refused(changes, why):
    value, refusal = checked(**changes)
    assert value == -math.inf and why in refusal


def test_an_observation_sees_no_more_than_the_noise():
    assert checked(observes=2) == checked(observes=True) != checked(observes=False)


@pytest.mark.parametrize("name", DEFECTS)
def test_a_defect_of_the_search_widens_the_interval_and_fails_a_check(name, monkeypatch):
    (model, most), defect = DEFECTS[name], next(each for each in BOUND_DEFECTS if each.id == name)
    with seeded(defect):
        refused = enclose(model, max_work=1e7)
        assert refused.lower <= most
        assert pairs_hold(ALL_TERMS.model).status == "fail"
        monkeypatch.setattr(admissible, "_require", lambda *_: None)
        assert enclose(model, max_work=1e7).lower > most


def test_a_refusal_is_the_reason_for_a_wide_interval():
    with seeded(next(each for each in BOUND_DEFECTS if each.id == "lower-long-period")):
        wide = enclose(Model(horizon=100), max_work=5e6)
    assert not wide.reached and "periods that do not add up to T" in wide.reason
