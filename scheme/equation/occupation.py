"""Where the optimal state goes from the point. Errors elsewhere hardly reach its value."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse.linalg import splu

from scheme.actions import Floats
from scheme.equation.chain import Policy
from scheme.equation.grid import Grid
from scheme.equation.lines import Spread
from scheme.equation.matrices import matrices_of

STRAIGHT = 1e-8  # relative to |v|: a smaller second difference may be the solver's error
QUANTILES = 0.16, 0.5, 0.84  # for a normal distribution, the mean ± one standard deviation

Step = tuple[float, Policy, Floats]  # δt, and the step's policy and value


def _variances(grid: Grid, mass: Floats, steps: Sequence[Step]) -> Iterator[tuple[Floats, Floats]]:
    """For each step, its values, and as axis × node the visits times the squares of the moves.

    ``steps`` go back in time, and their adjoints carry ``mass`` on from t = 0.
    """
    for dt, policy, v in reversed(steps):
        A, C, _ = matrices_of(policy, dt)
        try:
            visits = np.maximum(splu(A.T.tocsc()).solve(mass), 0)
        except RuntimeError:  # an exit so rare that A is singular in floating point
            return
        mass, moves, variances = C.T @ visits, A.tocoo(), np.zeros((len(grid.axes), grid.size))
        for k in _continuous(grid):
            x, cells = grid.nodes[:, k], _cells(grid, k)
            squares = np.minimum(np.abs(x[moves.col] - x[moves.row]), cells[moves.row]) ** 2
            variances[k] = visits * np.bincount(moves.row, -moves.data * squares, grid.size)
        yield v, variances


def _continuous(grid: Grid) -> list[int]:
    return [k for k, axis in enumerate(grid.axes) if not axis.states]


def _cells(grid: Grid, k: int) -> Floats:
    return np.asarray(np.gradient(grid.lines[k])[grid.lines[k].searchsorted(grid.nodes[:, k])])


def influence(grid: Grid, mass: Floats, steps: Sequence[Step]) -> Floats:
    """Each node's weight in the error, as axis × node. Like the truncation error, it is visits ×
    squared moves × |v_xx|, which is invariant to row scaling."""
    weights = np.zeros((len(grid.axes), grid.size))
    for v, variances in _variances(grid, mass, steps):
        for k in _continuous(grid):
            weights[k] += variances[k] * _curvature(v.reshape(grid.shape), grid.lines[k], k).ravel()
    totals = weights.sum(axis=1, keepdims=True)
    return np.asarray(weights / np.where(totals > 0, totals, 1.0))


def cells_crossed(grid: Grid, mass: Floats, steps: Sequence[Step]) -> dict[int, float]:
    """The standard deviation of a whole path along each continuous axis, in cells."""
    total = sum((each for _, each in _variances(grid, mass, steps)), np.zeros(grid.nodes.T.shape))
    return {k: float(np.sqrt((total[k] / _cells(grid, k) ** 2).sum())) for k in _continuous(grid)}


def _curvature(v: Floats, line: Floats, k: int) -> Floats:
    """|v_xx|, and 0 where that is within the first solve's error. An end takes its neighbour's."""
    v, cells = np.moveaxis(v, k, -1), np.diff(line)
    bends = np.abs(np.diff(np.diff(v) / cells))
    bends = np.where(bends > STRAIGHT * np.abs(v[..., 1:-1]) / cells[1:], bends, 0.0)
    padding = [(0, 0)] * (v.ndim - 1) + [(1, 1)]
    return np.moveaxis(np.pad(bends / (cells[1:] + cells[:-1]), padding, "edge"), -1, k)


def spread_of(x: Floats, weights: Floats) -> Spread | None:
    """The weighted median of x and its spread, or None if all weights are 0."""
    if not weights.sum() > 0:
        return None
    places, index = np.unique(x, return_inverse=True)
    totals = np.bincount(index, weights)
    low, median, high = np.interp(QUANTILES, (totals.cumsum() - totals / 2) / totals.sum(), places)
    return Spread(float(median), float(high - low) / 2)
