"""A sweep over parameters."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from verification.document import Document, document
from verification.market.settings import Settings
from verification.results import Json, Stages, silent

if TYPE_CHECKING:
    from verification.market.sweep.cases import Executors


def sweep(
    settings: Settings,
    command: str,
    cases: list[Json],
    seed: int,
    folder: Path,
    executors: "Executors",
    stages: Stages = silent,
) -> Document:
    from verification.market.sweep import cases as study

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
