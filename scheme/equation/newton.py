"""Newton's method for a step with nonlinear terms, under the controls that the chain holds."""

from collections.abc import Callable

import numpy as np

from scheme.actions import Floats
from scheme.equation.chain import Assessment, Chain
from scheme.equation.evaluation import Evaluator
from scheme.equation.linear import DIAGONAL, GAIN, ROW_SUM
from scheme.equation.traps import Traps, negative_discount
from scheme.errors import SolverError, place

# A linearisation that lags this often is within round-off of the edge of its domain.
MOST_LAGS = 24
# Iterations allowed in addition to two per node of the longest axis, which a moving front needs.
MOST_ITERATIONS = 300
# Each pseudo-time step at least doubles the distance from an unstable solution. So many go from
# round-off to any size.
MOST_UNSTABLE = 128
# The corrections diverge if they keep more than the fraction CONTRACTED, and more than the fraction
# AGAINST of one has the opposite sign. Newton's shrink far faster, and those of policy iteration
# keep their sign.
CONTRACTED, AGAINST = 1 / 2, 1e-3
# The iteration then restarts with a pseudo-time step as short as an explicit one. The step changes
# by FACTOR, or grows by √FACTOR while the linearisation predicts the residual only roughly.
FACTOR = 4.0


def _strays(before: Floats, change: Floats) -> bool:
    size, along = np.abs(change).max(), change * np.sign(before[np.abs(before).argmax()])
    return bool(size > CONTRACTED * np.abs(before).max() and along.min() < -AGAINST * size)


class FalseStep:
    """Pseudo-transient continuation. At each node, 1/δτ is a fraction of the row's diagonal."""

    def __init__(self, chain: Chain) -> None:
        self.chain, self.share, self.rates = chain, 1.0, np.zeros(chain.grid.size)

    def inverse(self) -> Floats:
        """1/δτ at each node. A row at a sonic point has no weights until v moves, so the diagonals
        of its neighbours count too, and with a decay those of earlier iterates."""
        chain, diagonal = self.chain, np.abs(self.chain.assessed[DIAGONAL])
        self.rates = np.max([self.rates / 2, diagonal, *diagonal[chain.links()[1].T]], axis=0)
        return np.asarray(self.share * self.rates * chain.has_a_tangent)

    def is_trusted(self, gains: Floats, predicted: Floats) -> bool:
        """Whether the linearisation's error is at most the old residual. It also adapts δτ."""
        errors = self.chain.rows[:, GAIN] - predicted, gains
        missed, residual = (float(np.abs(each / self.rates).max()) for each in errors)
        power = -1 if FACTOR * missed <= residual else -1 / 2 if missed <= residual else 1
        self.share *= FACTOR**power
        return power < 0


class Newton:
    """Newton's method for one step. On convex or concave terms it is policy iteration. It adds a
    pseudo-time step once the corrections diverge, or if the Jacobian is not an M-matrix.

    ``solve`` corrects v, ``improved`` linearises at v, and ``assessed`` keeps the linearisation.
    """

    def __init__(
        self,
        chain: Chain,
        evaluate: Evaluator,
        solve: Callable[[], None],
        improved: Callable[[], Assessment],
        assessed: Callable[[], Assessment],
    ) -> None:
        self.chain, self.evaluate, self.solve = chain, evaluate, solve
        self.improved, self.assessed = improved, assessed
        self.lags, self.unstable = np.zeros(chain.grid.size, dtype=np.intp), 0

    def __call__(self, assessment: Assessment, traps: Traps) -> Assessment:
        chain, before, first = self.chain, None, self.chain.v.copy()
        guard: FalseStep | None = None
        has_no_tangent = bool(chain.lags.any())  # then the iteration cannot restart from there
        for count in range(MOST_ITERATIONS + 2 * max(chain.grid.shape)):
            if is_stopped := traps.are_stopped(assessment):
                self.assessed()
            start, gains = chain.v.copy(), chain.rows[:, GAIN].copy()
            shift: Floats | float = guard.inverse() if guard else 0.0
            if is_unstable := not self.evaluate.has_an_m_matrix():
                shift = shift + self._against_growth()
            if guard or is_unstable:
                chain.assessed[[ROW_SUM, DIAGONAL]] += shift
            self.solve()
            change, assessment = chain.v - start, self.improved()
            if not assessment.unsolved and traps.is_proper:
                may_be_unstable = is_unstable and chain.problem.is_stationary
                if may_be_unstable and not self.evaluate.has_an_m_matrix():
                    raise negative_discount(chain)
                return assessment
            if guard and not (is_stopped or guard.is_trusted(gains, shift * change)):
                chain.v[:] = start
                assessment = self.improved()
                continue
            self._count_the_lags()
            if has_no_tangent and not chain.lags.any():
                first, has_no_tangent = chain.v.copy(), False
            if not guard and before is not None and _strays(before, change):
                chain.v[:], guard = first, FalseStep(chain)
                assessment = self.improved()
            # The first correction of policy iteration may have either sign.
            before = change if count and not is_stopped else None
            # Under these controls there may be no solution, so the players move first.
            if chain.problem.players and (is_unstable or traps.repeats):
                return assessment
        raise self._failure(int(np.abs(change).argmax()))

    def _against_growth(self) -> Floats:
        """The 1/δτ of a pseudo-time step that makes each negative row sum positive."""
        self.unstable += 1
        if self.unstable > MOST_UNSTABLE:
            raise negative_discount(self.chain)
        return np.asarray(-2 * np.minimum(self.chain.assessed[ROW_SUM], 0))

    def _count_the_lags(self) -> None:
        if (lags := self.chain.lags).any():
            self.lags += lags
            if self.lags.max() >= MOST_LAGS:
                raise self.chain.fault_at(int(self.lags.argmax()))

    def _failure(self, node: int) -> Exception:
        chain = self.chain
        if chain.lags.any():
            return chain.fault_at(int((self.lags * chain.lags).argmax()))
        where, terms = chain.grid.describe(node), " and ".join(chain.problem.nonlinear_terms)
        hint = "" if chain.problem.horizon else ". If there is a solution, give a guess near it"
        return SolverError(
            f"Newton's method for {terms} has not converged, at {place(where)}{hint}", where
        )
