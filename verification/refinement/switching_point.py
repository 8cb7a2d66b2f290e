"""Where a decision changes between two nodes, from what the other decision would lose at each."""

import numpy as np

from scheme.actions import Floats


def start_of_a_region(x: Floats, loss: Floats, i: int) -> tuple[float, float]:
    """The point between nodes i and i + 1 above which a decision is strictly best, with its error.

    The losses are linear in the distance to that place. A tie at node i has the loss 0 and shows
    nothing, so lines are drawn to it from either side.

    >>> start_of_a_region(np.arange(4.0), np.array([5.0, 1, 3, 7]), 1)
    (1.25, 0.0)
    """
    h = float(x[i + 1] - x[i])
    if not np.isfinite(loss[i] + loss[i + 1]):  # one decision is barred
        return float(x[i]) + h / 2, h / 2
    if loss[i]:
        return float(x[i] + h * loss[i] / (loss[i] + loss[i + 1])), 0.0

    def to_zero(losses: Floats) -> float:
        """The distance from the first node to the losses' zero, or NaN if they do not rise."""
        with np.errstate(invalid="ignore"):
            rise = np.diff(losses[:2]).sum()
        return float(h * losses[0] / rise) if rise > 0 else np.nan

    back, forth = np.nan_to_num(to_zero(loss[i + 1 :]), nan=h), to_zero(loss[:i][::-1])
    is_alone = np.isfinite(forth) and loss[i - 1] > 0  # the zero fell on a node by chance
    return float(x[i + 1] - back), abs(2 * h - back - forth) if is_alone else max(back, h)
