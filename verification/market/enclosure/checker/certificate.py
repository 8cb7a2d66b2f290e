"""From stored values to an upper bound: the hypotheses of docs/theory/enclosure.md.

Everything is computed here from the model's parameters, and nothing is taken from the search but
ℓ, the times, the values and their far slopes. Whatever those are, the bound is true.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from scheme import Model
from scheme.actions import Floats
from scheme.compiler import compiled
from verification.market.enclosure.checker.formulas import (
    LIBRARY,
    UNDERFLOW,
    UNIT,
    Bound,
    normal_density,
    normal_tail,
)

# No term of δτ H(U) − (new − old) undergoes as many as 32 roundings.
ROUNDINGS = 32 * UNIT
LARGEST_EXPONENT = 22  # of the exponential in D, so that LIBRARY covers its rounding
NO_BOUND = Bound(math.inf, 0.0, shortfall=math.inf)


class Level(NamedTuple):
    time_left: float
    values: Floats  # [q, α]
    rise: float  # of the values in each cell beyond the lattice


def in_doubles(level: Level) -> Level:
    """The level in double precision, which the allowances for round-off assume."""
    time_left, values, rise = level
    return Level(float(time_left), np.ascontiguousarray(values, dtype=float), float(rise))


class Operator(NamedTuple):
    """The lattice operator H. A flow is (rate, jump in whole cells, remainder, change of q)."""

    reversion: float
    spreading: float  # D/h²
    signal: float  # σh
    penalty: float
    spread: float
    flows: tuple[tuple[float, int, float, int], ...]


def operator(model: Model, h: float, smoothing: float) -> Operator:
    variance = model.alpha_vol**2 / 2 + model.mean_reversion * smoothing**2
    D = variance * math.exp(h**2 / (12 * smoothing**2)) * (1 + LIBRARY)
    sides = (model.buy_rate, model.buy_impact, -1), (model.sell_rate, -model.sell_impact, 1)
    flows = tuple(
        (float(rate), int(whole), rest / h, fill)
        for rate, jump, fill in sides
        for whole, rest in [divmod(jump if rate else 0.0, h)]
    )
    rest = model.mean_reversion, D / h**2, model.tick * h, model.running_penalty, model.half_spread
    reversion, spreading, signal, penalty, spread = map(float, rest)
    return Operator(reversion, spreading, signal, penalty, spread, flows)


@compiled
def _line(u: Floats, rise: float, j: int, i: int, part: float) -> float:
    """The linear interpolant of row j, at a part of a cell beyond node i."""
    last = u.shape[1] - 1
    if i < 0:
        return float(u[j, 0] + rise * (-i - part))
    if i >= last:
        return float(u[j, last] + rise * (i - last + part))
    return float((1 - part) * u[j, i] + part * u[j, i + 1])


@compiled
def apply(H: Operator, u: Floats, rise: float) -> Floats:
    growth, Q, n = np.empty_like(u), u.shape[0] // 2, u.shape[1] // 2
    for j in range(2 * Q + 1):
        q = j - Q
        for i in range(2 * n + 1):
            below = u[j, i - 1] - u[j, i] if i else rise
            above = u[j, i + 1] - u[j, i] if i < 2 * n else rise
            drift = H.reversion * abs(i - n) * (below if i > n else above)
            reward = H.signal * (i - n) * q - H.penalty * q * q
            growth[j, i] = reward + drift + H.spreading * (below + above)
        for rate, whole, part, fill in H.flows:
            filled, spread = (j + fill, H.spread) if abs(q + fill) <= Q else (j, 0.0)
            for i in range(2 * n + 1):
                idle = _line(u, rise, j, i + whole, part)
                quoted = _line(u, rise, filled, i + whole, part) + spread
                growth[j, i] += rate * (max(idle, quoted) - u[j, i])
    return growth


@compiled
def _measure(
    H: Operator, dt: float, new: Floats, rise: float, old: Floats, old_growth: Floats
) -> tuple[float, float, float]:
    """The shortfall at either end of a step, the largest |value|, and the most an order gains.

    The last two arguments become the new level's, so the search cannot alter what was measured.
    """
    growth = apply(H, new, rise)
    short = size = gain = total = 0.0
    for j in range(new.shape[0]):
        for i in range(new.shape[1]):
            needed = dt * max(old_growth[j, i], growth[j, i])
            short = max(short, needed - (new[j, i] - old[j, i]))
            size = max(size, abs(new[j, i]), abs(old[j, i]))
            gain = max(gain, abs(new[j, i] - new[max(j - 1, 0), i]))
            total += growth[j, i] + new[j, i]  # a maximum may skip a NaN, but a sum cannot
            old[j, i], old_growth[j, i] = new[j, i], growth[j, i]
    return (short if np.isfinite(total) else np.inf), size, gain


def _covers_the_terminal_value(model: Model, values: Floats) -> bool:
    cost = Fraction(model.half_spread) + Fraction(model.fee)
    psi, Q = Fraction(0 if model.market_orders else model.terminal_penalty), model.max_inventory
    least = zip(range(-Q, Q + 1), values.min(axis=1).tolist(), strict=True)
    return all(u >= -cost * abs(q) - psi * q * q for q, u in least)  # compared exactly


def _least_slope(model: Model, time_left: float) -> float:
    """S(τ), rounded up."""
    k = model.mean_reversion
    held = -math.expm1(-k * time_left) / k if k else time_left
    return model.tick * model.max_inventory * held * (1 + LIBRARY / 2) if model.tick else 0.0


def smoothed(values: Floats, rise: float, position: float, width: float) -> tuple[float, float]:
    """E f(position + width · Z) for the linear interpolant f through ``values``, and its round-off.

    Both lengths are in cells, and the middle node is at 0.
    """
    cells = len(values) // 2
    node = min(max(round(position), -cells), cells)
    rises = np.concatenate([[-rise], np.diff(values), [rise]])
    i = node + cells
    line = values[i] + (position - node) * rises[i + (position > node)]
    # Smoothing lifts a kink of unit size, z widths away, by E (Z − z)⁺ widths.
    away = np.minimum(np.abs(np.arange(-cells, cells + 1) - position) / width, 40).tolist()
    lifts = np.array([normal_density(z) - z * normal_tail(z) for z in away])
    value = line + width * math.fsum(np.diff(rises) * lifts)
    size = abs(values[i]) + np.abs(rises).sum() * (1 + abs(position) + 2 * width)
    return float(value), float(LIBRARY * size)


def _is_lattice(model: Model, h: float, smoothing: float, u: Floats) -> bool:
    n = u.shape[1] // 2
    has_shape = u.shape == (2 * model.max_inventory + 1, 2 * n + 1) and n > 0
    return has_shape and h > 0 and smoothing > 0 and h**2 <= 12 * LARGEST_EXPONENT * smoothing**2


def _order_cost(model: Model) -> float:
    """Υ, rounded down."""
    return (model.half_spread + model.fee) * (1 - 4 * UNIT) if model.market_orders else math.inf


def _terms(H: Operator, u: Floats, size: float, rise: float) -> float:
    """The sum of the sizes of H's terms, for values up to ``size`` on the lattice of ``u``."""
    Q, n, flow = u.shape[0] // 2, u.shape[1] // 2, H.flows[0][0] + H.flows[1][0]
    leaving = H.reversion * n + 2 * H.spreading + flow
    beyond = sum(rate * (abs(whole) + 1) for rate, whole, _, _ in H.flows) + H.spreading
    earning = H.signal * n * Q + H.penalty * Q * Q + flow * H.spread
    return float(2 * leaving * size + beyond * rise + earning)


def rate(model: Model, h: float, smoothing: float, W: Floats, rise: float) -> Bound:
    """max HW, which bounds the long-run rate; or infinity if W breaks a hypothesis."""
    if not (_is_lattice(model, h, smoothing, W) and rise >= h * _least_slope(model, math.inf)):
        return NO_BOUND
    H, growth = operator(model, h, smoothing), np.zeros_like(W)
    broken, size, gain = _measure(H, 0.0, W, rise, W.copy(), growth)
    if broken or gain > _order_cost(model):
        return NO_BOUND
    round_off = ROUNDINGS * _terms(H, W, size, rise) + UNDERFLOW
    return Bound(float(growth.max()) + round_off, round_off)


def bound(
    model: Model, h: float, smoothing: float, levels: Iterable[Level], alpha: float, q: int
) -> Bound:
    """KU(T)(α, q) + Σ eₘ, or infinity if the levels break a hypothesis."""
    levels = iter(levels)
    time, first, rise = next(levels)
    if not _is_lattice(model, h, smoothing, u := first.copy()):
        return NO_BOUND
    H, growth, cost = operator(model, h, smoothing), np.zeros_like(u), _order_cost(model)
    short, _, gain = _measure(H, 0.0, first, rise, u, growth)
    if not (time == 0 and gain <= cost and _covers_the_terminal_value(model, u)):
        return NO_BOUND

    round_off, steps = UNDERFLOW, 0
    for level in levels:
        dt, rises = level.time_left - time, (rise, level.rise)
        if not (dt >= 0 and level.values.shape == u.shape):
            return NO_BOUND
        time, rise, steps = level.time_left, level.rise, steps + 1
        e, size, gain = _measure(H, dt, level.values, rise, u, growth)
        if not (gain <= cost and min(rises) >= h * _least_slope(model, time)):
            return NO_BOUND
        terms = _terms(H, u, size, max(rises))
        short, round_off = short + e, round_off + ROUNDINGS * (2 * size + dt * terms)
    if not (time == model.horizon and short < math.inf):
        return NO_BOUND
    value, last = smoothed(u[q + model.max_inventory], rise, alpha / h, smoothing / h)
    round_off += last + 2 * (steps + 2) * UNIT * (short + round_off)
    return Bound(value + short + round_off, round_off, shortfall=short)
