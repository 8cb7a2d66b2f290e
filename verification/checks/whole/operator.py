"""Consistency with the equation's whole operator, its set of controls included, inside the domain.

There are two kinds of evidence: the scheme on smooth functions that are no solutions, and the
equation on the scheme's own solutions.
"""

from collections.abc import Iterator

import numpy as np

from scheme.errors import place
from verification.checks.consistent.truncation import SMOOTH, scale_of
from verification.checks.consistent.whole_step import RESOLVED, STEADY
from verification.checks.whole.cut_short import on_much_finer_grids
from verification.checks.whole.diagnosis import Diagnosis, by_its_sign, explained
from verification.checks.whole.residuals import (
    BY_CHANCE,
    FEWEST,
    Seen,
    on_other_functions,
    on_the_solutions,
)
from verification.checks.whole.signs import Signs, signs_of
from verification.checks.whole.solution import compared
from verification.equation.posed import Posed
from verification.results import Check, Json, NotChecked
from verification.subject.forms import Offers
from verification.subject.subject import Subject, shared

WRONG = {
    "sense": "the sense (max or min) is wrong",
    "controls": "the control set is wrong",
    "term": "a term is wrong",
    "end": "the boundary is wrong",
    "step": "the step is wrong",
}
CUT_SHORT = Diagnosis(
    "step",
    "its error grows on finer grids, as when an iteration stops too early (if the step iterates "
    "to an accuracy, give that as tolerance)",
)
GROWS = 1.5  # the growth over four grids; the error of a wrong term tends to a constant
# A pass needs the error to be seen to vanish at this share of the points. The solutions cover all.
COVERED = 0.5


def _unexplained(subject: Subject, posed: Posed, seen: list[Seen]) -> Diagnosis:
    """A diagnosis from the errors' place and trend, if no single change of the equation fits."""
    shares = np.hstack([(s.errors.by_grid / scale_of(s.errors.finest))[:, s.wrong] for s in seen])
    first, *_, last = np.abs(shares).mean(axis=1)
    is_solved = not subject.grids[subject.levels - 1].run.failure
    grows = last > max(GROWS * first, SMOOTH) or (is_solved and compared(subject)[0].moves_away)
    if grows and not subject.offers(Offers.ROWS):
        return CUT_SHORT
    places = np.vstack([one.jet.x[one.wrong] for one in seen]).T
    for axis, x in zip(posed.axes, places, strict=True):
        if len(axis.states or ()) > 2 and np.isin(x, (axis.low, axis.high)).all():
            return Diagnosis(
                "end", f"the scheme is inconsistent only at the boundaries of {axis.name}"
            )
    return by_its_sign(posed, shares[-1])


def _failure(diagnosis: Diagnosis, evidence: str, witness: Json) -> Check:
    summary = f"{WRONG[diagnosis.part]}: {diagnosis.finding}. {evidence}"
    return Check("fail", summary, None, {"part": diagnosis.part, **witness})


def _evidence(subject: Subject, seen: list[Seen]) -> tuple[str, Json]:
    first = next(
        one for one in sorted(seen, key=lambda one: one.is_sure, reverse=True) if one.wrong.any()
    )
    scale, errors = scale_of(first.errors.finest), first.errors.by_grid
    at = int(np.argmax(np.where(first.wrong, np.abs(errors[-1]) / scale, -1)))
    where = {"t": first.errors.t, **subject.mesh.describe(int(first.truncation.points[at]))}
    evidence = (
        f"On {first.what} the truncation error does not vanish at {first.wrong.sum():,} of "
        f"{first.counted.sum():,} points, and is up to {100 * abs(errors[-1, at]) / scale[at]:.3g} "
        "% of the operator's terms"
    )
    return evidence, where | {"errors": errors[:, at].tolist(), "sum_of_terms": scale[at]}


def _of_residuals(subject: Subject, posed: Posed, seen: list[Seen]) -> Check:
    diagnosis = explained(posed, seen) or _unexplained(subject, posed, seen)
    return _failure(diagnosis, *_evidence(subject, seen))


def _of_signs(posed: Posed, signs: Signs) -> Check:
    shares = signs.shares[-1] * signs.stays
    at = int(np.argmax(np.abs(shares)))
    evidence = (
        "On smooth test functions the scheme's residual has the wrong sign on every grid at "
        f"{signs.stays.sum():,} of {shares.size:,} points, such as {place(signs.places[at])}, "
        f"where the equation's residual is {100 * abs(shares[at]):.2g} % of its terms"
    )
    witness = signs.places[at] | {"errors": signs.shares[:, at].tolist()}
    return _failure(by_its_sign(posed, shares), evidence, witness)


def _shown(seen: list[Seen], signs: Signs | None) -> Iterator[tuple[float, str]]:
    """For each kind of function, the share of the points where the scheme is seen to be right."""
    for what in dict.fromkeys(one.what for one in seen):
        alike = [one for one in seen if one.what == what]
        if covered := np.any([one.resolved for one in alike], axis=0).mean():
            bound = np.hstack([STEADY, *(one.points.bound[one.resolved] for one in alike)]).max()
            yield (
                covered,
                f"on {what}, to {bound:.1%} of the operator's terms at {covered:.0%} of the points",
            )
    if signs and signs.has_both:
        agree = 1 - (np.abs(signs.shares[-1]) > RESOLVED).mean()
        text = (
            "on smooth test functions, where the residuals of scheme and equation agree in sign at "
            f"{agree:.1%} of the points"
        )
        yield agree * (agree > 1 - BY_CHANCE), text


def _controls_met(posed: Posed, seen: list[Seen]) -> Iterator[str]:
    """The range that each control took. A scheme that lacks only other values would pass."""
    chosen = [(one.jet.decided(posed.root).controls, one.resolved) for one in seen]
    for control in (each for each in posed.reader.controls if not each.options):
        values = np.hstack([made.get(control.symbol, np.nan + at)[at] for made, at in chosen])
        if (values := values[np.isfinite(values)]).size:
            yield f"{control.name} from {values.min():.3g} to {values.max():.3g}"


def _without_fault(posed: Posed, seen: list[Seen], signs: Signs | None) -> Check:
    shown = {text: share for share, text in _shown(seen, signs)}
    if max(shown.values(), default=0) < COVERED:
        summary = (
            "the truncation error is seen to vanish at too few points; the grids are too coarse"
        )
        return Check("inconclusive", summary)
    notes = [f"the truncation error vanishes {'; '.join(shown)}"]
    if not any("test functions" in text for text in shown):
        notes.append("Test functions other than the solution gave no evidence")
    if met := list(_controls_met(posed, seen)):
        notes.append(f"The optimal controls at those points ranged over {', '.join(met)}")
    return Check("pass", ". ".join(notes))


@shared
def operator_is_the_equations(subject: Subject) -> Check:
    assert subject.problem
    if subject.ladder is None:
        raise NotChecked("supply nodes as a function of the refinement level")
    posed, others = subject.problem.posed, on_other_functions(subject)
    if any(one.is_sure for one in others) and subject.grids[subject.levels - 1].run.failure:
        return _of_residuals(subject, posed, others)
    seen, difference = [on_the_solutions(subject), *others], compared(subject)[0]
    # Finite differences of a solution need not converge, so they count as evidence only if that
    # solution is wrong.
    is_convicted = any(one.is_sure for one in (seen if difference.fails else others))
    # A wrong solution has a cause. Unless a boundary could be it, one wrong point is enough.
    fewest = FEWEST if difference.peaks_at_an_end else 1
    if is_convicted or (difference.wrong.any() and max(s.wrong.sum() for s in seen) >= fewest):
        return _of_residuals(subject, posed, seen)
    if growing := on_much_finer_grids(subject):
        return _failure(CUT_SHORT, *_evidence(subject, [growing]))
    signs = signs_of(subject) if subject.mesh.stationary else None
    if signs and signs.is_wrong:
        return _of_signs(posed, signs)
    return _without_fault(posed, seen, signs)
