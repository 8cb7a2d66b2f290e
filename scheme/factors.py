"""The value of a policy, from the sparse LU factors of its matrix A(P)."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from scheme.actions import Floats, Indices, Step, cannot_reach
from scheme.errors import SolverError, place
from scheme.policies import Policy

# These matrices are too sparse for SuperLU's dense panels, whose padding can cost 20 times more.
SUPERLU = {"diag_pivot_thresh": 0.1, "relax": 1, "panel_size": 1}
WIDEST_BAND = 32  # for a wider band, LAPACK's work on zeros exceeds SuperLU's set-up cost
# Far above any solution, and far enough below 1e308 that one more step stays finite.
OVERFLOW = 1e200

Solve = Callable[[Floats], Floats]


def overflow(where: dict[str, Any]) -> SolverError:
    return SolverError(f"the solution overflows at {place(where)}: the step is unstable", where)


class Evaluator:
    """Keeps the factors of the last policy, which the next step usually starts from."""

    def __init__(self) -> None:
        self._last: _Factors | None = None

    def value(self, policy: Policy, v_next: Floats) -> Floats:
        """Solve A(P) v = C(P) v_next + c(P)."""
        factors = self._factors(policy)
        with np.errstate(over="ignore", invalid="ignore"):
            b = factors.C @ v_next + policy.step.c[factors.rows]
            v = factors.solve(b)
            # One iterative refinement makes each row's residual small, as tie-breaking needs.
            v += factors.solve(b - factors.A @ v)
        if not np.abs(v).max() < OVERFLOW:
            raise overflow(policy.step.describe(int(np.argmin(np.abs(v) < OVERFLOW))))
        return v

    def apply_inverse(self, policy: Policy, b: Floats) -> Floats:
        return self._factors(policy).solve(b)

    def _factors(self, policy: Policy) -> "_Factors":
        if self._last is None or not self._last.fit(policy):
            self._last = _Factors(policy)
        return self._last


class _Factors:
    """The LU factors of A(P)ᵀ. Pivoting is then within a row of A, and invariant to row scaling."""

    def __init__(self, policy: Policy) -> None:
        step, rows = policy.step, policy.rows
        self.policy, self.rows = policy, rows
        is_whole = len(step.actions) == 1  # picking rows costs a third of a small solve
        self.A, self.C = (step.A, step.C) if is_whole else (step.A[rows], step.C[rows])
        _refuse_cycles(step, rows, self.A)
        self.solve = _banded(self.A) or _sparse(step, rows, self.A)

    def fit(self, policy: Policy) -> bool:
        step, actions = self.policy
        is_shared = _is_equal(policy.step.A, step.A) and _is_equal(policy.step.C, step.C)
        is_shared &= policy.step.allowed is step.allowed or len(step.actions) == 1
        return is_shared and np.array_equal(policy.actions, actions)


def _is_equal(a: Any, b: Any) -> bool:
    """Whether two CSR matrices are equal. Rebuilt matrices often are."""
    parts = ((a.data, b.data), (a.indices, b.indices), (a.indptr, b.indptr))
    return a is b or all(np.array_equal(*pair) for pair in parts)


def _banded(matrix: Any) -> Solve | None:
    """A banded LU solver, or None if the band is wide. On a narrow band LAPACK beats SuperLU."""
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    offsets = matrix.indices - rows
    above, below = max(offsets.max(initial=0), 0), max(-offsets.min(initial=0), 0)
    if above + below > WIDEST_BAND:
        return None
    band = np.zeros((matrix.shape[0], 2 * above + below + 1))
    band[rows, above + below + offsets] = matrix.data
    if above == below == 1 and len(band) > 2:  # these routines solve five times as fast
        *lu, zero_at = lapack.dgttrf(band[:-1, 3], band[:, 2], band[1:, 1])
        solve = partial(lapack.dgttrs, *lu, trans="T")
    else:
        lu, pivots, zero_at = lapack.dgbtrf(band.T, above, below, overwrite_ab=True)
        solve = partial(lapack.dgbtrs, lu, above, below, ipiv=pivots, trans=1)
    if zero_at:
        raise SolverError("the policy's matrix is singular")
    return lambda b: solve(b)[0]


def _sparse(step: Step, rows: Indices, matrix: Any) -> Solve:
    parts = matrix.data, matrix.indices.astype(np.intc), matrix.indptr.astype(np.intc)
    try:
        lu = splu(sparse.csc_array(parts, matrix.shape), _ordering(step, rows, matrix), **SUPERLU)
    except RuntimeError as error:
        raise SolverError(f"the policy's matrix is singular ({error})") from error
    return lambda b: lu.solve(b, "T")


def _ordering(step: Step, rows: Indices, matrix: Any) -> str:
    """SuperLU's ordering. A symmetric one has the least fill, if pivots stay on the diagonal."""
    dominant = 2 * np.abs(matrix.diagonal()) >= (1 - step.round_off[rows]) * step.A_norms[rows]
    # Minimum degree takes quadratic time on a dense column. The threshold is COLAMD's own.
    crowded = np.bincount(matrix.indices, minlength=1).max() > 10 * np.sqrt(step.size)
    return "MMD_AT_PLUS_A" if dominant.all() and not crowded else "COLAMD"


def _refuse_cycles(step: Step, rows: Indices, matrix: Any) -> None:
    """Raise if some rows reach only rows of sum 0: A is then singular, even if LU misses it."""
    anchored = step.A_sums[rows] != 0
    if anchored.all():
        return
    trapped = cannot_reach(matrix, anchored)
    if trapped.size:
        cycle = [step.locate(rows[node]) for node in trapped[_closed_class(matrix, trapped)][:8]]
        path = ", ".join(map(place, cycle))
        raise SolverError(f"the policy is singular: impulse cycle through {path}", {"cycle": cycle})


def _closed_class(matrix: Any, trapped: Indices) -> Indices:
    """Positions in ``trapped`` of a cycle itself, without the nodes that merely lead into it."""
    graph = matrix[trapped][:, trapped].tocoo()
    count, label = csgraph.connected_components(graph.tocsr(), connection="strong")
    leaking = label[graph.row][label[graph.row] != label[graph.col]]
    return np.flatnonzero(label == np.setdiff1d(np.arange(count), leaking)[0])
