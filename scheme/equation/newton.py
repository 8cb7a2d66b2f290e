"""Newton's method for a step with nonlinear terms, under the controls that the chain holds."""

from collections.abc import Callable

import numpy as np

from scheme.actions import Floats
from scheme.equation.chain import Assessment, Chain
from scheme.equation.evaluation import Evaluator
from scheme.equation.linear import DIAGONAL, GAIN, ROW_SUM
from scheme.equation.traps import Traps, negative_discount
from scheme.errors import SolverError, place

# A tangent that lags so often is within round-off of the edge of where it can be taken.
MOST_LAGS = 24
# Beside the two for each node of a line, by which a front may advance.
MOST_ITERATIONS = 300
# Each false step at least doubles the distance from an unstable solution. So many go from round-off
# to any size.
MOST_FALSE_STEPS = 128
# Corrections stray if they fall by less than the first factor, and if more than the second share of
# one goes the other way. Newton's fall far faster, and those of policy iteration keep their sign.
CONTRACTED, AGAINST = 1 / 2, 1e-3
# The iteration then starts again with a false step as short as an explicit one. That changes by this
# factor, or grows by its root while the tangents predict the residual only roughly.
FACTOR = 4.0


def _strays(before: Floats, change: Floats) -> bool:
    size, along = np.abs(change).max(), change * np.sign(before[np.abs(before).argmax()])
    return bool(size > CONTRACTED * np.abs(before).max() and along.min() < -AGAINST * size)


class Newton:
    """Of one step. It adds a false time step (pseudo-transient continuation) where the tangents'
    matrix is no M-matrix, and once the corrections stray. On convex or concave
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
        self._damping, self._rates = (
            0.0,
            np.zeros(chain.grid.size),
        )  # their product is 1 / false step

    def __call__(self, found: Assessment, traps: Traps) -> Assessment:
        chain, before, first = self.chain, None, self.chain.v.copy()
        self._damping, self._rates = 0.0, np.zeros(first.size)
        for count in range(MOST_ITERATIONS + 2 * max(chain.grid.shape)):
            if is_stopped := traps.are_stopped(found):
                self.assessed()
            start, gains = chain.v.copy(), chain.rows[:, GAIN].copy()
            shift, is_unstable = self._shift()
            chain.assessed[[ROW_SUM, DIAGONAL]] += shift
            self.solve()
            change, found = chain.v - start, self.improved()
            if not found.unsolved and traps.is_proper:
                if is_unstable and not self._is_stable():
                    raise negative_discount(chain)
                return found
            if self._damping and not (is_stopped or self._is_trusted(gains, shift * change)):
                chain.v[:] = start
                found = self.improved()
                continue
            self._count_the_lags()
            if not self._damping and before is not None and _strays(before, change):
                chain.v[:], self._damping = first, 1.0
                found = self.improved()
            # The first correction of policy iteration may have either sign.
            before = change if count and not is_stopped else None
            # Under these controls there may be no solution, so the players move first.
            if chain.problem.players and (is_unstable or traps.repeats):
                return found
        raise self._failure(int(np.abs(change).argmax()))

    def _is_trusted(self, gains: Floats, predicted: Floats) -> bool:
        """The tangents have mispredicted less than the residual was. It sets the next false step."""
        missed, residual = (
            float(np.abs(each / self._rates).max())
            for each in (self.chain.rows[:, GAIN] - predicted, gains)
        )
        is_trusted = missed <= residual
        self._damping *= FACTOR ** (
            -1 if FACTOR * missed <= residual else -0.5 if is_trusted else 1
        )
        return is_trusted

    def _is_stable(self) -> bool:
        return not self.chain.problem.is_stationary or self.evaluate.has_an_m_matrix()

    def _shift(self) -> tuple[Floats, bool]:
        """What the false step adds to the diagonal, and whether the matrix is no M-matrix."""
        chain, assessed = self.chain, self.chain.assessed
        if self._damping:
            # A row at a sonic point has no weights, but gets its neighbours' as soon as v moves.
            # Those of earlier iterates fade.
            diagonal = np.abs(assessed[DIAGONAL])
            self._rates = np.max([self._rates / 2, diagonal, *diagonal[chain.links()[1].T]], axis=0)
        shift = self._damping * self._rates * chain.has_a_tangent if self._damping else self._rates
        if self.evaluate.has_an_m_matrix():
            return shift, False
        self.false_steps += 1
        if self.false_steps > MOST_FALSE_STEPS:
            raise negative_discount(chain)
        return shift - 2 * np.minimum(assessed[ROW_SUM], 0), True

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
