"""Consistency: every Taylor coefficient of the truncation error must vanish under refinement."""

from itertools import pairwise
from typing import Any

import numpy as np

from verification.checks.moments import largest_errors
from verification.checks.subject import Subject
from verification.results import Check, Json, NotChecked, Status, worst_status

LEVELS = 5
# Upwinding can hide a wrong coefficient on coarse grids, so a user's are refined to this size.
# The market-making model needs no more than LEVELS, since its leading terms are checked too.
MOST_NODES = 12_000
# Orders of decay that count as first order; as slow but steady; as no decay.
FIRST_ORDER, SLOWEST_ORDER, STALLED = 0.85, 0.4, 0.15
FIT = 0.05  # the share of an extrapolated constant that terms of higher order may have
# Interpolating a jump fits a negative constant by chance, on n grids about 8 times in 2ⁿ.
LONG_RUN = 7


def _constant(errors: list[float], floor: float) -> float:
    """a, where the errors fit a + b h or a + b h² beyond round-off; otherwise 0."""
    for ratio in (2, 4):
        *earlier, last = (b - (a - b) / (ratio - 1) for a, b in pairwise(errors))
        if np.allclose(earlier, last, rtol=FIT, atol=0) and abs(last) > floor / FIT:
            return last
    return 0.0


def _hides_a_constant(errors: list[float], floor: float) -> bool:
    """The last grid is also left out, since an error that changes sign there looks very small."""
    runs = [run for run in (errors[-LONG_RUN:], errors[:-1][-LONG_RUN:]) if len(run) == LONG_RUN]
    return _constant(errors[-3:], floor) > 0 or any(_constant(run, floor) for run in runs)


def _decay(errors: list[float], floor: float) -> tuple[Status, float | None]:
    if errors[-1] <= floor:
        return "pass", None
    if not np.isfinite(errors).all():
        return "fail", None
    with np.errstate(divide="ignore", invalid="ignore"):
        before, last = (np.log2(np.divide(a, b)) for a, b in pairwise(errors))
    # An error that levels off at a constant shows as an order that is low and still falling.
    steady = before >= SLOWEST_ORDER and last >= before - 0.05
    if last >= FIRST_ORDER or (last >= SLOWEST_ORDER and (steady or before > 2)):
        return "pass", float(last)
    stalls = max(before, last) < STALLED or _constant(errors, floor) > errors[-1] / 2
    return ("fail" if stalls else "inconclusive"), float(last)


def _judge_terms(subject: Subject, t: float, measured: list[Any]) -> list[Json]:
    """A row for each action and term, from its errors on three or more grids."""
    rows = []
    for key, finest in measured[-1].items():
        errors = [found[key]["error"] if key in found else 0.0 for found in measured]
        status, order = _decay(errors[-3:], finest["floor"])
        decays = status == "pass" and order is not None
        if decays and subject.own_levels and _hides_a_constant(errors, finest["floor"]):
            status = "inconclusive"
        row = {"action": key[0], "term": key[1], "t": t, "errors": errors[-3:], "order": order}
        rows.append(row | {"status": status, "where": finest["where"]})
    return rows


def _can_refine(subject: Subject, count: int) -> bool:
    before, nodes = (len(subject.refinement(k).nodes) for k in (count - 2, count - 1))
    has_room = before < nodes and nodes * nodes / before <= MOST_NODES
    return has_room and subject.affordable_levels(count + 1) > count


def _measure(subject: Subject) -> tuple[list[Json], int]:
    """The rows, and the finest level that they come from."""
    count = max(3, subject.affordable_levels(LEVELS))
    shares = (0.0, 0.37, 0.81) if subject.level.time_dependent else (0.0,)
    measured: dict[float, list[Any]] = {share * subject.level.horizon: [] for share in shares}
    new = range(0 if subject.own_levels else count - 3, count)
    while True:
        for t, found in measured.items():
            found += [largest_errors(subject, subject.refinement(k), t) for k in new]
        rows = [row for t, found in measured.items() for row in _judge_terms(subject, t, found)]
        failed = any(row["status"] == "fail" for row in rows)
        if failed or not (subject.own_levels and _can_refine(subject, count)):
            return rows, count - 1
        new, count = range(count, count + 1), count + 1


def operator_is_approximated(subject: Subject) -> Check:
    if subject.operator is None:
        raise NotChecked("supply operator(u, t, x, control) -> {action name: sympy expression}")
    if subject.refined is None:
        raise NotChecked("supply nodes as a function of the refinement level")
    rows, finest = _measure(subject)
    if not rows:
        raise NotChecked("the operator describes no action that is allowed at a tested node")
    table = [
        {key: value for key, value in row.items() if key != "where"}
        for row in rows
        if row["order"] is not None or row["status"] != "pass"
    ]
    levels = [subject.refinement(k) for k in range(finest - 2, finest + 1)]
    names = {action.name for action in levels[-1].first_step.actions}
    data: Json = {"nodes": [len(level.nodes) for level in levels], "terms": table}
    data["without_operator"] = sorted(names - {row["action"] for row in rows})
    status = worst_status(row["status"] for row in rows)
    if status == "pass":
        order = min((row["order"] for row in table), default=None)
        decay = "exact" if order is None else f"of order {order:.2f} or more"
        summary = f"every Taylor coefficient of the truncation error is {decay}"
        return Check("pass", summary, order, data=data | {"order": order})
    row = next(row for row in rows if row["status"] == status)
    trouble = "does not vanish" if status == "fail" else "is not seen to vanish on these grids"
    summary = f"the error in the {row['term']} term of {row['action']!r} {trouble}"
    if subject.own_levels and row["where"].get("node") in (0, len(levels[-1].nodes) - 1):
        summary += "; if this end node wraps around or has a ghost, give period or interior"
    witness = row["where"] | {"term": row["term"], "errors": row["errors"]}
    return Check(status, summary, -row["errors"][-1], witness, data=data)
