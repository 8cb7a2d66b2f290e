"""The best bounds that have been proved on one model, at one point."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from scheme import Model
from verification.market.enclosure.checker import admissible, certificate, crude
from verification.market.enclosure.checker.formulas import Bound
from verification.results import Json

SIGNAL = ("tick", "mean_reversion", "alpha_vol", "buy_impact", "sell_impact")


class Supersolution(NamedTuple):
    """Values on a lattice, and the width ℓ that smooths them. The long run reads the last level."""

    spacing: float
    smoothing: float
    levels: Iterable[certificate.Level]


class Checker:
    """The search hands over data only. Each bound is computed here, from the user's own model."""

    def __init__(self, model: Model, alpha: float, q: int) -> None:
        alpha = 0.0 if model.is_long_run else alpha  # the signal forgets its start
        if not model.tick or not (alpha or any(crude.signal_size(model)) or model.alpha_vol):
            no_signal: Json = dict.fromkeys(SIGNAL, 0.0)
            model, alpha = replace(model, **no_signal), 0.0  # σα is 0 at all times
        self._model, self._alpha, self._q = model, alpha, q
        self._lower = crude.crude_lower(model, alpha, q)
        self._upper = crude.crude_upper(model, alpha)
        self.refusal: str | None = None  # why the last inadmissible strategy was refused

    @property
    def problem(self) -> tuple[Model, float, int]:
        """The model, α and q. A signal that earns nothing has been set to 0."""
        return self._model, self._alpha, self._q

    @property
    def lower(self) -> Bound:
        return self._lower

    @property
    def upper(self) -> Bound:
        return self._upper

    @property
    def width(self) -> float:
        return self._upper.value - self._lower.value

    def lower_from(self, strategy: admissible.Strategy) -> Bound:
        try:
            bound = admissible.value(strategy, *self.problem)
        except admissible.Inadmissible as fault:
            bound, self.refusal = Bound(-math.inf, 0.0), str(fault)
        if self._lower.value < bound.value < math.inf:  # a bound that overflowed proves nothing
            self._lower = bound
        return bound

    def upper_from(self, proposed: Supersolution) -> Bound:
        model, alpha, q = self.problem
        h, smoothing = float(proposed.spacing), float(proposed.smoothing)
        levels = map(certificate.in_doubles, proposed.levels)
        if model.is_long_run:
            *_, last = levels
            bound = certificate.rate(model, h, smoothing, last.values, last.rise)
        else:
            bound = certificate.bound(model, h, smoothing, levels, alpha, q)
        if -math.inf < bound.value < self._upper.value:
            self._upper = bound
        return bound
