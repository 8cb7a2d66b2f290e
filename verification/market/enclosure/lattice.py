"""What both bounds share: their grid, the signal's decay, and the units of round-off."""

import math
from dataclasses import dataclass, replace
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
# A horizon is long from this many relaxation times, or from this many lives of the signal alone.
LONG, MANY_LIVES = 30, 1e4


@dataclass(frozen=True)
class Lattice:
    """Nodes i · spacing for |i| ≤ cells, and time steps over the last ``layer`` before T.

    A stationary pair covers whatever time comes before that. A strategy keeps |q| ≤ ``inventory``.
    """

    spacing: float
    cells: int
    steps: int
    layer: float = math.inf
    inventory: float = math.inf

    @property
    def points(self) -> int:
        return 2 * self.cells + 1

    @property
    def alpha(self) -> Floats:
        return np.arange(-self.cells, self.cells + 1.0) * self.spacing

    def halved(self) -> "Lattice":
        """Half as fine in α, and no narrower."""
        return replace(self, spacing=2 * self.spacing, cells=(self.cells + 1) // 2)

    def limited(self, model: Model) -> Model:
        """A strategy for this model is one for ``model`` too, and earns the same there."""
        return replace(model, max_inventory=int(min(model.max_inventory, self.inventory)))

    def has_pair(self, model: Model) -> bool:
        return self.layer < model.horizon

    def times_left(self, model: Model) -> Floats:
        """From 0 to the layer's end: half spread evenly, and half crowded near the horizon."""
        if not (end := min(self.layer, model.horizon)):
            return np.zeros(1)
        events = 1 + end * (model.mean_reversion + model.buy_rate + model.sell_rate)
        even = np.linspace(0, 1, 2049)
        share = np.union1d(even, np.expm1(even[:-1] * math.log1p(events)) / events)
        count = (share + np.log1p(share * events) / math.log1p(events)) / 2
        inner = np.interp(np.arange(1, self.steps) / self.steps, count, share)
        return np.concatenate([[0], inner * end, [end]])


class Bound(NamedTuple):
    """``value`` has ``round_off`` taken into it already, and so has an upper one ``shortfall``."""

    value: float
    round_off: float
    sweeps: float = 0.0  # in a step, on average
    shortfall: float = 0.0
    effort: float = 0.0  # the work of finding the stationary pair, in ``stationary.unit``s
    relative: tuple[Floats, Floats] | None = None  # α, and that pair's values [q, α]


class Start(NamedTuple):
    """What the search for a stationary pair may spend, and the ``relative`` values of another."""

    most_work: float = math.inf
    near: tuple[Floats, Floats] | None = None


AFRESH = Start()


def decayed(rate: float, time: float) -> float:
    """∫ e^(−rate · s) ds from 0 to ``time``."""
    return -math.expm1(-rate * time) / rate if rate * time > UNIT else time


def relaxation(model: Model) -> float:
    """The longer of the signal's life and the wait for an order, of those that are finite."""
    rates = model.mean_reversion, model.buy_rate + model.sell_rate
    return 1 / min((rate for rate in rates if rate), default=1.0)


def moves_both_ways(model: Model) -> bool:
    """If the position cannot, the long-run rate may depend on where it starts."""
    return model.market_orders or bool(model.buy_rate and model.sell_rate)


def is_long(model: Model) -> bool:
    """Whether a stationary pair suits most of the horizon."""
    lives = model.horizon * model.mean_reversion
    long = model.horizon > LONG * relaxation(model) or lives > MANY_LIVES
    settles = moves_both_ways(model) and bool(model.mean_reversion or not model.tick)
    return model.is_long_run or (long and settles)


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
