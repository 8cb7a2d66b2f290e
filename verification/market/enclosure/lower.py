"""The lower bound: the exact value of a strategy that acts on a private copy x of the signal.

The copy moves on a grid. It steps towards 0 on a random clock, jumps when orders arrive, and at
set times catches up with the Brownian motion. Since it never reads α itself, the strategy is worth
a(t, x, q) + b(t, x, q) α on the whole line. Between those times, with G the generator of (x, q),

    ∂b/∂τ = G b − k b + σq
    ∂a/∂τ = G a + γᵃ Jᵃ b − γᵇ Jᵇ b − φq² + spread income − the cost of market orders.

Uniformisation solves these: with P = I + G/Λ, it averages the powers of P with Poisson weights.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from scheme import Model
from scheme.actions import Floats, Indices
from scheme.market.compiler import compiled
from verification.market.enclosure import sweeps, upper
from verification.market.enclosure.lattice import (
    LIBRARY,
    UNDERFLOW,
    UNIT,
    Bound,
    Lattice,
    arrivals,
    decayed,
    inventories,
    landing,
    liquidation,
    normal_density,
    normal_tail,
)
from verification.results import Progress

MOST_TICKS = 600  # expected in one series, whose weights reach e to this power
# For each term of a series: its own roundings, those of its weight, and the tail.
ROUNDINGS = 64 * UNIT
# Looking often adds the noise of rounding to the grid, and looking seldom leaves the copy behind.
# They balance where the variance missed is LOOK_FROM · δα · the deviation of the Brownian part.
# The copy moves by at most LOOK_RANGE standard deviations. Any choice gives a bound.
LOOK_FROM, LOOK_RANGE = 0.3, 4


class Chain(NamedTuple):
    """One tick of the clock. Rates are divided by ``clock``; the sides are buys, then sells."""

    clock: float  # Λ
    decay: float  # k
    rates: Floats
    jumps: Floats
    shifts: Indices  # whole cells in a jump of the copy, rounded down
    fractions: Floats  # the chance of one more
    tick: float
    running_penalty: float
    half_spread: float
    order_cost: float


class Worth(NamedTuple):
    """``lines[x, q]`` is (a, b) at t = 0, each within its entry of ``errors``."""

    lines: Floats
    errors: tuple[float, float]

    def at(self, alpha: float, q: int) -> tuple[Floats, float]:
        """The value for each starting x, and a bound on the error of any."""
        a, b = self.lines[:, q + self.lines.shape[1] // 2].T
        own = 8 * UNIT * float((np.abs(a) + np.abs(b * alpha)).max())
        return a + b * alpha, self.errors[0] + self.errors[1] * abs(alpha) + own


def clock_rate(model: Model, points: int) -> float:
    """Λ, which exceeds k plus the rate of leaving any state."""
    rate = model.mean_reversion * (points + 1) / 2 + model.buy_rate + model.sell_rate
    return max(rate, 1 / model.horizon) * (1 + 64 * UNIT)


def chain(model: Model, spacing: float, points: int) -> Chain:
    clock = clock_rate(model, points)
    rates, jumps = np.array(arrivals(model)).T.copy()
    shifts, fractions = landing(np.clip(jumps, -points * spacing, points * spacing), spacing)
    return Chain(
        clock, model.mean_reversion / clock, rates / clock, jumps, shifts,
        fractions, model.tick / clock, model.running_penalty / clock, model.half_spread,
        model.half_spread + model.fee,
    )  # fmt: skip


def missed_noise(model: Model, spacing: float, times: Floats) -> Floats:
    """At each of the ``times`` (in either order) the deviation of what the copy catches up with.

    The first and the last are 0, and so is any at which it does not look.
    """
    deviations, since = np.zeros(len(times)), 0
    whole = model.alpha_vol * math.sqrt(decayed(2 * model.mean_reversion, model.horizon))
    least = max(math.sqrt(LOOK_FROM * spacing * whole), spacing / LOOK_RANGE)
    for n in range(1, len(times) - 1):
        elapsed = abs(float(times[n] - times[since]))
        deviation = model.alpha_vol * math.sqrt(decayed(2 * model.mean_reversion, elapsed))
        if deviation >= least:
            deviations[n], since = deviation, n
    return deviations


def look_range(deviation: Any, spacing: float, points: int) -> Any:
    """The most cells by which the copy moves at a look."""
    return np.minimum(np.ceil(LOOK_RANGE * deviation / spacing), points).astype(np.intp)


@compiled
def destinations(orders: Any) -> Any:
    """Where the market orders [x, q] lead. From there none is sent, even if the table cycles."""
    points, levels = orders.shape
    target = np.empty((points, levels), dtype=np.intp)
    for i in range(points):
        for j in range(levels):
            target[i, j] = target[i, j - 1] if j and orders[i, j] < 0 else j
        for j in range(levels - 2, -1, -1):
            if orders[i, j] > 0 and orders[i, j + 1] >= 0:
                target[i, j] = target[i, j + 1]
    return target


@compiled
def _poisson_weights(mean: float) -> Floats:
    """Cut where the tail, even of terms that grow like a square, is below round-off."""
    count, last, total = 1, 1.0, 1.0
    while mean >= count or last > UNIT * total * (1 - mean / count) ** 3:
        last *= mean / count
        count, total = count + 1, total + last
    weights, last = np.empty(count), 1.0
    for n in range(count):
        weights[n] = last / total
        last *= mean / (n + 1)
    return weights


@compiled
def _transitions(c: Chain, actions: Any, target: Any) -> tuple[Any, Any, Floats, Floats]:
    """Number the states at rest, and give each its five moves, their chances, and its income.

    Move 0 is the step towards 0; then come two landings for each side. Orders follow at once.
    A sixth chance is that of staying.
    """
    points, levels = target.shape
    number, resting = np.empty((points, levels), dtype=np.intp), 0
    for i in range(points):
        for j in range(levels):
            number[i, j] = resting
            resting += target[i, j] == j
    moves = np.empty((resting, 5), dtype=np.uint32)
    chances, income = np.empty((resting, 6)), np.empty((resting, 2))
    for i in range(points):
        for j in range(levels):
            if target[i, j] != j:
                continue
            s, q, cells = number[i, j], j - levels // 2, i - (points - 1) / 2
            earned, staying = -c.running_penalty * q * q, 1.0
            for move in range(5):
                node, held, chance = i - (cells > 0) + (cells < 0), j, c.decay * abs(cells)
                if move:
                    side, further = (move - 1) // 2, (move - 1) % 2
                    node = min(max(i + c.shifts[side] + further, 0), points - 1)
                    fraction = c.fractions[side]
                    chance = c.rates[side] * (fraction if further else 1 - fraction)
                    if actions[side, i, j] and 0 <= j + 2 * side - 1 < levels:
                        held = j + 2 * side - 1
                        earned += chance * c.half_spread
                moves[s, move], chances[s, move] = number[node, target[node, held]], chance
                earned -= chance * c.order_cost * abs(target[node, held] - held)
                staying -= chance
            chances[s, 5], income[s, 0], income[s, 1] = staying, earned, c.tick * q
    return number, moves, chances, income


@compiled
def _series(
    c: Chain, moves: Any, chances: Floats, income: Floats, weights: Floats, mean: Floats
) -> tuple[float, float]:
    """Replace ``mean`` by the weighted sum of its ticks. Returns the largest |a| and |b| met."""
    power, following = np.empty((len(mean), 2)), np.empty((len(mean), 2))
    for s in range(len(mean)):
        power[s, 0], power[s, 1], mean[s, 0], mean[s, 1] = mean[s, 0], mean[s, 1], 0.0, 0.0
    up, down, decay, size_a, size_b = c.jumps[0], c.jumps[1], c.decay, 0.0, 0.0
    for weight in weights:
        for s in range(len(mean)):
            a, b, p, to = power[s, 0], power[s, 1], chances[s], moves[s]
            mean[s, 0] += weight * a
            mean[s, 1] += weight * b
            size_a, size_b = max(size_a, abs(a)), max(size_b, abs(b))
            bought = p[1] * power[to[1], 1] + p[2] * power[to[2], 1]
            sold = p[3] * power[to[3], 1] + p[4] * power[to[4], 1]
            a = p[5] * a + income[s, 0] + (up * bought + down * sold)
            for move in range(5):
                a += p[move] * power[to[move], 0]
            b = (p[5] - decay) * b + income[s, 1] + p[0] * power[to[0], 1]
            following[s, 0], following[s, 1] = a, b + (bought + sold)
        power, following = following, power
    return size_a, size_b


def _hold(c: Chain, actions: Any, lines: Floats, dt: float) -> tuple[Floats, int, float, float]:
    """The lines δt earlier, under one table; the terms summed; and the largest |a| and |b|."""
    target, levels = destinations(actions[2]), np.arange(lines.shape[1])
    number, moves, chances, income = _transitions(c, actions, target)
    series = max(1, math.ceil(c.clock * dt / MOST_TICKS))
    weights, mean = _poisson_weights(c.clock * dt / series), lines[target == levels]
    sizes = [_series(c, moves, chances, income, weights, mean) for _ in range(series)]
    earlier = mean[number[np.arange(len(lines))[:, None], target]]
    earlier[..., 0] -= c.order_cost * np.abs(target - levels)
    size_a, size_b = map(max, zip(*sizes, strict=True))
    return earlier, series * len(weights), size_a, size_b


@compiled
def _average(lines: Floats, chances: Floats, means: Floats) -> Floats:
    points, levels, _ = lines.shape
    before = np.zeros_like(lines)
    for i in range(points):
        for m in range(len(chances)):
            after = lines[min(max(i + m - len(chances) // 2, 0), points - 1)]
            for j in range(levels):
                before[i, j, 0] += chances[m] * after[j, 0] + means[m] * after[j, 1]
                before[i, j, 1] += chances[m] * after[j, 1]
    return before


def _look(lines: Floats, deviation: float, spacing: float, reach: int) -> Floats:
    """The lines just before the copy moves by the nearest number of cells to a normal ξ."""
    inner = ((m + 0.5) * spacing / deviation for m in range(-reach, reach))
    edges = [-math.inf, *inner, math.inf]
    chances = [low - high for low, high in pairwise(map(normal_tail, edges))]
    means = [deviation * (low - high) for low, high in pairwise(map(normal_density, edges))]
    return _average(lines, np.array(chances), np.array(means))


def strategy_worth(
    model: Model, spacing: float, points: int, times_left: Floats, tables: Iterable[Any]
) -> Worth:
    """``tables`` gives [ask | bid | market order, x, q] for each step, from the horizon back."""
    c, Q = chain(model, spacing, points), model.max_inventory
    lines = np.zeros((points, 2 * Q + 1, 2))
    lines[..., 0] = liquidation(model, inventories(model))
    error_a, error_b = 8 * UNIT * float(np.abs(lines).max()) + UNDERFLOW, 0.0
    # What one tick can add to a for each unit of b, and what else it can add.
    coupling = float(c.rates @ np.abs(c.jumps))
    income = c.running_penalty * Q * Q + c.half_spread + 2 * Q * c.order_cost * model.market_orders
    deviations = missed_noise(model, spacing, times_left[::-1])[-2::-1]
    reaches = look_range(deviations, spacing, points).tolist()
    steps = zip(np.diff(times_left).tolist(), tables, deviations.tolist(), reaches, strict=True)
    for dt, actions, deviation, reach in steps:
        lines, terms, size_a, size_b = _hold(c, actions, lines, dt)
        size_b += c.tick * Q
        size_a += income + coupling * size_b
        error_b += ROUNDINGS * terms * size_b
        error_a += ROUNDINGS * terms * size_a + c.clock * dt * coupling * error_b
        if deviation:
            lines = _look(lines, deviation, spacing, reach)
            rounding = 2 * LIBRARY * (2 * reach + 1)
            error_a += rounding * (size_a + deviation * size_b) + deviation * error_b
            error_b += rounding * size_b
    # The allowances are rounded too, and stand on sizes that are themselves that far out.
    return Worth(lines, (2 * error_a, 2 * error_b))


def worth_work(model: Model, spacing: float, points: int, times_left: Floats) -> float:
    """What ``strategy_worth`` costs, in node updates of the fast engine."""
    ticks = clock_rate(model, points) * np.diff(times_left)
    terms = (ticks + 10 * np.sqrt(ticks * (1 + ticks / MOST_TICKS)) + 10).sum()
    reaches = look_range(missed_noise(model, spacing, times_left[::-1]), spacing, points)
    nodes = points * (2 * model.max_inventory + 1)
    return float(nodes * (terms / 5 + 2 * len(ticks)) + reaches.sum() * (100 + nodes / 8))


def lower_bound(
    model: Model,
    lattice: Lattice,
    alpha: float,
    q: int,
    slack: float,
    progress: Progress | None = None,
) -> Bound:
    """The strategy follows the implicit scheme on the lattice, from the best starting x."""
    e, counts = upper.equation(model, lattice, model.alpha_vol**2 / 2), []

    def tables() -> Iterator[Any]:
        levels = upper.march(model, lattice, e, slack, both_ends=False, progress=progress)
        for step in islice(levels, 1, None):
            counts.append(step.sweeps)
            yield sweeps.best_actions(e, step.level.values, step.level.rise)

    times_left = lattice.times_left(model)
    worth = strategy_worth(model, lattice.spacing, lattice.points, times_left, tables())
    values, round_off = worth.at(alpha, q)
    return Bound(float(values.max()) - round_off, round_off, sum(counts) / lattice.steps)


def work(model: Model, lattice: Lattice, sweeps: float) -> float:
    valuing = worth_work(model, lattice.spacing, lattice.points, lattice.times_left(model))
    return valuing + upper.work(model, lattice, sweeps) + 1500 * lattice.steps
