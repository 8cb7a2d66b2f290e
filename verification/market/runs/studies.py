"""The runs that put one study into a report. Each imports its study only when it is asked for."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from scheme import InputError
from verification.document import Document
from verification.market.runs.common import market_document, require_horizon, started
from verification.market.settings import Settings
from verification.results import Json, Stages, named, silent

if TYPE_CHECKING:
    from verification.studies.sweep import Executors


def audit(
    settings: Settings, command: str, only: Sequence[str], stages: Stages = silent
) -> Document:
    from verification.market.audit import claims

    require_horizon(settings, "audit")
    if settings.grid.graded:
        raise InputError("audit tests the paper's claims, which are about uniform steps")
    entries = claims.audit(settings, command, only, stages("claims"))
    replay = command + "".join(f" --claim {name}" for name in only)
    report = market_document("audit", settings, replay, seed=0, claims=entries)
    return report | {"title": "arXiv:2512.20850"}


def defects(command: str, workers: int | None, stages: Stages = silent) -> Document:
    from verification.market.defects.table import defect_table

    checks, table = defect_table(workers, stages("defects"))
    report = market_document(
        "defects", Settings(), command, checks=named(checks), seed=0, defects=table
    )
    return report | {"title": "seeded defects"}


def simulate(
    settings: Settings, command: str, paths: int, seed: int, stages: Stages = silent
) -> Document:
    from verification.market.studies import simulation

    require_horizon(settings, "simulate")
    with started(settings):
        check = simulation.simulate(settings, paths, seed, stages("paths"))
    headline = {key: check.data[key] for key in ("mean", "standard_error", "value_at_origin")}
    checks = [replace(check, id="reference.simulation")]
    return market_document("simulate", settings, command, checks=checks, seed=seed, **headline)


def timing(settings: Settings, command: str, short: bool, stages: Stages = silent) -> Document:
    from verification.market.studies.timing import FULL, SHORT, compare

    require_horizon(settings, "timing")
    with started(settings):
        timings = compare(settings, SHORT if short else FULL, stages("timing"))
    return market_document("timing", settings, command, timing=timings)


def sweep(
    settings: Settings,
    command: str,
    cases: list[Json],
    seed: int,
    folder: Path,
    executors: "Executors",
    stages: Stages = silent,
    is_checked: bool = True,
) -> Document:
    from verification.market.sweep import run_case
    from verification.studies.sweep import Work, reported

    values = "value_at_origin", "profit_rate", "thresholds", "threshold_errors"
    run = run_case if is_checked else partial(run_case, is_checked=False)
    work = Work(run, settings.flat(), values, is_checked)
    return reported(work, command, cases, seed, folder, executors, stages("cases"))
