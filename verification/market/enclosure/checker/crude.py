"""Bounds in closed form. The search starts there, and ends there if no lattice is affordable."""

import math

from scheme import Model
from verification.market.enclosure.checker.formulas import (
    LIBRARY,
    UNDERFLOW,
    Bound,
    arrivals,
    decayed,
    liquidation,
    steepest,
)


def signal_size(model: Model) -> tuple[float, float]:
    """The largest |mean| and standard deviation that the signal reaches from α = 0."""
    k, T = model.mean_reversion, model.horizon
    pushes = [rate * jump for rate, jump in arrivals(model)]
    push = abs(sum(pushes)) + LIBRARY * sum(map(abs, pushes))
    noise = math.hypot(model.alpha_vol, *(math.sqrt(r) * jump for r, jump in arrivals(model)))
    return push and push * decayed(k, T), noise and noise * math.sqrt(decayed(2 * k, T))


def _weights(model: Model) -> tuple[bool, float]:
    """Whether one-off payments count, and the factor on a rate: T, or 1 in the long run."""
    return (False, 1.0) if model.is_long_run else (True, model.horizon)


def crude_lower(model: Model, alpha: float, q: int) -> Bound:
    """The bound from closing the position at once or, without market orders, holding it."""
    once, T = _weights(model)
    terms = [once * liquidation(model, q)]
    if not model.market_orders:
        start = decayed(model.mean_reversion, model.horizon) if once else 0.0
        signal = abs(alpha) * start + T * signal_size(model)[0]
        terms += [-model.tick * abs(q) * signal, -model.running_penalty * q * q * T]
    round_off = LIBRARY * abs(sum(terms)) + UNDERFLOW * bool(q)
    return Bound(sum(terms) - round_off, round_off)


def crude_upper(model: Model, alpha: float) -> Bound:
    """The bound from earning every fill, and a full position on the signal's side, at no cost."""
    fills = (model.buy_rate + model.sell_rate) * model.half_spread
    signal = model.tick * model.max_inventory * math.hypot(*signal_size(model))
    once, T = _weights(model)
    value = T * (fills + signal) + (steepest(model, model.horizon) * abs(alpha) if once else 0.0)
    round_off = LIBRARY * value + UNDERFLOW
    return Bound(value + round_off, round_off)
