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
        table = find(settings, tolerance, most_work, stages("grids"))
    is_long_run = settings.model.is_long_run
    rate: Json = {"profit_rate": table.profit_rate} if is_long_run else {}
    return document(
        "thresholds",
        "market making in the long run" if is_long_run else "market making, at t = 0",
        command,
        checks=table.checks,
        settings=asdict(settings.model),
        warnings=notes_on(settings),
        **table.stored,
        **rate,
        error=table.error,
        reached=table.reached,
        widened_to=table.alpha_max,
    )
