"""Nonnegative weights on the differences to other nodes, for a drift and a diffusion.

Along an axis the differences are central, with the diffusion raised to at least |drift| · h/2. That
is continuous in the coefficients, and of second order wherever the diffusion is large enough.

A cross term needs steps across the axes. Selling's decomposition writes any positive definite
matrix of two or three rows as Σ ρ e eᵀ, with ρ ≥ 0 and whole vectors e. What those steps leave of
the drift and of the diagonal goes to the axes.
"""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from scheme.actions import Floats, Indices, Mask
from verification.equation.discrete.grid import Entries, Grid


class Sides(NamedTuple):
    """The neighbours along an axis. At an end the node stands in, with the other's distance."""

    below: Indices
    above: Indices
    down: Floats
    up: Floats


def sides_of(grid: Grid, k: int, node: Indices) -> Sides:
    (below, down, _), (above, up, _) = (grid.moved(k, node, cells) for cells in (-1, 1))
    return Sides(node + below, node + above, np.where(down, -down, up), np.where(up, up, -down))


def along(sides: Sides, drift: Any, diffusion: Any, shows_hidden: bool = False) -> Entries:
    """Raising a diffusion hides it. ``shows_hidden`` adds what even cells of half the size hide."""
    ahead, behind = drift * sides.up, drift * sides.down
    upwind = np.maximum(ahead, -behind)
    twice = np.maximum(2 * diffusion, upwind)
    if shows_hidden:  # tapered, to stay continuous in the controls
        twice = twice + np.maximum(np.minimum(2 * diffusion, upwind - 2 * diffusion), 0)
    span = sides.up + sides.down
    return [
        (sides.below, (twice - ahead) / (sides.down * span)),
        (sides.above, (twice + behind) / (sides.up * span)),
    ]


def selling(D: Floats) -> tuple[Floats, Indices]:
    """Weights [m, point] and whole vectors [m, point, axis], for matrices [point, axis, axis]."""
    count, size = D.shape[:2]
    base = np.tile(np.vstack([np.eye(size), -np.ones(size)])[:, None], (1, count, 1))
    pairs = [
        (i, j, [k for k in range(size + 1) if k not in (i, j)])
        for i, j in combinations(range(size + 1), 2)
    ]
    noise = 1e-14 * np.trace(D, axis1=1, axis2=2)

    def product(i: int, j: int, at: Any = slice(None)) -> Floats:
        return np.asarray(np.einsum("pi,pij,pj->p", base[i, at], D[at], base[j, at]))

    # Each flip lowers the sum of the squared lengths, until every pair of the superbase is obtuse.
    active = np.arange(count)
    while active.size:
        flipped = np.zeros(active.size, dtype=bool)
        for i, j, others in pairs:
            is_acute = product(i, j, active) > noise[active]
            at, flipped = active[is_acute], flipped | is_acute
            for k in others:
                base[k, at] += base[i, at] * (2 if size == 2 else 1)
            base[i, at] *= -1
        active = active[flipped]
    weights = np.array([np.maximum(-product(i, j), 0) for i, j, _ in pairs])
    if size == 2:
        vectors = [base[k][:, ::-1] * [1, -1] for _, _, [k] in pairs]
    else:
        vectors = [np.cross(base[k], base[m]) for _, _, (k, m) in pairs]
    return weights, np.array(vectors).astype(np.intp)


class Across(NamedTuple):
    entries: Entries
    drift: dict[int, Floats]  # that these steps bring with them, by axis
    diffusion: dict[int, Floats]
    is_inexact: Mask  # the steps had to be shortened, so the cross term is not all there


def across(grid: Grid, node: Indices, second: dict[tuple[int, int], Any]) -> Across:
    used = sorted({k for i, j in second if i != j for k in (i, j)})
    shape = np.broadcast_shapes(node.shape, *map(np.shape, second.values()))
    node = np.broadcast_to(node, shape).ravel()
    sides = [sides_of(grid, k, node) for k in used]
    spacing = np.column_stack([(each.down + each.up) / 2 for each in sides])
    D = np.zeros((node.size, len(used), len(used)))
    for (i, j), value in second.items():
        for a, b in ((i, j), (j, i)) if i in used and j in used else ():
            D[:, used.index(a), used.index(b)] += (
                np.nan_to_num(np.broadcast_to(value, shape).ravel()) / 2
            )
    D /= spacing[:, :, None] * spacing[:, None, :]
    # Steps of √N cells err by O(h), and so does the least eigenvalue that they can carry.
    longest = int(np.sqrt(min(grid.shape[k] for k in used)))
    weights, steps = selling(_definite(D, 1 / min(grid.shape[k] for k in used), longest))

    def reached(steps: Indices) -> list[list[tuple[Indices, Floats, Mask]]]:
        return [
            [grid.moved(k, node, sign * steps[..., m]) for m, k in enumerate(used)]
            for sign in (1, -1)
        ]

    fits = np.all([fit for way in reached(steps) for _, _, fit in way], axis=0)
    fits &= np.abs(steps).max(axis=-1) <= longest
    if (is_short := (~fits & (weights > 0)).any(axis=0) | _is_lopsided(D, longest)).any():
        weights[:, is_short], steps[:, is_short] = selling(_dominant(D[is_short]))
    weights = weights * (np.count_nonzero(steps, axis=-1) > 1)  # the axes take the others
    ways = reached(steps)
    distances = np.array(
        [[distance for _, distance, _ in way] for way in ways]
    )  # [way, axis, m, point]
    beside_a_slope = np.any(
        [np.abs(each.up - each.down) > (each.up + each.down) / 6 for each in sides], axis=0
    )
    kept = np.flatnonzero(weights.any(axis=1))
    columns = [node + sum(change for change, _, _ in way) for way in ways]
    first, squares = ((weights * d).sum(axis=(0, 2)) for d in (distances, distances**2 / 2))
    return Across(
        [(way[m].reshape(shape), weights[m].reshape(shape)) for way in columns for m in kept],
        {k: first[m].reshape(shape) for m, k in enumerate(used)},
        {k: squares[m].reshape(shape) for m, k in enumerate(used)},
        (is_short | beside_a_slope & weights.any(axis=0)).reshape(shape),
    )


def _off_diagonal(D: Floats) -> tuple[Floats, Floats]:
    diagonal = np.diagonal(D, axis1=1, axis2=2)
    return np.maximum(diagonal, 0), D - diagonal[:, :, None] * np.eye(D.shape[1])


def _is_lopsided(D: Floats, longest: int) -> Mask:
    """So far from dominant that no step of this length can carry it."""
    diagonal, off = _off_diagonal(D)
    return np.asarray((np.abs(off) > longest * diagonal[:, :, None]).any(axis=(1, 2)))


def _definite(D: Floats, least: float, longest: int) -> Floats:
    """With correlations shrunk to the least eigenvalue ``least``, so that Selling's flips end."""
    diagonal, off = _off_diagonal(D)
    off = np.where(_is_lopsided(D, longest)[:, None, None], 0.0, off)
    sizes = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    lowest = np.linalg.eigvalsh(off / sizes[:, :, None] / sizes[:, None, :])[:, 0]
    shrink = (1 - least) / np.maximum(-lowest, 1 - least)
    return np.asarray(diagonal[:, :, None] * np.eye(D.shape[1]) + shrink[:, None, None] * off)


def _dominant(D: Floats) -> Floats:
    """With the cross terms cut to what steps of one cell can carry."""
    diagonal, off = _off_diagonal(D)
    most = np.minimum(diagonal[:, :, None], diagonal[:, None, :]) / (D.shape[1] - 1)
    return np.asarray(diagonal[:, :, None] * np.eye(D.shape[1]) + 0.999 * np.clip(off, -most, most))
