"""The two short searches for a linearisation point. They mostly take 3 evaluations and 1."""

from typing import NamedTuple

import numpy as np

from scheme.actions import EPSILON
from scheme.compiler import in_place, inlined
from scheme.equation.codegen.routines import Pointer, routine, value_of

# The cells of a block. The function leaves there the absolute sum of its terms, and its slopes
# away from θ = 0 on the positive and on the negative side.
BEST, SIZE, AHEAD, BEHIND, TURNS = range(RESULTS := 5)
FIRST, LAST = RESULTS, RESULTS + 1  # the arguments: the ends of θ, each of which may be 0
# A side on which the function is far from affine is traversed in cells of these widths. Each is
# halved until its ends show convexity or concavity, so the narrowest occur at an inflection.
WIDEST, NARROWEST = 1 / 8, 1 / 256
HALVINGS = 53  # bisections that reduce an interval to round-off

# The cells of the block of TOWARDS_THE_NEW_POINT: its two results, and its argument.
SHARE, FAULT, IS_KEPT = range(3)
# Bisection finds the edge of a term's domain to 1/16. It may be a pole, so the point goes only
# WITHIN of the way there, and a control that is implicit in the term grows at most eightfold.
REFINEMENTS, WITHIN = 4, 7 / 8
# Codes in place of a fraction: take the new point, but set the coordinates that the solver cannot
# tell from 0 (ROUNDED), or from their last values (HELD), to those.
ROUNDED, HELD = 2.0, 3.0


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


@inlined
def _is_resolved(near: Point, far: Point, width: float) -> bool:
    """Whether any maximum between the two points would show in their slopes."""
    if width <= NARROWEST or min(near.f, far.f) == -np.inf:
        return width <= WIDEST
    least, most, noise = min(near.slope, far.slope), max(near.slope, far.slope), near.tolerance
    is_straight = most - least <= min(abs(least), abs(most)) / 2 + noise
    has_one_bend = least * width - noise <= far.f - near.f <= most * width + noise
    return has_one_bend and (is_straight or width <= WIDEST)


@in_place
def _peak(
    block: Pointer, memory: Pointer, function: int, near: Point, far: Point, side: float
) -> Point:
    """The zero of the slope, by alternating secant and bisection steps."""
    for count in range(2 * HALVINGS):
        width = far.theta - near.theta
        if min(near.slope, -far.slope) * abs(width) <= near.tolerance:
            break
        share = 0.5 if count % 2 or far.f == -np.inf else near.slope / (near.slope - far.slope)
        tried = _at(block, memory, function, near.theta + share * width, side)
        near, far = (tried, far) if tried.slope > 0 else (near, tried)
    if far.f == -np.inf:  # it rises to the edge of its domain, so no tangent is the right one
        return Point(far.theta, near.f, near.slope, near.tolerance)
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
        near, width = centre if side > 0 else behind, 1.0
        while abs(near.theta) < 1:
            width = min(width, 1 - abs(near.theta))
            far = _at(block, memory, function, near.theta + side * width, side)
            if not _is_resolved(near, far, width):
                width = min(width / 2, WIDEST)
                continue
            is_peak = near.slope > 0 >= far.slope
            candidate = _peak(block, memory, function, near, far, side) if is_peak else far
            # A point to which the slopes lead wins a tie: the values may differ only by round-off.
            if candidate.f > best.f + (-near.tolerance if near.slope > 0 else near.tolerance):
                best = candidate
            near, width = far, min(2 * width, WIDEST)
    block[BEST] = best.theta


@routine(IS_KEPT)
def TOWARDS_THE_NEW_POINT(block: Pointer, memory: Pointer, function: int) -> None:
    """The fraction of the way from the last linearisation point to the new one; NaN if none is
    valid. ``function`` is 0 at a valid point, and otherwise the code of the fault."""
    block[SHARE] = block[FAULT] = 0.0
    if block[IS_KEPT] and not value_of(function, memory, 0.0):
        return
    block[SHARE], block[FAULT] = 1.0, value_of(function, memory, 1.0)
    memory[0] += 1
    if not block[FAULT]:
        return
    if not value_of(function, memory, ROUNDED):
        block[SHARE] = ROUNDED
    elif not value_of(function, memory, HELD):
        block[SHARE] = HELD
    elif value_of(function, memory, 0.0):
        block[SHARE] = np.nan
    else:
        share = 0.5
        while share > EPSILON and value_of(function, memory, share):
            share /= 2
        step = share / 2
        for _ in range(REFINEMENTS):
            share, step = (
                share if value_of(function, memory, share + step) else share + step,
                step / 2,
            )
        block[SHARE] = 0.0 if value_of(function, memory, WITHIN * share) else WITHIN * share
