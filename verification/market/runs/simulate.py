"""The simulation of the computed policy."""

from dataclasses import replace

from verification.document import Document
from verification.market.runs.common import market_document, started
from verification.market.settings import Settings
from verification.results import Stages, silent


def simulate(
    settings: Settings, command: str, paths: int, seed: int, stages: Stages = silent
) -> Document:
    from verification.market.studies import simulation

    with started(settings):
        check = simulation.simulate(settings, paths, seed, stages("paths"))
    headline = {key: check.data[key] for key in ("mean", "standard_error", "value_at_origin")}
    checks = [replace(check, id="reference.simulation")]
    return market_document("simulate", settings, command, checks=checks, seed=seed, **headline)
