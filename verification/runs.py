"""Each kind of market-making run, from its settings to its report.

Modules are imported where they are used: sympy and Numba take a second that most runs need not pay.
"""

import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from scheme import InputError, Solution, SolverError
from scheme.stepping import MANIPULATION, require_affordable, warn_of_manipulation
from verification.checks.convergence import BAND
from verification.market.picture import MOST_TIMES, picture
from verification.market.tolerance import solver_tolerance
from verification.report import document
from verification.results import Check, Json, Stages, silent, worst_status
from verification.settings import Settings, without_manipulation_warning
from verification.studies import extrapolation, refinement

if TYPE_CHECKING:
    from verification.studies.sweep import Executors

PICTURED_VALUES = 4_000_000  # kept for the slider; a large grid gets fewer times
DEEP_LEVELS, DEEP_TOLERANCE, DEEP_PATHS = 5, 1e-7, 100_000


def _document(kind: str, settings: Settings, command: str, **results: Any) -> Json:
    problem = settings.problem()
    title = f"market making, {settings.method}, {problem.shape[0]} × {problem.steps}"
    notes = [MANIPULATION] if settings.model.rewards_manipulation else []
    flat = settings.flat() | {"steps": problem.steps}
    return document(kind, title, command, settings=flat, warnings=notes, **results)


@contextmanager
def _started(settings: Settings) -> Iterator[None]:
    """Refuse what is too large, and warn once rather than at each of many solves."""
    require_affordable(settings.problem())
    warn_of_manipulation(settings.model)
    with without_manipulation_warning():
        yield


def solved(solution: Solution, command: str) -> Json:
    settings = Settings(solution.model, solution.grid, solution.method, solution.engine)
    return _document("solve", settings, command, **picture(solution))


def verify(
    settings: Settings,
    command: str,
    seed: int,
    stages: Stages = silent,
    timed: bool = True,
    deep: bool = False,
) -> Json:
    from verification.checks.suite import run
    from verification.market.suite import full_plan
    from verification.studies import simulation, timing

    with _started(settings):
        paths = DEEP_PATHS if deep else simulation.VERIFY_PATHS
        outcome = run(full_plan(settings, seed, paths), stages("checks"))
        problem, results = settings.problem(), {}
        with suppress(SolverError):  # the checks say why
            times = min(MOST_TIMES, PICTURED_VALUES // problem.size)
            solution = settings.solve(history=times, force=True, progress=stages("solving"))
            size = float(np.abs(solution.value).max()) or 1.0
            results = picture(solution)
            results["relative_tolerance"] = solver_tolerance(problem, size) / size
        # A scheme that has failed is not worth timing, and may blow up.
        if timed and worst_status(check.status for check in outcome.checks) != "fail":
            try:
                depth = timing.FULL if deep else timing.SHORT
                results["timing"] = timing.compare(settings, depth, stages("timing"))
            except (SolverError, InputError) as error:
                outcome.not_checked["timing"] = str(error)
        if deep:
            checks, studies = _deep(settings, stages)
            outcome.checks += checks
            results |= studies
    found = {"checks": outcome.checks, "not_checked": outcome.not_checked, **results}
    return _document("verify", settings, command, seed=seed, **found)


def _deep(settings: Settings, stages: Stages) -> tuple[list[Check], Json]:
    origin = refinement.ORIGIN
    order, studies = refinement.refine(
        settings, DEEP_LEVELS, origin, None, BAND, stages("refinement")
    )
    limit, _ = extrapolation.refine_to(settings, DEEP_TOLERANCE, origin, progress=stages("limit"))
    claims = audit(settings, shlex.join(["hjbqvi", "audit", *settings.options()]), (), stages)
    checks, table = _defects(None, stages)
    checks = [replace(order, id="study.refinement"), replace(limit, id="study.limit"), *checks]
    return checks, {"refinement": studies, "claims": claims["claims"], "defects": table}


def refine(
    settings: Settings,
    command: str,
    levels: int,
    point: refinement.Point,
    expected: float | None,
    band: float,
    stages: Stages = silent,
) -> Json:
    with _started(settings):
        check, studies = refinement.refine(
            settings, levels, point, expected, band, stages("refinement")
        )
    return _refined(settings, command, replace(check, id="study.refinement"), studies)


def refine_to(
    settings: Settings,
    command: str,
    tolerance: float,
    point: refinement.Point,
    most_work: float,
    stages: Stages = silent,
) -> Json:
    with _started(settings):
        check, studies = extrapolation.refine_to(
            settings, tolerance, point, most_work, stages("refinement")
        )
    return _refined(settings, command, replace(check, id="study.limit"), studies)


def _refined(settings: Settings, command: str, check: Check, studies: Json) -> Json:
    return _document("refine", settings, command, checks=[check], refinement=studies, **check.data)


def timing(settings: Settings, command: str, short: bool, stages: Stages = silent) -> Json:
    from verification.studies.timing import FULL, SHORT, compare

    with _started(settings):
        found = compare(settings, SHORT if short else FULL, stages("timing"))
    return _document("timing", settings, command, timing=found)


def simulate(
    settings: Settings, command: str, paths: int, seed: int, stages: Stages = silent
) -> Json:
    from verification.studies import simulation

    with _started(settings):
        check = simulation.simulate(settings, paths, seed, stages("paths"))
    headline = {key: check.data[key] for key in ("mean", "standard_error", "value_at_origin")}
    checks = [replace(check, id="reference.simulation")]
    return _document("simulate", settings, command, checks=checks, seed=seed, **headline)


def audit(settings: Settings, command: str, only: Sequence[str], stages: Stages = silent) -> Json:
    from verification.audit import claims

    found = claims.audit(settings, command, only, stages("claims"))
    replay = command + "".join(f" --claim {name}" for name in only)
    return _document("audit", settings, replay, seed=0, claims=found) | {
        "title": "arXiv:2512.20850"
    }


def _defects(workers: int | None, stages: Stages) -> tuple[list[Check], Json]:
    from verification.defects.table import defect_table

    checks, table = defect_table(workers, stages("defects"))
    return [replace(check, id=id) for id, check in checks.items()], table


def defects(command: str, workers: int | None, stages: Stages = silent) -> Json:
    checks, table = _defects(workers, stages)
    report = _document("defects", Settings(), command, checks=checks, seed=0, defects=table)
    return report | {"title": "seeded defects"}


def sweep(
    settings: Settings,
    command: str,
    cases: list[Json],
    seed: int,
    folder: Path,
    executors: "Executors",
    stages: Stages = silent,
) -> Json:
    from verification.studies import sweep as study

    rows, resumed = study.sweep(settings, cases, seed, folder, executors, stages("cases"))
    return document(
        "sweep",
        f"{len(rows):,} cases",
        command,
        checks=[replace(study.verdict(rows), id="sweep.cases")],
        settings=settings.flat(),
        seed=seed,
        cases=rows,
        resumed=resumed,
    )
