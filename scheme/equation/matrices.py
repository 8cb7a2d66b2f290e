"""A policy as sparse matrices, for whatever is not the solver's own inner loop."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from scheme.actions import Floats
from scheme.equation.chain import Policy
from scheme.equation.linear import CLOCK, OWN, SOURCE, WEIGHTS


class Matrices(NamedTuple):
    """The step is A v = C v_next + c. A row that holds u_t is scaled to I − δt L."""

    A: Any
    C: Any
    c: Floats


def matrices_of(policy: Policy, dt: float, is_explicit: bool = False) -> Matrices:
    rows, size = policy.rows, len(policy.rows)
    weights, columns = np.hsplit(rows[:, WEIGHTS:], 2)
    # A jump to the node itself changes nothing, and its weight would leave round-off.
    weights = np.where(columns == np.arange(size)[:, None], 0.0, weights)
    parts = (
        weights.ravel(),
        columns.astype(np.int32).ravel(),
        weights.shape[1] * np.arange(size + 1),
    )
    moves = sparse.csr_array(parts, shape=(size, size))
    moves = sum((_scaled(factors, jumps) for factors, jumps in policy.integrals), moves)
    generator = moves + sparse.diags_array(rows[:, OWN] - moves @ np.ones(size))
    evolves = rows[:, CLOCK] > 0
    scale = np.where(evolves, dt / np.where(evolves, rows[:, CLOCK], 1.0), 1.0)
    identity, later = sparse.diags_array(evolves * 1.0).tocsr(), evolves & is_explicit
    A, C = identity - _scaled(scale * ~later, generator), identity
    return Matrices(
        A, C + _scaled(scale * later, generator) if later.any() else C, scale * rows[:, SOURCE]
    )


def _scaled(factors: Floats, matrix: Any) -> Any:
    """diag(factors) · matrix."""
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)
