"""The value of a policy, from the sparse LU factors of its matrix A(P)."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from scheme.actions import Floats, Indices, Step, cannot_reach
from scheme.errors import SolverError, place
from scheme.policies import Policy

# These matrices are too sparse for SuperLU's dense panels, whose padding can cost twenty times.
SUPERLU = {"diag_pivot_thresh": 0.1, "relax": 1, "panel_size": 1}
# Far above any solution, and far enough below 1e308 that one more step stays finite.
OVERFLOW = 1e200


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
            # One refinement makes the residual small row by row, which the tie rule relies on.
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
    """Of the transpose: pivots are then chosen within a row, and no scaling of rows moves them."""

    def __init__(self, policy: Policy) -> None:
        step, rows = policy.step, policy.rows
        self.policy, self.rows = policy, rows
        is_whole = len(step.actions) == 1  # picking rows costs a third of a small solve
        self.A, self.C = (step.A, step.C) if is_whole else (step.A[rows], step.C[rows])
        _refuse_cycles(step, rows, self.A)
        parts = self.A.data, self.A.indices.astype(np.intc), self.A.indptr.astype(np.intc)
        transpose = sparse.csc_array(parts, shape=self.A.shape)
        try:
            self._lu = splu(transpose, _ordering(step, rows, self.A), **SUPERLU)
        except RuntimeError as error:
            raise SolverError(f"the policy's matrix is singular ({error})") from error

    def fit(self, policy: Policy) -> bool:
        step, actions = self.policy
        is_shared = policy.step.A is step.A and policy.step.C is step.C
        return is_shared and np.array_equal(policy.actions, actions)

    def solve(self, b: Floats) -> Floats:
        return np.asarray(self._lu.solve(b, "T"))


def _ordering(step: Step, rows: Indices, matrix: Any) -> str:
    """A symmetric ordering fills in least, so long as the pivots stay on the diagonal."""
    dominant = 2 * np.abs(matrix.diagonal()) >= (1 - step.round_off[rows]) * step.A_norms[rows]
    # It takes quadratic time over a node that very many lead to. This is COLAMD's own "dense".
    crowded = np.bincount(matrix.indices, minlength=1).max() > 10 * np.sqrt(step.size)
    return "MMD_AT_PLUS_A" if dominant.all() and not crowded else "COLAMD"


def _refuse_cycles(step: Step, rows: Indices, matrix: Any) -> None:
    """Rows that lead only to rows of sum zero annihilate the constant vector, however LU rounds."""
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
