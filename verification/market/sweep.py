"""One case of a sweep of the market model."""

from contextlib import suppress

from scheme import SolverError
from scheme.market.solving import require_affordable
from verification.checks.plan import run
from verification.market.checks.suite import grid_plan
from verification.market.settings import Settings, without_manipulation_warning
from verification.payloads import CaseResult
from verification.results import Json
from verification.studies.sweep import judged


def run_case(base: Json, changes: Json, seed: int) -> CaseResult:
    with without_manipulation_warning():
        settings = Settings().but(**base | changes)
        require_affordable(settings.problem())
        checks = run(grid_plan(settings, seed)).checks
        value = None
        with suppress(SolverError):  # the checks say why
            value = settings.solve(force=True).value_at_origin
    return judged(checks, value_at_origin=value)
