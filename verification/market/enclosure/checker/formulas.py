"""What both bounds share: the model's closed forms, and the units of round-off."""

import math
from typing import Any, NamedTuple

import numpy as np

from scheme import Model
from scheme.actions import Floats, Indices

# The relative error of one arithmetic operation.
UNIT = 2.0**-53
# What is allowed for a short formula in exp, expm1 and erfc, each taken to be right to 16 ulp.
LIBRARY = 256 * UNIT
# Far more than all that underflow can lose, with parameters up to 1e30.
UNDERFLOW = 1e-100


class Bound(NamedTuple):
    """A bound. ``value`` already includes ``round_off`` and, if an upper bound, ``shortfall``."""

    value: float
    round_off: float
    shortfall: float = 0.0


def decayed(rate: float, time: float) -> float:
    """∫ e^(−rate · s) ds from 0 to ``time``."""
    return -math.expm1(-rate * time) / rate if rate * time > UNIT else time


def moves_both_ways(model: Model) -> bool:
    """Whether q can rise and fall. If not, the long-run rate may depend on the initial q."""
    return model.market_orders or bool(model.buy_rate and model.sell_rate)


def arrivals(model: Model) -> list[tuple[float, float]]:
    """The rate of others' buys and their jump in α, then the same of their sells."""
    sides = ((model.buy_rate, model.buy_impact), (model.sell_rate, -model.sell_impact))
    return [(rate, jump if rate else 0.0) for rate, jump in sides]


def landing(jumps: Floats, spacing: float) -> tuple[Indices, Floats]:
    """Each jump as whole cells, rounded down, and the fraction of a cell that is left over."""
    shifts, rest = np.divmod(jumps, spacing)  # the remainder is exact, but for one rounding
    return shifts.astype(np.intp), rest / spacing


def liquidation(model: Model, q: Any) -> Any:
    """v at the horizon. Market orders at the last moment avoid ψ."""
    penalty = 0.0 if model.market_orders else model.terminal_penalty
    return -(model.half_spread + model.fee) * abs(q) - penalty * q * q


def inventories(model: Model) -> Floats:
    return np.arange(-model.max_inventory, model.max_inventory + 1.0)


def steepest(model: Model, time_left: float) -> float:
    """S(τ), rounded up: no strategy's value changes faster with α."""
    slope = model.tick and model.tick * model.max_inventory * decayed(
        model.mean_reversion, time_left
    )
    return slope * (1 + LIBRARY)


def normal_tail(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2


def normal_density(z: float) -> float:
    return math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
