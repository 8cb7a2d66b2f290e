"""Newton's method for a step with nonlinear terms, under the controls that the chain holds."""

from collections.abc import Callable

import numpy as np

from scheme.equation.chain import Assessment, Chain
from scheme.equation.evaluation import Evaluator
from scheme.equation.linear import DIAGONAL, ROW_SUM
from scheme.equation.traps import Traps, negative_discount
from scheme.errors import SolverError, place

# A tangent that lags so often is within 1e-5 of the edge of where its term is monotone.
MOST_LAGS = 40
# Each false step at least doubles the distance from an unstable solution. So many go from round-off
# to any size.
MOST_FALSE_STEPS = 128
# The false step is shortened by the first factor if the iterates swing, and else grows by the second.
SHORTER, LONGER = 8.0, 2.0


class Newton:
    """Of one step. It adds a false time step (pseudo-transient continuation) where the tangents'
    matrix is no M-matrix, and while the corrections swing back and forth. On convex or concave
    terms neither happens: the method is then policy iteration.

    ``solve`` corrects v, ``improved`` moves the tangents to v, and ``assessed`` leaves them.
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
        self.lags, self.false_steps = np.zeros(chain.grid.size, dtype=np.intp), 0
        self.has_choices = any(not fork.tangent for fork in chain.problem.forks)

    def __call__(self, found: Assessment, traps: Traps) -> Assessment:
        chain, damping, before = self.chain, 0.0, None
        # A false step with this share of the diagonal slows only the smoothest change.
        least = 1 / max(chain.grid.shape) ** 2
        for count in range(100 + 2 * max(chain.grid.shape)):
            if is_stopped := traps.are_stopped(found):
                self.assessed()
            is_unstable, start = self._stabilised(damping), chain.v.copy()
            self.solve()
            change = chain.v - start
            if before is not None and change @ before < -(before @ before) / 2:
                damping = max(SHORTER * damping, least)
            else:
                damping = damping / LONGER if damping > least else 0.0
            # The first correction of policy iteration may have either sign.
            before = change if count and not is_stopped else None
            found = self.improved()
            self._count_the_lags()
            is_solved = not found.unsolved and traps.is_proper
            if is_solved and is_unstable and not self._is_stable():
                raise negative_discount(chain)
            # Under these controls there may be no solution, so the players move first.
            if is_solved or (self.has_choices and (is_unstable or traps.repeats)):
                return found
        raise self._failure(int(np.abs(change).argmax()))

    def _is_stable(self) -> bool:
        return not self.chain.problem.is_stationary or self.evaluate.has_an_m_matrix()

    def _stabilised(self, damping: float) -> bool:
        """Adds the false step's terms to the matrix, and tells if it was no M-matrix."""
        assessed = self.chain.assessed
        if is_unstable := not self.evaluate.has_an_m_matrix():
            self.false_steps += 1
            if self.false_steps > MOST_FALSE_STEPS:
                raise negative_discount(self.chain)
            assessed[[ROW_SUM, DIAGONAL]] -= 2 * np.minimum(assessed[ROW_SUM], 0)
        if damping:
            assessed[[ROW_SUM, DIAGONAL]] += damping * np.abs(assessed[DIAGONAL])
        return is_unstable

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
            f"Newton's method for {terms} has not ended, at {place(where)}{hint}", where
        )
