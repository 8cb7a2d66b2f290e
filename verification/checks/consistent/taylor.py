"""Consistency: every Taylor coefficient of the truncation error must vanish under refinement."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats, Mask, Step
from verification.checks.consistent.moments import Comparison, compare
from verification.results import Check, Json, NotChecked, Status, worst_status
from verification.subject.mesh import Level, StepFailed
from verification.subject.subject import Subject

# Upwinding can hide a wrong coefficient on coarse grids, so a user's are refined as far as they can
# be inspected. The market-making model needs no more than these: its leading terms are checked too.
LEVELS = 5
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


class Measured(NamedTuple):
    """For each term of one action, its largest error: at all nodes, and away from the edge."""

    everywhere: Floats
    inside: Floats


def _judge_terms(
    subject: Subject,
    level: Level,
    finest: dict[str, Comparison],
    measured: list[dict[str, Measured]],
) -> list[Json]:
    """A row for each action and term, from its errors on three or more grids."""

    def verdict(errors: list[float], floor: float) -> tuple[Status, float | None]:
        status, order = _decay(errors[-3:], floor)
        decays = status == "pass" and order is not None
        hidden = decays and subject.own_levels and _hides_a_constant(errors, floor)
        return "inconclusive" if hidden else status, order

    rows = []
    for name, compared in finest.items():
        absent = Measured(*np.zeros((2, len(compared.terms))))
        everywhere, inner = np.transpose([found.get(name, absent) for found in measured], (1, 2, 0))
        for m, (term, floor) in enumerate(zip(compared.terms, compared.floor, strict=True)):
            errors, among = everywhere[m].tolist(), None
            status, order = verdict(errors, floor)
            row: Json = {"action": name, "term": term, "t": compared.t}
            if status != "pass":
                inside = verdict(inner[m].tolist(), floor) if subject.own_levels else (None, None)
                if inside[0] == status:
                    errors, order, among = inner[m].tolist(), inside[1], ~subject.on_edge(level)
                row["where"], at = compared.witness(m, among)
                wraps = _wraps(level, compared.step, at, subject.bounded_axes)
                row["hint"] = _about_the_edge(errors, wraps) if inside[0] == "pass" else ""
            rows.append(row | {"errors": errors[-3:], "order": order, "status": status})
    return rows


def _wraps(level: Level, step: Step, row: int, axes: Mask) -> bool:
    """Whether a row reaches across more than half of the domain, along one of these axes."""
    reached = [M.indices[M.indptr[row] : M.indptr[row + 1]] for M in (step.A, step.C)]
    offsets = level.nodes[np.concatenate(reached)] - level.nodes[step.node_of[row]]
    return bool((np.abs(offsets) > level.widths / 2)[:, axes].any())


def _about_the_edge(errors: list[float], wraps: bool) -> str:
    hint = "; only rows on the edge of the grid are affected"
    if wraps:
        return f"{hint}, and they wrap around: give period or interior"
    # A ghost node turns a second difference into a first one divided by h.
    grows = bool(errors[-1] > 1.5 * errors[-2])
    return hint + ". If they use a ghost node, leave them out with interior" * grows


def _can_refine(subject: Subject, count: int) -> bool:
    has_room = (
        subject.affordable_levels(count + 1) > count
        if count < LEVELS
        else subject.can_inspect(count)
    )
    return has_room and subject.refinement(count - 1).can_sample_finer(
        subject.refinement(count - 2)
    )


def _measure(subject: Subject) -> tuple[list[Json], int]:
    """The rows, and the finest level that they come from."""
    count = 3 if subject.own_levels else max(3, subject.affordable_levels(LEVELS))
    measured: dict[int, list[dict[str, Measured]]] = {}  # by time, then by level
    new, rows = range(count - 3, count), list[Json]()
    while True:
        for level in map(subject.refinement, new):
            try:
                steps = level.typical_steps()
            except StepFailed:
                if count <= max(subject.own_levels, 3):
                    raise
                return rows, count - 2  # its owner did not ask for this grid
            inside = ~subject.on_edge(level)
            finest = [compare(subject, level, *at) for at in steps]
            for k, found in enumerate(finest):
                errors = {
                    n: Measured(c.largest_errors(), c.largest_errors(inside))
                    for n, c in found.items()
                }
                measured.setdefault(k, []).append(errors)
        by_time = zip(finest, measured.values(), strict=True)
        rows = [row for at_a_time in by_time for row in _judge_terms(subject, level, *at_a_time)]
        failed = count >= LEVELS and any(row["status"] == "fail" for row in rows)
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
        {key: value for key, value in row.items() if key not in ("where", "hint")}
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
    summary = f"the error in the {row['where']['term']} term of {row['action']!r} {trouble}"
    if suspects := row["where"].get("suspects"):
        summary += f"; {', '.join(suspects)} disagree with the other terms"
    witness = row["where"] | {"errors": row["errors"]}
    return Check(status, summary + row["hint"], -row["errors"][-1], witness, data=data)
