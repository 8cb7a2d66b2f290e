"""``verify``: every check that applies, for a market-making model or for anyone's scheme."""

import os
import shlex
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from scheme import Grid, InputError, Model, SolverError
from scheme.model import whole_number
from verification import runs
from verification.baseline import compared, read_baseline
from verification.checks import linear_programme
from verification.checks.suite import GENERAL, PROBES, plan_for, run
from verification.report import Report, document
from verification.results import Json, Stages, silent
from verification.schemes import Scheme, StepFunction, as_black_box, as_subject, quantity_converges
from verification.settings import Settings

Verifiable = Model | Scheme | StepFunction


def verify(
    subject: Verifiable | None = None,
    grid: Grid | None = None,
    method: str = "implicit",
    engine: str = "fast",
    *,
    seed: int = 0,
    baseline: str | os.PathLike[str] | None = None,
) -> Report:
    """Run the checks; the default is the paper's experiment. Nothing is printed or written.

    ``grid``, ``method`` and ``engine`` go with a ``Model``. ``baseline`` is an earlier report.json.
    """
    seed = whole_number("seed", seed, least=0)
    if not isinstance(baseline, str | os.PathLike | None):
        raise InputError("baseline must be the path of a report.json, as Report.write leaves it")
    old = None if baseline is None else read_baseline(Path(baseline))
    if subject is None or isinstance(subject, Model):
        settings = Settings(subject or Model(), grid or Grid(), method, engine)
        command = shlex.join(["hjbqvi", "verify", *settings.options(), "--seed", str(seed)])
        report = runs.verify(settings, command, seed, timed=False)
    elif not isinstance(subject, Scheme | StepFunction):
        raise InputError(
            f"verify takes a Model, a Scheme or a StepFunction, not {type(subject).__name__}; "
            "wrap a bare function as StepFunction(step, terminal)"
        )
    elif (grid, method, engine) != (None, "implicit", "fast"):
        raise InputError("grid, method and engine go with a Model; a scheme brings its own")
    else:
        report = verify_own(subject, f"verification.verify(<{subject.name}>, seed={seed})", seed)
    return Report(report if old is None else compared(report, old))


def assert_verified(
    subject: Verifiable | None = None,
    grid: Grid | None = None,
    method: str = "implicit",
    engine: str = "fast",
    *,
    seed: int = 0,
    baseline: str | os.PathLike[str] | None = None,
) -> Report:
    """``verify``, raising ``AssertionError`` with the witnesses unless every check passes."""
    __tracebackhide__ = True
    report = verify(subject, grid, method, engine, seed=seed, baseline=baseline)
    if not report:
        from verification.reporting.terminal import to_complaint

        raise AssertionError(to_complaint(report.to_dict()))
    return report


def verify_own(
    own: Scheme | StepFunction, command: str, seed: int, stages: Stages = silent
) -> Json:
    settings: Json = {"scheme": own.name}
    results: Json = {}
    if isinstance(own, StepFunction):
        box = as_black_box(own, seed)
        outcome = run(plan_for(box, PROBES), stages("probes"))
        unseen = "describe the step as a Scheme, with its matrices"
        outcome.not_checked |= dict.fromkeys(("matrix", "consistency", "policy"), unseen)
        settings |= {"nodes": box.terminal.size, "steps": own.steps, "growth": own.growth}
        with np.errstate(all="ignore"):
            results = {"value": box.run[-1].value, "relative_tolerance": own.tolerance * own.steps}
    else:
        subject = as_subject(own, seed)
        plan = plan_for(subject, GENERAL)
        plan["reference.linear_programme"] = partial(linear_programme.agrees_with_highs, subject)
        plan["refinement.order"] = partial(quantity_converges, own, subject)
        outcome = run(plan, stages("checks"))
        for check in outcome.checks:
            for name in check.data.get("without_operator", ()):
                outcome.not_checked[f"{check.id}[{name}]"] = f"add {name!r} to the operator"
        if subject.interior and (left_out := np.sum(~subject.interior(subject.level.nodes))):
            reason = f"{left_out} nodes of level 0 are outside interior; their rows are not tested"
            outcome.not_checked["consistency.operator[boundary]"] = reason
        level = subject.level
        settings |= {"nodes": len(level.nodes), "steps": level.steps, "horizon": own.horizon}
        settings |= {f"parameters.{name}": value for name, value in own.parameters.items()}
        with suppress(SolverError):  # the checks say why
            value = own.solve()[1]
            # Each step adds its round-off, and the finest grid has up to 4ⁿ times as much of it
            # in each of 2ⁿ times as many steps.
            per_step = max(solved.round_off for solved in subject.run) / (np.abs(value).max() or 1)
            growth = 8 ** (own.levels - 1) if own.quantity else 1
            results = {"value": value, "relative_tolerance": per_step * level.steps * growth}
    return document(
        "verify",
        own.name,
        command,
        checks=outcome.checks,
        not_checked=outcome.not_checked,
        settings=settings,
        seed=seed,
        **results,
    )
