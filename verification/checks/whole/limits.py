"""The limit of values on three grids at many points, with how well each is known."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats
from scheme.equation.statement.domain import Axis
from verification.estimator import extrapolated

# On each continuous axis. At one point an error may vanish by chance, so its neighbours count too.
REGIONS = 24
ORDERS = (np.inf, 1, 2)  # of the term that is removed; ∞ is none
# An error of this order, of which nothing was removed, is still covered. Monotone schemes reach ½.
SLOWEST_ORDER = 1 / 4
# Terms of several orders can cancel in one move of the limit, but not also in the last change.
OF_THE_CHANGE = 1 / 3


class Around:
    """The largest size of something in a point's own region, and in those beside it."""

    def __init__(self, axes: Sequence[Axis], points: Floats) -> None:
        places, self.width = [], [1 if axis.states else 3 for axis in axes]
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
        return np.asarray(maximum_filter(table, self.width, mode="nearest").ravel()[self.own])


class Limit(NamedTuple):
    value: Floats
    size: Floats  # a bound on that of the true limit, by this point alone
    here: Floats  # its error by this point alone, if what was not removed is of order ½ or more
    likely: Floats  # the same by the points around, so that it is not small by chance
    at_most: Floats  # the same, with every allowance
    falls: Floats  # the factor by which the changes around the point do


def limit_of(by_grid: Floats, h: Sequence[float], around: Around) -> Limit:
    """By the order after whose removal the limit moves least. ``by_grid`` runs coarse to fine."""
    ratios, (before, change) = np.divide(h[:-1], h[1:]), np.abs(np.diff(by_grid, axis=0))
    last = np.maximum(change, before / ratios[0] ** 2)  # it may be small by chance
    limits = np.array(
        [extrapolated(by_grid[:-1], by_grid[1:], ratios[:, None] ** p) for p in ORDERS]
    )
    moves = np.array([last, *np.abs(limits[1:, 1] - limits[1:, 0])])
    nearby = np.array([around(move) for move in moves])
    best, points = nearby.argmin(axis=0), np.arange(last.size)

    def to_come(move: Floats, order: float) -> Floats:
        return np.asarray(move / (ratios[-1] ** order - 1))

    errors = np.maximum(to_come(moves, 1 / 2), OF_THE_CHANGE / 4 * to_come(last, 1))
    value = limits[best, -1, points]
    here, size = ((np.abs(limits[:, -1] - of) + errors).min(axis=0) for of in (value, 0.0))
    least = OF_THE_CHANGE * to_come(nearby[0], 1)
    # A node on an obstacle stands still for several grids, with an error like its neighbours'.
    held = np.where(change < around(change) / 2, to_come(around(change), 1 / 2), 0.0)
    likely = np.maximum(to_come(nearby[best, points], 1 / 2), least / 4)
    at_most = np.maximum(to_come(nearby[best, points], SLOWEST_ORDER), np.maximum(least, held))
    falls = around(before) / np.maximum(around(change), np.finfo(float).tiny ** 0.5)
    return Limit(value, size, here, likely, at_most, falls)
