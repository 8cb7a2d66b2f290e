"""The search over an interval, either end of which may be infinite."""

import numpy as np

from scheme.compiler import in_place, inlined
from scheme.equation.codegen.routines import Pointer, routine
from scheme.equation.search.objective import (
    AGAIN,
    BEST,
    CANDIDATES,
    CELLS,
    CURRENT,
    HIGH,
    IF_ALLOWED,
    IS_UNBOUNDED,
    LOW,
    MODE,
    MORE,
    MOST_SCANNED,
    PRECISION,
    RESULTS,
    SCRATCH,
    Objective,
    Point,
    at,
    better,
    is_searched,
    next_hopeful,
    scan,
)

ROW_SIZE = MORE  # one more argument: the absolute sum of the terms of the node's last row
# A smooth maximum falls by about PRECISION over this fraction of its scale.
PROBE = 2 * PRECISION**0.5
FAR = 1e30  # stands for an infinite end; a control's square and cube are still finite
# Towards an infinite end, the current control is multiplied by these.
RATIOS = np.sort(2.0 ** np.append(0, np.outer([-1, 1], 2 ** np.arange(7))))
FARTHEST = 3  # the number of RATIOS above 256, and also below 1/256
# Towards an infinite bound, a control grows by this factor at a time. A larger leap would make the
# differences of the next iterate smaller than their round-off.
GROWTH = 8.0
GOLDEN = (3 - 5**0.5) / 2
MOST_ROUNDS = 400  # enough for golden sections from FAR down to 1/FAR


@inlined
def _to_gain(left: Point, best: Point, right: Point) -> float:
    """A bound on what a concave function can still gain in the bracket, by extending secants."""
    before, after = abs(best.a - left.a), abs(right.a - best.a)
    rise, fall = (best.f - left.f) / before, (best.f - right.f) / after
    return max(
        (rise if rise < np.inf else fall) * after, (fall if fall < np.inf else rise) * before
    )


@inlined
def _vertex(left: Point, middle: Point, right: Point) -> tuple[float, float]:
    """The vertex of the parabola through three points (NaN if it has no maximum), and −f″/2."""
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
        if abs(top - best.a) < near:  # over a shorter step, round-off would decide which side stays
            is_creeping = near > max(abs(old), abs(older)) / 2
            top = np.nan if is_creeping else best.a + np.sign(wider) * near
        elif not abs(top - best.a) < abs(older) / 2:
            top = np.nan
        if not left.a < top < right.a or top == best.a:
            top = best.a + GOLDEN * wider
            if not left.a < top < right.a or top == best.a:  # the bracket is at round-off
                break
        older, old, tried = old, top - best.a, at(objective, top)
        if tried.f > best.f:
            best, tried = tried, best
        left, right = (tried, right) if tried.a < best.a else (left, tried)
    return best


@in_place
def _beside_an_end(objective: Objective, end: Point, inner: Point) -> Point:
    """The maximum between an endpoint and a lower inner point."""
    for _ in range(MOST_ROUNDS):
        between = at(objective, end.a + (inner.a - end.a) / 16)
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
    """The nearest local maximum, by Newton's method on finite differences."""
    probe = PROBE * min(abs(best.a) or high - low, high - low)
    probe, reach = probe if probe < PROBE * FAR / 2 else 1 / FAR, 1 / PROBE / 4
    for _ in range(MOST_ROUNDS):
        left = at(objective, max(best.a - probe, low)) if best.a > low else best
        right = at(objective, min(best.a + probe, high)) if best.a < high else best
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
            tried = at(objective, aim)
            if tried.f < higher.f:
                left, right = (best, tried) if best.a < tried.a else (tried, best)
                return _narrowed(objective, left, higher, right)
            best, reach = tried, 4 * reach
            probe = PROBE * min(max(abs(best.a), step), high - low)
    return best


@in_place
def _across_corners(
    objective: Objective, peak: Point, low: float, high: float, cell: float
) -> Point:
    """Look for a higher maximum within a cell, across a kink such as a sign change of the drift."""
    anchor = _anchor(low, high)
    for side in (-1.0, 1.0):
        a = anchor + (peak.a - anchor) * 2**side if max(-low, high) >= FAR else peak.a + side * cell
        a = min(max(a, low), high)
        beside = at(objective, a) if a != peak.a and peak.f > -np.inf else peak
        if beside.f > -np.inf and beside.piece != peak.piece:
            candidate = _climbed(objective, beside, min(a, peak.a), max(a, peak.a))
            peak = _climbed(objective, candidate, low, high) if candidate.f > peak.f else peak
    return peak


@in_place
def _over_the_range(objective: Objective, best: Point, low: float, high: float) -> Point:
    block, anchor, is_endless = objective[2], _anchor(low, high), max(-low, high) >= FAR
    cells, cell = int(block[CELLS]), (high - low) / block[CELLS]
    # The extreme ratios are needed only to find a scale, or an admissible control.
    skipped = FARTHEST if best.f > -np.inf and best.a != anchor else 0
    scale, each = abs(best.a - anchor) or 1.0, RATIOS.size - 2 * skipped
    best = _across_corners(objective, best, low, high, cell)
    for start in range(0, 1 if is_endless else cells, MOST_SCANNED - 1):
        if is_endless:
            first = -each if low < anchor else 0
            count = 1 - first + (each if anchor < high else 0)
            for k in range(count):
                ratio = RATIOS[skipped + max(abs(k + first) - 1, 0)]
                block[CANDIDATES + k] = min(
                    max(anchor + np.sign(k + first) * scale * ratio, low), high
                )
        else:
            count = min(cells - start + 1, MOST_SCANNED)
            for k in range(count):
                block[CANDIDATES + k] = low + (start + k) * cell if start + k < cells else high
        scan(objective, count)
        k = next_hopeful(block, 0, count, best)
        while k < count:
            candidate = _climbed(objective, at(objective, block[CANDIDATES + k]), low, high)
            best = better(best, _across_corners(objective, candidate, low, high, cell))
            k = next_hopeful(block, k + 1, count, best)
    return best


@inlined
def _anchor(low: float, high: float) -> float:
    """The default control: the finite bound of a half-line, or else the one nearest to 0."""
    if max(-low, high) >= FAR and min(-low, high) < FAR:
        return low if high >= FAR else high
    return min(max(0.0, low), high)


@in_place
def _restrained(objective: Objective, start: Point, best: Point, low: float, high: float) -> float:
    """The best control, damped towards an infinite bound: it may gain only the size of the row.

    A guess may have no slope or no curvature somewhere, and then the peak is far away or missing.
    """
    block, anchor = objective[2], _anchor(low, high)
    distance, size = best.a - anchor, max(block[ROW_SIZE], start.tolerance / PRECISION)
    is_near = abs(distance) <= min(GROWTH * abs(start.a - anchor), FAR / GROWTH)
    if is_near or (high if distance > 0 else -low) < FAR:
        return best.a
    beyond = at(objective, anchor + GROWTH * distance)
    if beyond.f < best.f - 100 * best.tolerance and abs(distance) < FAR / GROWTH:
        if np.isnan(block[CURRENT]) or start.f == -np.inf or not 0 < size < best.f - start.f:
            return best.a
    else:
        nearer = at(objective, anchor + distance / GROWTH)
        block[IS_UNBOUNDED] = beyond.f - best.f >= 0.9 * (best.f - nearer.f) > 0
    if start.f == -np.inf or size == 0:  # any value that is allowed will do to begin with
        start = at(objective, anchor + np.sign(distance) * min(abs(distance), 1.0))
        return start.a if start.f > -np.inf else best.a
    worthwhile = start.f + min(size, (best.f - start.f) / 2)
    step = np.sign(distance) * max(GROWTH * abs(start.a - anchor), 1 / FAR)
    while abs(step) < abs(distance):
        if at(objective, anchor + step).f >= worthwhile:
            return float(anchor + step)
        step *= GROWTH
    return best.a


@routine(RESULTS, SCRATCH)
def OVER_AN_INTERVAL(block: Pointer, memory: Pointer, function: int) -> None:
    if not is_searched(block):
        return
    low, high, objective = max(block[LOW], -FAR), min(block[HIGH], FAR), (function, memory, block)
    is_new = np.isnan(block[CURRENT])
    best = start = at(
        objective, _anchor(low, high) if is_new else min(max(block[CURRENT], low), high)
    )
    if low < high and not (block[MODE] == IF_ALLOWED and start.f > -np.inf):
        if start.f > -np.inf:
            best = _climbed(objective, start, low, high)
        if block[MODE] >= AGAIN or is_new or start.f == -np.inf:
            best = _over_the_range(objective, best, low, high)
    if best.f > -np.inf:
        block[BEST] = _restrained(objective, start, best, low, high)
