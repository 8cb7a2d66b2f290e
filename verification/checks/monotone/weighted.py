"""Dominance in a weighted norm, for a stationary equation whose discount may be negative.

A Z-matrix A is a nonsingular M-matrix just if A φ > 0 for some φ > 0, which makes A diag(φ)
strictly dominant. φ is only a candidate here: the checks then judge that matrix as any other.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from scheme.actions import Action, Step
from verification.results import Check
from verification.subject.rows import Timed
from verification.subject.subject import Subject

NOTE = (
    "; where the discount is negative, each policy that occurred is tested alone, with the columns "
    "of A scaled by A⁻¹ diag(A)"
)


def may_be_weighted(subject: Subject) -> bool:
    """Whether this is our own stationary scheme, whose actions are whole policies, and its discount
    may be negative."""
    posed = subject.engine.posed if subject.engine else None
    if not posed or posed.evolves:
        return False
    return bool(posed.nonlinear_terms) or posed.has_a_negative_discount


def noted(subject: Subject, check: Check) -> Check:
    if may_be_weighted(subject) and any(step.A_sums.min() < 0 for _, step in subject.rows):
        return replace(check, summary=check.summary + NOTE)
    return check


def weighted(steps: Timed) -> Timed:
    def policies(step: Step) -> Iterator[Step]:
        if step.A_sums.min() >= 0:
            yield step
        else:
            yield from (Step([_weighted(a)], step.size, step.describe) for a in step.actions)

    return [(t, policy) for t, step in steps for policy in policies(step)]


def _weighted(policy: Action) -> Action:
    A = sparse.csc_array(policy.A)
    try:
        phi = splu(A).solve(np.abs(A.diagonal()))
    except RuntimeError:  # it is singular
        return policy
    return replace(policy, A=(A @ sparse.diags_array(phi)).tocsr()) if phi.min() > 0 else policy
