"""The adjoint of a run: how much a residual at each node and step changes a sum of its values.

Under a policy, a step is B v = (clock / δt) v_next + source. A residual r in its rows changes m · v
by z · r, where Bᵀ z = m, and hands the mass (clock / δt) z on to the step before. So z is the time
that the optimal state spends at each node. At a stop or a Dirichlet end, it is the mass that ends
there.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from scheme.actions import Floats
from scheme.equation import linear
from scheme.equation.chain import Chain
from scheme.equation.evaluation import most_iterations
from scheme.equation.integrals import as_sparse
from scheme.equation.linear import CLOCK
from scheme.equation.matrices import matrices_of
from scheme.equation.runs import Kept
from scheme.errors import SolverError

SUBSTEPS = 8, 2  # of the adjoint in a block of steps: with one continuous axis, and with more
LOST = 1e-3  # the share of the mass that an iterative solve may misplace


class Weights(NamedTuple):
    step: Kept
    z: Floats  # over the step's whole block
    visits: Floats  # of the chain to each node: z times the row's diagonal
    passed_on: Floats  # the mass at the block's end


def adjoint(chain: Chain, kept: Sequence[Kept], mass: Floats) -> Iterator[Weights]:
    """From t = 0 to the horizon. Each block has the policy of the step that was kept of it."""
    for step in reversed(kept):
        chain.begin(step.t, step.dt, step.v_next)
        chain.v[:] = step.v
        chain.repeat(step.moves)
        length, count = (
            np.ptp(step.times),
            min(step.times.size - 1, SUBSTEPS[chain.problem.dimension > 1]),
        )
        # With a negative discount, only a step shorter than its inverse is monotone.
        count = max(count, min(math.ceil(4 * chain.problem.growth * length), step.times.size - 1))
        policy, dt = chain.policy(), length / count
        A, C, _ = matrices_of(policy, dt)
        local = matrices_of(policy._replace(integrals=[]), dt).A if policy.integrals else A
        solve, z = _transposed(A, local, step.v, most_iterations(chain)), np.zeros(mass.size)
        for _ in range(count):
            part = np.maximum(solve(mass), 0)
            z, mass = z + part, C @ part
        clock = policy.rows[:, CLOCK]
        yield Weights(
            step, z * np.divide(dt, clock, where=clock > 0, out=1 + 0 * z), z * A.diagonal(), mass
        )


def _transposed(A: Any, local: Any, v: Floats, most: int) -> Callable[[Floats], Floats]:
    """Solves with Aᵀ. ``local`` is A without its integrals, and so has sparse factors.

    Mass counts by the size of v at its node, since a residual there may be that much larger.
    """
    sizes = np.abs(v) + (np.median(np.abs(v)) or np.abs(v).max() or 1.0)
    local = local + sparse.diags_array(A.diagonal() - local.diagonal()) if local is not A else A
    near, far = (
        (sparse.diags_array(sizes) @ part.T).tocsr().sorted_indices() for part in (local, A - local)
    )
    parts, factors = (as_sparse(near), as_sparse(far), np.ones(v.size)), cache(partial(_factors, A))

    def solve(mass: Floats) -> Floats:
        unit, z = LOST * float(mass @ sizes) / mass.size, np.zeros(mass.size)
        # Constants are no near-solutions of the transpose, so its factors are not compensated.
        if not unit > 0 or linear.bicgstab(*parts, mass * sizes / unit, z, most, 0.0) >= 0:
            return unit * z
        return np.asarray(factors().solve(mass))

    return solve


def _factors(A: Any) -> Any:
    try:
        return splu(A.T.tocsc())
    except RuntimeError as error:
        raise SolverError(f"a policy's matrix cannot be factorised ({error})") from error
