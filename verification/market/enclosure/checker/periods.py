"""From a stationary strategy and stored lines to a lower bound over any number of periods.

One period is valued here, from the model's parameters. Whatever the lines are, the bound is true.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from scheme import Model
from scheme.actions import Floats
from verification.market.enclosure.checker import lower
from verification.market.enclosure.checker.crude import signal_size
from verification.market.enclosure.checker.formulas import LIBRARY, UNDERFLOW, Bound
from verification.market.enclosure.checker.lower import Worth


class Period(NamedTuple):
    """The table ``actions`` is held for ``length``, and then the noise may be observed."""

    spacing: float
    length: float
    observes: bool
    actions: Any

    def earlier(self, model: Model, later: Worth, c: lower.Chain | None = None) -> Worth:
        """Φ: the worth at the start of the period, from that at its end."""
        c = c or lower.chain(model, self.spacing, len(later.lines))
        seen = lower.observe(later, self.observes * lower.noise(model, self.length), self.spacing)
        return lower.hold(c, self.actions, seen, self.length)


def _least_excess(worth: Worth, lines: Floats, signal: float) -> Bound:
    """The least mean of ``worth`` − ``lines``, over all distributions with E|α| ≤ ``signal``."""
    a, b = np.moveaxis(worth.lines - lines, -1, 0)
    least, tilt = float(a.min()), float(np.abs(b).max()) * signal
    round_off = worth.errors[0] + worth.errors[1] * signal + LIBRARY * (abs(least) + tilt)
    return Bound(least - tilt - round_off - UNDERFLOW, round_off + UNDERFLOW)


def _gain(model: Model, period: Period, lines: Floats, signal: float) -> Bound:
    return _least_excess(period.earlier(model, Worth(lines, (0.0, 0.0))), lines, signal)


def rate(model: Model, period: Period, lines: Floats) -> Bound:
    """A lower bound on the strategy's long-run profit per unit of time."""
    gain = _gain(model, period, lines, math.hypot(*signal_size(model)))
    return Bound(gain.value / period.length, gain.round_off / period.length)


def bound(
    model: Model, period: Period, lines: Floats, count: float, then: Worth, alpha: float, q: int
) -> Bound:
    """A lower bound for ``count`` periods followed by ``then``, from the best starting x."""
    signal = math.hypot(*signal_size(model))
    # The exponent is halved, which rounds it up.
    left = math.exp(-model.mean_reversion * period.length * count / 2)
    gain = _gain(model, period, lines, signal + abs(alpha))
    price = _least_excess(then, lines, signal + abs(alpha) * left)
    values, own = Worth(lines, (0.0, 0.0)).at(alpha, q)
    value = float(values.max()) - own + count * gain.value + price.value
    return Bound(value, own + count * gain.round_off + price.round_off)
