"""The lower bound: the exact value of a strategy that acts on a discrete copy x of the signal.

The copy moves on a grid. It steps towards 0 on a random clock, jumps when orders arrive, and at
set times catches up with the Brownian motion. Since it never reads α itself, the strategy is worth
a(t, x, q) + b(t, x, q) α on the whole line. Between those times, with G the generator of (x, q),

    ∂b/∂τ = G b − k b + σq
    ∂a/∂τ = G a + γᵃ Jᵃ b − γᵇ Jᵇ b − φq² + spread income − the cost of market orders.

Uniformisation solves these: with P = I + G/Λ, it averages the powers of P with Poisson weights.
"""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from scheme import Model
from scheme.actions import Floats, Indices
from scheme.arguments import LARGEST
from scheme.compiler import compiled
from verification.market.enclosure.checker.formulas import (
    LIBRARY,
    UNDERFLOW,
    UNIT,
    arrivals,
    decayed,
    inventories,
    landing,
    liquidation,
    normal_density,
    normal_tail,
)

MOST_TICKS = 600  # the largest Poisson mean of one series, whose weights reach e to this power
# The round-off per term of a series: its own, its weight's, and the tail. Every allowance is
# doubled, since it is itself rounded, and is computed from rounded sizes.
ROUNDINGS = 2 * 64 * UNIT
# Each observation of the Brownian motion adds an error of rounding to the grid, and between two of
# them x lags behind α. The two losses balance where the unobserved variance is this constant times
# δα times the standard deviation of α's Brownian part. Any choice gives a bound.
OBSERVED_FROM = 0.3
MOST_DEVIATIONS = 4  # the most standard deviations by which x moves at an observation


class Chain(NamedTuple):
    """The uniformised chain. Rates are divided by ``clock``; the sides are buys, then sells."""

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
    """A strategy's value a + b α. ``lines[x, q]`` is (a, b), each within its entry of
    ``errors``."""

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
    return max(rate, 1 / min(model.horizon, LARGEST)) * (1 + 64 * UNIT)


def chain(model: Model, spacing: float, points: int) -> Chain:
    clock = clock_rate(model, points)
    rates, jumps = np.array(arrivals(model)).T.copy()
    shifts, fractions = landing(np.clip(jumps, -points * spacing, points * spacing), spacing)
    return Chain(
        clock, model.mean_reversion / clock, rates / clock, jumps, shifts,
        fractions, model.tick / clock, model.running_penalty / clock, model.half_spread,
        model.half_spread + model.fee,
    )  # fmt: skip


def noise(model: Model, elapsed: float) -> float:
    """The standard deviation of what the Brownian motion adds to α in this time."""
    rho = model.alpha_vol
    return rho and rho * math.sqrt(decayed(2 * model.mean_reversion, elapsed))


def least_observed(model: Model, spacing: float) -> float:
    """The standard deviation that the unobserved noise must reach before it is observed."""
    balanced = math.sqrt(OBSERVED_FROM * spacing * noise(model, model.horizon))
    return max(balanced, spacing / MOST_DEVIATIONS)


def missed_noise(model: Model, spacing: float, times: Floats) -> Floats:
    """The standard deviation of the noise that is observed at each of the ``times`` (either order).

    The first and the last are 0, and so is any without an observation.
    """
    deviations, since, least = np.zeros(len(times)), 0, least_observed(model, spacing)
    for n in range(1, len(times) - 1):
        deviation = noise(model, abs(float(times[n] - times[since])))
        if deviation >= least:
            deviations[n], since = deviation, n
    return deviations


def largest_move(deviation: Any, spacing: float, points: int) -> Any:
    """The most cells by which the copy moves at an observation."""
    return np.minimum(np.ceil(MOST_DEVIATIONS * deviation / spacing), points).astype(np.intp)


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
    """Poisson weights, cut where the tail is below round-off even for quadratically growing
    terms."""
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


def hold(c: Chain, actions: Any, later: Worth, dt: float) -> Worth:
    """The worth δt earlier, if one action table is held over the step."""
    lines, (error_a, error_b) = later
    target, levels = destinations(actions[2]), np.arange(lines.shape[1])
    number, moves, chances, income = _transitions(c, actions, target)
    series = max(1, math.ceil(c.clock * dt / MOST_TICKS))
    weights, mean = _poisson_weights(c.clock * dt / series), lines[target == levels]
    sizes = [_series(c, moves, chances, income, weights, mean) for _ in range(series)]
    earlier = mean[number[np.arange(len(lines))[:, None], target]]
    earlier[..., 0] -= c.order_cost * np.abs(target - levels)

    # The largest |a| and |b| met, and what one tick can add to them.
    (size_a, size_b), Q = map(max, zip(*sizes, strict=True)), len(levels) // 2
    coupling, terms = float(c.rates @ np.abs(c.jumps)), series * len(weights)
    size_b += c.tick * Q
    size_a += c.running_penalty * Q * Q + c.half_spread + 2 * Q * c.order_cost + coupling * size_b
    error_b += ROUNDINGS * terms * size_b
    error_a += ROUNDINGS * terms * size_a + c.clock * dt * coupling * error_b
    return Worth(earlier, (error_a, error_b))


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


def observe(later: Worth, deviation: float, spacing: float) -> Worth:
    """The worth just before the copy moves by the nearest number of cells to a normal ξ."""
    lines, (error_a, error_b) = later
    if not (reach := int(largest_move(deviation, spacing, len(lines)))):
        return later
    inner = ((m + 0.5) * spacing / deviation for m in range(-reach, reach))
    edges = [-math.inf, *inner, math.inf]
    chances = [low - high for low, high in pairwise(map(normal_tail, edges))]
    means = [deviation * (low - high) for low, high in pairwise(map(normal_density, edges))]
    size_a, size_b = (float(np.abs(lines[..., part]).max()) for part in (0, 1))
    rounding = 2 * 2 * LIBRARY * (2 * reach + 1)
    error_a += rounding * (size_a + deviation * size_b) + deviation * error_b
    error_b += rounding * size_b
    return Worth(_average(lines, np.array(chances), np.array(means)), (error_a, error_b))


def strategy_worth(
    model: Model, spacing: float, points: int, times_left: Floats, tables: Iterable[Any]
) -> Worth:
    """``tables`` gives [ask | bid | market order, x, q] for each step, from the horizon back."""
    c, lines = chain(model, spacing, points), np.zeros((points, 2 * model.max_inventory + 1, 2))
    lines[..., 0] = liquidation(model, inventories(model))
    worth = Worth(lines, (2 * (8 * UNIT * float(np.abs(lines).max()) + UNDERFLOW), 0.0))
    deviations = missed_noise(model, spacing, times_left[::-1])[:-1][::-1].tolist()
    for dt, actions, missed in zip(np.diff(times_left).tolist(), tables, deviations, strict=True):
        worth = observe(hold(c, actions, worth, dt), missed, spacing)
    return worth


def step_work(model: Model, spacing: float, points: int, dt: Any, deviation: Any) -> Any:
    """The cost of ``hold`` and ``observe`` together, in node updates of the fast engine."""
    ticks, nodes = clock_rate(model, points) * dt, points * (2 * model.max_inventory + 1)
    terms = ticks + 10 * np.sqrt(ticks * (1 + ticks / MOST_TICKS)) + 10
    return nodes * (terms / 5 + 2) + largest_move(deviation, spacing, points) * (100 + nodes / 8)


def worth_work(model: Model, spacing: float, points: int, times_left: Floats) -> float:
    """What ``strategy_worth`` costs."""
    deviations = missed_noise(model, spacing, times_left[::-1])[:-1][::-1]
    return float(step_work(model, spacing, points, np.diff(times_left), deviations).sum())
