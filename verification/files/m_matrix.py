"""Whether a Z-matrix is a nonsingular M-matrix, with a vector that proves the answer.

It is one if A x > 0 for some x > 0. It is none if A y ≤ 0 for some y ≥ 0 other than 0. Solving
A x = b > 0 gives one or the other: x itself, or else y = max(−x, 0). The solve need not be
trusted, since only the product with A counts, and that is held to its round-off.
"""

from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from scheme.actions import EPSILON, Floats

SOLVES = 8  # with one factorisation; each brings x nearer to the vector with the best margin


class Answer(NamedTuple):
    """``margin`` is (A x)ᵢ / (aᵢᵢ xᵢ) in the tightest row; ``vector`` is x or y."""

    kind: Literal["yes", "no", "borderline", "unknown", "too large"]
    margin: float | None = None
    vector: Floats | None = None


def _cycles(matrix: Any) -> Any:
    """The matrix's irreducible diagonal blocks, each of which decides by itself."""
    entries = sparse.coo_array(matrix)
    block = connected_components(matrix, connection="strong")[1]
    kept = block[entries.row] == block[entries.col]
    places = entries.row[kept], entries.col[kept]
    return sparse.csr_array((entries.data[kept], places), shape=matrix.shape)


def _work(matrix: Any) -> float:
    """Multiplications to eliminate within the envelope, which a sparse solver seldom exceeds."""
    size, entries = matrix.shape[0], matrix.tocoo()
    place = np.argsort(reverse_cuthill_mckee(matrix))
    row, column, first = place[entries.row], place[entries.col], np.arange(size)
    np.minimum.at(first, np.maximum(row, column), np.minimum(row, column))
    front = np.cumsum(np.bincount(first, minlength=size) - 1.0)
    return float(front @ front)


def _prove(matrix: Any, noise: Floats) -> Answer:
    """Seek a certificate x or y. ``noise`` is the relative round-off of a product with each row."""
    try:
        # An M-matrix needs no pivoting, and without it the scaling of the columns does no harm.
        factors = splu(sparse.csc_array(matrix), diag_pivot_thresh=0.0)
    except RuntimeError:  # a pivot is exactly zero
        return Answer("unknown")
    sizes, x = abs(matrix), np.ones(matrix.shape[0])
    for _ in range(SOLVES):
        x = factors.solve(np.maximum(abs(x) / abs(x).max(), 1e-290))
        is_positive = (x > 0).all()
        v, sign = (x, 1) if is_positive else (np.maximum(-x, 0), -1)
        if not (np.isfinite(x).all() and v.any()):
            break
        product, on = sign * (matrix @ v), v > 0
        if (product > noise * (sizes @ v))[on].all():
            margin = sign * float((product[on] / v[on]).min())
            return Answer("yes" if is_positive else "no", margin, v / v.max())
    return Answer("unknown")


def decide(matrix: Any, doubt: Any, most_work: float) -> Answer:
    """Whether all matrices within ``doubt`` of this one, entrywise, are M-matrices. Its diagonal
    must be positive.

    Raising an entry of an M-matrix leaves it one, so the lowest and the highest of them decide.
    """
    size, diagonal = matrix.shape[0], matrix.diagonal()
    scale = sparse.diags_array(1 / diagonal)
    noise = EPSILON * (np.diff(sparse.csr_array(matrix).indptr) + 4)

    def moved(sign: int) -> Any:
        scaled = sparse.csr_array(scale @ (matrix + sign * doubt))
        own = scaled.diagonal()
        off = sparse.csr_array((scaled - sparse.diags_array(own)).minimum(0))
        off.eliminate_zeros()
        # Moved well beyond the noise, so that a singular matrix gives a clear answer each way.
        return sparse.csr_array(_cycles(off) + sparse.diags_array(own + sign * 8 * noise))

    with np.errstate(all="ignore"):
        lowest = moved(-1)
        if size**3 > most_work and _work(lowest) > most_work:
            return Answer("too large")
        if (low := _prove(lowest, noise)).kind == "yes":
            return low
        if (high := _prove(moved(+1), noise)).kind == "no":
            return high
    is_between = (low.kind, high.kind) == ("no", "yes")
    return low._replace(kind="borderline") if is_between else Answer("unknown")
