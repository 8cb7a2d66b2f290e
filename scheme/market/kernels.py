"""The compiled loops of the fast engine. Arrays are indexed [q, α], so that α vectorises.

An implicit step is solved by sweeps of a modified policy iteration. A sweep

1. takes the best quotes, and holds the jump terms at the current v;
2. eliminates the tridiagonal drift and diffusion from ±A inwards, holding the nodes that now
   send a market order at the current v;
3. substitutes from the centre outwards, and at each α takes the best chain of market orders.

The drift carries α inwards, so step 3 follows the flow of information. The new v solves the
step exactly, but for the values that were held. Their movement bounds the residual, and since
adding a constant r to v lowers every quote's residual by r and leaves the market orders' alone,
the residual bounds the error.

That holds whatever v the sweep starts from. So where sweeps are slow, as under heavy order flow,
the next may start from a mixture of earlier results, and the bound is still a bound.

Orders that move α (``own_impact``) do not fit step 3. There it holds their nodes as step 2 does,
and the chains of orders are found afterwards.
"""

from typing import NamedTuple

import numpy as np

from scheme.actions import Floats, Indices, Mask
from scheme.compiler import compiled, in_place

# Most steps end within PLAIN_SWEEPS. After that, Anderson mixing combines the last REMEMBERED
# results every MIX_EVERY sweeps, from their updates at SAMPLES α nodes. These affect only speed.
PLAIN_SWEEPS, REMEMBERED, MIX_EVERY, SAMPLES = 6, 12, 4, 16
STRIDE = 7  # between the nodes at which the first guess looks for noise
# An update with less than this fraction outside the span of the others is mostly round-off.
INDEPENDENT = 1e-6
# Mixing may diverge. It is given up long before it could make a NaN, which ``larger`` would lose.
DIVERGED = 1e150
# Switches between buying and selling in one chain of orders. More are needed only if Υ ≈ 0.
MOST_TURNS = 32


@compiled
def larger(a: float, b: float) -> float:
    """max(a, b) in one instruction; the built-in takes several, to handle NaN."""
    return a if a > b else b


class Coefficients(NamedTuple):
    """One step, with δt multiplied in. The first index of the jump arrays is the side."""

    below: Floats  # weight of α − δα
    above: Floats  # weight of α + δα
    leaving: Floats  # δt times the rate of leaving the node
    left: Indices  # [side, α]: the node below the landing point
    shifted: Indices  # [side]: the range of α in which left − α is constant
    landing: Floats  # [side, 2, α]: weights of that node and the next
    pushing: Floats  # the same without δt λ, for the maker's orders; empty if they leave α alone
    beyond: Floats  # [side, α]: weight of the far slope
    overshooting: Indices  # [side]: the range of α in which that is not 0
    filled: Indices  # [side, q]: the inventory after a fill; q itself where no quote is allowed
    income: Floats  # [side, q]
    reward: Floats
    order_cost: float  # infinite without market orders
    # A row's residual is at most jump_norm · (largest change) + (its outer weights) · (largest
    # surprise). Each is stored doubled, so that one running maximum of their sum bounds it.
    jump_norm: float
    outward: Floats


class Tolerance(NamedTuple):
    """The tolerance on a step's residual: both relative and absolute, unless round-off forbids. A
    step may also use what earlier steps left unused.
    """

    relative: float
    absolute: float
    round_off: float
    steps_before: int = 0
    used_before: float = 0.0


class Lines(NamedTuple):
    """The tridiagonal factors of each q, valid while its held nodes stay the same."""

    held: Mask
    reciprocal: Floats
    slope: Floats


@in_place
def interpolate(c: Coefficients, weights: Floats, side: int, lines: Floats, out: Floats) -> None:
    """Interpolate each line at α ± γ, with these weights of the nodes on either side."""
    start, stop = c.shifted[side]
    lower, upper, left = weights[side, 0], weights[side, 1], c.left[side]
    lower_run, upper_run = lower[start:stop], upper[start:stop]
    for j in range(len(lines)):
        line = lines[j]
        # Slices let the long middle run vectorise; the ends need a look-up.
        run, out_run = line[left[start] :], out[j, start:stop]
        for i in range(stop - start):
            out_run[i] = lower_run[i] * run[i] + upper_run[i] * run[i + 1]
        for begin, end in ((0, start), (stop, line.size)):
            for i in range(np.uintp(begin), np.uintp(end)):
                node = np.uintp(left[i])
                out[j, i] = lower[i] * line[node] + upper[i] * line[node + np.uintp(1)]


@in_place
def land(c: Coefficients, v: Floats, far: Floats, step: int, landed: Floats) -> None:
    """landed[side] = δt λ v(α ± γ). ``far`` has the far slopes, as [step, side, q]."""
    for side in range(2):
        interpolate(c, c.landing, side, v, landed[side])
        for j in range(len(v)):
            for i in range(np.uintp(c.overshooting[side, 0]), np.uintp(c.overshooting[side, 1])):
                landed[side, j, i] += c.beyond[side, i] * far[step, side, j]


@in_place
def add_best_quotes(c: Coefficients, landed: Floats, base: Floats, out: Floats) -> None:
    """out = base + δt (f + jump terms), each side quoted where that pays."""
    levels, points = base.shape
    for j in range(levels):
        ask_to, bid_to = np.uintp(c.filled[0, j]), np.uintp(c.filled[1, j])
        ask_income, bid_income = c.income[0, j], c.income[1, j]
        for i in range(points):
            ask = larger(landed[0, j, i], landed[0, ask_to, i] + ask_income)
            bid = larger(landed[1, j, i], landed[1, bid_to, i] + bid_income)
            out[j, i] = base[j, i] + c.reward[j, i] + ask + bid


@compiled
def explicit_steps(
    c: Coefficients, far: Floats, v: Floats, waiting: Floats, landed: Floats, count: int
) -> None:
    """Advance v by ``count`` steps. ``waiting`` is left at the value of sending no order."""
    levels, points = v.shape
    moved, staying = np.empty_like(v), 1 - c.leaving
    for step in range(count):
        land(c, v, far, step, landed)
        for j in range(levels):
            moved[j, 0] = staying[0] * v[j, 0] + c.above[0] * v[j, 1]
            for i in range(points - 2):
                moved[j, i + 1] = (
                    c.below[i + 1] * v[j, i]
                    + staying[i + 1] * v[j, i + 1]
                    + c.above[i + 1] * v[j, i + 2]
                )
            moved[j, -1] = staying[-1] * v[j, -1] + c.below[-1] * v[j, -2]
        add_best_quotes(c, landed, moved, waiting)
        for j in range(levels):
            previous = moved[j - 1] if j else waiting[0]
            for i in range(points):
                moved[j, i] = larger(waiting[j, i], previous[i] - c.order_cost)
        for j in range(levels - 1, -1, -1):
            previous = v[j + 1] if j < levels - 1 else moved[j]
            for i in range(points):
                v[j, i] = larger(moved[j, i], previous[i] - c.order_cost)


@in_place
def factorise(c: Coefficients, lines: Lines, j: int) -> None:
    """Eliminate line j from both ends towards the centre, stopping at held nodes."""
    held, reciprocal, slope = lines.held[j], lines.reciprocal[j], lines.slope[j]
    points = held.size
    centre = points // 2
    from_below = from_above = 0.0
    for i in range(centre):
        reciprocal[i] = 1 / (1 + c.leaving[i] - c.below[i] * from_below)
        slope[i] = c.above[i] * reciprocal[i]
        from_below = 0.0 if held[i] else slope[i]
    for i in range(points - 1, centre, -1):
        reciprocal[i] = 1 / (1 + c.leaving[i] - c.above[i] * from_above)
        slope[i] = c.below[i] * reciprocal[i]
        from_above = 0.0 if held[i] else slope[i]
    outer = c.below[centre] * from_below + c.above[centre] * from_above
    reciprocal[centre], slope[centre] = 1 / (1 + c.leaving[centre] - outer), 0.0


@in_place
def eliminate(c: Coefficients, lines: Lines, v: Floats, level: Floats) -> None:
    """Turn the right-hand side into ``level``: waiting = level + slope · v at the inner node."""
    levels, points = v.shape
    centre = points // 2
    held, reciprocal, below, above = lines.held, lines.reciprocal, c.below, c.above
    one, extra = np.uintp(1), 1 - points % 2  # an even grid has one more node below the centre
    for j in range(levels):
        low = high = 0.0
        if extra:
            level[j, 0] *= reciprocal[j, 0]
            low = v[j, 0] if held[j, 0] else level[j, 0]
        a, b = np.uintp(extra), np.uintp(points - 1)
        # Both halves in one loop: each is a chain of dependent operations, and two overlap.
        for _ in range(centre - extra):
            scale_a, scale_b = reciprocal[j, a], reciprocal[j, b]
            level[j, a] = low = scale_a * below[a] * low + scale_a * level[j, a]
            level[j, b] = high = scale_b * above[b] * high + scale_b * level[j, b]
            if held[j, a]:
                low = v[j, a]
            if held[j, b]:
                high = v[j, b]
            a, b = a + one, b - one
        outer = below[centre] * low + above[centre] * high
        level[j, centre] = reciprocal[j, centre] * (level[j, centre] + outer)


@in_place
def substitute(cost: float, slope: Floats, level: Floats, waiting: Floats, v: Floats) -> None:
    """From the centre outwards, v = max over q' of waiting(q') − Υ |q' − q|.

    That takes a pass up in q and a pass down, in either order. Each is a chain of dependent
    operations, so the second pass at one α shares a loop with the first at the next.
    """
    levels, points = v.shape
    centre, best = points // 2, -np.inf
    for j in range(levels):
        waiting[j, centre] = level[j, centre]
        v[j, centre] = best = larger(level[j, centre], best - cost)
    slope, level = slope.reshape(-1), level.reshape(-1)
    waiting, v = waiting.reshape(-1), v.reshape(-1)
    first, stride, one = (levels - 1) * points, -points, np.uintp(1)
    for k in range(1, centre + 1):
        # Where a half has run out its last node is done again, which changes nothing.
        low, high = first + centre - k, first + min(centre + k, points - 1)
        inner_a = inner_b = best_a = best_b = -np.inf
        for _ in range(levels):
            a, b = np.uintp(low), np.uintp(high)
            v[a + one] = inner_a = larger(v[a + one], inner_a - cost)
            waiting[a] = wait_a = level[a] + slope[a] * inner_a
            v[a] = best_a = larger(wait_a, best_a - cost)
            v[b - one] = inner_b = larger(v[b - one], inner_b - cost)
            waiting[b] = wait_b = level[b] + slope[b] * inner_b
            v[b] = best_b = larger(wait_b, best_b - cost)
            low, high = low + stride, high + stride
        first, stride = (levels - 1) * points - first, -stride
    for edge in (first, first + points - 1):
        best = -np.inf
        for n in range(edge, edge + levels * stride, stride):
            v[n] = best = larger(v[n], best - cost)


@in_place
def substitute_held(lines: Lines, level: Floats, old: Floats, waiting: Floats) -> None:
    """Back-substitute from the centre outwards, keeping a held node at least at its old value."""
    levels, points = old.shape
    centre = points // 2
    for j in range(levels):
        held, slope = lines.held[j], lines.slope[j]
        for end, outwards in ((-1, -1), (points, 1)):
            inner = 0.0
            for node in range(centre, end, outwards):
                i = np.uintp(node)
                waiting[j, i] = inner = level[j, i] + slope[i] * inner
                if held[i]:
                    inner = larger(inner, old[j, i])


@in_place
def chain_orders(c: Coefficients, waiting: Floats, v: Floats, pushed: Floats) -> bool:
    """v = max(waiting, an order that moves α and then v). False if that has not settled.

    ``pushed`` is overwritten.
    """
    levels, points = v.shape
    for j in range(levels):
        for i in range(points):
            v[j, i] = waiting[j, i]
    for turn in range(MOST_TURNS):
        side, raised = turn % 2, False
        for k in range(1, levels):
            j, after = (k, k - 1) if side else (levels - 1 - k, levels - k)
            interpolate(c, c.pushing, side, v[after : after + 1], pushed)
            for i in range(points):
                ordering = pushed[0, i] - c.order_cost
                raised |= ordering > v[j, i]
                v[j, i] = larger(ordering, v[j, i])
        if turn and not raised:
            return True
    return False


@in_place
def review(
    c: Coefficients, lines: Lines, old: Floats, waiting: Floats, v: Floats, peaks: Floats
) -> tuple[float, bool]:
    """Hold the nodes that now send an order. Returns a bound on the residual of v, and whether
    those nodes are the same as before."""
    levels, points = v.shape
    held = lines.held
    for i in range(points):
        peaks[i] = 0.0
    steady = True
    for j in range(levels):
        switched = False
        for i in range(points):
            change, gain = abs(v[j, i] - old[j, i]), v[j, i] - waiting[j, i]
            # How far the node ended from what its inner neighbour assumed.
            surprise = change if held[j, i] else gain
            peaks[i] = larger(peaks[i], c.jump_norm * change + c.outward[i] * surprise)
            switched |= held[j, i] != (gain > 0)
            held[j, i] = gain > 0
        if switched:
            factorise(c, lines, j)
            steady = False
    peak = 0.0
    for i in range(points):
        peak = larger(peak, peaks[i])
    return peak, steady


@in_place
def extrapolate(differences: Floats, guess: Floats) -> None:
    """Newton's backward formula: continue the last few time levels by one more.

    Differences that do not halve with their order are noise, which the formula would magnify. That
    is so once v rises at a steady rate, and a straight line is then the better guess.
    """
    table, out = differences.reshape(len(differences), -1), guess.reshape(-1)
    before = last = 0.0
    for n in range(0, out.size, STRIDE):
        before, last = before + abs(table[-2, n]), last + abs(table[-1, n])
    for n in range(out.size):
        out[n] = table[0, n]
    for order in range(1, len(table) if 2 * last < before else 2):
        for n in range(out.size):
            out[n] += table[order, n]


@in_place
def push(differences: Floats, v: Floats) -> None:
    """Make v the newest time level in the table of backward differences. Overwrites v."""
    table, new = differences.reshape(len(differences), -1), v.reshape(-1)
    for order in range(len(table)):
        for n in range(new.size):
            table[order, n], new[n] = new[n], new[n] - table[order, n]


@in_place
def remember(old: Floats, v: Floats, result: Floats, moves: Floats) -> None:
    """Keep the result of a sweep, and how far it moved a few α nodes of each line."""
    levels, points = v.shape
    samples = moves.size // levels
    for j in range(levels):
        for i in range(points):
            result[j, i] = v[j, i]
        for k in range(samples):
            i = (2 * k + 1) * points // (2 * samples)
            moves[j * samples + k] = v[j, i] - old[j, i]


@compiled
def mix(results: Floats, moves: Floats, last: int, v: Floats) -> None:
    """Anderson's method: go to the affine combination of the results that has the least move."""
    count, samples = moves.shape
    # Gram–Schmidt on the differences from the last move, newest first, and then on that move.
    # Each row carries, after its samples, the combination of moves that it is.
    rows = np.zeros((count, samples + count))
    for k in range(count):
        row, taken = rows[k], (last + count - 1 - k) % count
        for n in range(samples):
            row[n] = moves[taken, n] - moves[last, n] * (taken != last)
        row[samples + last] = -1.0
        row[samples + taken] = 1.0
        before = _dot(row, row, samples)
        for unit in rows[:k]:
            share = _dot(row, unit, samples)
            for n in range(row.size):
                row[n] -= share * unit[n]
        left = _dot(row, row, samples)
        if taken != last:
            scale = 1 / np.sqrt(left) if left > INDEPENDENT**2 * before else 0.0
            for n in range(row.size):
                row[n] *= scale
    out, newest = v.reshape(-1), results[last].reshape(-1)
    for k in range(count):
        weight, result = rows[-1, samples + k], results[k].reshape(-1)
        for n in range(out.size):
            out[n] += weight * (result[n] - newest[n])


@in_place
def _dot(a: Floats, b: Floats, count: int) -> float:
    total = 0.0
    for n in range(count):
        total += a[n] * b[n]
    return total


@compiled
def implicit_steps(
    c: Coefficients,
    far: Floats,
    differences: Floats,
    waiting: Floats,
    landed: Floats,
    lines: Lines,
    count: int,
    tolerance: Tolerance,
    sweep_budget: int,
) -> tuple[int, int, int, float]:
    """Advance ``differences[0]`` until ``count`` steps are done or one exceeds the budget.

    Returns the steps done, the sweeps in all and at most, and the sum of the residual bounds.
    """
    v, old, level = np.zeros_like(waiting), np.zeros_like(waiting), np.empty_like(waiting)
    levels, points = v.shape
    peaks = np.empty(points)
    results = np.empty((REMEMBERED, levels, points))
    moves = np.empty((REMEMBERED, levels * min(points, SAMPLES)))
    total = most = 0
    residuals = 0.0
    for done in range(count):
        extrapolate(differences, v)
        sweeps = 0
        while True:
            v, old = old, v
            sweeps, total = sweeps + 1, total + 1
            land(c, old, far, done, landed)
            add_best_quotes(c, landed, differences[0], level)
            eliminate(c, lines, old, level)
            if c.pushing.size:
                substitute_held(lines, level, old, waiting)
                if not chain_orders(c, waiting, v, level):
                    return done, total, most, residuals
            else:
                substitute(c.order_cost, lines.slope, level, waiting, v)
            residual, steady = review(c, lines, old, waiting, v, peaks)
            size = _size_from_below(v)
            wanted = min(tolerance.relative * size, tolerance.absolute)
            unused = wanted * (tolerance.steps_before + done) - tolerance.used_before - residuals
            if residual <= max(wanted, wanted + unused, tolerance.round_off * size):
                break
            if sweeps >= sweep_budget or residual > DIVERGED:
                return done, total, most, residuals
            kept = sweeps - PLAIN_SWEEPS
            if kept > 0:
                slot = (kept - 1) % REMEMBERED
                remember(old, v, results[slot], moves[slot])
                # While the orders still change, the sweeps are not one linear map, so do not mix.
                if steady and kept % MIX_EVERY == 0:
                    mix(results[:kept], moves[:kept], slot, v)
        most, residuals = max(most, sweeps), residuals + residual
        push(differences, v)
    return count, total, most, residuals


@in_place
def _size_from_below(v: Floats) -> float:
    """max |v| over α = ±A, where it usually is; a smaller size only tightens the test."""
    size = 0.0
    for j in range(v.shape[0]):
        size = max(size, abs(v[j, 0]), abs(v[j, -1]))
    return size
