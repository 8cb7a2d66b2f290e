"""One run's value at the point, corrected by its weighted residuals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats
from verification.estimator import ROUND_OFF
from verification.refinement.between_steps import between_steps
from verification.refinement.optimality import (
    corners_of_a_date,
    of_a_free_boundary,
    of_better_moves,
)
from verification.refinement.residual import OnAGrid, Residual, Weighted

SEARCHED = 3  # steps at which the controls are searched for again


class Corrected(NamedTuple):
    value: float  # that the run's steps would give without an error in space
    by_node: Floats  # each node's share of the correction
    t: float  # of the step that has the largest share
    of_a_free_boundary: float  # a bound on the error from its position between the nodes
    visits: Floats  # of the chain to each node; in the long run, in a unit of time


def corrected(grid: OnAGrid, v: Floats, steps: Sequence[Weighted], final_mass: Floats) -> Corrected:
    """The dual-weighted correction. ``v`` is at t = 0, and ``steps`` run from there to T."""
    posed, residuals = grid.posed, [Residual(grid, step) for step in steps]
    shares = [residual.weighted() + grid.of_a_date(residual.step) for residual in residuals]
    if posed.horizon and posed.is_timed:
        shares = [each + between_steps(r) for each, r in zip(shares, residuals, strict=True)]
    if any(step.moves for step in steps):
        ends = np.cumsum([step.length for step in steps])
        middles = ends.searchsorted((np.arange(SEARCHED) + 0.5) / SEARCHED * ends[-1])
        for n, count in zip(*np.unique(middles, return_counts=True), strict=True):
            stands_for = count / SEARCHED * ends[-1] / steps[n].length
            shares[n] += stands_for * of_better_moves(residuals[n])
    by_node, worst = np.sum(shares, axis=0), int(np.argmax([abs(each.sum()) for each in shares]))
    if posed.horizon:
        by_node += grid.of_the_terminal_value(steps[-1], final_mass)
    per = steps[0].dt if posed.is_long_run else 1.0
    read = grid.spline(steps[0].v - steps[0].v_next if posed.is_long_run else v)
    value = float(read(np.array([posed.at]))[0] + by_node.sum()) / per
    if posed.horizon and not _span_the_horizon(steps, posed.horizon):
        value = np.inf
    visits = np.sum([step.visits for step in steps], axis=0)
    return Corrected(value, by_node / per, steps[worst].t, _erratic(residuals) / per, visits / per)


def _span_the_horizon(steps: Sequence[Weighted], horizon: float) -> bool:
    ends = np.array([0.0, *(t for step in steps for t in step.times[[-1, 0]]), horizon])
    return bool(np.abs(ends[::2] - ends[1::2]).max() <= ROUND_OFF * horizon)


def _erratic(residuals: Sequence[Residual]) -> float:
    """A bound on the error from kinks and free boundaries between nodes. The errors add up while a
    free boundary stays on a grid line, and average out as it moves."""
    corners = sum(float(each.step.arrived @ corners_of_a_date(each)) for each in residuals)
    if not residuals[0].posed.has_free_boundary:
        return corners
    costs = [of_a_free_boundary(each, n == 0) for n, each in enumerate(residuals)]
    return corners + float(
        sum(np.sum(of_an_axis, axis=0).max() for of_an_axis in zip(*costs, strict=True))
    )
