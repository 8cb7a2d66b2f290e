"""The two short searches that place a tangent. Most nodes take three values of one, and one of the
other."""

from typing import NamedTuple

import numpy as np

from scheme.actions import EPSILON
from scheme.compiler import in_place, inlined
from scheme.equation.codegen.routines import Pointer, routine, value_of

# The cells of a block. The function leaves there the absolute sum of its terms, and its slopes
# away from θ = 0 on the positive and on the negative side.
BEST, SIZE, AHEAD, BEHIND, TURNS = range(RESULTS := 5)
FIRST, LAST = RESULTS, RESULTS + 1  # the arguments: the ends of θ, each of which may be 0
# Of a side on which the function is not seen to be convex or concave.
CELLS = 8
HALVINGS = 53  # after which a share of an interval is round-off

# The cells of the other block, and its argument.
SHARE, FAULT, IS_KEPT = range(3)
ROUNDED = 2.0  # in the place of a share: the new point, with 0 for each coordinate that is near 0


class Point(NamedTuple):
    theta: float
    f: float  # −∞ where it has no value
    slope: float  # away from 0
    tolerance: float


@inlined
def _at(block: Pointer, memory: Pointer, function: int, theta: float, side: float) -> Point:
    f = value_of(function, memory, theta)
    memory[0] += 1
    slope = block[AHEAD if side > 0 else BEHIND]
    if abs(f) < np.inf and abs(slope) < np.inf:
        return Point(theta, f, slope, 4 * EPSILON * block[SIZE])
    return Point(theta, -np.inf, -np.inf, 0.0)


@in_place
def _peak(
    block: Pointer, memory: Pointer, function: int, near: Point, far: Point, side: float
) -> Point:
    """Where the slope changes its sign, by secants and bisections in turn."""
    for count in range(2 * HALVINGS):
        width = far.theta - near.theta
        if min(near.slope, -far.slope) * abs(width) <= near.tolerance:
            break
        share = 0.5 if count % 2 or far.f == -np.inf else near.slope / (near.slope - far.slope)
        tried = _at(block, memory, function, near.theta + share * width, side)
        near, far = (tried, far) if tried.slope > 0 else (near, tried)
    if far.f == -np.inf:
        return near
    block[TURNS] = 1.0
    return near if near.slope < -far.slope else far


@routine(RESULTS)
def OVER_THE_DIFFERENCES(block: Pointer, memory: Pointer, function: int) -> None:
    """The θ between −1 and 1 at which a function is largest. It has a corner at 0."""
    block[BEST] = block[TURNS] = 0.0
    if block[FIRST] == block[LAST]:
        return
    best = centre = _at(block, memory, function, 0.0, 1.0)
    behind = Point(0.0, centre.f, block[BEHIND], centre.tolerance)
    for side in (block[FIRST], block[LAST]):
        if side == 0 or centre.f == -np.inf:
            continue
        near, end = centre if side > 0 else behind, _at(block, memory, function, side, side)
        least, most, noise = min(near.slope, end.slope), max(near.slope, end.slope), near.tolerance
        is_plain = least - noise <= end.f - near.f <= most + noise and not least < 0 < most
        cells = 1 if is_plain else CELLS
        for k in range(1, cells + 1):
            far = end if k == cells else _at(block, memory, function, side * k / cells, side)
            is_peak = near.slope > 0 >= far.slope
            found = _peak(block, memory, function, near, far, side) if is_peak else far
            # A point to which the slopes lead wins a tie: the values may differ only by round-off.
            if found.f > best.f + (-noise if near.slope > 0 else noise):
                best = found
            near = far
    block[BEST] = best.theta


@routine(IS_KEPT)
def TOWARDS_THE_NEW_POINT(block: Pointer, memory: Pointer, function: int) -> None:
    """The share of the way from the last point. The function is 0 where a tangent can be taken,
    and otherwise names the fault. The share is NaN if there is no such point."""
    block[SHARE] = block[FAULT] = 0.0
    if block[IS_KEPT] and not value_of(function, memory, 0.0):
        return
    block[SHARE], block[FAULT] = 1.0, value_of(function, memory, 1.0)
    memory[0] += 1
    if not block[FAULT]:
        return
    if not value_of(function, memory, ROUNDED):
        block[SHARE] = ROUNDED
    elif value_of(function, memory, 0.0):
        block[SHARE] = np.nan
    else:
        share = 0.5
        while share > EPSILON and value_of(function, memory, share):
            share /= 2
        # Only half as far, since the edge may be a pole.
        block[SHARE] = 0.0 if value_of(function, memory, share / 2) else share / 2
