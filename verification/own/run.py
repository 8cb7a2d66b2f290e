"""The verification of a user's solver."""

from contextlib import suppress

import numpy as np

from scheme import SolverError
from verification.checks.consistent import allowed
from verification.checks.converges import quantity as refinement
from verification.checks.plan import PROBES, Outcome, plan_for, run
from verification.checks.stable.perturbations import Probed
from verification.document import document
from verification.own import plans
from verification.results import Json, Stages, silent
from verification.subject.building import Grids, as_black_box
from verification.subject.forms import FORMS, Scheme, StepFunction
from verification.subject.mesh import Level
from verification.subject.subject import Subject


def verify_own(
    own: Scheme | StepFunction, command: str, seed: int, stages: Stages = silent
) -> Json:
    with np.errstate(all="ignore"):
        if isinstance(own, StepFunction):
            outcome, settings, results = _step_function(own, seed, stages)
        else:
            outcome, settings, results = _scheme(own, seed, stages)
    return document(
        "verify",
        own.name,
        command,
        checks=outcome.checks,
        not_checked=outcome.not_checked,
        settings={"scheme": own.name, **settings},
        seed=seed,
        **results,
    )


def _step_function(own: StepFunction, seed: int, stages: Stages) -> tuple[Outcome, Json, Json]:
    box, bounds = as_black_box(own)
    probed = Probed(lambda level: box, 1, bounds, seed, own.growth, own.amplitude, nearby=False)
    outcome = run(plan_for(probed, PROBES), stages("probes"))
    outcome.not_checked |= {
        "matrix": "describe the step as a Scheme, with actions or improve",
        "consistency": "describe the step as a Scheme, with step and operator",
        "policy": "describe the step as a Scheme",
    }
    settings: Json = {"nodes": box.terminal.size, "steps": own.steps, "growth": own.growth}
    settings |= {"amplitude": own.amplitude} if own.amplitude else {}
    value = box.attempt[0][-1].value
    results = {"value": value, "relative_tolerance": own.tolerance * own.steps}
    return outcome, settings, results | {"grid": {"axes": ["index"], "nodes": box.nodes.T}}


def _scheme(own: Scheme, seed: int, stages: Stages) -> tuple[Outcome, Json, Json]:
    grids = Grids(own)
    mesh, subject = grids(0), None if own.step else plans.as_subject(grids, seed)
    plan = plans.matrix_plan(grids, subject) if subject else plans.step_plan(grids, seed)
    outcome = run(plan, stages("checks"))
    for check in outcome.checks:
        for name in check.data.get("without_operator", ()):
            outcome.not_checked[f"{check.id}[{name}]"] = f"add {name!r} to the operator"
    if grids.interior and (left_out := np.sum(~grids.interior(mesh.nodes))):
        reason = f"{left_out} nodes of level 0 are outside interior; their rows are not tested"
        outcome.not_checked["consistency.operator[boundary]"] = reason
    settings: Json = {"nodes": len(mesh.nodes), "steps": own.horizon and mesh.steps}
    settings |= {"horizon": own.horizon}
    settings |= {f"parameters.{name}": value for name, value in own.parameters.items()}
    results: Json = {"form": next(form for form in FORMS if getattr(own, form))}
    results["warnings"] = _warnings(grids, subject, outcome)
    results["grid"] = {"axes": grids.keys, "nodes": mesh.nodes.T}
    with suppress(SolverError):  # the checks say why
        _, value, tolerance = mesh.final
        # The finest grid has up to 4ⁿ times as much round-off in each of 2ⁿ times as many steps.
        growth = 8 ** (own.levels - 1) if own.quantity else 1
        relative = growth * tolerance / (np.abs(value).max() or 1)
        results |= {"value": value, "relative_tolerance": relative}
        results["grid"] |= _choices(mesh) if isinstance(mesh, Level) else {}
    return outcome, settings, results


def _warnings(grids: Grids, subject: Subject | None, outcome: Outcome) -> list[str]:
    if subject is None:
        return []
    ran, notes = {check.id: check for check in outcome.checks}, []
    stated = allowed.operators_of(subject)
    for name, witness in allowed.barred_gains(subject).items():
        if name not in stated:  # or else consistency.allowed judges it
            notes.append(f"{allowed.would_gain(witness)}, the most at node {witness['node']}")
    if "refinement.order" in ran or "reference.exact" in ran:
        for name, count in refinement.fixed_controls(grids, int(grids.scheme.levels) - 1).items():
            notes.append(
                f"{name!r} has the same {count} controls on every grid, so no estimate covers "
                "their error; if they stand for a range, give actions a parameter level"
            )
    return notes


def _choices(level: Level) -> Json:
    """The action and the control at each node, at t = 0."""
    last = level.outline[0][-1]
    step, policy = last.step, last.iterates[-1].policy
    names = list(dict.fromkeys(action.name for action in step.actions))
    counts = np.array([len(parts) for parts in step.components])[policy]
    controls = step.controls[: counts.max(), step.rows(policy)]
    return {
        "actions": names,
        "chosen": np.array([names.index(action.name) for action in step.actions])[policy],
        "controls": np.where(np.arange(counts.max())[:, None] < counts, controls, np.nan),
    }
