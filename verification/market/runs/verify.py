"""The verification of a market-making problem."""

import shlex
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from scheme import InputError, SolverError
from scheme.market.domain import ORIGIN
from verification.document import Document
from verification.estimator import BAND
from verification.helper import ALONE, Helper
from verification.market.plot_data import MOST_TIMES, plot_data
from verification.market.runs.common import market_document, require_horizon, started
from verification.market.runs.studies import audit
from verification.market.settings import Settings, without_manipulation_warning
from verification.market.studies import extrapolation, refinement
from verification.market.tolerance import solver_tolerance
from verification.results import SMALL_MODEL, Check, Stages, named, silent, worst_status

if TYPE_CHECKING:
    from verification.checks.plan import Outcome

PLOTTED_VALUES = 4_000_000  # kept for the slider; a large grid gets fewer times
DEEP_LEVELS, DEEP_TOLERANCE, DEEP_PATHS, DEEP_WORK = 5, 1e-7, 100_000, 4e8


def verify(
    settings: Settings,
    command: str,
    seed: int,
    stages: Stages = silent,
    timed: bool = True,
    deep: bool = False,
    helper: Helper = ALONE,
) -> Document:
    from verification.checks.plan import run
    from verification.market.checks.enclosure import Comparison
    from verification.market.checks.suite import engine_of, full_plan
    from verification.market.statement import as_lines
    from verification.market.studies import simulation, timing

    require_horizon(settings, "verify")
    with started(settings):
        paths = DEEP_PATHS if deep else simulation.VERIFY_PATHS
        shared = Comparison(settings, DEEP_WORK) if deep else Comparison(settings)
        plan = full_plan(settings, seed, paths, shared)
        small = [id for id in plan if id.startswith(SMALL_MODEL)] if helper.pool else []
        elsewhere = helper.start(_run_only, small, seed, paths)
        helper.prepare("verification.reporting.figures")
        outcome = run({id: plan[id] for id in plan if id not in small}, stages("checks"))
        problem = settings.problem()
        results: dict[str, Any] = {
            "engines": {id: engine_of(id, settings) for id in plan},
            "equation_lines": as_lines(settings.model),
        }
        with suppress(SolverError):  # the checks say why
            times = min(MOST_TIMES, PLOTTED_VALUES // problem.size)
            solution = settings.solve(history=times, force=True, progress=stages("solving"))
            size = float(np.abs(solution.value).max()) or 1.0
            results |= plot_data(solution)
            results["relative_tolerance"] = solver_tolerance(problem, size) / size
        if shared.enclosure and shared.enclosure.width >= 0:
            results["enclosure"] = shared.enclosure.to_dict()
        domain, others = shared.domain, elsewhere()
        outcome.checks += others.checks
        outcome.not_checked |= others.not_checked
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
    contents = {"checks": outcome.checks, "not_checked": outcome.not_checked, **results}
    return market_document("verify", settings, command, domain, seed=seed, **contents)


def _run_only(ids: list[str], seed: int, paths: int) -> "Outcome":
    """Checks that do not depend on the user's parameters."""
    from verification.checks.plan import run
    from verification.market.checks.suite import full_plan

    plan = full_plan(Settings(), seed, paths)
    with without_manipulation_warning():
        return run({id: plan[id] for id in ids})


def _deep(settings: Settings, stages: Stages) -> tuple[list[Check], dict[str, object]]:
    from verification.market.defects.table import defect_table

    order = refinement.refine(settings, DEEP_LEVELS, ORIGIN, None, BAND, stages("refinement"))
    limit, _ = extrapolation.refine_to(settings, DEEP_TOLERANCE, ORIGIN, progress=stages("limit"))
    uniform = settings.but(graded=None)
    claims = audit(uniform, shlex.join(["hjbqvi", "audit", *uniform.options()]), (), stages)
    caught, table = defect_table(None, stages("defects"))
    checks = [order.check, limit.check, *named(caught)]
    return checks, {"refinement": order.stored, "claims": claims["claims"], "defects": table}
