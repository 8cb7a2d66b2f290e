"""The search for a strategy, which ``lower`` and ``periods`` turn into the lower bound."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from scheme import Model
from verification.market.enclosure import lower, periods, stationary, sweeps, upper
from verification.market.enclosure.lattice import Bound, Lattice
from verification.results import Progress

# A period without a look may have any length. This many ticks keep its round-off small.
TICKS = 4
# Where the layer's tables differ from the stationary one, so do the lines, and the largest
# difference is charged. Periods valued one by one, for this share of the layer, average it away.
SETTLING = 0.5


def _rhythm(model: Model, lattice: Lattice) -> tuple[float, bool, float, int]:
    """A period's length; whether it ends with a look; their count; and those valued one by one."""
    k, least = model.mean_reversion, lower.worth_a_look(model, lattice.spacing)
    length = TICKS / lower.clock_rate(model, lattice.points)
    if looks := least < lower.noise(model, model.horizon):
        share = (least / lower.noise(model, math.inf)) ** 2
        length = -math.log1p(-share) / (2 * k)
    if (rest := model.horizon - lattice.layer) == math.inf:
        return length, looks, math.inf, 0
    count = float(np.ceil(rest / length))
    return rest / count, looks, count, int(min(count, SETTLING * lattice.layer * count / rest))


def _period_work(model: Model, lattice: Lattice, length: float, looks: bool) -> float:
    deviation = looks * lower.noise(model, length)
    return 3000 + float(lower.step_work(model, lattice.spacing, lattice.points, length, deviation))


def _layer(
    model: Model, lattice: Lattice, slack: float, progress: Progress | None
) -> tuple[lower.Worth, float]:
    """The worth of following the implicit scheme, and the sweeps in one of its steps."""
    e, counts = sweeps.equation(model, lattice, model.alpha_vol**2 / 2), []

    def tables() -> Iterator[Any]:
        levels = upper.march(model, lattice, e, slack, both_ends=False, progress=progress)
        for step in islice(levels, 1, None):
            counts.append(step.sweeps)
            yield sweeps.best_actions(e, step.level.values, step.level.rise)

    times_left = lattice.times_left(model)
    worth = lower.strategy_worth(model, lattice.spacing, lattice.points, times_left, tables())
    return worth, sum(counts) / max(lattice.steps, 1)


def stationary_pair(model: Model, lattice: Lattice) -> tuple[periods.Period, Any, float]:
    """A period, the lines that it raises by about a constant, and the work that they took."""
    length, looks, _, _ = _rhythm(model, lattice)
    diffusivity = looks * model.alpha_vol**2 / 2
    best = stationary.optimum(model, lattice, diffusivity)
    period = periods.Period(lattice.spacing, length, looks, best.actions)
    lines, valued, spent = stationary.steady_lines(model, lattice, period, diffusivity)
    return period, lines, best.work + spent + valued * _period_work(model, lattice, length, looks)


def lower_bound(
    model: Model,
    lattice: Lattice,
    alpha: float,
    q: int,
    slack: float,
    progress: Progress | None = None,
) -> Bound:
    """From the best starting x."""
    worth, mean_sweeps = _layer(model, lattice, slack, progress)
    if not lattice.has_pair(model):
        values, round_off = worth.at(alpha, q)
        return Bound(float(values.max()) - round_off, round_off, mean_sweeps)
    period, lines, spent = stationary_pair(model, lattice)
    _, _, count, settling = _rhythm(model, lattice)
    for _ in range(settling):
        worth = period.earlier(model, worth)
    if count == math.inf:
        found = periods.rate(model, period, lines)
    else:
        found = periods.bound(model, period, lines, count - settling, worth, alpha, q)
    return found._replace(sweeps=mean_sweeps, effort=spent / stationary.unit(model, lattice))


def work(model: Model, lattice: Lattice, like: Bound) -> float:
    total = lower.worth_work(model, lattice.spacing, lattice.points, lattice.times_left(model))
    if lattice.has_pair(model):
        length, looks, _, settling = _rhythm(model, lattice)
        total += settling * _period_work(model, lattice, length, looks)
    return total + upper.work(model, lattice, like) + 1500 * lattice.steps
