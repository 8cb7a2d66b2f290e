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
    """From α = 0, the largest |mean| and the largest deviation that the signal reaches."""
    k, T = model.mean_reversion, model.horizon
    pushes = [rate * jump for rate, jump in arrivals(model)]
    push = abs(sum(pushes)) + LIBRARY * sum(map(abs, pushes))
    noise = math.hypot(model.alpha_vol, *(math.sqrt(r) * jump for r, jump in arrivals(model)))
    return push and push * decayed(k, T), noise and noise * math.sqrt(decayed(2 * k, T))


def _weights(model: Model) -> tuple[bool, float]:
    """Whether what is earned once counts, and for how long a rate does. The long run is a rate."""
    return (False, 1.0) if model.is_long_run else (True, model.horizon)


def crude_lower(model: Model, alpha: float, q: int) -> Bound:
    """Close the position at once; or, without market orders, hold it."""
    once, T = _weights(model)
    terms = [once * liquidation(model, q)]
    if not model.market_orders:
        start = decayed(model.mean_reversion, model.horizon) if once else 0.0
        signal = abs(alpha) * start + T * signal_size(model)[0]
        terms += [-model.tick * abs(q) * signal, -model.running_penalty * q * q * T]
    round_off = LIBRARY * abs(sum(terms)) + UNDERFLOW * bool(q)
    return Bound(sum(terms) - round_off, round_off)


def crude_upper(model: Model, alpha: float) -> Bound:
    """Every fill, and a full position on the right side of the signal, at no cost."""
    fills = (model.buy_rate + model.sell_rate) * model.half_spread
    signal = model.tick * model.max_inventory * math.hypot(*signal_size(model))
    once, T = _weights(model)
    value = T * (fills + signal) + (steepest(model, model.horizon) * abs(alpha) if once else 0.0)
    round_off = LIBRARY * value + UNDERFLOW
    return Bound(value + round_off, round_off)
