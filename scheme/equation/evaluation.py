"""Policy evaluation: v is corrected by A⁻¹ times the gains of the policy's rows at v."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from scheme.actions import Floats
from scheme.equation import linear
from scheme.equation.chain import Chain
from scheme.equation.linear import ALLOWED, COMPENSATED, DIAGONAL, GAIN, ROW_SUM, WEIGHTS, Sparse
from scheme.errors import SolverError
from scheme.factors import SUPERLU

# A full LU costs about SETTING_UP iterations, plus FILL for each node of a cross-section of the
# grid: FILL[0] in up to two dimensions, and FILL[1] in three.
SETTING_UP, FILL = 30, (0.3, 2.0)
# The fraction of a row's allowed residual left to the linear solver. The rest is for round-off.
LEFT = 0.5
# Below this fraction of the initial residual, BiCGSTAB's recursive residual is not the true one.
REDUCTION = 1e-13


def most_iterations(chain: Chain) -> int:
    """The number of BiCGSTAB iterations that cost as much as a full LU factorisation."""
    across = chain.grid.size / max(chain.grid.shape)
    return int(SETTING_UP + FILL[chain.problem.dimension == 3] * across)


class Evaluator:
    """Solves a policy's system: by elimination if tridiagonal, otherwise by BiCGSTAB with ILU.

    It turns to a full LU after spending the cost of one, so it costs at most twice the better.
    """

    def __init__(self, chain: Chain) -> None:
        self.chain, size = chain, chain.grid.size
        self.most_iterations = most_iterations(chain)
        self.products = self.factorisations = 0
        self._work = np.empty((2, size))
        self._local: Sparse | None = None
        self._to_skip = self._skipped = 0

    def __call__(self) -> None:
        chain, jumps = self.chain, self.chain.jumps
        rows, is_explicit = chain.rows, chain.method.is_explicit
        if not jumps.weights.size and linear.corrected_if_tridiagonal(
            rows, chain.assessed[ROW_SUM], is_explicit, self._work, chain.v
        ):
            return
        diagonal = chain.assessed[DIAGONAL]
        reachable = REDUCTION * (np.abs(rows[:, GAIN] / diagonal).max() or 1.0) * diagonal
        units = np.maximum(LEFT * chain.assessed[ALLOWED], reachable)
        local = self._compressed(units)
        factors, change = -chain.jump_factors / units, np.zeros(units.size)
        if not self._to_skip:
            gains = rows[:, GAIN] / units
            count = linear.bicgstab(
                local, jumps, factors, gains, change, self.most_iterations, COMPENSATED
            )
            self.products += count if count >= 0 else 2 * self.most_iterations
            if count >= 0:
                self._skipped //= 2
                chain.v += change
                return
            # The next policies will be similar, so skip BiCGSTAB for them.
            self._to_skip = self._skipped = 2 * self._skipped or 2
        self._to_skip -= 1
        matrix = _matrix(local) + sparse.diags_array(factors) @ _matrix(jumps)
        chain.v += self._directly(matrix.tocsr(), rows[:, GAIN] / units)

    def has_an_m_matrix(self) -> bool:
        """Whether A is an M-matrix. With a negative discount, test A⁻¹ b > 0 for one b > 0."""
        chain, diagonal = self.chain, self.chain.assessed[DIAGONAL]
        if chain.assessed[ROW_SUM].min() >= 0:
            return True
        if not diagonal.min() > 0:
            return False
        v, gains = chain.v.copy(), chain.rows[:, GAIN].copy()
        # Scale b so that the linear solver's error cannot change the sign of A⁻¹ b.
        size = 2 * (chain.assessed[ALLOWED] / diagonal).max() or 1.0
        chain.v[:], chain.rows[:, GAIN] = 0.0, size * diagonal
        try:
            self()
            return bool(chain.v.min() > 0 and chain.v.max() < np.inf)
        except SolverError:  # it is singular
            return False
        finally:
            chain.v[:], chain.rows[:, GAIN] = v, gains

    def _compressed(self, units: Floats) -> Sparse:
        chain = self.chain
        if self._local is None:
            most = units.size * (1 + (chain.rows.shape[1] - WEIGHTS) // 2)
            counts = np.zeros(units.size + 1, np.uint32), np.zeros(most, np.uint32)
            self._local = Sparse(*counts, np.zeros(most))
        is_explicit = chain.method.is_explicit
        linear.compress(chain.rows, chain.assessed[DIAGONAL], units, is_explicit, *self._local)
        return self._local

    def _directly(self, matrix: sparse.csr_array, gains: Floats) -> Floats:
        """Solve by LU of the transpose, whose pivots are chosen within a row and stay diagonal."""
        self.factorisations += 1
        # A symmetric ordering takes quadratic time on a dense column.
        is_crowded = np.bincount(matrix.indices).max() > 10 * np.sqrt(gains.size)
        try:
            lu = splu(matrix.T, "COLAMD" if is_crowded else "MMD_AT_PLUS_A", **SUPERLU)
        except RuntimeError as error:
            raise SolverError(f"a policy's matrix cannot be factorised ({error})") from error
        change = lu.solve(gains, "T")
        return np.asarray(change + lu.solve(gains - matrix @ change, "T"))


def _matrix(given: Sparse) -> sparse.csr_array:
    size, end = given.pointers.size - 1, given.pointers[-1]
    parts = given.weights[:end], given.columns[:end].astype(np.intc), given.pointers.astype(np.intc)
    return sparse.csr_array(parts, shape=(size, size))
