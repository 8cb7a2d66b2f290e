"""Selling's decomposition of a positive definite matrix D of two or three rows,

    D = Σ ρ e eᵀ,  with ρ ≥ 0 and whole vectors e.

It flips vectors of a superbase until every pair of them is obtuse in the product that D defines.
Two rows are held as three, of which the last is 0.
"""

import numpy as np

from scheme.actions import EPSILON
from scheme.compiler import in_place
from scheme.equation.codegen.routines import Pointer, routine

Vector = tuple[float, float, float]  # or D's diagonal, or its entries 01, 02 and 12
Base = tuple[Vector, Vector, Vector, Vector]

# Each pair of a four-vector superbase comes first once. In 2-D only the first three orders apply.
ORDERS = ((0, 1, 2, 3), (0, 2, 1, 3), (1, 2, 0, 3), (0, 3, 1, 2), (1, 3, 0, 2), (2, 3, 0, 1))


@in_place
def _product(on: Vector, off: Vector, a: Vector, b: Vector) -> float:
    return (
        on[0] * a[0] * b[0] + on[1] * a[1] * b[1] + on[2] * a[2] * b[2]
        + off[0] * (a[0] * b[1] + a[1] * b[0])
        + off[1] * (a[0] * b[2] + a[2] * b[0])
        + off[2] * (a[1] * b[2] + a[2] * b[1])
    )  # fmt: skip


@in_place
def _plus(a: Vector, factor: float, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@in_place
def _obtuse(size: int, on: Vector, off: Vector) -> Base:
    """An obtuse superbase. Each flip lowers the sum of squared lengths, so the loop ends."""
    x, y, z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    base = (x, y, (-1.0, -1.0, 0.0), z) if size == 2 else (x, y, z, (-1.0, -1.0, -1.0))
    pair, noise = 0, 1e-14 * (on[0] + on[1] + on[2])
    while pair < 3 * (size - 1):
        i, j, k, m = ORDERS[pair]
        pair += 1
        if _product(on, off, base[i], base[j]) > noise:
            flipped, pair = _plus(base[i], -2.0, base[i]), 0
            last = _plus(base[m], size - 2.0, base[i])
            base = flipped, base[j], _plus(base[k], 4.0 - size, base[i]), last
    return base


@in_place
def _written(block: Pointer, size: int, on: Vector, off: Vector, room: Vector) -> bool:
    """Write the oblique steps and their weights to the block, and return whether all steps fit."""
    base, fits, cell, end = _obtuse(size, on, off), True, 1, 1 + 3 * (size - 1) * (size + 1)
    for pair in range(3 * (size - 1)):
        i, j, k, m = ORDERS[pair]
        (a, b, c), (d, e, f) = base[k], base[m]
        step = b * f - c * e, c * d - a * f, a * e - b * d
        weight = -_product(on, off, base[i], base[j])
        if weight > 0:
            fits &= abs(step[0]) <= room[0] and abs(step[1]) <= room[1] and abs(step[2]) <= room[2]
        if weight > 0 and (step[0] != 0) + (step[1] != 0) + (step[2] != 0) > 1:
            block[cell] = weight
            for axis in range(size):
                block[cell + 1 + axis] = step[axis]
            cell += 1 + size
    for unused in range(cell, end):
        block[unused] = 0.0
    return fits


@in_place
def _least_eigenvalue(on: Vector, off: Vector) -> float:
    """The least eigenvalue of the correlation matrix minus I, by the cubic's cosine formula."""
    a = off[0] / np.sqrt(on[0] * on[1]) if off[0] else 0.0
    b = off[1] / np.sqrt(on[0] * on[2]) if off[1] else 0.0
    c = off[2] / np.sqrt(on[1] * on[2]) if off[2] else 0.0
    radius = np.sqrt((a * a + b * b + c * c) / 3)
    if a * b * c == 0:
        return float(-np.sqrt(3.0) * radius)
    return float(-2 * radius * np.cos(np.arccos(min(max(-a * b * c / radius**3, -1), 1)) / 3))


@in_place
def _fits(block: Pointer, size: int, nodes: float, on: Vector, off: Vector, room: Vector) -> bool:
    """Decompose D with steps of at most √N cells, and return whether they fit.

    Such steps err by O(h), as does raising the least eigenvalue to the 1/N that they can carry.
    """
    longest = np.floor(np.sqrt(nodes))
    room = min(room[0], longest), min(room[1], longest), min(room[2], longest)
    on = max(on[0], 0.0), max(on[1], 0.0), max(on[2], 0.0)
    most = min(on[0], on[1]), min(on[0], on[2]), min(on[1], on[2])
    bound = _plus((0.0, 0.0, 0.0), longest, most)  # on a cross term that such steps can carry
    if abs(off[0]) <= bound[0] and abs(off[1]) <= bound[1] and abs(off[2]) <= bound[2]:
        shrink = (1 - 1 / nodes) / max(-_least_eigenvalue(on, off), 1 - 1 / nodes)
        return _written(block, size, on, _plus((0.0, 0.0, 0.0), shrink, off), room)
    return False


@in_place
def _clipped(
    block: Pointer, size: int, nodes: float, on: Vector, off: Vector, room: Vector
) -> None:
    """Decompose D with the largest fraction of its cross terms that fits. That is continuous in D,
    as it must be where D depends on the solution."""
    share, step, block[0] = 0.0, 1.0, 0.0
    if _fits(block, size, nodes, on, off, room):
        return
    has_room = _fits(block, size, nodes, on, (0.0, 0.0, 0.0), room)
    while has_room and step > EPSILON:
        step /= 2
        share += step * _fits(
            block, size, nodes, on, _plus((0.0, 0.0, 0.0), share + step, off), room
        )
    _fits(block, size, nodes, on, _plus((0.0, 0.0, 0.0), share, off), room)
    block[0] = 1.0


@in_place
def _decomposed(
    block: Pointer, size: int, nodes: float, on: Vector, off: Vector, room: Vector
) -> None:
    block[0] = 0.0
    if _fits(block, size, nodes, on, off, room):
        return
    on = max(on[0], 0.0), max(on[1], 0.0), max(on[2], 0.0)
    most = min(on[0], on[1]), min(on[0], on[2]), min(on[1], on[2])
    # Steps of one cell carry a matrix that is diagonally dominant.
    block[0], share = 1.0, 0.999 / (size - 1)
    off = (
        share * min(max((size - 1) * off[0], -most[0]), most[0]),
        share * min(max((size - 1) * off[1], -most[1]), most[1]),
        share * min(max((size - 1) * off[2], -most[2]), most[2]),
    )
    _written(block, size, on, off, room)


@routine(results=1 + 3 * 3)
def _in_a_plane(block: Pointer, memory: Pointer, function: int) -> None:
    on, off = (block[13], block[15], 0.0), (block[14], 0.0, 0.0)
    _decomposed(block, 2, block[10], on, off, (block[11], block[12], 0.0))


@routine(results=1 + 6 * 4)
def _in_space(block: Pointer, memory: Pointer, function: int) -> None:
    on, off = (block[29], block[32], block[34]), (block[30], block[31], block[33])
    _decomposed(block, 3, block[25], on, off, (block[26], block[27], block[28]))


@routine(results=1 + 3 * 3)
def _clipped_in_a_plane(block: Pointer, memory: Pointer, function: int) -> None:
    on, off = (block[13], block[15], 0.0), (block[14], 0.0, 0.0)
    _clipped(block, 2, block[10], on, off, (block[11], block[12], 0.0))


@routine(results=1 + 6 * 4)
def _clipped_in_space(block: Pointer, memory: Pointer, function: int) -> None:
    on, off = (block[29], block[32], block[34]), (block[30], block[31], block[33])
    _clipped(block, 3, block[25], on, off, (block[26], block[27], block[28]))


# Arguments: the fewest nodes on an axis, the room on each in cells, and D's upper triangle by rows.
# Results: whether D's cross terms had to be reduced, and then each ρ with its e.
SELLING = {2: _in_a_plane, 3: _in_space}
CLIPPED = {2: _clipped_in_a_plane, 3: _clipped_in_space}
