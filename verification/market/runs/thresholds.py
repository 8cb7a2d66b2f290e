"""The report of the thresholds."""

from dataclasses import asdict

from verification.document import Document, document
from verification.market.runs.common import notes_on, started
from verification.market.settings import Settings
from verification.market.thresholds.search import find
from verification.results import Json, Stages, silent


def thresholds(
    settings: Settings,
    command: str,
    tolerance: float | None,
    most_work: float,
    stages: Stages = silent,
) -> Document:
    with started(settings):
        found = find(settings, tolerance, most_work, stages("grids"))
    is_long_run = settings.model.is_long_run
    rate: Json = {"profit_rate": found.profit_rate} if is_long_run else {}
    return document(
        "thresholds",
        "market making in the long run" if is_long_run else "market making, at t = 0",
        command,
        checks=found.checks,
        settings=asdict(settings.model),
        warnings=notes_on(settings),
        **found.stored,
        **rate,
        error=found.error,
        reached=found.reached,
        widened_to=found.alpha_max,
    )
