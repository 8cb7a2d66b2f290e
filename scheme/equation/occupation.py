"""Where the optimal state goes from the point. Errors elsewhere hardly reach its value."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.linalg import splu

from scheme.actions import Floats
from scheme.equation.chain import Policy
from scheme.equation.grid import Grid
from scheme.equation.lines import Spread
from scheme.equation.matrices import matrices_of

STRAIGHT = 1e-8  # of |v|: a second difference that is smaller may be the solver's error
QUANTILES = 0.16, 0.5, 0.84  # for a normal law, the mean and one deviation to either side

Step = tuple[float, Policy, Floats]  # δt, and the step's policy and value


def influence(grid: Grid, mass: Floats, steps: Sequence[Step]) -> Floats:
    """As axis × node. ``steps`` go back in time, and their adjoints carry ``mass`` on from t = 0.

    A node counts along an axis as its truncation error does: by its visits, the squares of its
    moves and the curvature of v. No scaling of a row changes that.
    """
    weights = np.zeros((len(grid.axes), grid.size))
    moving = [k for k, axis in enumerate(grid.axes) if not axis.states]
    for dt, policy, v in reversed(steps):
        A, C, _ = matrices_of(policy, dt)
        try:
            visits = np.maximum(splu(A.T.tocsc()).solve(mass), 0)
        except RuntimeError:  # an exit so rare that A is singular in floating point
            return 0 * weights
        mass, moves = C.T @ visits, A.tocoo()
        for k in moving:
            x, line = grid.nodes[:, k], grid.lines[k]
            cells = np.gradient(line)[line.searchsorted(x)]
            squares = np.minimum(np.abs(x[moves.col] - x[moves.row]), cells[moves.row]) ** 2
            variance = np.bincount(moves.row, -moves.data * squares, grid.size)
            weights[k] += visits * variance * _curvature(v.reshape(grid.shape), line, k).ravel()
    totals = weights.sum(axis=1, keepdims=True)
    return np.asarray(weights / np.where(totals > 0, totals, 1.0))


def _curvature(v: Floats, line: Floats, k: int) -> Floats:
    """|v_xx|, and 0 where that is within the first solve's error. An end takes its neighbour's."""
    v, cells = np.moveaxis(v, k, -1), np.diff(line)
    bends = np.abs(np.diff(np.diff(v) / cells))
    bends = np.where(bends > STRAIGHT * np.abs(v[..., 1:-1]) / cells[1:], bends, 0.0)
    padding = [(0, 0)] * (v.ndim - 1) + [(1, 1)]
    return np.moveaxis(np.pad(bends / (cells[1:] + cells[:-1]), padding, "edge"), -1, k)


def spread_of(x: Floats, weights: Floats) -> Spread | None:
    """None if no node counts."""
    if not weights.sum() > 0:
        return None
    places, index = np.unique(x, return_inverse=True)
    totals = np.bincount(index, weights)
    low, median, high = np.interp(QUANTILES, (totals.cumsum() - totals / 2) / totals.sum(), places)
    return Spread(float(median), float(high - low) / 2)
