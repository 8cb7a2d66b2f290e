"""The structure of one square matrix, and what follows from it. Rows are numbered from 1."""

from dataclasses import replace
from typing import Any

import numpy as np

from verification.checks.rows import Rows
from verification.results import Check, Json


def examine(matrix: Any, precision: float = 0.0) -> tuple[list[Check], Json]:
    if matrix.dtype.kind == "f":  # single precision rounds sooner
        precision = max(precision, float(np.finfo(matrix.dtype).eps - np.finfo(float).eps))
    size = matrix.shape[0]
    rows = Rows(
        matrix, np.arange(size), lambda i: {"row": i + 1}, lambda j: {"column": j + 1}, precision
    )
    signs, diagonal = rows.z_pattern(), rows.positive_diagonal()
    dominance, chaining = rows.weak_dominance(), rows.chaining()
    if dominance.status == "fail":
        chaining = replace(dominance, summary="chaining needs weak dominance first", data={})
    checks = {
        "matrix.z_pattern": replace(signs, data=signs.data | {"picture": rows.picture()}),
        "matrix.positive_diagonal": diagonal,
        "matrix.weak_dominance": dominance,
        "matrix.weak_chaining": chaining,
    }
    z_matrix, positive, dominant, chained = (check.status == "pass" for check in checks.values())
    m_matrix: bool | None
    if not (z_matrix and positive):
        m_matrix, conclusion = False, "Its signs are not those of a nonsingular M-matrix."
    elif not dominant:
        m_matrix, conclusion = (
            None,
            "It may still be an M-matrix: without weak dominance this test cannot tell.",
        )
    elif chained:
        m_matrix, conclusion = True, "It is a nonsingular M-matrix, so its inverse is nonnegative."
    else:
        m_matrix, conclusion = False, "It is singular, to within the precision of its entries."
    return [replace(check, id=name) for name, check in checks.items()], {
        "rows": size,
        "nonzeros": np.count_nonzero(rows.entry),
        "z_matrix": z_matrix,
        "positive_diagonal": positive,
        "weakly_dominant": dominant,
        "weakly_chained": chained,
        "nonsingular_m_matrix": m_matrix,
        "conclusion": conclusion,
        "witness": next((check.witness for check in checks.values() if check.witness), None),
    }
