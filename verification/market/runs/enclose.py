"""Proved bounds on the value of the continuous problem."""

from dataclasses import asdict, replace

from verification.document import Document, document
from verification.market.enclosure import interval
from verification.market.settings import Settings
from verification.results import Check, Stages, silent


def _verdict(found: interval.Enclosure) -> Check:
    opening, margin = f"{found} is {found.width:.2g} wide", found.target - found.width
    if found.width < 0:
        witness = {"lower": found.lower, "upper": found.upper}
        return Check("fail", interval.CROSSED, found.width, witness)
    if found.reached:
        return Check("pass", f"{opening}, within {found.target:.2g}", margin, None, "exhaustive")
    return Check("inconclusive", f"{opening}, not {found.target:.2g}: {found.reason}", margin)


def enclose(
    settings: Settings,
    command: str,
    width: float | None,
    point: tuple[float, int],
    most_work: float,
    stages: Stages = silent,
) -> Document:
    """Only the model matters: ``alpha_max`` and the grid of ``settings`` are not used."""
    found = interval.enclose(settings.model, width, *point, most_work, stages)
    report = document(
        "enclose",
        "market making without own impact, on the whole α line",
        command,
        checks=[replace(_verdict(found), id="study.enclosure")],
        settings=asdict(settings.model),
        lower=found.lower,
        upper=found.upper,
        enclosure=found.to_dict(),
    )
    if found.profit_rate is not None:
        report["profit_rate"] = found.profit_rate
    return report
