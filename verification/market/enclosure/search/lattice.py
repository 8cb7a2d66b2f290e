"""The grids of the search, and what it remembers of each."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from scheme import Model
from scheme.actions import Floats
from verification.market.enclosure.checker.formulas import Bound, moves_both_ways

# A horizon is long from LONG relaxation times, or from MANY_LIVES times the signal's life 1/k.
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
        """The lattice with half the cells in α, over a range that is no narrower."""
        return replace(self, spacing=2 * self.spacing, cells=(self.cells + 1) // 2)

    def limited(self, model: Model) -> Model:
        return replace(model, max_inventory=int(min(model.max_inventory, self.inventory)))

    def has_pair(self, model: Model) -> bool:
        return self.layer < model.horizon

    def times_left(self, model: Model) -> Floats:
        """The times left, from 0 to the layer's end: half uniform, half graded towards T."""
        if not (end := min(self.layer, model.horizon)):
            return np.zeros(1)
        events = 1 + end * (model.mean_reversion + model.buy_rate + model.sell_rate)
        even = np.linspace(0, 1, 2049)
        share = np.union1d(even, np.expm1(even[:-1] * math.log1p(events)) / events)
        count = (share + np.log1p(share * events) / math.log1p(events)) / 2
        inner = np.interp(np.arange(1, self.steps) / self.steps, count, share)
        return np.concatenate([[0], inner * end, [end]])


class Attempt(NamedTuple):
    """The checker's bound on one lattice, and what it cost to find."""

    bound: Bound
    sweeps: float = 0.0  # in a step, on average
    effort: float = 0.0  # the work of finding the stationary pair, in ``stationary.unit``s
    relative: tuple[Floats, Floats] | None = None  # α, and that pair's values [q, α]


class Start(NamedTuple):
    """The budget for finding a stationary pair, and another pair's relative values as a start."""

    most_work: float = math.inf
    near: tuple[Floats, Floats] | None = None


AFRESH = Start()


def relaxation(model: Model) -> float:
    """The longer of the signal's life and the wait for an order, of those that are finite."""
    rates = model.mean_reversion, model.buy_rate + model.sell_rate
    return 1 / min((rate for rate in rates if rate), default=1.0)


def is_long(model: Model) -> bool:
    """Whether a stationary pair suits most of the horizon."""
    lives = model.horizon * model.mean_reversion
    long = model.horizon > LONG * relaxation(model) or lives > MANY_LIVES
    settles = moves_both_ways(model) and bool(model.mean_reversion or not model.tick)
    return model.is_long_run or (long and settles)
