"""What is assumed of a solver's convergence at each point, to pass it and to fail it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats
from scheme.equation.statement.domain import Axis
from verification.refinement.richardson import Candidate, Decay, richardson

# Each continuous axis is split into this many regions; each discrete state is one. An error may
# vanish at one point by chance, so neighbouring regions count too.
REGIONS = 24
# No extrapolation, or Richardson extrapolation at order 1, or at order 2.
CANDIDATES: tuple[Candidate, ...] = ((), (2,), (4,))
# The remaining error is assumed to be of order ½, which monotone schemes reach, or for a failure of
# order ¼. The previous difference, divided by 4, is a floor for the last.
LIKELY, AT_MOST = Decay.at(2 ** (1 / 2), chance=4), Decay.at(2 ** (1 / 4), chance=4)
# An erratic error, as of interpolation at the feet of a semi-Lagrangian scheme, falls only at first
# order, and fits an order on three grids by chance. So a failure needs a fourth grid to fit it too,
# or a fit that is so many times closer.
ERRATIC, CLOSER = AT_MOST._replace(chance=2, safety=2), 10
# Terms of several orders can cancel between two extrapolants, so the error is at least this
# fraction of the last change.
OF_THE_CHANGE = 1 / 3


class Around:
    """The maximum of |values| over each point's own region and those beside it."""

    def __init__(self, axes: Sequence[Axis], points: Floats) -> None:
        places = []
        for axis, x in zip(axes, points.T, strict=True):
            line, place = np.unique(x, return_inverse=True)
            places.append(place // (1 if axis.states else 1 + line.size // REGIONS))
        self.shape = tuple(place.max() + 1 for place in places)
        self.own = np.ravel_multi_index(places, self.shape)

    def __call__(self, values: Floats) -> Floats:
        from scipy.ndimage import maximum_filter  # slow to import

        table = np.zeros(self.shape)
        sizes = np.nan_to_num(np.abs(values), nan=np.inf, posinf=np.inf)
        np.maximum.at(table.reshape(-1), self.own, sizes)
        return np.asarray(maximum_filter(table, 3, mode="nearest").ravel()[self.own])


class Limit(NamedTuple):
    value: Floats
    size: Floats  # a bound on |true limit|, from this point alone
    here: Floats  # the error from this point alone, if the remainder is of order ½ or more
    likely: Floats  # the same over the neighbouring points, so that it is not small by chance
    at_most: Floats  # the same, with every allowance
    sure: Floats  # the same, if the error may be erratic
    falls: Floats  # the ratio of successive changes around the point


def limit_of(by_grid: Floats, h: Sequence[float], around: Around) -> Limit:
    """The pointwise limit of the last three grids (coarse to fine); a fourth confirms it."""
    three, spacings = by_grid[-3:], h[-3:]
    ratios, (before, change) = np.divide(h[-3:-1], h[-2:]), np.abs(np.diff(three, axis=0))
    each = [richardson(three, [one], LIKELY, h=spacings) for one in CANDIDATES]
    best = richardson(three, CANDIDATES, LIKELY, h=spacings, pooled=around)
    slow = richardson(three, CANDIDATES, AT_MOST, h=spacings, pooled=around)
    first_order = Decay.at(2, LIKELY.chance, safety=OF_THE_CHANGE)
    least = richardson(three, [()], first_order, h=spacings).error
    here, size = (
        np.min([np.abs(one.value - of) + np.maximum(one.error, least / 4) for one in each], axis=0)
        for of in (best.value, 0.0)
    )
    # A node on an obstacle keeps its value for several grids, but errs like its neighbours.
    held = np.where(change < around(change) / 2, around(change) / (ratios[-1] ** 0.5 - 1), 0.0)
    likely = np.maximum(best.error, around(least) / 4)
    at_most = np.maximum(slow.error, np.maximum(around(least), held))
    if len(by_grid) > 3:
        erratic = richardson(by_grid[-4:], CANDIDATES, ERRATIC, h=h[-4:], pooled=around).error
    else:
        plain = richardson(three, [()], ERRATIC, h=spacings, pooled=around)
        erratic = np.minimum(plain.error, CLOSER * slow.error)
    falls = around(before) / np.maximum(around(change), np.finfo(float).tiny ** 0.5)
    return Limit(best.value, size, here, likely, at_most, np.maximum(at_most, erratic), falls)
