"""Policy iteration (the paper's Algorithm 1) for one step in action form.

    repeat:  solve A(P) v = C(P) v_next + c(P);  let P be the policy that is best at v

If the step is monotone, the values rise from the first solve on, and end at its solution. The
printed algorithm stops on a small relative change. That divides by v, so this one stops when no
row gains more than round-off.
"""

from dataclasses import dataclass, field

import numpy as np

from scheme.actions import ALL_ROWS, Floats
from scheme.errors import SolverError, place
from scheme.factors import Evaluator
from scheme.policies import Improve, Policy

# With exact policy improvement every iterate rises, so the iteration stops after this many falls.
MOST_FALLS = 60


@dataclass
class Iterates:
    """``values[k]`` is the value of ``policies[k]``, and ``policies[k + 1]`` is best at it."""

    v_next: Floats
    policies: list[Policy]
    values: list[Floats] = field(default_factory=list)
    stalled: bool = False  # it ended with a residual that further iterations did not reduce

    @property
    def value(self) -> Floats:
        return self.values[-1]

    @property
    def policy(self) -> Policy:
        """The policy whose value is ``value``."""
        return self.policies[len(self.values) - 1]


class Unsolved(SolverError):
    """Policy iteration has failed. ``iterates`` holds the iterates up to the failure."""

    def __init__(self, cause: SolverError, iterates: Iterates) -> None:
        super().__init__(str(cause), cause.witness)
        self.iterates = iterates


def policy_iteration(
    first: Policy,
    improve: Improve,
    v_next: Floats,
    evaluator: Evaluator,
    tolerance: float = 0.0,
    enough: float = 0.0,
) -> Iterates:
    """``tolerance`` is what an inexact ``improve`` may lose, relative to max |v|.

    A residual under ``enough`` times max |v|, in the scale of its row, counts as none.
    """
    iterates, policy = Iterates(v_next, [first]), first
    rule = _StoppingRule(iterates, evaluator, tolerance, enough)
    try:
        while True:
            iterates.values.append(v := evaluator.value(policy, v_next))
            iterates.policies.append(policy := improve(policy, v_next, v))
            if rule.is_met():
                return iterates
    except SolverError as error:
        raise Unsolved(error, iterates) from error


@dataclass
class _StoppingRule:
    iterates: Iterates
    evaluator: Evaluator
    tolerance: float
    enough: float
    seen: set[bytes] = field(default_factory=set)
    change: float = np.inf
    falls: int = 0

    def is_met(self) -> bool:
        """Whether to stop. Raises ``SolverError`` if the iteration cannot converge."""
        v_next, values = self.iterates.v_next, self.iterates.values
        (*_, policy, best), v = self.iterates.policies, values[-1]
        # Rows that are rebuilt for each v never recur, so only their residual can show convergence.
        is_fresh = best.step is not policy.step
        if best is policy or (is_fresh and _solves(best, v_next, v, self.enough)):
            return True
        recurs = not is_fresh and policy.actions.tobytes() in self.seen
        self.seen.add(policy.actions.tobytes())
        if len(values) == 1:
            return False
        rise = v - values[-2]
        before, self.change = self.change, float(np.abs(rise).max())
        # Long chains of impulses amplify round-off until two equally good policies alternate.
        if recurs or (is_fresh and self.change >= before / 2):
            noise = 2 * policy.step.noise(policy.rows, v_next, v)  # of both solves
            round_off = np.abs(self.evaluator.apply_inverse(policy, noise)).max()
            if self.change <= max(round_off, self.tolerance * np.abs(v).max()):
                self.iterates.stalled = True
                return True
            self.falls += bool(rise.min() < -round_off)
        # A free boundary may advance by as little as one node per iteration.
        if recurs or self.falls >= MOST_FALLS or len(values) >= 100 + 2 * v.size:
            where = best.locate(int(np.argmax(np.abs(rise))))
            raise SolverError(
                f"policy iteration does not converge: after {len(values)} iterations v still "
                f"changes by {self.change:.3g} at {place(where)}. Is the scheme monotone, and is "
                "the control optimal?",
                {**where, "iterations": len(values), "change": self.change},
            )
        return False


def _solves(policy: Policy, v_next: Floats, v: Floats, enough: float) -> bool:
    step = policy.step
    allowed = step.noise(ALL_ROWS, v_next, v)
    if enough:
        allowed += enough * np.abs(v).max() * step.scales
    return bool((np.abs(step.residuals(v_next, v)) <= allowed)[policy.rows].all())
