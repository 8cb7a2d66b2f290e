"""The best value of one continuous control at one node.

The search starts from the current control, which stays a candidate, so a policy never gets worse.
It has no length of its own: every step is relative to the control, or to its range. A thorough
search also scans the whole range for other peaks.

The objective leaves two more numbers in the block: the absolute sum of its terms, which sets the
tolerance, and a number that changes wherever the objective may have a corner.
"""

from typing import NamedTuple

import numpy as np

from scheme.compiler import in_place
from scheme.equation.codegen.routines import Pointer, routine, value_of
from scheme.equation.grid import FIRST_NODE, cell_of

# The cells of a block: results, and then arguments.
BEST, SIZE, PIECE, IS_UNBOUNDED, MODE, LOW, HIGH, CURRENT, CELLS, ROW_SIZE = range(10)
RESULTS = MODE
KEEP, NEARBY, THOROUGH = range(3)

# What a search may lose, as a share of the objective's terms: a few thousand roundings.
PRECISION = 1e-12
PROBE = 2 * PRECISION**0.5  # a smooth peak falls by about that much over this share of its scale
FAR = 1e30  # stands for an infinite end; a control's square and cube are still finite
# Towards an infinite end, the current control is multiplied by these.
RATIOS = np.sort(2.0 ** np.append(0, np.outer([-1, 1], 2 ** np.arange(7))))
# A control with no peak grows by this much in an iteration. A leap to FAR would make the
# differences of the next iterate smaller than their round-off.
GROWTH = 8.0
GOLDEN = (3 - 5**0.5) / 2
MOST_ROUNDS = 400  # enough for golden sections from FAR down to 1/FAR


class Point(NamedTuple):
    a: float
    f: float  # −∞ where the control is not allowed
    tolerance: float
    piece: float


Objective = tuple[int, Pointer, Pointer]  # its address, the memory and its block


@in_place
def _at(objective: Objective, a: float) -> Point:
    function, memory, block = objective
    f = value_of(function, memory, a)
    memory[0] += 1
    if abs(f) < np.inf:
        return Point(a, f, PRECISION * block[SIZE], block[PIECE])
    return Point(a, -np.inf, 0.0, np.nan)


@in_place
def _to_gain(left: Point, best: Point, right: Point) -> float:
    """A concave function stays under the line through its two points on the other side."""
    before, after = abs(best.a - left.a), abs(right.a - best.a)
    rise, fall = (best.f - left.f) / before, (best.f - right.f) / after
    return max(
        (rise if rise < np.inf else fall) * after, (fall if fall < np.inf else rise) * before
    )


@in_place
def _vertex(left: Point, middle: Point, right: Point) -> tuple[float, float]:
    """Of the parabola through three points: where it is, and minus half the second derivative.
    Where it has no top, that is NaN."""
    first, second = (
        (middle.f - left.f) / (middle.a - left.a),
        (right.f - middle.f) / (right.a - middle.a),
    )
    bend = (first - second) / (right.a - left.a)
    return (left.a + middle.a) / 2 + first / (2 * bend) if 0 < bend < np.inf else np.nan, bend


@in_place
def _narrowed(objective: Objective, left: Point, best: Point, right: Point) -> Point:
    """Brent's method: parabolas while they shrink the bracket, and golden sections otherwise."""
    older = old = np.inf
    for _ in range(MOST_ROUNDS):
        if _to_gain(left, best, right) <= best.tolerance:
            break
        top, bend = _vertex(left, best, right)
        wider = right.a - best.a if right.a - best.a > best.a - left.a else left.a - best.a
        near = min(np.sqrt(best.tolerance / bend) / 2, abs(wider) / 4)
        if abs(top - best.a) < near <= abs(old) / 2:
            top = best.a + np.sign(wider) * near
        elif not abs(top - best.a) < abs(older) / 2:
            top = np.nan
        if not left.a < top < right.a or top == best.a:
            top = best.a + GOLDEN * wider
            if not left.a < top < right.a or top == best.a:  # the bracket is at round-off
                break
        older, old, tried = old, top - best.a, _at(objective, top)
        if tried.f > best.f:
            best, tried = tried, best
        left, right = (tried, right) if tried.a < best.a else (left, tried)
    return best


@in_place
def _beside_an_end(objective: Objective, end: Point, inner: Point) -> Point:
    """The end is higher than the inner point. A peak may still lie between them."""
    for _ in range(MOST_ROUNDS):
        between = _at(objective, end.a + (inner.a - end.a) / 16)
        if between.f > end.f:
            left, right = (end, inner) if end.a < inner.a else (inner, end)
            return _narrowed(objective, left, between, right)
        beyond = between.f + (between.f - inner.f) / 15 - end.f
        if beyond <= max(end.tolerance, between.tolerance) or abs(between.a - end.a) < 1 / FAR:
            break
        inner = between
    return end


@in_place
def _climbed(objective: Objective, best: Point, low: float, high: float) -> Point:
    """To the nearest peak, by Newton's method on differences."""
    probe = PROBE * min(abs(best.a) or high - low, high - low)
    probe, reach = probe if probe < PROBE * FAR / 2 else 1 / FAR, 1 / PROBE / 4
    for _ in range(MOST_ROUNDS):
        left = _at(objective, max(best.a - probe, low)) if best.a > low else best
        right = _at(objective, min(best.a + probe, high)) if best.a < high else best
        higher = left if left.f > right.f else right
        if max(abs(left.f - best.f), abs(right.f - best.f)) <= best.tolerance / 100:
            if probe >= high - low:  # it is flat
                break
            probe *= 1e3
        elif higher.f <= best.f:
            if low < best.a < high:
                return _narrowed(objective, left, best, right)
            return _beside_an_end(objective, best, right if best.a == low else left)
        else:
            top, _ = _vertex(left, best, right)
            step = reach * probe
            step = min(step, max(abs(top - best.a), 2 * probe)) if top == top else step
            aim = min(max(best.a + np.sign(higher.a - best.a) * step, low), high)
            tried = _at(objective, aim)
            if tried.f < higher.f:
                left, right = (best, tried) if best.a < tried.a else (tried, best)
                return _narrowed(objective, left, higher, right)
            best, reach = tried, 4 * reach
            probe = PROBE * min(max(abs(best.a), step), high - low)
    return best


@in_place
def _scanned(k: int, count: int, low: float, high: float, anchor: float, scale: float) -> float:
    """The candidate number k, from 0 at the low end to ``count`` at the high one."""
    if scale == 0:
        return low + (high - low) * k / count if k < count else high
    offset = k - (RATIOS.size if low < anchor else 0)
    return float(anchor + np.sign(offset) * scale * RATIOS[abs(offset) - 1])


@in_place
def _is_hopeful(before: Point, here: Point, after: Point, best: Point) -> bool:
    """Whether a candidate is a peak of the scan, other than the best, which could beat it."""
    if not here.f >= max(before.f, after.f) or here.f == -np.inf:
        return False
    if here.f > best.f + best.tolerance:
        return True
    is_known = min(before.a, after.a) <= best.a <= max(before.a, after.a)
    return not is_known and 2 * here.f - min(before.f, after.f) > best.f + best.tolerance


@in_place
def _over_the_range(objective: Objective, best: Point, low: float, high: float) -> Point:
    anchor, scale, count = _anchor(low, high), 0.0, int(objective[2][CELLS])
    if max(-low, high) >= FAR:
        scale = abs(best.a - anchor) or 1.0
        count = RATIOS.size * (int(low < anchor) + int(anchor < high))
    before = here = _at(objective, max(_scanned(0, count, low, high, anchor, scale), low))
    for k in range(1, count + 2):
        after = here
        if k <= count:
            after = _at(
                objective, min(max(_scanned(k, count, low, high, anchor, scale), low), high)
            )
        if _is_hopeful(before, here, after, best):
            found = _climbed(objective, here, low, high)
            best = found if found.f > best.f else best
        before, here = here, after
    # Two peaks within a cell have a corner between them, as where the drift changes its sign.
    for side in (-1.0, 1.0):
        cell = abs(best.a - anchor) * (1.5 + side / 2) / 2 if scale else (high - low) / count
        beside = _at(objective, min(max(best.a + side * cell, low), high))
        if beside.f > -np.inf and beside.piece != best.piece:
            found = _climbed(objective, beside, min(beside.a, best.a), max(beside.a, best.a))
            best = _climbed(objective, found, low, high) if found.f > best.f else best
    return best


@in_place
def _anchor(low: float, high: float) -> float:
    """The mildest control."""
    if max(-low, high) >= FAR and min(-low, high) < FAR:
        return low if high >= FAR else high
    return min(max(0.0, low), high)


@in_place
def _restrained(objective: Objective, start: Point, best: Point, low: float, high: float) -> float:
    """If the objective rises all the way to an infinite end, the control only grows."""
    block, anchor = objective[2], _anchor(low, high)
    distance = best.a - anchor
    if (high if distance > 0 else -low) < FAR or abs(distance) <= GROWTH * abs(start.a - anchor):
        return best.a
    beyond = _at(objective, anchor + GROWTH * distance)
    if beyond.f < best.f - 100 * best.tolerance and abs(distance) < FAR / GROWTH:
        return best.a
    nearer = _at(objective, anchor + distance / GROWTH)
    block[IS_UNBOUNDED] = beyond.f - best.f >= 0.9 * (best.f - nearer.f) > 0
    if start.f == -np.inf:  # any value that is allowed will do to begin with
        start = _at(objective, anchor + np.sign(distance) * min(abs(distance), 1.0))
        return start.a if start.f > -np.inf else best.a
    worthwhile = start.f + min(block[ROW_SIZE], (best.f - start.f) / 2)
    step = np.sign(distance) * max(GROWTH * abs(start.a - anchor), 1 / FAR)
    while abs(step) < abs(distance):
        if _at(objective, anchor + step).f >= worthwhile:
            return float(anchor + step)
        step *= GROWTH
    return best.a


@routine(RESULTS)
def OVER_AN_INTERVAL(block: Pointer, memory: Pointer, function: int) -> None:
    low, high, objective = max(block[LOW], -FAR), min(block[HIGH], FAR), (function, memory, block)
    is_new, block[IS_UNBOUNDED] = np.isnan(block[CURRENT]), 0.0
    if block[MODE] == KEEP or not block[LOW] <= block[HIGH]:
        block[BEST] = block[CURRENT] if block[MODE] == KEEP else np.nan
        return
    best = start = _at(
        objective, _anchor(low, high) if is_new else min(max(block[CURRENT], low), high)
    )
    if low < high:
        if start.f > -np.inf:
            best = _climbed(objective, start, low, high)
        if block[MODE] == THOROUGH or is_new or start.f == -np.inf:
            best = _over_the_range(objective, best, low, high)
    block[BEST] = _restrained(objective, start, best, low, high) if best.f > -np.inf else np.nan


# After the arguments above: how many lines, and for each its place in the memory, α and β.
LINES = ROW_SIZE + 1


@in_place
def _crossing(objective: Objective, cell: int, node: int) -> Point:
    """Where α + β a is that node of a line."""
    _, memory, block = objective
    a = (memory[int(block[cell]) + FIRST_NODE + node] - block[cell + 1]) / block[cell + 2]
    return _at(objective, min(max(a, block[LOW]), block[HIGH]))


@in_place
def _walked(
    objective: Objective, cell: int, node: int, best: Point, stride: int, first: int, last: int
) -> Point:
    """To the nearest peak among the crossings, with strides that grow while it rises."""
    side, gains, is_last_side = 1, 0, False
    while stride:
        there = node + side * stride
        tried = _crossing(objective, cell, there) if first <= there <= last else best
        if tried.f > best.f:
            best, node, gains, is_last_side = tried, there, gains + 1, True
            if gains > 1:
                stride, is_last_side = 2 * stride, False
        elif is_last_side:
            stride, gains, is_last_side = stride // 2, 0, False
        else:
            side, gains, is_last_side = -side, 0, True
    return best


@in_place
def _along_a_line(objective: Objective, cell: int, start: Point, is_thorough: bool) -> Point:
    _, memory, block = objective
    line, alpha, beta = int(block[cell]), block[cell + 1], block[cell + 2]
    ends = alpha + beta * block[LOW], alpha + beta * block[HIGH]
    first = cell_of(memory, line, min(ends))
    last = min(cell_of(memory, line, max(ends)) + 1, int(memory[line]))
    node = min(cell_of(memory, line, alpha + beta * start.a), last)
    best = _walked(objective, cell, node, _crossing(objective, cell, node), 1, first, last)
    if not is_thorough or last <= first + 1:
        return best
    stride, node = 1 + (last - first) // int(block[CELLS]), first
    before = here = _crossing(objective, cell, first)
    while node <= last:
        following = min(node + stride, last) if node < last else last + 1
        after = _crossing(objective, cell, following) if node < last else here
        if _is_hopeful(before, here, after, best):
            found = _walked(objective, cell, node, here, stride // 2, first, last)
            best = found if found.f > best.f else best
        before, here, node = here, after, following
    return best


@routine(RESULTS)
def OVER_THE_CROSSINGS(block: Pointer, memory: Pointer, function: int) -> None:
    """For an impulse that is piecewise affine in its control. The candidates are the two ends, and
    the controls at which a coordinate lands on a node, or the cost has a corner."""
    low, high, objective = block[LOW], block[HIGH], (function, memory, block)
    is_new, block[IS_UNBOUNDED] = np.isnan(block[CURRENT]), 0.0
    if block[MODE] == KEEP or not low <= high:
        block[BEST] = block[CURRENT] if block[MODE] == KEEP else np.nan
        return
    best = start = _at(objective, low if is_new else min(max(block[CURRENT], low), high))
    is_thorough = block[MODE] == THOROUGH or is_new or start.f == -np.inf
    for cell in range(LINES + 1, LINES + 1 + 3 * int(block[LINES]), 3):
        # A corner is one candidate, and no neighbour of the current one.
        if block[cell + 2] != 0 and (is_thorough or memory[int(block[cell])] > 0):
            found = _along_a_line(objective, cell, start, is_thorough)
            best = found if found.f > best.f else best
    if is_thorough:
        for end in (low, high):
            found = _at(objective, end)
            best = found if found.f > best.f else best
    block[BEST] = best.a if best.f > -np.inf else np.nan
