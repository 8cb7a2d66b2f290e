"""The report of the thresholds."""

import math
from dataclasses import asdict
from typing import cast

from verification.document import Document, document
from verification.market.runs.common import notes_on, started
from verification.market.settings import Settings
from verification.market.thresholds.search import Thresholds, find
from verification.payloads import ThresholdRow, ThresholdTable
from verification.results import Stages, silent


def _in_words(rows: list[ThresholdRow]) -> list[ThresholdRow]:
    """Strict JSON has only null for what is no number, and null means never."""

    def stored(cell: object) -> object:
        if isinstance(cell, float) and not math.isfinite(cell):
            return "unknown" if math.isnan(cell) else "always"
        return cell

    return [cast(ThresholdRow, {key: stored(cell) for key, cell in row.items()}) for row in rows]


def table_of(found: Thresholds) -> ThresholdTable:
    return {"thresholds": _in_words(found.thresholds), "threshold_errors": found.errors}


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
    return document(
        "thresholds",
        "market making in the long run" if is_long_run else "market making, at t = 0",
        command,
        checks=found.checks,
        settings=asdict(settings.model),
        warnings=notes_on(settings),
        **table_of(found),
        **({"profit_rate": found.profit_rate} if is_long_run else {}),
        error=found.error,
        reached=found.reached,
        widened_to=found.alpha_max,
    )
