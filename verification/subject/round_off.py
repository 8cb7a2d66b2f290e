"""What the checks allow for round-off. They are independent of the solver's own bounds."""

import numpy as np

from scheme.actions import ALL_ROWS, EPSILON, Floats, Indices, Step
from scheme.factors import Evaluator
from scheme.policies import Policy


def residual_noise(
    step: Step, v_next: Floats, v: Floats, rows: Indices | slice = ALL_ROWS
) -> Floats:
    """A bound on each residual's round-off: ε × (terms in the row + 2) × their absolute sum."""
    terms = sum(M.indptr[1:][rows] - M.indptr[:-1][rows] for M in (step.A, step.C)) + 2
    sizes = step.A_norms[rows] * np.abs(v).max() + step.C_norms[rows] * np.abs(v_next).max()
    return np.asarray(EPSILON * terms * (sizes + np.abs(step.c[rows])))


def row_units(step: Step) -> Floats:
    """The divisors that put each residual in the units of v, however its row was scaled."""
    own = np.where(step.A_sums > 0, step.A_sums, step.A_norms / 2)
    return np.where(step.C_norms > 0, step.C_norms, np.where(own > 0, own, 1.0))


def round_off_of(evaluator: Evaluator, policy: Policy, v_next: Floats, v: Floats) -> float:
    """A bound on v's round-off: A(P)⁻¹ × the residual's, once in the solve and once by ties."""
    noise = residual_noise(policy.step, v_next, v, policy.rows)
    return 2 * float(np.abs(evaluator.apply_inverse(policy, noise)).max())
