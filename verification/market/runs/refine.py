"""Grid refinement, for a number of levels or to a tolerance."""

from dataclasses import replace

from scheme.market.domain import Domain
from verification.document import Document
from verification.market.runs.common import market_document, started
from verification.market.settings import Settings
from verification.market.studies import extrapolation, refinement
from verification.market.studies.domain import measure_domain
from verification.results import Check, Json, Stages, silent


def refine(
    settings: Settings,
    command: str,
    levels: int,
    point: refinement.Point,
    expected: float | None,
    band: float,
    stages: Stages = silent,
) -> Document:
    with started(settings):
        check, studies = refinement.refine(
            settings, levels, point, expected, band, stages("refinement")
        )
        domain = measure_domain(settings, point, _finest_error(studies))
    return _refined(settings, command, replace(check, id="study.refinement"), studies, domain)


def _finest_error(studies: Json) -> float:
    """At first order the last change is what is left. Each direction apart, lest they cancel."""
    return float(sum(abs(studies["studies"][d]["levels"][-1]["change"]) for d in ("time", "alpha")))


def refine_to(
    settings: Settings,
    command: str,
    tolerance: float,
    point: refinement.Point,
    most_work: float,
    stages: Stages = silent,
) -> Document:
    with started(settings):
        check, studies = extrapolation.refine_to(
            settings, tolerance, point, most_work, stages("refinement")
        )
    domain = studies.pop("domain")
    return _refined(settings, command, replace(check, id="study.limit"), studies, domain)


def _refined(
    settings: Settings, command: str, check: Check, studies: Json, domain: Domain
) -> Document:
    return market_document(
        "refine", settings, command, domain, checks=[check], refinement=studies, **check.data
    )
