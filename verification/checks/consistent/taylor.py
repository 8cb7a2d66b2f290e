"""Consistency: every Taylor coefficient of the truncation error must vanish under refinement."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats, Mask, Step
from verification.checks.consistent.coverage import if_covered
from verification.checks.consistent.moments import Comparison, compare
from verification.estimator import FIT
from verification.refinement.richardson import AGREEMENT, richardson
from verification.results import Check, Json, NotChecked, Status, worst_status
from verification.subject.budgets import ASSEMBLED, IN_MEMORY, SOLVED
from verification.subject.forms import Offers
from verification.subject.mesh import Mesh, StepFailed
from verification.subject.rows import (
    Timed,
    assembled_rows,
    carried_rows,
    solved_rows,
    unsettled_rows,
)
from verification.subject.subject import Subject

# Upwinding can hide a wrong coefficient on coarse grids, so a user's grids are refined as far as
# they can be inspected. Grids built only for this check need no more than this many levels.
LEVELS = 5
# Observed orders that count as first order, as slow convergence (the ½ of monotone schemes), and as
# no convergence. Each leaves 0.1 to 0.15 for terms of higher order.
FIRST_ORDER, SLOWEST_ORDER, STALLED = 0.85, 0.4, 0.15
# A jump's interpolation error fits a + b h with a < 0 by chance, with a probability of about 8/2ⁿ
# on n grids. So a negative constant needs this many grids.
LONG_RUN = 7


def _constant(errors: list[float], floor: float) -> float:
    """The constant a, if the errors fit a + b h or a + b h² beyond round-off; otherwise 0."""
    limit, _, _, spread, _ = richardson(errors, [(2,), (4,)], AGREEMENT)
    return float(limit) if max(float(spread), floor) < FIT * abs(limit) else 0.0


def _hides_a_constant(errors: list[float], floor: float) -> bool:
    """Whether the errors tend to a nonzero constant. This is also tested without the last grid,
    since an error that changes sign there looks very small."""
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
    if min(errors) <= floor:  # it has only now appeared, as where a jump outgrows the cells
        return "inconclusive", float(last)
    stalls = max(before, last) < STALLED or _constant(errors, floor) > errors[-1] / 2
    return ("fail" if stalls else "inconclusive"), float(last)


class Measured(NamedTuple):
    """The largest error of each term of one action: over all nodes, and over interior ones."""

    everywhere: Floats
    inside: Floats


@dataclass(frozen=True)
class Term:
    """The verdict on one term of one action, from its errors on three or more grids."""

    action: str
    term: str
    t: float
    errors: list[float]
    order: float | None
    status: Status
    where: Json = field(default_factory=dict)
    hint: str = ""

    @property
    def row(self) -> Json:
        return {key: value for key, value in vars(self).items() if key not in ("where", "hint")}


def _judge_terms(
    subject: Subject, mesh: Mesh, finest: dict[str, Comparison], measured: list[dict[str, Measured]]
) -> Iterator[Term]:
    def verdict(errors: list[float], floor: float) -> tuple[Status, float | None]:
        status, order = _decay(errors[-3:], floor)
        decays = status == "pass" and order is not None
        hidden = decays and subject.levels and _hides_a_constant(errors, floor)
        return "inconclusive" if hidden else status, order

    for name, compared in finest.items():
        absent = Measured(*np.zeros((2, len(compared.terms))))
        everywhere, inner = np.transpose(
            [on_grid.get(name, absent) for on_grid in measured], (1, 2, 0)
        )
        for m, (term, floor) in enumerate(zip(compared.terms, compared.floor, strict=True)):
            errors, among = everywhere[m].tolist(), None
            status, order = verdict(errors, floor)
            if status == "pass":
                yield Term(name, term, compared.t, errors[-3:], order, status)
                continue
            inside = verdict(inner[m].tolist(), floor) if subject.levels else (None, None)
            if inside[0] == status:
                errors, order, among = inner[m].tolist(), inside[1], ~subject.on_edge(mesh)
            where, at = compared.witness(m, among)
            wraps = _wraps(mesh, compared.step, at, subject.bounded_axes)
            hint = _about_the_edge(errors, wraps) if inside[0] == "pass" else ""
            yield Term(name, term, compared.t, errors[-3:], order, status, where, hint)


def _wraps(mesh: Mesh, step: Step, row: int, axes: Mask) -> bool:
    """Whether a row reaches across more than half of the domain, along one of these axes."""
    reached = [M.indices[M.indptr[row] : M.indptr[row + 1]] for M in (step.A, step.C)]
    offsets = mesh.nodes[np.concatenate(reached)] - mesh.nodes[step.node_of[row]]
    return bool((np.abs(offsets) > np.ptp(mesh.nodes, axis=0) / 2)[:, axes].any())


def _about_the_edge(errors: list[float], wraps: bool) -> str:
    hint = "; only boundary rows are affected"
    if wraps:
        return f"{hint}, and they wrap around: give period or interior"
    # A ghost node turns a second difference into a first one divided by h.
    if errors[-1] > 1.5 * errors[-2]:
        return f"{hint}. If they use a ghost node, leave them out with interior"
    return hint


def _counts(subject: Subject, solves: bool) -> Iterator[int]:
    """The numbers of grids on which to judge, in turn."""
    ladder, solving = subject.grids, SOLVED if solves else ()
    if not subject.levels:
        yield max(3, ladder.reach(1, IN_MEMORY, LEVELS))
        return
    for count in ladder.climb(3, (*IN_MEMORY, *solving), LEVELS):
        yield count
    if count == LEVELS and subject.refining.any():
        yield from islice(ladder.climb(LEVELS, (*ASSEMBLED, *solving)), 1, None)


def _measure(subject: Subject, rows_on: Callable[[Mesh], Timed]) -> tuple[list[Term], int]:
    """The terms, and the finest level that they come from."""
    measured: dict[int, list[dict[str, Measured]]] = {}  # by time, then by level
    terms, level = list[Term](), -1
    with suppress(StepFailed):  # a grid that the user did not ask for may fail
        for count in _counts(subject, solves=rows_on is not assembled_rows):
            for mesh in subject.grids.first(count)[max(level + 1, count - 3) :]:
                finest = [compare(subject, mesh, *at) for at in rows_on(mesh)]
                inside = ~subject.on_edge(mesh)
                for k, comparisons in enumerate(finest):
                    errors = {
                        name: Measured(each.largest_errors(), each.largest_errors(inside))
                        for name, each in comparisons.items()
                    }
                    measured.setdefault(k, []).append(errors)
            by_time, level = zip(finest, measured.values(), strict=True), count - 1
            terms = [term for at_once in by_time for term in _judge_terms(subject, mesh, *at_once)]
            if count >= LEVELS and any(term.status == "fail" for term in terms):
                break
    return terms, level


def _verdict(subject: Subject, terms: list[Term], finest: int) -> Check:
    if not terms:
        raise NotChecked("the operator describes no action that is allowed at a tested node")
    inexact = [term for term in terms if term.order is not None or term.status != "pass"]
    meshes = subject.grids.first(finest + 1)[-3:]
    data: Json = {"nodes": [len(mesh.nodes) for mesh in meshes]}
    data |= {"terms": [term.row for term in inexact]}
    names = {action.name for action in meshes[-1].first_rows.actions}
    data["without_operator"] = sorted(names - {term.action for term in terms})
    status = worst_status(term.status for term in terms)
    if status == "pass":
        order = min((term.order for term in inexact if term.order is not None), default=None)
        decay = "0, to round-off" if order is None else f"of order {order:.2f} or more"
        summary = f"the truncation error is {decay}, in its Taylor terms up to third derivatives"
        check = Check("pass", summary, order, data=data | {"order": order})
        return if_covered(subject, meshes[-1], check)
    term = next(term for term in terms if term.status == status)
    trouble = "does not vanish" if status == "fail" else "is not seen to vanish on these grids"
    summary = f"the truncation error in the {term.where['term']} term of {term.action!r} {trouble}"
    if outliers := term.where.get("suspects"):
        summary += (
            f"; the coefficients of {', '.join(outliers)} are out of proportion with the others"
        )
    witness = term.where | {"errors": term.errors}
    return Check(status, summary + term.hint, -term.errors[-1], witness, data=data)


def errors_vanish(subject: Subject) -> Check:
    if subject.offers(Offers.ALL_ROWS):
        return _verdict(subject, *_measure(subject, assembled_rows))
    failures = [mesh.run.failure for mesh in subject.grids.first(subject.levels)]
    if not (failure := next(filter(None, failures), None)):
        met = partial(carried_rows, subject.engine) if subject.engine else solved_rows
        check = _verdict(subject, *_measure(subject, met))
        return check.prefaced("at the controls that occurred") if check.status == "pass" else check
    # The run broke down, so the optimal controls are unknown. Other controls can show an
    # inconsistency, but not consistency, and they have to be of one kind on all grids.
    rows_on = unsettled_rows if all(failures) else assembled_rows
    check = _verdict(subject, *_measure(subject, rows_on))
    if check.status != "fail":
        raise failure
    return check
