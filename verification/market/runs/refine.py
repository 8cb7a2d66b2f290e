"""Grid refinement, for a number of levels or to a tolerance. Each gives its finest solution too."""

from scheme import Solution
from scheme.market.domain import Domain, Point
from verification.document import Document
from verification.market.runs.common import market_document, started
from verification.market.settings import Settings
from verification.market.studies import extrapolation, refinement
from verification.market.studies.domain import measure_domain
from verification.market.studies.grid_run import MarketRun
from verification.payloads import Refinement
from verification.results import Stages, silent
from verification.studies.refinement import Refined


def refine(
    settings: Settings,
    command: str,
    levels: int,
    point: Point,
    expected: float | None,
    band: float,
    stages: Stages = silent,
) -> tuple[Document, Solution]:
    with started(settings):
        refined = refinement.refine(settings, levels, point, expected, band, stages("refinement"))
        domain = measure_domain(settings, point, _finest_error(refined.stored))
    return _reported(settings, command, refined, domain)


def _finest_error(stored: Refinement) -> float:
    """The finest grid's first-order error: its last changes, in α and t apart as they may
    cancel."""
    studies = stored["studies"]
    apart = [studies[name] for name in studies if name != "both"] or [studies["both"]]
    return float(sum(abs(study["levels"][-1]["change"] or 0) for study in apart))


def refine_to(
    settings: Settings,
    command: str,
    tolerance: float,
    point: Point,
    most_work: float,
    stages: Stages = silent,
) -> tuple[Document, Solution]:
    settings = settings.suited()
    with started(settings):
        refined = extrapolation.refine_to(
            settings, tolerance, point, most_work, stages("refinement")
        )
    return _reported(settings, command, *refined)


def _reported(
    settings: Settings, command: str, refined: Refined[MarketRun], domain: Domain
) -> tuple[Document, Solution]:
    results = refined.results
    if settings.model.is_long_run:
        limit = results["limit"]
        results["profit_rate"] = refined.finest.solution.profit_rate if limit is None else limit
    report = market_document("refine", settings, command, domain, **results)
    return report, refined.finest.solution
