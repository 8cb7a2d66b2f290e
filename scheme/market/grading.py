"""Time steps that are short near the horizon, where the policy changes fast, and long far from it.

Far from the horizon v rises at one steady rate, which an implicit step of any length follows
exactly. So each halving of the time left needs about as many steps as any other.
"""

import math

import numpy as np

from scheme.actions import Floats
from scheme.market.model import PAPER_STEPS, Model

# At least LEAST_HALVINGS, for layers that the rates do not predict, such as that of ψ. At most
# MOST_HALVINGS, or the times near T would differ only in their last digits.
LEAST_HALVINGS, MOST_HALVINGS = 9, 32


def pace(model: Model) -> float:
    """The inverse of the shortest time in which the market changes."""
    return model.mean_reversion + model.buy_rate + model.sell_rate


def pieces(model: Model) -> int:
    """The time left is cut at T/2, T/4, … until a piece is no longer than 1 / pace."""
    halvings = math.ceil(math.log2(max(model.horizon * pace(model), 1)))
    return 1 + min(max(halvings, LEAST_HALVINGS), MOST_HALVINGS)


def default_steps(model: Model, about: float = PAPER_STEPS) -> int:
    """About ``about`` steps: the same number in each piece, and still so after two halvings."""
    return 4 * pieces(model) * max(1, round(about / 4 / pieces(model)))


def times_left(model: Model, steps: int) -> Floats:
    """The times left, from 0 to T. The pieces are fixed, so doubling ``steps`` splits each step."""
    count = pieces(model)
    cuts = np.append(0, model.horizon * 2.0 ** np.arange(1 - count, 1))
    return np.asarray(np.interp(np.arange(steps + 1) * count / steps, np.arange(count + 1), cuts))


def doubling(shortest: float, longest: float) -> Floats:
    """The times left of the long run, in which each step is twice the last."""
    steps = 1 + math.floor(math.log2(longest / shortest))
    return np.asarray(shortest * (2.0 ** np.arange(steps + 1) - 1))
