"""The verification of a user's solver."""

from dataclasses import replace
from functools import partial

import numpy as np

from verification.checks.consistent import allowed
from verification.checks.consistent.moments import branches_of
from verification.checks.converges.quantity import fixed_controls
from verification.checks.plan import Outcome, plan_for, run
from verification.document import Document, document
from verification.properties import BOUNDARY_ROWS
from verification.results import Progress, Stages, silent
from verification.runs.solution import settings_of, solution_of
from verification.subject.building import subject_of
from verification.subject.description import Description, StepFunction
from verification.subject.forms import Offers
from verification.subject.ladder import Ladder
from verification.subject.subject import Subject

WITHOUT_A_GRID = {
    "matrix": "describe the step as a Scheme, with actions or improve",
    "consistency": "describe the step as a Scheme, with step and operator",
    "policy": "describe the step as a Scheme",
}


def verify_own(
    own: Description | StepFunction, command: str, seed: int, stages: Stages = silent
) -> Document:
    with np.errstate(all="ignore"):
        of_checks, of_steps = stages("checks"), stages("steps")
        subject = _watched(subject_of(own, seed), of_steps)
        outcome = run(plan_for(subject), of_checks)
        results = solution_of(subject.mesh)
        if isinstance(own, StepFunction):
            outcome.not_checked |= WITHOUT_A_GRID
            results["relative_tolerance"] = own.tolerance * own.steps
        else:
            outcome.not_checked |= _untested(subject, outcome)
            warnings = _warnings(subject, outcome) + _set_aside(own)
            results = {"form": own.form, "warnings": warnings, **results}
            results["on_trust"] = _on_trust(own, subject)
            if own.quantity and "relative_tolerance" in results:
                # The finest grid has up to 4ⁿ times the round-off in each of 2ⁿ times the steps.
                results["relative_tolerance"] *= 8 ** (own.levels - 1)
    return document(
        "verify",
        own.name,
        command,
        checks=outcome.checks,
        not_checked=outcome.not_checked,
        settings=settings_of(own, subject.mesh),
        seed=seed,
        **results,
    )


def _watched(subject: Subject, progress: Progress | None) -> Subject:
    """The subject with progress reported at each step, since one check may make a long run."""
    if not progress or subject.mesh.stationary:
        return subject
    meshes, watched = subject.ladder, partial(replace, progress=progress)
    ladder = None if meshes is None else Ladder(lambda level: watched(meshes[level]))
    return replace(subject, mesh=ladder[0] if ladder else watched(subject.mesh), ladder=ladder)


def _untested(subject: Subject, outcome: Outcome) -> dict[str, str]:
    """The actions and nodes that were not tested against the operator, with the reason for each."""
    reasons = {
        f"{check.id}[{name}]": f"add {name!r} to the operator"
        for check in outcome.checks
        for name in check.data.get("without_operator", ())
    }
    if left_out := np.count_nonzero(~subject.tested(subject.mesh)):
        reason = f"{left_out} nodes of level 0 are excluded by interior=; their rows are not tested"
        reasons[BOUNDARY_ROWS] = reason
    return reasons


def _on_trust(own: Description, subject: Subject) -> list[str]:
    """The parts of the problem that only the solver states."""
    if subject.problem or own.is_ours:
        return []
    stated = subject.operator.statement if subject.operator else None
    is_whole = bool(stated and not stated.has_control and not stated.is_linear)
    parts = {
        "the equation": not stated,
        "the set of controls": not is_whole,
        "max or min": not is_whole,
        "the terminal value": not subject.mesh.stationary,
        "the domain": True,
        "the boundary conditions": not stated or not subject.tested(subject.mesh).all(),
    }
    return [part for part, is_trusted in parts.items() if is_trusted]


def _set_aside(own: Description) -> list[str]:
    given = [name for name in ("operator", "interior") if own.equation and getattr(own, name)]
    return [f"equation= overrides {' and '.join(given)}"] if given else []


def _warnings(subject: Subject, outcome: Outcome) -> list[str]:
    if not subject.offers(Offers.ROWS):
        return []
    notes = [
        f"{allowed.would_gain(witness)}, most at node {witness['node']}"
        for name, witness in allowed.barred_gains(subject).items()
        if name not in branches_of(subject)  # or else consistency.allowed judges it
    ]
    if {"refinement.order", "reference.exact"} & {check.id for check in outcome.checks}:
        notes += [
            f"{name!r} has the same {count} controls on every grid, so no estimate covers their "
            "discretisation error; if they sample an interval, give actions a parameter named "
            "level"
            for name, count in fixed_controls(subject, subject.levels - 1).items()
        ]
    return notes
