"""Where the nodes lie on each axis.

They are graded towards where the state goes from the point, by a smooth map of equal cells. The
breakpoints of the data are nodes on every level, so that errors fall regularly.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from scheme.actions import Floats
from scheme.equation.problem import Problem
from scheme.equation.statement.domain import Axis

# Cells per axis on level 0, by the number of continuous axes. The fourth level has 8 times as many.
CELLS = {1: 24, 2: 8, 3: 4}
# Cells stay small within DEVIATIONS standard deviations of the centre. That stretch is between
# NARROWEST and WIDEST of the domain, so distant cells are at most 200 times as large.
DEVIATIONS, NARROWEST, WIDEST = 2, 1 / 200, 1 / 2
FAR = 1e-9  # NARROWEST for a truncated axis, whose width is not a scale of the problem
BISECTIONS = 90  # enough to place a node to round-off, even 1e-9 of the width from a boundary


class Spread(NamedTuple):
    """The centre and spread, along an axis, of the errors that affect the value at the point."""

    centre: float
    deviation: float


def line_of(problem: Problem, k: int, cells: int, spread: Spread | None) -> Callable[..., Floats]:
    """(level, whether they are shifted by half a cell) ↦ the nodes of this axis."""
    from scipy.interpolate import PchipInterpolator  # slow to import

    axis = problem.axes[k]
    if axis.states is not None:
        states = np.arange(axis.states.start, axis.states.stop, axis.states.step, dtype=float)
        return lambda level, is_shifted=False: states
    centre, deviation = spread or (problem.at[k], (axis.scale or np.inf) / (4 * DEVIATIONS))
    # Both are rounded, so that round-off in the first solves moves no node.
    share = np.clip(DEVIATIONS * deviation / axis.width, FAR if axis.scale else NARROWEST, WIDEST)
    reach = axis.width * 2 ** (round(4 * np.log2(share)) / 4)
    centre = problem.at[k] + reach / 8 * round(8 * (centre - problem.at[k]) / reach)
    poles = [end.beyond for end in axis.ends if end.beyond is not None and np.isfinite(end.beyond)]

    def stretched(x: Any) -> Any:
        """The coordinate in which cells are equal. Near a singularity they shrink with distance."""
        y = x - centre if axis.period else reach * np.arcsinh((x - centre) / reach)
        for pole in poles:
            far = problem.at[k] - pole
            y = y - np.sign(far) * min(reach, abs(far)) / 2 * np.log1p(far / (x - pole))
        return y

    def unstretched(y: Floats) -> Floats:
        if not poles:
            return np.asarray(centre + (y if axis.period else reach * np.sinh(y / reach)))
        low, high = np.full(y.shape, axis.low), np.full(y.shape, axis.high)
        for _ in range(BISECTIONS):
            is_below = stretched(middle := (low + high) / 2) < y
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        return low

    def in_cells(x: Any) -> Any:
        low, high = stretched(axis.low), stretched(axis.high)
        return cells * (stretched(x) - low) / (high - low)

    places = np.array([axis.low, *problem.breakpoints[k], axis.high])
    # The point is a node too, unless that made a cell far smaller than the next.
    if np.abs(in_cells(places) - in_cells(problem.at[k])).min() > 0.5:
        places = np.sort([*places, problem.at[k]])
    numbers = np.append(0, np.maximum(np.diff(np.rint(in_cells(places))), 1).cumsum()).astype(int)
    mapping = PchipInterpolator(numbers, stretched(places))

    def line(level: int, is_shifted: bool = False) -> Floats:
        y = mapping((np.arange(numbers[-1] * 2**level + 1) + is_shifted / 2) / 2**level)
        x = unstretched(y)
        x[numbers * 2**level] = places
        # A Neumann or Robin condition holds between a pair of nodes around its boundary, which
        # makes it of second order.
        if axis.ends[0].kind == "slope":
            x = np.concatenate([x[0] + (x[1] - x[0]) / 3 * np.array([-1, 1]), x[1:]])
        if axis.ends[1].kind == "slope":
            x = np.concatenate([x[:-1], x[-1] + (x[-1] - x[-2]) / 3 * np.array([-1, 1])])
        return np.asarray(x[:-1] if axis.period else x)

    return line


def continued(line: Floats, old: Axis, new: Axis, at: float) -> Floats:
    """The line extended to the new boundaries, with cells as long as the last, or longer if that
    would take many. Beyond a truncation boundary they go on growing or shrinking geometrically."""
    for side in (side for side in (0, 1) if new.limit(side) != old.limit(side)):
        end, outwards, beyond = new.limit(side), line if side else line[::-1], old.ends[side].beyond
        kept = outwards[(end - outwards) * (2 * side - 1) > 0]
        origin = 0.0 if beyond is None else at if np.isinf(beyond) else beyond
        places = np.array([*kept[-2:], end]) - origin
        is_geometric = beyond is not None and bool(places[0] * places[2] > 0)
        before, last, final = np.log(np.abs(places)) if is_geometric else places
        count = min(math.ceil(abs((final - last) / (last - before))), line.size)
        spaced = np.geomspace if is_geometric else np.linspace
        added = spaced(places[1], places[2], count + 1)[1:-1]
        line = np.sort([*kept, *(origin + added), end])
    return line
