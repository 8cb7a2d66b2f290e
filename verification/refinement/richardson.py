"""Richardson extrapolation with an estimate of its error, for numbers and for arrays.

Each candidate removes some terms of the error, and leaves a sequence of extrapolants. If their last
difference is d, and the differences fall by a ratio r, the last extrapolant errs by d / (r − 1).
The candidate with the least such error is taken. Every ratio is for one halving of h.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Final, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from scheme.actions import Floats
from verification.estimator import extrapolated

OBSERVED: Final = "observed"  # use the ratio that three successive results show, as in Aitken's Δ²
# The ratios of the terms that are removed: (2, 4) is those of orders 1 and 2, and () is none.
Candidate = Sequence[float | Literal["observed"]]


class Decay(NamedTuple):
    """The assumed convergence of the differences between further extrapolants."""

    slowest: float  # the least convergence ratio
    fastest: Mapping[int, float]  # cap on the assumed ratio, by number of differences
    # The last difference may be small by chance, so each earlier one counts, divided by this.
    chance: float
    safety: float
    # If true, give no estimate unless the differences show the least ratio. If false, assume it.
    must_show: bool = False

    @classmethod
    def at(cls, ratio: float, chance: float, safety: float = 1, count: int = 2) -> "Decay":
        """The decay at a known ratio, from the last ``count`` differences."""
        return cls(ratio, {count: ratio}, chance, safety)


# The assumed convergence ratio is at least 1.25 (order ⅓), and is capped at 2 with two differences
# and at 3 with three. Calibrated on random equations.
USUAL = Decay(slowest=1.25, fastest={2: 2, 3: 3}, chance=4, safety=2, must_show=True)
# The largest of the last three differences, for asking only whether the extrapolants agree.
AGREEMENT = Decay.at(2, chance=1, count=3)


class Limit(NamedTuple):
    """An extrapolated limit. Each field has the shape of one result."""

    value: Floats
    error: Floats  # of ``value``; ∞ where there is no estimate
    to_come: Floats  # ``value`` less the finest result
    spread: Floats  # of all the extrapolants
    last_move: Floats  # the difference of the last two


def richardson(
    results: ArrayLike,
    candidates: Sequence[Candidate],
    decay: Decay = USUAL,
    *,
    floor: float = 0.0,
    h: Sequence[float] | None = None,
    pooled: Callable[[Floats], Floats] = np.asarray,
) -> Limit:
    """The limit of ``results``, from coarse to fine, on halved grids unless ``h`` is given.

    Differences count only beyond the ``floor``. ``pooled`` lets an entry of an array share the
    errors of its neighbours.

    >>> limit = richardson([17, 5, 2, 1.25], [(2,), (4,)])
    >>> float(limit.value), float(limit.error)
    (1.0, 0.0)
    """
    values = np.asarray(results, dtype=float)
    halved = np.ones(len(values) - 1) if h is None else np.log2(np.divide(h[:-1], h[1:]))
    nothing = np.full(values.shape[1:], np.nan)
    estimates = []
    with np.errstate(all="ignore"):
        for candidate in candidates:
            limits = extrapolants(values, candidate, halved)
            moves = np.abs(np.diff(limits, axis=0))
            for error in _errors(np.maximum(moves - floor, 0), decay, halved):
                known = pooled(np.where(np.isnan(error), np.inf, error))
                to_come, spread = limits[-1] - values[-1], np.ptp(limits, axis=0)
                estimates.append((limits[-1], known, to_come, spread, moves[-1]))
    table = np.array(
        estimates or [(nothing, np.full_like(nothing, np.inf), nothing, nothing, nothing)]
    )
    best = np.lexsort((table[:, 2], table[:, 1]), axis=0)[:1]
    return Limit(*np.take_along_axis(table, best[:, None], axis=0)[0])


def extrapolants(results: ArrayLike, candidate: Candidate, halved: Floats | None = None) -> Floats:
    """Richardson's extrapolants. ``halved`` is log₂ of each ratio of h. An observed ratio r gives
    NaN unless |r| > 1."""
    limits = np.asarray(results, dtype=float)
    for ratio in candidate:
        if ratio == OBSERVED:
            changes = np.diff(limits, axis=0)
            with np.errstate(divide="ignore", invalid="ignore"):
                seen = changes[:-1] / changes[1:]
            limits = extrapolated(limits[1:-1], limits[2:], np.where(abs(seen) > 1, seen, np.nan))
        else:
            powers = 1.0 if halved is None else halved[len(halved) + 1 - len(limits) :]
            ratios = np.reshape(ratio**powers, (-1, *[1] * (limits.ndim - 1)))
            limits = extrapolated(limits[:-1], limits[1:], ratios)
    return limits


def _errors(moves: Floats, decay: Decay, halved: Floats) -> Iterator[Floats]:
    """An error estimate for each number of differences that may be used."""
    usable = {count: most for count, most in decay.fastest.items() if count <= len(moves)}
    if not (usable or decay.must_show) and len(moves):
        usable = {len(moves): decay.slowest}
    for count, fastest in usable.items():
        size = last = moves[-1]
        ratio = np.full(last.shape, np.nan if decay.must_show else decay.slowest)
        for back in range(count - 1, 0, -1):  # use the latest ratio that is large enough
            move, span = moves[-1 - back], halved[-1 - back : -1].sum()
            size, seen = np.maximum(size, move / decay.chance**span), (move / last) ** (1 / span)
            ratio = np.where(seen >= decay.slowest, seen, ratio)
        ratio = np.minimum(np.where(last == 0, np.inf, ratio), fastest) ** halved[-1]
        yield decay.safety * size / (ratio - 1)
