"""Two questions about one square matrix: is it weakly chained, and is it an M-matrix?

Rows are numbered from 1.
"""

import math
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from scheme.actions import EPSILON, Floats, Mask
from verification.checks.monotone.rows import LISTED_ROWS, Rows
from verification.payloads import MatrixFacts
from verification.results import Check, named

UNASKED_WORK = 2e10  # multiplications for a certificate that decides no exit status: seconds
NEAR_MISS = 1e-3  # of the diagonal: what printing four digits can do to a row
IS_M_MATRIX = "it is a nonsingular M-matrix, so its inverse is nonnegative"
IS_SINGULAR = "it is singular, to within the precision of its entries"
AS_EXACT = "--precision 0 takes the entries as exact"


class Digits(NamedTuple):
    """How the entries were printed: with so many significant digits, or so many decimals."""

    number: int
    are_decimals: bool = False

    def unit(self, entries: Floats) -> Floats:
        """The unit of each entry's last printed digit. A zero is taken to be exact."""
        leading = np.floor(np.log10(np.maximum(abs(entries), 1e-280)))
        place = np.where(self.are_decimals, 0, leading + 1) - self.number
        return np.where(entries == 0, 0.0, 10.0**place)

    def hold(self, entries: Floats) -> bool:
        """Whether these digits are enough to write the entries."""
        units = entries[entries != 0] / self.unit(entries[entries != 0])
        return bool((abs(units - np.round(units)) <= 4 * EPSILON * abs(units)).all())

    def rounded_up(self, entries: Floats) -> Floats:
        """How much printing may have raised each |entry|. Just under 1 the digits are finer."""
        half = self.unit(entries) / 2
        return np.minimum(half, self.unit(abs(entries) - half) / 2)

    def look_rounded(self, entries: Floats) -> Mask:
        """Which entries look rounded: not −1 beside 2.0001, as 3 final zeros are rarely chance."""
        thousands = entries / np.where(entries == 0, 1, 1000 * self.unit(entries))
        return np.asarray(abs(thousands - np.round(thousands)) > 4 * EPSILON * abs(thousands))

    def __str__(self) -> str:
        return f"{self.number} printed {'decimals' if self.are_decimals else 'digits'}"


def _shifted(rows: Rows, by: Floats) -> Rows:
    shifted = copy(rows)
    shifted.excess = rows.excess + by
    return shifted


def _per_row(given: Any, amounts: Floats) -> Floats:
    """Just under each row's sum of ``amounts``; the full sum needs a tie in every rounding."""
    return np.bincount(given.row, 0.999 * amounts, minlength=given.shape[0]).astype(float)


def _dominance(rows: Rows, given: Any, digits: Digits | None) -> Check:
    """Check weak dominance to within the printed digits, since equality is the usual case."""
    exact = rows.weak_dominance()
    if exact.status == "pass":
        return exact
    if digits:
        lowered, raised = digits.unit(given.data) / 2, digits.rounded_up(given.data)
        lost = _per_row(given, np.where(given.row == given.col, lowered, raised))
        if (within := _shifted(rows, lost).weak_dominance()).status == "pass":
            worst = (
                f"the worst margin, {exact.margin:.3g}, is smaller than the last digit; {AS_EXACT}"
            )
            summary = f"{within.summary} to within the {digits}: {worst}"
            return replace(within, summary=summary, margin=exact.margin)
    if (rows.excess >= -NEAR_MISS * abs(rows.diagonal)).all():
        hint = (
            f"more than the {digits} explain" if digits else "if that is rounding, see --precision"
        )
        return replace(exact, summary=f"{exact.summary}; {hint}")
    return exact


def _chaining(rows: Rows, given: Any, digits: Digits | None) -> Check:
    exact = rows.chaining()
    if not digits:
        return exact
    if exact.status != "pass":
        return replace(exact, summary=f"{exact.summary}, as far as the {digits} show")
    rounding = digits.unit(given.data) / 2
    if _shifted(rows, -_per_row(given, rounding)).chaining().status == "pass":
        return exact
    likely = _per_row(given, rounding * digits.look_rounded(given.data))
    if (sure := _shifted(rows, -likely).chaining()).status == "pass":
        short = f"if entries with far fewer than the {digits} are exact"
        return replace(exact, summary=f"{exact.summary}, {short}")
    summary = (
        f"{sure.summary}, unless one counts margins smaller than the last of the {digits}; "
        f"{AS_EXACT}"
    )
    return replace(sure, status="inconclusive", summary=summary)


def _certified(rows: Rows, doubt: Any, digits: Digits | None, most_work: float) -> Check:
    from verification.files.m_matrix import decide

    matrix = sparse.csr_array((rows.entry, (rows.row, rows.column)), shape=rows.shape)
    kind, margin, vector = decide(matrix, doubt, most_work)
    if kind == "yes":
        proof = "A x > 0 for some x > 0"
        proof += f", however the {digits} were rounded" if digits else ""
        return Check("pass", f"{IS_M_MATRIX}: {proof}", margin, evidence="exhaustive")
    if vector is not None and (kind == "no" or not digits):
        support = np.flatnonzero(vector)
        largest = np.sort(support[np.argsort(-vector[support], kind="stable")[:LISTED_ROWS]])
        witness = {"rows": largest + 1, "y": vector[largest], "nonzeros_of_y": support.size}
        summary = "it is not a nonsingular M-matrix: A y ≤ 0 for some y ≥ 0, y ≠ 0"
        summary = summary if kind == "no" else IS_SINGULAR
        return Check("fail", summary, margin, witness, "exhaustive")
    why = {
        "borderline": f"depends on digits beyond the {digits}; {AS_EXACT}",
        "too large": "needs a large linear solve; give --m-matrix to run it",
        "unknown": "cannot be decided, because of round-off in the linear solve",
    }
    return Check("inconclusive", f"whether it is an M-matrix {why[kind]}")


def examine(
    matrix: Any, precision: float = 0.0, digits: Digits | None = None, m_matrix: bool = False
) -> tuple[list[Check], MatrixFacts]:
    """The checks are those of chained dominance or, with ``m_matrix``, of being an M-matrix.

    The facts answer both. ``precision`` is the relative error of an entry.
    """
    if matrix.dtype.kind == "f":  # single precision rounds sooner
        precision = max(precision, float(np.finfo(matrix.dtype).eps - np.finfo(float).eps))
    given = sparse.coo_array(matrix, dtype=float)
    size = given.shape[0]
    rows = Rows(
        given, np.arange(size), lambda i: {"row": i + 1}, lambda j: {"column": j + 1}, precision
    )
    errors = digits.unit(given.data) / 2 if digits else (precision + EPSILON) * abs(given.data)
    signs, diagonal = rows.z_pattern(), rows.positive_diagonal()
    dominance = _dominance(rows, given, digits)
    if dominance.status == "pass":
        chaining = _chaining(rows, given, digits)
    else:
        chaining = replace(
            dominance, summary="weak chaining needs weak diagonal dominance first", data={}
        )

    if wrong := [check for check in (signs, diagonal) if check.status != "pass"]:
        summary = "its signs are not those of a nonsingular M-matrix"
        negative = given.diagonal() < 0
        turned = given.copy()
        turned.data[negative[given.row]] *= -1
        if (
            negative.any()
            and examine(turned, precision, digits, m_matrix)[1]["nonsingular_m_matrix"]
        ):
            part = "it is one once each row with a negative diagonal is negated"
            summary += f", but {'its negative is one' if negative.all() else part}"
        answer = replace(wrong[0], summary=summary)
    elif dominance.status == "pass" and chaining.status == "fail":
        answer = replace(chaining, summary=IS_SINGULAR)
    elif chaining.status == "pass" and (rows.excess >= -rows.noise).all():
        answer = replace(chaining, summary=IS_M_MATRIX)
    else:
        doubt = sparse.csr_array((errors, (given.row, given.col)), shape=given.shape)
        answer = _certified(rows, doubt, digits, math.inf if m_matrix else UNASKED_WORK)

    checks = {
        "matrix.z_pattern": replace(signs, data=signs.data | {"picture": rows.sparsity()}),
        "matrix.positive_diagonal": diagonal,
    }
    if m_matrix:
        checks["matrix.m_matrix"] = replace(answer, data={})
    else:
        checks |= {"matrix.weak_dominance": dominance, "matrix.weak_chaining": chaining}
    holds = {"pass": True, "fail": False, "inconclusive": None}
    return named(checks), {
        "question": "m_matrix" if m_matrix else "dominance",
        "rows": size,
        "nonzeros": int(np.count_nonzero(rows.entry)),
        "z_matrix": holds[signs.status],
        "positive_diagonal": holds[diagonal.status],
        "weakly_dominant": holds[dominance.status],
        "weakly_chained": holds[chaining.status],
        "nonsingular_m_matrix": holds[answer.status],
        "conclusion": f"{answer.summary[0].upper()}{answer.summary[1:]}.",
        "witness": next((check.witness for check in checks.values() if check.witness), None),
    }
