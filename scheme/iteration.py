"""The reference engine: policy iteration (Algorithm 1) on the action form, with sparse LU.

    repeat:  solve A(P) v = C(P) v_next + c(P);  let every row take its best action at v

It departs from the printed algorithm in three ways. It starts from an admissible policy, since the
greedy policy of an arbitrary guess can be singular. It stops when no row gains more than round-off,
so that a tie keeps the current action and nothing is divided by v. And it measures each gain
in the scale of its own row of A, so that no iterate depends on how a row is scaled.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from scheme.actions import Floats, Indices, Step
from scheme.errors import SolverError, place
from scheme.factors import Factors
from scheme.shortlist import Shortlist


class Iterate(NamedTuple):
    policy: Indices
    value: Floats


@dataclass(frozen=True)
class SolvedStep:
    policy: Indices
    value: Floats
    iterations: int


class PolicyIteration:
    """Solves one ``Step`` for any data, and keeps the factors of the last policy."""

    def __init__(self, step: Step) -> None:
        self.step, self._scales = step, _row_scales(step)
        self._factored = b""
        self._factors: Factors | None = None
        self._shortlist = Shortlist(step)

    def follow(self, step: Step) -> None:
        """Go on with another step. The factors are kept if it shares its ``A`` with the last."""
        if step.A is not self.step.A:
            self._factors, self._scales = None, _row_scales(step)
        if step is not self.step:
            self.step, self._shortlist = step, Shortlist(step)

    def solve(
        self, v_next: Floats, policy: Indices | None = None, record: list[Iterate] | None = None
    ) -> SolvedStep:
        """Iterate from ``policy``, and append every iterate to ``record``."""
        policy = admissible_policy(self.step) if policy is None else policy
        seen: set[int] = set()
        # A front between two actions may advance by as little as one node per iteration.
        for iteration in range(1, 100 + 2 * self.step.size):
            v = self.evaluate(policy, v_next)
            if record is not None:
                record.append(Iterate(policy, v))
            improved = self.improve(policy, v_next, v)
            if np.array_equal(improved, policy):
                return SolvedStep(policy, v, iteration)
            seen.add(hash(policy.tobytes()))
            changing = int(np.argmax(improved != policy))
            if hash(improved.tobytes()) in seen:
                if self._is_tie(policy, improved, v_next, v):
                    return SolvedStep(policy, v, iteration)
                break
            policy = improved
        where = self.step.describe(changing)
        raise SolverError(
            f"policy iteration does not settle: after {iteration} iterations the action still "
            f"changes at {place(where)}. Is the scheme monotone?",
            {**where, "iterations": iteration},
        )

    def _is_tie(self, policy: Indices, other: Indices, v_next: Floats, v: Floats) -> bool:
        """Long chains of impulses magnify round-off until two equal policies take turns."""
        noise = self._noise(self.step.rows(policy), v_next, v)
        round_off = np.abs(self.apply_inverse(policy, noise)).max()
        return bool(np.abs(self.evaluate(other, v_next) - v).max() <= round_off)

    def _noise(self, rows: Indices, v_next: Floats, v: Floats) -> Floats:
        """How much of the residual of each of these rows may be round-off."""
        step = self.step
        terms = step.C_norms[rows] * np.abs(v_next).max() + np.abs(step.c[rows])
        return np.asarray(step.round_off[rows] * (terms + step.A_norms[rows] * np.abs(v).max()))

    def improve(self, policy: Indices, v_next: Floats, v: Floats) -> Indices:
        step, (rows, gains) = self.step, self._shortlist.gaining(v_next, v)
        gains -= self._noise(rows, v_next, v)
        rows, gains = rows[gains > 0], gains[gains > 0]
        gains /= self._scales[rows]
        nodes, best = step.node_of[rows], np.zeros(step.size)
        np.maximum.at(best, nodes, gains)
        rows = rows[gains == best[nodes]]
        # Among equals the current action stays; otherwise the first, which is written last.
        rows = np.concatenate(
            [rows[::-1], rows[step.action_of[rows] == policy[step.node_of[rows]]]]
        )
        improved = policy.copy()
        improved[step.node_of[rows]] = step.action_of[rows]
        return improved

    def evaluate(self, policy: Indices, v_next: Floats) -> Floats:
        """Solve A(P) v = C(P) v_next + c(P)."""
        step, factors = self.step, self._factorised(policy)
        with np.errstate(over="ignore", invalid="ignore"):
            b = self._shortlist.right_side(step.rows(policy), v_next)
            v = factors.solve(b)
            # One refinement makes the residual small row by row, which the tie rule relies on.
            v += factors.solve(b - factors.matrix @ v)
        if not np.abs(v).max() < OVERFLOW:
            raise overflow(step.describe(int(np.argmin(np.abs(v) < OVERFLOW))))
        return v

    def apply_inverse(self, policy: Indices, b: Floats) -> Floats:
        return self._factorised(policy).solve(b)

    def _factorised(self, policy: Indices) -> Factors:
        if self._factors is None or policy.tobytes() != self._factored:
            self._factors = Factors(self.step, self.step.rows(policy))
            self._factored = policy.tobytes()
        return self._factors


# Far above any solution, and far enough below 1e308 that one more step stays finite.
OVERFLOW = 1e200


def overflow(where: dict[str, Any]) -> SolverError:
    return SolverError(f"the solution overflows at {place(where)}: the step is unstable", where)


def admissible_policy(step: Step) -> Indices:
    """In each row the first action whose row of A has a positive sum, if there is one."""
    anchored = _row_sums(step) > 0
    return np.asarray(step.by_action(anchored.astype(float)).argmax(axis=0))


def _row_sums(step: Step) -> Floats:
    """Of A, and exactly 0 where that is within round-off."""
    sums = step.A @ np.ones(step.size)
    return np.where(np.abs(sums) > step.round_off * step.A_norms, sums, 0.0)


def _row_scales(step: Step) -> Floats:
    """Divided by these, a row of I − δt L or of I − B is as the paper writes it."""
    sums = np.abs(_row_sums(step))
    return np.asarray(np.select([sums > 0, step.A_norms > 0], [sums, step.A_norms / 2], 1.0))
