"""The value of a policy on a large grid, by BiCGSTAB with incomplete LU factors.

In two or three dimensions complete factors fill in, and every step needs new ones. Incomplete
factors exist for every M-matrix, and solve a row of upwind differences or of an obstacle outright.
"""

from typing import Any

import numpy as np

from scheme.actions import ALL_ROWS, Floats
from scheme.compiler import compiled
from scheme.factors import Evaluator
from scheme.policies import Policy

MOST_ITERATIONS = 400  # after which complete factors are the cheaper way


@compiled
def _incomplete(data: Floats, indices: Any, pointers: Any) -> tuple[Floats, Any]:
    """The factors on the matrix's own pattern, with U's diagonal inverted; and where that is."""
    size, lu = pointers.size - 1, data.copy()
    diagonal, position = np.zeros(size, np.int32), np.full(size, -1, np.int32)
    for i in range(size):
        for at in range(pointers[i], pointers[i + 1]):
            position[indices[at]] = at
        diagonal[i] = position[i]
        for at in range(pointers[i], diagonal[i]):
            k = indices[at]
            lu[at] *= lu[diagonal[k]]
            for other in range(diagonal[k] + 1, pointers[k + 1]):
                if position[indices[other]] >= 0:
                    lu[position[indices[other]]] -= lu[at] * lu[other]
        lu[diagonal[i]] = 1 / lu[diagonal[i]]
        for at in range(pointers[i], pointers[i + 1]):
            position[indices[at]] = -1
    return lu, diagonal


@compiled
def _applied(
    lu: Floats,
    diagonal: Any,
    data: Floats,
    indices: Any,
    pointers: Any,
    r: Floats,
    y: Floats,
    Ay: Floats,
) -> None:
    """y = (LU)⁻¹ r, and A y."""
    for i in range(r.size):
        total = r[i]
        for at in range(pointers[i], diagonal[i]):
            total -= lu[at] * y[indices[at]]
        y[i] = total
    for i in range(r.size - 1, -1, -1):
        total = y[i]
        for at in range(diagonal[i] + 1, pointers[i + 1]):
            total -= lu[at] * y[indices[at]]
        y[i] = total * lu[diagonal[i]]
    for i in range(r.size):
        total = 0.0
        for at in range(pointers[i], pointers[i + 1]):
            total += data[at] * y[indices[at]]
        Ay[i] = total


@compiled
def _dot(a: Floats, b: Floats) -> float:
    """Without BLAS, whose threads cost more than they save."""
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@compiled
def _bicgstab(
    data: Floats, indices: Any, pointers: Any, r: Floats, allowed: Floats, most: int
) -> Floats:
    """The change of the solution that brings the residual r within ``allowed``."""
    lu, diagonal = _incomplete(data, indices, pointers)
    x, y, Ap, As = np.zeros(r.size), np.zeros(r.size), np.zeros(r.size), np.zeros(r.size)
    shadow, p, rho = r.copy(), r.copy(), _dot(r, r)
    for _ in range(most):
        _applied(lu, diagonal, data, indices, pointers, p, y, Ap)
        alpha, excess = rho / _dot(shadow, Ap), 0.0
        for i in range(r.size):
            x[i] += alpha * y[i]
            r[i] -= alpha * Ap[i]
            excess = max(excess, abs(r[i]) - allowed[i])
        if not excess > 0:
            break
        _applied(lu, diagonal, data, indices, pointers, r, y, As)
        omega = _dot(As, r) / _dot(As, As)
        for i in range(r.size):
            x[i] += omega * y[i]
            r[i] -= omega * As[i]
        before, rho = rho, _dot(shadow, r)
        beta = rho / before * alpha / omega
        for i in range(r.size):
            p[i] = r[i] + beta * (p[i] - omega * Ap[i])
    return x


class Krylov(Evaluator):
    """For steps of one action. Each residual ends below ``enough`` · max |v|, in v's units."""

    def __init__(self, enough: float, guess: Floats) -> None:
        super().__init__()
        self.enough, self.guess = enough, guess

    def value(self, policy: Policy, v_next: Floats) -> Floats:
        step, v = policy.step, self.guess
        for _ in range(3):  # the residual that the method updates drifts from the true one
            r, size = step.residuals(v_next, v) / step.scales, np.abs(v).max()
            allowed = self.enough * size + step.noise(ALL_ROWS, v_next, v) / step.scales
            if (np.abs(r) <= allowed).all():
                break
            data = step.A.data / np.repeat(step.scales, np.diff(step.A.indptr))
            allowed = np.maximum(allowed / 2, 1e-10 * np.abs(r).max())
            v = v + _bicgstab(data, step.A.indices, step.A.indptr, r, allowed, MOST_ITERATIONS)
        else:
            v = super().value(policy, v_next)
        self.guess = v
        return v
