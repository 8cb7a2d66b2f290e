"""The best value of one continuous control, at many points at once.

A coarse grid finds the two highest peaks, and each is then narrowed. A parabola through a bracket
gives its top at once if the objective is quadratic, and two close neighbours prove that it is the
top. Points that are spread over the bracket make it shrink at a corner too.
"""

from collections.abc import Callable

import numpy as np

from scheme.actions import EPSILON, Floats, Indices

# (candidates × points, which points) ↦ values; NaN where the control is not allowed
Objective = Callable[[Floats, Indices], Floats]

# An endpoint is optimal if it beats a point at this fraction of the range from it.
BESIDE_AN_END = 1e-9
# Towards an infinite end, two points are tried in each decade between these.
DECADES = np.geomspace(1e-8, 1e8, 33)
# If the best is the first or last of DECADES, they are rescaled by this, overlapping by a decade.
RESCALING = 1e15
# The candidates of a round total about BATCH, the size at which NumPy's overhead equals its work.
BATCH, FEWEST_SPREAD, MOST_SPREAD = 4000, 4, 62
APART = 1e-8  # the least distance between distinct points, as a fraction of the bracket
MOST_ROUNDS = 45  # each at least halves a bracket, so then it is at round-off


def candidates(low: Floats, high: Floats, cells: int, decades: Floats = DECADES) -> Floats:
    """Candidate controls, increasing along a new first axis; NaN where the range is empty."""
    low, high = np.broadcast_arrays(low, high)
    if np.isfinite(low).all() and np.isfinite(high).all():
        inner = np.linspace(0, 1, cells + 1)[1:-1]
        shares = np.concatenate([[0, BESIDE_AN_END], inner, [1 - BESIDE_AN_END, 1]])[:, None]
        return np.where(low <= high, (1 - shares) * low + shares * high, np.nan)
    below = -decades[::-1] if np.isinf(low).any() else decades[:0]
    steps = np.concatenate([below, [0], decades if np.isinf(high).any() else []])
    return np.asarray(np.clip(_anchor(low, high) + steps[:, None], low, high))


def drawn(low: Floats, high: Floats, shares: Floats) -> Floats:
    """The control at this share of its range; of an infinite one, at this share of the decades."""
    steps = np.concatenate([-DECADES[::-1], DECADES])
    step = steps[(shares * steps.size).astype(int)]
    step = np.where(
        np.isfinite(low), np.abs(step), np.where(np.isfinite(high), -np.abs(step), step)
    )
    with np.errstate(invalid="ignore"):
        is_finite = np.isfinite(high - low)
        return np.where(is_finite, low + shares * (high - low), _anchor(low, high) + step)


def _anchor(low: Floats, high: Floats) -> Floats:
    return np.where(np.isfinite(low), low, np.where(np.isfinite(high), high, 0.0))


def at_any_scale(
    objective: Objective, low: Floats, high: Floats, peak: tuple[Floats, Floats], precision: float
) -> tuple[Floats, Floats]:
    """The ``peak`` from ``maximise`` or, on an infinite range, a higher one beyond ``DECADES``.

    An objective that rises for ever has no peak. It stays cut off, where round-off is still small.
    """
    best, value = peak
    distance, is_infinite = np.abs(best - _anchor(low, high)), np.isinf(low) | np.isinf(high)
    for scale, is_beyond in (
        (1 / RESCALING, distance < DECADES[0]),
        (RESCALING, distance > DECADES[-2]),
    ):
        if not (which := np.flatnonzero(is_infinite & is_beyond)).size:
            continue

        def there(a: Floats, some: Indices, which: Indices = which) -> Floats:
            return objective(a, which[some])

        grid = candidates(low[which], high[which], 1, scale * DECADES[::2])
        values = objective(grid, which)
        a, f = maximise(there, grid, values, precision)
        farthest = np.where(a > _anchor(low, high)[which], values[-1], values[0])
        wins = (f > value[which]) & ((scale < 1) | (f > farthest))
        best[which[wins]], value[which[wins]] = a[wins], f[wins]
    return best, value


def maximise(
    objective: Objective, grid: Floats, values: Floats, precision: float
) -> tuple[Floats, Floats]:
    """The best control and its value, from the ``values`` on a ``grid`` of candidates.

    What may be lost is ``precision`` times the change of the objective over a cell of that grid.
    """
    count, columns = len(grid), np.arange(grid.shape[1])
    values = np.where(np.isnan(values), -np.inf, values)
    # Among equals the smallest control is taken, so that a flat objective gives mild rows.
    best = np.where(values == values.max(axis=0), np.abs(grid), np.inf).argmin(axis=0)
    padded = np.concatenate([values[:1], values, values[-1:]])
    with np.errstate(invalid="ignore"):
        lowest, highest = np.minimum(padded[:-2], padded[2:]), np.maximum(padded[:-2], padded[2:])
        hope = np.where((values >= highest) & (values > lowest), 2 * values - lowest, -np.inf)
    for beside in (-1, 0, 1):
        hope[np.clip(best + beside, 0, count - 1), columns] = -np.inf
    hope[[0, -1]] = -np.inf
    second = hope.argmax(axis=0)
    [hopeful] = np.nonzero(hope[second, columns] > values[best, columns])
    owner, peak = np.append(columns, hopeful), np.append(best, second[hopeful])
    around = np.clip(peak + np.arange(-1, 2)[:, None], 0, count - 1)
    a, f = _narrowed(objective, owner, grid[around, owner], values[around, owner], precision)
    wins = f[columns.size :] > f[hopeful]
    a[hopeful[wins]], f[hopeful[wins]] = a[columns.size :][wins], f[columns.size :][wins]
    return a[: columns.size], np.where(f == -np.inf, np.nan, f)[: columns.size]


def _narrowed(
    objective: Objective, owner: Indices, a: Floats, f: Floats, precision: float
) -> tuple[Floats, Floats]:
    """Narrow the brackets [low, best, high] in ``a`` and ``f``; return maximisers and maxima."""
    best, value = a[1].copy(), f[1].copy()
    with np.errstate(all="ignore"):
        drops = f[1] - f[[0, 2]]
        # One neighbour may be barred, or vastly lower, as beside an exponential.
        change = np.where(np.isfinite(drops), drops, 0).max(axis=0)
        change = np.minimum(change, 100 * (np.abs(f[1]) + drops.min(axis=0)))
        allowed = np.where(np.isfinite(change), precision * change, 0) + 4 * EPSILON * np.abs(f[1])
        active = np.flatnonzero((a[0] < a[1]) & (a[1] < a[2]) & np.isfinite(f[1]))
        a, f = a[:, active], f[:, active]
        for _ in range(MOST_ROUNDS):
            sides = a[1:] - a[:-1]
            slopes = (f[1] - f[[0, 2]]) / sides
            # A concave function stays under the line through its points on the other side.
            known = np.where(np.isfinite(slopes), slopes, slopes[::-1])
            to_gain = (known * sides[::-1]).max(axis=0)
            is_open = ~(to_gain <= allowed[active]) & (
                sides.sum(axis=0) > 8 * EPSILON * np.abs(a[1])
            )
            if not is_open.any():
                break
            active, a, f = active[is_open], a[:, is_open], f[:, is_open]
            tried = _trials(a, slopes[:, is_open], allowed[active])
            values = objective(tried, owner[active])
            a, f = _bracket(*map(np.concatenate, ([a[[1, 0, 2]], tried], [f[[1, 0, 2]], values])))
            best[active], value[active] = a[1], f[1]
    return best, value


def _trials(a: Floats, slopes: Floats, allowed: Floats) -> Floats:
    low, middle, high = a
    width = high - low
    curvature = slopes.sum(axis=0) / width
    top = (low + middle) / 2 + slopes[0] / (2 * curvature)
    top = np.where((low < top) & (top < high), top, middle)
    near = np.sqrt(allowed / curvature) / 2
    near = np.minimum(np.where(near > 0, near, width), np.minimum(top - low, high - top) / 8)
    spread = min(max(BATCH // low.size, FEWEST_SPREAD), MOST_SPREAD)
    shares = np.arange(1, spread + 1)[:, None] * (1 / (spread + 1))
    return np.concatenate([[top, top - near, top + near], low + shares * width])


def _bracket(a: Floats, f: Floats) -> tuple[Floats, Floats]:
    """The best point, first among equals, and its neighbours. Rows 1 and 2 are the old ends."""
    f[np.isnan(f)] = -np.inf
    columns, best = np.arange(a.shape[1]), f.argmax(axis=0)
    top = a[best, columns]
    # Between two points that nearly coincide, round-off would decide on which side the top is.
    gap = APART * np.minimum(top - a[1], a[2] - top)
    below = np.where(a < top - gap, a, -np.inf).argmax(axis=0)
    above = np.where(a > top + gap, a, np.inf).argmin(axis=0)
    chosen = np.array([below, best, above])
    return a[chosen, columns], f[chosen, columns]
