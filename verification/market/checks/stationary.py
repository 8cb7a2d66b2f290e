"""The bounds that a stationary pair gives at once, against the same bounds taken step by step.

A good pair has almost no residual, which would hide a mistake in how the residual is charged. So
spoiled pairs are tried too: a bound has to hold for any.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from scheme import Model
from verification.market.enclosure.search.lattice import Lattice
from verification.results import Check, judge, worst

LATTICE = Lattice(spacing=0.5, cells=6, steps=0, layer=0.0)
# Each period ends with an observation, and after half of them the terminal value is forgotten.
LENGTH, PERIODS = 0.5, 60
ALPHA, Q = 3.0, 1

Excess = tuple[str, float]  # what is compared, and how far the bound is on the wrong side


def _lower(model: Model) -> Iterator[Excess]:
    from verification.market.enclosure.checker import lower, periods  # imports Numba
    from verification.market.enclosure.search import strategy  # imports Numba

    period, steady, _ = strategy.stationary_pair(model, LATTICE, LENGTH, observes=True)

    def stepped(count: int) -> lower.Worth:
        times, tables = LENGTH * np.arange(count + 1.0), [period.actions] * count
        return lower.strategy_worth(model, LATTICE.spacing, LATTICE.points, times, tables)

    half = PERIODS // 2
    after = {count: stepped(PERIODS - count) for count in (1, half, PERIODS)}
    whole, midway = stepped(PERIODS), after[half]
    values, round_off = whole.at(ALPHA, Q)
    noise = np.random.default_rng(0).normal(size=steady.shape)
    spoiled = {
        "as found": 0,
        "noise in a": noise * (0.1, 0),
        "b raised": (0, 0.1),
        "a raised": (1, 0),
    }
    # Over many periods, no strategy gains faster than its largest gain over a few.
    gained = whole.lines - midway.lines
    most = gained[..., 0].max() + np.abs(gained[..., 1]).max() * ALPHA + round_off
    for name, change in spoiled.items():
        lines = steady + np.asarray(change)
        for count, then in after.items():
            bound = periods.bound(model, period, lines, count, then, ALPHA, Q)
            yield f"the lower bound ({name})", bound.value - values.max() - round_off
        rate = periods.rate(model, period, lines)
        yield f"the lower bound on the rate ({name})", rate.value - most / (half * LENGTH)


def _upper(model: Model) -> Iterator[Excess]:
    """Test the upper bound on the rate: constant values fall short by rate × time."""
    from verification.market.enclosure.checker import certificate  # imports Numba
    from verification.market.enclosure.search import upper  # imports Numba

    h, pair = LATTICE.spacing, upper.stationary_pair(replace(model, horizon=np.inf), LATTICE)
    smoothing = upper.best_smoothing(model, h)
    for name, share in {"as found": 0.999, "halved": 0.5}.items():
        # Above the terminal value, and no order gains.
        W = share * (pair.values - pair.values.min())
        levels = [certificate.Level(time, W, pair.rise) for time in (0, model.horizon)]
        stepped = certificate.bound(model, h, smoothing, levels, ALPHA, Q)
        rate = certificate.rate(model, h, smoothing, W, pair.rise)
        needed = (stepped.shortfall - stepped.round_off) / model.horizon
        yield f"the upper bound on the rate ({name})", needed - rate.value


def _refusals(model: Model) -> Iterator[str]:
    """Why strategies were refused. That makes no bound false, but shows a mistake in the search."""
    from verification.market.enclosure.checker.bounds import Checker  # imports Numba
    from verification.market.enclosure.search import strategy

    for market_orders in (True, False):
        checker = Checker(replace(model, market_orders=market_orders), ALPHA, Q)
        strategy.lower_bound(checker, replace(LATTICE, steps=2, layer=1.0), slack=0.0)
        if checker.refusal:
            yield checker.refusal


def pairs_hold(model: Model) -> Check:
    model = replace(model, horizon=LENGTH * PERIODS, max_inventory=Q)
    if refusal := next(_refusals(model), None):
        summary = f"the search for a lower bound proposes a strategy that {refusal}"
        return Check("fail", summary, witness={"bound": "the lower bound", "refusal": refusal})
    excesses = [*_lower(model), *_upper(model)]
    return worst(
        judge(
            bool(-np.inf < excess <= 0),
            f"in {len(excesses)} trials, no bound from a stationary solution is tighter than the "
            "same bound computed step by step",
            f"{name} is {excess:.3g} tighter than the same bound computed step by step",
            -float(excess),
            {"bound": name, "excess": float(excess)},
        )
        for name, excess in excesses
    )
