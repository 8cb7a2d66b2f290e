"""The kernels of policy evaluation. They read a policy's rows as the generated loop leaves them.

A policy's matrix is A = diag(row sum + Σ weights) − weights, which is an M-matrix. So elimination
needs no pivoting, and its incomplete factors exist.
"""

from typing import Any, NamedTuple

import numpy as np

from scheme.actions import EPSILON, Floats, Mask
from scheme.compiler import compiled, in_place, summing

# The columns of a table of rows. The weights follow, and then as many numbers of nodes.
GAIN, CLOCK, OWN, SOURCE, WEIGHTS = range(5)
# The rows of the table that ``assess`` fills.
ROW_SUM, DIAGONAL, ALLOWED = range(3)
# Discounts that cancel to within this fraction of the diagonal count as 0.
NO_DISCOUNT = 1e-14
# Modified ILU adds this fraction of the dropped fill to the diagonal. It is then nearly exact on
# smooth vectors, which converge slowest. Adding all of it could leave a zero pivot.
COMPENSATED = 0.7


class Sparse(NamedTuple):
    """A matrix in compressed sparse row (CSR) format."""

    pointers: Any
    columns: Any
    weights: Floats


@in_place
def _width(rows: Floats, i: int, is_explicit: bool) -> int:
    """How many weights the row has in A. An explicit row has them all in C."""
    return 0 if is_explicit and rows[i, CLOCK] > 0 else (rows.shape[1] - WEIGHTS) // 2


@in_place
def assess(
    rows: Floats,
    sizes: Floats,
    outflow: Floats,
    v: Floats,
    per_time: float,
    is_explicit: bool,
    tolerance: float,
    visits: float,
    searched: float,
    out: Floats,
) -> tuple[int, int, int]:
    """How many rows have too large a gain, how many have the row sum 0, and one that is not finite.

    A gain g moves v by g / row sum. Where that is 0, it moves v by g / diagonal on each of at most
    ``visits`` visits. Round-off is allowed for by each row's own terms, and not by max |v|.
    ``searched`` is the share of those terms that a search for a control may leave uncertain.
    """
    unsolved, unanchored, broken = 0, 0, -1
    for i in range(v.size):
        width = _width(rows, i, is_explicit)
        leaving = outflow[i]
        for k in range(WEIGHTS, WEIGHTS + width):
            leaving += rows[i, k] if rows[i, k + width] != i else 0.0
        own = rows[i, OWN] if not (is_explicit and rows[i, CLOCK] > 0) else 0.0
        row_sum = rows[i, CLOCK] * per_time - (own if abs(own) > NO_DISCOUNT * leaving else 0.0)
        diagonal = row_sum + leaving
        round_off = (width + 4) * EPSILON * (diagonal * abs(v[i]) + sizes[i])
        allowed = tolerance * (abs(row_sum) or diagonal / visits) + round_off + searched * sizes[i]
        out[ROW_SUM, i], out[DIAGONAL, i], out[ALLOWED, i] = row_sum, diagonal, allowed
        unsolved += abs(rows[i, GAIN]) > allowed
        unanchored += row_sum == 0
        if not abs(rows[i, GAIN]) < np.inf:
            broken = i
    return unsolved, unanchored, broken


@in_place
def mark_reaching(
    rows: Floats, pointers: Any, columns: Any, weights: Floats, is_marked: Mask
) -> None:
    """Mark every node from which a marked one can be reached, through the rows or the integrals."""
    width, size, has_changed = (rows.shape[1] - WEIGHTS) // 2, len(rows), True
    while has_changed:
        has_changed = False
        for turn in range(2 * size):
            i = turn if turn < size else 2 * size - 1 - turn
            if not is_marked[i]:
                for k in range(WEIGHTS, WEIGHTS + width):
                    is_marked[i] |= rows[i, k] > 0 and is_marked[int(rows[i, k + width])]
                for k in range(pointers[i], pointers[i + 1]):
                    is_marked[i] |= weights[k] > 0 and is_marked[columns[k]]
                has_changed |= is_marked[i]


@in_place
def corrected_if_tridiagonal(
    rows: Floats, row_sums: Floats, is_explicit: bool, work: Floats, v: Floats
) -> bool:
    """If A is tridiagonal, add A⁻¹ gains to v. Pivots come from row sums, to avoid cancellation."""
    ratio, change, kept = work[0], work[1], 0.0
    before = 0.0
    for i in range(v.size):
        width, below, above = _width(rows, i, is_explicit), 0.0, 0.0
        for k in range(WEIGHTS, WEIGHTS + width):
            offset = rows[i, k + width] - i
            if abs(offset) > 1 and rows[i, k] != 0:
                return False
            below += rows[i, k] if offset == -1 else 0.0
            above += rows[i, k] if offset == 1 else 0.0
        row_sum = row_sums[i] + below * kept
        inverse = 1 / (row_sum + above)
        kept, ratio[i] = row_sum * inverse, above * inverse
        before = change[i] = (rows[i, GAIN] + below * before) * inverse
    after = 0.0
    for i in range(v.size - 1, -1, -1):
        after = change[i] + ratio[i] * after
        v[i] += after
    return True


@in_place
def compress(
    rows: Floats,
    diagonal: Floats,
    units: Floats,
    is_explicit: bool,
    pointers: Any,
    columns: Any,
    entries: Floats,
) -> None:
    """A without its integrals, with sorted columns, and with each row divided by its unit."""
    end = 0
    for i in range(len(rows)):
        width, start, scale = _width(rows, i, is_explicit), end, 1 / units[i]
        columns[end], entries[end], end = i, scale * diagonal[i], end + 1
        for k in range(WEIGHTS, WEIGHTS + width):
            j = int(rows[i, k + width])
            if rows[i, k] == 0 or j == i:
                continue
            at = end
            while at > start and columns[at - 1] > j:
                at -= 1
            if at > start and columns[at - 1] == j:
                entries[at - 1] -= scale * rows[i, k]
                continue
            for later in range(end, at, -1):
                columns[later], entries[later] = columns[later - 1], entries[later - 1]
            columns[at], entries[at], end = j, -scale * rows[i, k], end + 1
        pointers[i + 1] = end


@compiled
def _incomplete(
    pointers: Any, columns: Any, entries: Floats, compensated: float
) -> tuple[Floats, Any]:
    """The ILU(0) factors, with U's diagonal inverted, and the positions of that diagonal."""
    size = pointers.size - 1
    lu, middle = entries[: pointers[size]].copy(), np.empty(size, np.uint32)
    position = np.full(size, -1, np.int32)
    for i in range(size):
        for at in range(pointers[i], pointers[i + 1]):
            position[columns[at]] = at
        middle[i], dropped = position[i], 0.0
        for at in range(pointers[i], middle[i]):
            k = columns[at]
            lu[at] *= lu[middle[k]]
            for other in range(middle[k] + np.uint32(1), pointers[k + np.uint32(1)]):
                target = position[columns[other]]
                if target >= 0:
                    lu[target] -= lu[at] * lu[other]
                else:
                    dropped += lu[at] * lu[other]
        lu[middle[i]] = 1 / (lu[middle[i]] - compensated * dropped)
        for at in range(pointers[i], pointers[i + 1]):
            position[columns[at]] = -1
    return lu, middle


@in_place
def _precondition(
    pointers: Any, columns: Any, lu: Floats, middle: Any, r: Floats, y: Floats
) -> None:
    for i in range(r.size):
        total = r[i]
        for at in range(pointers[i], middle[i]):
            total -= lu[at] * y[columns[at]]
        y[i] = total
    for i in range(r.size - 1, -1, -1):
        total = y[i]
        for at in range(middle[i] + np.uint32(1), pointers[i + 1]):
            total -= lu[at] * y[columns[at]]
        y[i] = total * lu[middle[i]]


@summing
def add_product(
    pointers: Any, columns: Any, entries: Floats, factors: Floats, x: Floats, y: Floats
) -> None:
    """y += diag(factors) M x."""
    for i in range(y.size):
        if factors[i] != 0:
            total = 0.0
            for at in range(pointers[i], pointers[i + 1]):
                total += entries[at] * x[columns[at]]
            y[i] += factors[i] * total


@summing
def changes(pointers: Any, columns: Any, weights: Floats, v: Floats, out: Floats) -> None:
    """Σ weight · (v there − v here) of each row."""
    for i in range(v.size):
        total = 0.0
        for at in range(pointers[i], pointers[i + 1]):
            total += weights[at] * (v[columns[at]] - v[i])
        out[i] = total


@summing
def dot(a: Floats, b: Floats) -> float:
    """The dot product, without BLAS, whose threads cost more than they save."""
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@in_place
def _multiply(pointers: Any, columns: Any, entries: Floats, x: Floats, y: Floats) -> None:
    for i in range(y.size):
        total = 0.0
        for at in range(pointers[i], pointers[i + 1]):
            total += entries[at] * x[columns[at]]
        y[i] = total


@in_place
def _advanced(step: float, y: Floats, Ay: Floats, x: Floats, r: Floats) -> bool:
    """Update x and the residual r along y, and return whether max |r| ≤ 1."""
    outside = 0
    for i in range(r.size):
        x[i] += step * y[i]
        r[i] -= step * Ay[i]
        outside += not abs(r[i]) <= 1
    return outside == 0


@compiled
def bicgstab(
    local: Sparse,
    jumps: Sparse,
    factors: Floats,
    r: Floats,
    x: Floats,
    most: int,
    compensated: float = COMPENSATED,
) -> int:
    """Solves (local + diag(factors) jumps) x = r to residuals within 1, from x = 0. It returns how
    often it applied the matrix, or −1 if ``most`` iterations were too few."""
    pointers, columns, entries = local
    lu, middle = _incomplete(pointers, columns, entries, compensated)
    y, Ap, As = np.empty(r.size), np.empty(r.size), np.empty(r.size)
    shadow, p, rho = r.copy(), r.copy(), dot(r, r)

    def apply(direction: Floats, image: Floats) -> None:
        _precondition(pointers, columns, lu, middle, direction, y)
        _multiply(pointers, columns, entries, y, image)
        if jumps.weights.size:
            add_product(jumps.pointers, jumps.columns, jumps.weights, factors, y, image)

    if rho == 0:
        return 0
    for iteration in range(most):
        apply(p, Ap)
        alpha = rho / dot(shadow, Ap)
        if not abs(alpha) < np.inf:
            break
        if _advanced(alpha, y, Ap, x, r):
            return 2 * iteration + 1
        apply(r, As)
        omega = dot(As, r) / dot(As, As)
        if _advanced(omega, y, As, x, r):
            return 2 * iteration + 2
        before, rho = rho, dot(shadow, r)
        if rho**2 < EPSILON * dot(shadow, shadow) * dot(r, r):  # it would break down, so restart
            shadow[:], p[:], rho = r, r, dot(r, r)
            continue
        beta = rho / before * alpha / omega
        for i in range(r.size):
            p[i] = r[i] + beta * (p[i] - omega * Ap[i])
    return -1
