"""What a confirmation rests on. Finding no counterexample is not enough."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from verification.checks.monotone import signs as structure
from verification.checks.plan import attempt
from verification.checks.solved.cycles import weak_chaining
from verification.market.audit.finding import Finding
from verification.market.audit.symbolic import unproved_structure
from verification.market.checks.case import Case
from verification.market.settings import Settings
from verification.results import Check
from verification.subject.subject import Subject

SIGNS = (
    structure.z_pattern,
    structure.strict_dominance,
    structure.weak_dominance,
    structure.nonnegative_c,
)


@cache
def subject(settings: Settings) -> Subject:
    return Case(settings).subject


@cache
def checked(check: Callable[[Subject], Check], settings: Settings) -> Check:
    return attempt(partial(check, subject(settings)))


def failed(check: Check, settings: Settings) -> Finding | None:
    if check.status != "fail":
        return None
    witness = {"parameters": settings.changes(), **(check.witness or {})}
    return Finding("refuted", "sampled", check.summary, witness)


def _unproved(check: Check) -> Finding:
    summary = f"neither refuted nor proved, since a hypothesis is in doubt: {check.summary}"
    return Finding("not-checkable", None, summary, check.witness)


def by_the_signs(settings: Settings, summary: str) -> Finding:
    """The finding for a claim that follows from the signs and sums of the weights alone."""
    if unproved := unproved_structure(settings.grid.boundary):
        summary = "neither refuted nor proved, since the proof needs condition 4"
        return Finding("not-checkable", None, summary, {"unproved": unproved})
    # The proof is of the stencil. These tie it to the matrices that are assembled from it.
    for check in SIGNS:
        if (result := checked(check, settings)).status != "pass":
            return _unproved(result)
    return Finding("confirmed", "symbolic", summary)


def by_the_theorem(settings: Settings, summary: str) -> Finding:
    """The finding by the theorem of docs/theory/policy-iteration.md, with cycles on this grid
    only."""
    if (signs := by_the_signs(settings, summary)).verdict != "confirmed":
        return signs
    if (cycles := checked(weak_chaining, settings)).status != "pass":
        return _unproved(cycles)
    return replace(signs, evidence="exhaustive")


def amended_by_the_theorem(settings: Settings, finding: Finding) -> Finding:
    """The finding with a proof of its amendment, since the solver relies on that."""
    if finding.verdict != "corrected":
        return finding
    proof = by_the_theorem(
        settings,
        "as every cycle of market orders has a positive cost, the solver never selects one",
    )
    return finding.adding(proof.summary) if proof.verdict == "confirmed" else proof


def beside_the_run(
    finding: Finding, check: Callable[[Subject], Check], settings: Settings
) -> Finding:
    """The finding with the check's result for these parameters; a counterexample may use others."""
    here = checked(check, settings)
    if finding.verdict != "refuted" and (refutation := failed(here, settings)):
        return refutation
    return finding.adding(f"for these parameters: {here.summary}")
