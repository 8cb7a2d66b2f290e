"""The adjoint of a run: how much a residual at each node and step changes a sum of its values.

Under a policy, a step is B v = (clock / δt) v_next + source. A residual r in its rows changes m · v
by z · r, where Bᵀ z = m, and hands the mass (clock / δt) z on to the step before. So z is the time
that the optimal state spends at each node. At a stop or a Dirichlet end, it is the mass that ends
there.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from scheme.actions import Floats
from scheme.equation import linear
from scheme.equation.chain import Chain
from scheme.equation.dates import linearised
from scheme.equation.evaluation import most_iterations
from scheme.equation.integrals import as_sparse
from scheme.equation.linear import CLOCK, OWN
from scheme.equation.runs import Kept
from scheme.errors import SolverError

SUBSTEPS = 8, 2  # adjoint steps per block: with one continuous axis, and with more
LOST = 1e-4  # the fraction of the mass that each of up to 200 iterative solves may misplace


class Weights(NamedTuple):
    step: Kept
    z: Floats  # over the step's whole block
    visits: Floats  # the expected visits to each node: z times the row's diagonal
    arrived: Floats  # the mass at the block's end
    passed_on: Floats  # the same, after any date there


def substeps(chain: Chain, step: Kept) -> tuple[int, float]:
    """The number of equal adjoint steps for this step's block, and their 1/δt."""
    length, most = float(np.ptp(step.times)), SUBSTEPS[chain.problem.dimension > 1]
    # With a negative discount −r, a step is monotone only if r δt < 1.
    count = min(max(most, math.ceil(4 * chain.problem.growth * length)), step.times.size - 1)
    return count, count / length if length else 0.0


def adjoint(chain: Chain, kept: Sequence[Kept], mass: Floats) -> Iterator[Weights]:
    """The adjoint weights from t = 0 to T. Each block uses the policy of its kept step."""
    for step in reversed(kept):
        step.restore(chain)
        count, per_time = substeps(chain, step)
        transposed, z = Transposed(chain, per_time), np.zeros(mass.size)
        for _ in range(count):
            part = np.maximum(transposed.solve(mass), 0)
            z, mass = z + part, per_time * chain.rows[:, CLOCK] * part
        arrived = mass
        if step.after is not None:
            mass = linearised(step.dates(chain), step.after)[0].T @ mass
        yield Weights(step, z, z * transposed.diagonal, arrived, mass)


class Transposed:
    """Bᵀ for the chain's policy. Its integrals stay apart, so that its factors are sparse.

    Mass counts by the size of v at its node, since a residual there may be that much larger.
    """

    def __init__(self, chain: Chain, per_time: float, lost: float = LOST) -> None:
        size, rows, self.most, self.lost = chain.grid.size, chain.rows, most_iterations(chain), lost
        self.sizes = np.abs(chain.v) + (np.median(np.abs(chain.v)) or np.abs(chain.v).max() or 1.0)
        (weights, columns), origins = chain.links(), np.arange(size)[:, None]
        self.diagonal = chain.outflow() + per_time * rows[:, CLOCK] - rows[:, OWN]
        self.far = sparse.csr_array((size, size))
        for factors, each in zip(chain.factors.T, chain.integrals, strict=True):
            part = each.transposed.copy()
            part.data *= factors[part.indices]
            self.far = self.far + part if self.far.nnz else part
        entries = np.hstack([-weights * self.sizes[columns], (self.diagonal * self.sizes)[:, None]])
        places = np.hstack([columns, origins]).ravel(), origins.repeat(entries.shape[1])
        self.near = sparse.csr_array((entries.ravel(), places), shape=(size, size))
        self._parts = as_sparse(self.near), as_sparse(self.far), -self.sizes

    def solve(self, mass: Floats) -> Floats:
        unit, z = self.lost * float(mass @ self.sizes) / mass.size, np.zeros(mass.size)
        if not unit > 0:
            return z
        # Constants are not near-null vectors of Bᵀ, so use plain ILU, not the modified one.
        scaled, is_factorised = mass * self.sizes / unit, "_factors" in vars(self)
        if not is_factorised and linear.bicgstab(*self._parts, scaled, z, self.most, 0.0) >= 0:
            return unit * z
        return np.asarray(self._factors.solve(mass * self.sizes))

    @cached_property
    def _factors(self) -> Any:
        try:
            return splu((self.near - sparse.diags_array(self.sizes) @ self.far).tocsc())
        except RuntimeError as error:
            raise SolverError(f"a policy's matrix cannot be factorised ({error})") from error
