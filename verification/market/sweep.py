"""One case of a sweep of the market model."""

from contextlib import suppress
from functools import partial

from scheme import InputError, Solution, SolverError
from scheme.market.grading import pieces
from scheme.market.solving import require_affordable
from verification.market.settings import Settings, without_manipulation_warning
from verification.market.thresholds.search import find
from verification.payloads import CaseResult
from verification.results import Check, Json
from verification.studies.sweep import judged
from verification.studies.tolerance import LEAST_LEVELS

# The work limit of the finest grid for the thresholds, which bounds the widening of the range of α:
# this multiple of the case's work or this amount, whichever is larger.
THRESHOLD_SHARE, THRESHOLD_WORK = 16, 2e7


def _checks(settings: Settings, solution: Solution | None, seed: int) -> list[Check]:
    # These take a second to import.
    from verification.checks.plan import Plan, run
    from verification.market.checks.long_run import is_stationary
    from verification.market.checks.suite import grid_plan

    plan: Plan = {}
    if settings.model.is_long_run:
        assert solution
        plan["policy.stationary"] = partial(is_stationary, solution)
        # The scheme is checked over the time that the long run took to settle.
        settings = settings.but(horizon=settings.problem().times_left[solution.statistics.steps])
        settings = settings.but(graded=True, steps=pieces(settings.model))
    return run(grid_plan(settings, seed) | plan).checks


def run_case(base: Json, changes: Json, seed: int, is_checked: bool = True) -> CaseResult:
    with without_manipulation_warning():
        settings, solution, values = Settings().but(**base | changes), None, Json()
        require_affordable(settings.problem())
        has_witnesses = is_checked and not settings.model.is_long_run
        with suppress(*[SolverError] * has_witnesses):  # the checks say why
            solution = settings.solve(force=is_checked)
            name = "profit_rate" if settings.model.is_long_run else "value_at_origin"
            values[name] = getattr(solution, name)
        with suppress(InputError, SolverError):  # they stay null, and the case keeps its value
            most_work = max(THRESHOLD_SHARE * settings.work(), THRESHOLD_WORK)
            values |= find(settings, most_work=most_work, most_levels=LEAST_LEVELS).stored
        return judged(_checks(settings, solution, seed) if is_checked else None, **values)
