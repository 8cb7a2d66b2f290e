"""The search for a strategy, whose value is the lower bound."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from scheme import Model
from scheme.actions import Floats
from verification.market.enclosure.checker import lower, periods
from verification.market.enclosure.checker.admissible import Layer, Repeated, Strategy
from verification.market.enclosure.checker.bounds import Checker
from verification.market.enclosure.search import stationary, sweeps, upper
from verification.market.enclosure.search.lattice import AFRESH, Attempt, Lattice, Start
from verification.results import Progress

# A period with no observation may have any length. This many clock ticks keep its round-off small.
TICKS = 4
# The bound pays the largest difference between the layer's value and the relative values, which
# is large where their policies differ. Periods that are valued directly smooth it out. They last
# for this share of the layer, or for so many times 1/k if that is less.
SETTLING, SETTLING_LIVES = 0.5, 3
# Of the settling periods still left, the fraction 1/RUNS is merged into one, with one observation.
RUNS = 128
FEWEST_CELLS = 5  # in a layer
USUAL_PERIODS = 25  # valued in the search for the lines, and counted in advance


def _periods(model: Model, lattice: Lattice) -> tuple[float, bool, float, list[int]]:
    """The length δ, whether each ends with an observation, the count N, and the last runs."""
    k, least = model.mean_reversion, lower.least_observed(model, lattice.spacing)
    length = TICKS / lower.clock_rate(model, lattice.points)
    if observes := least < lower.noise(model, model.horizon):
        share = (least / lower.noise(model, math.inf)) ** 2
        length = -math.log1p(-share) / (2 * k)
    if model.is_long_run:
        return length, observes, math.inf, []
    rest = model.horizon - lattice.layer
    count = float(np.ceil(rest / length))
    settling = min(SETTLING * lattice.layer, SETTLING_LIVES / k if k else 0.0)
    left, runs = int(min(count, settling * count / rest)), []
    while left:
        runs.append(max(1, left // RUNS))
        left -= runs[-1]
    return rest / count, observes, count, runs


def _of_layer(model: Model, lattice: Lattice) -> Lattice:
    """The layer's lattice. Its errors act for less time than the pair's, so it may be coarser."""
    coarse = lattice
    while (
        coarse.halved().cells >= FEWEST_CELLS
        and lattice.layer * (2 * coarse.spacing / lattice.spacing) ** 2 <= model.horizon
        and lattice.steps
    ):
        coarse = coarse.halved()
    return coarse


def _period_work(model: Model, lattice: Lattice, length: float, observes: bool) -> float:
    deviation = observes * lower.noise(model, length)
    return 3000 + float(lower.step_work(model, lattice.spacing, lattice.points, length, deviation))


def _layer(
    model: Model, lattice: Lattice, slack: float, progress: Progress | None, counts: list[int]
) -> Layer:
    """The policies of the implicit scheme. Each step adds its number of sweeps to ``counts``."""
    e = sweeps.equation(model, lattice, model.alpha_vol**2 / 2)

    def tables() -> Iterator[Any]:
        levels = upper.march(model, lattice, e, slack, both_ends=False, progress=progress)
        for step in islice(levels, 1, None):
            counts.append(step.sweeps)
            yield sweeps.best_actions(e, step.level.values, step.level.rise)

    return Layer(lattice.spacing, lattice.points, lattice.times_left(model), tables())


def stationary_pair(
    model: Model, lattice: Lattice, length: float, observes: bool, start: Start = AFRESH
) -> tuple[periods.Period, Floats, stationary.Optimum]:
    """A period, the relative values y with Φy − y constant, and the optimum that gave its table."""
    diffusivity = observes * model.alpha_vol**2 / 2
    best = stationary.optimum(model, lattice, diffusivity, start)
    period = periods.Period(lattice.spacing, length, observes, best.actions)
    lines, valued, spent = stationary.steady_lines(model, lattice, period, diffusivity)
    more = max(valued - USUAL_PERIODS, 0) * _period_work(model, lattice, length, observes)
    return period, lines, best._replace(work=best.work + spent + more)


def lower_bound(
    checker: Checker,
    lattice: Lattice,
    slack: float,
    progress: Progress | None = None,
    start: Start = AFRESH,
) -> Attempt:
    model, counts = lattice.limited(checker.problem[0]), list[int]()
    layer = _layer(model, _of_layer(model, lattice), slack, progress, counts)
    repeated = best = None
    if lattice.has_pair(model):
        length, observes, count, runs = _periods(model, lattice)
        period, lines, best = stationary_pair(model, lattice, length, observes, start)
        repeated = Repeated(period, lines, count, runs)
    bound = checker.lower_from(Strategy(model.max_inventory, layer, repeated))
    attempt = Attempt(bound, sum(counts) / max(lattice.steps, 1))
    return best.noted(attempt, model, lattice) if best else attempt


def work(model: Model, lattice: Lattice, like: Attempt) -> float:
    coarse = _of_layer(model, lattice)
    total = lower.worth_work(model, coarse.spacing, coarse.points, coarse.times_left(model))
    if lattice.has_pair(model):
        length, observes, _, runs = _periods(model, lattice)
        runs += [1] * USUAL_PERIODS
        total += sum(_period_work(model, lattice, run * length, observes) for run in runs)
        total += like.effort * stationary.unit(model, lattice)
    return total + upper.march_work(model, coarse, like.sweeps) + 1500 * lattice.steps
