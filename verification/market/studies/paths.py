"""Sample paths of the original model: cash, price, signal and inventory, in continuous time.

Nothing here comes from the solver but the table of actions. The signal and its integral are
drawn from their exact joint law, orders arrive at exponential times, and the price moves by
Poisson ticks. The table is consulted whenever α may have crossed one of its cells; or it is read
at a private copy of the signal, as by the strategy of the lower bound.

The control variate is the luck of the price, of the arrivals and of the Brownian motion, each
weighted by what it does to the computed v. The weights are fixed at the start of each interval,
so its mean is exactly 0, whether that v is right or not.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from scheme.actions import Floats
from scheme.compiler import compiled


class Market(NamedTuple):
    horizon: float
    tick: float
    base_intensity: float
    half_spread: float
    fee: float
    buy_rate: float
    sell_rate: float
    mean_reversion: float
    alpha_vol: float
    buy_impact: float
    sell_impact: float
    running_penalty: float
    terminal_penalty: float
    own_impact: float


class Strategy(NamedTuple):
    """``actions[control, n, i, j]`` holds from ``times[n]`` on, near α node i, at inventory j."""

    actions: Any
    times: Floats
    alpha_max: float
    values: Floats  # [n, i, j], for the control variate alone
    # Whether the node is read from a private copy of the signal, instead of being nearest to α.
    private: bool
    moves: Floats  # for each n, the most cells by which the copy then follows the Brownian motion


@compiled
def _between(values: Floats, n: int, position: float, j: int) -> float:
    position = min(max(position, 0.0), values.shape[1] - 1.0)
    i = min(int(position), values.shape[1] - 2)
    return float(values[n, i, j] + (position - i) * (values[n, i + 1, j] - values[n, i, j]))


@compiled
def _decay(m: Market, alpha: float, dt: float, random: Any) -> tuple[float, float]:
    """The Ornstein–Uhlenbeck signal after dt, and its integral over dt."""
    x = m.mean_reversion * dt
    if x < 1e-3:  # series, exact to x³, where the closed forms cancel
        spread, share, bridge = 1 - x + 2 * x * x / 3, 0.5 - x * x / 24, 1 / 12 - x * x / 120
    else:
        half = math.tanh(x / 2)
        spread, share, bridge = -math.expm1(-2 * x) / (2 * x), half / x, (x - 2 * half) / x**3
    noise = m.alpha_vol * math.sqrt(dt)
    end = alpha * math.exp(-x) + noise * math.sqrt(spread) * random.standard_normal()
    mean = share * (alpha + end) + noise * math.sqrt(bridge) * random.standard_normal()
    return end, mean * dt


@compiled
def run_paths(m: Market, plan: Strategy, random: Any, results: Floats, trace: Floats) -> int:
    """Fill ``results`` with each path's profit, luck and largest |α|, starting from nothing.

    The first path's (t, α, q, wealth) goes into ``trace``; returns the rows used.
    """
    _, _, points, levels = plan.actions.shape
    limit, cell, v = levels // 2, 2 * plan.alpha_max / (points - 1), plan.values
    cost, arrivals, traced = m.half_spread + m.fee, m.buy_rate + m.sell_rate, 0
    for path in range(len(results)):
        t = alpha = cash = price = penalty = furthest = luck = unseen = bought = sold = 0.0
        q = n = orders_now = 0
        i, arrival = points // 2, random.exponential(1 / arrivals) if arrivals else np.inf
        while t < m.horizon:
            while plan.times[n + 1] <= t:
                n += 1
                if plan.moves[n]:
                    i += round(min(max(unseen / cell, -plan.moves[n]), plan.moves[n]))
                    unseen = 0.0
            furthest, position = max(furthest, abs(alpha)), (alpha + plan.alpha_max) / cell
            if not plan.private:
                i = int(min(max(position + 0.5, 0), points - 1))
            i, j = min(max(i, 0), points - 1), q + limit
            if path == 0 and traced < len(trace):
                row = trace[traced]
                row[0], row[1], row[2], row[3] = t, alpha, q, cash + q * price
                traced += 1
            ask, bid = plan.actions[0, n, i, j], plan.actions[1, n, i, j]
            order = plan.actions[2, n, i, j]
            # With own impact, rounding to the nearest node could chain orders without end.
            if order and orders_now < points * levels:
                cash -= order * price + cost
                alpha += m.own_impact * (m.buy_impact if order > 0 else -m.sell_impact)
                q, orders_now = q + order, orders_now + 1
                continue
            orders_now = 0
            if t >= arrival:
                if random.random() * arrivals < m.buy_rate:
                    cash, q = cash + ask * (price + m.half_spread), q - ask
                    jump, luck = m.buy_impact, luck + bought
                else:
                    cash, q = cash - bid * (price - m.half_spread), q + bid
                    jump, luck = -m.sell_impact, luck + sold
                alpha += jump
                if plan.private:
                    i += int(np.floor(min(max(jump / cell, -points), points) + random.random()))
                arrival = t + random.exponential(1 / arrivals)
                continue

            if plan.private:
                cells = i - (points - 1) / 2
                rate = m.mean_reversion * abs(cells)
                pause = t + random.exponential(1 / rate) if rate else np.inf
            else:
                cells, reach = 0.0, max(cell, abs(alpha) - plan.alpha_max)
                rate = m.mean_reversion * abs(alpha) / reach + (m.alpha_vol / reach) ** 2
                pause = t + 1 / rate if rate else np.inf
            end = min(arrival, plan.times[n + 1], pause)
            if end == pause:
                i -= (cells > 0) - (cells < 0)
            dt, start = end - t, alpha
            alpha, integral = _decay(m, alpha, dt, random)
            unseen = alpha - (start - unseen) * math.exp(-m.mean_reversion * dt)
            # Exact in the mean; a change of sign within the interval only trims the variance.
            ups = random.poisson(max(integral, 0.0) + m.base_intensity * dt)
            downs = random.poisson(max(-integral, 0.0) + m.base_intensity * dt)
            price += m.tick * (ups - downs)
            penalty += m.running_penalty * q * q * dt
            t = end

            here = _between(v, n, position, j)
            above, below = position + m.buy_impact / cell, position - m.sell_impact / cell
            bought = _between(v, n, above, j - ask) + ask * m.half_spread - here
            sold = _between(v, n, below, j + bid) + bid * m.half_spread - here
            slope = (_between(v, n, position + 0.5, j) - _between(v, n, position - 0.5, j)) / cell
            luck += m.tick * q * (ups - downs - integral)
            luck += slope * (alpha - start + m.mean_reversion * integral)
            luck -= (m.buy_rate * bought + m.sell_rate * sold) * dt
        profit = cash + q * price - cost * abs(q) - m.terminal_penalty * q * q - penalty
        results[path, 0], results[path, 1], results[path, 2] = profit, luck, furthest
    return traced
