"""Proved bounds on the value of the continuous problem."""

from dataclasses import asdict, replace

from verification.document import Document, document
from verification.market.enclosure import interval
from verification.market.settings import Settings
from verification.results import Check, Stages, silent


def _verdict(enclosure: interval.Enclosure) -> Check:
    opening, margin = (
        f"{enclosure} is {enclosure.width:.2g} wide",
        enclosure.target - enclosure.width,
    )
    if enclosure.width < 0:
        witness = {"lower": enclosure.lower, "upper": enclosure.upper}
        return Check("fail", interval.CROSSED, enclosure.width, witness)
    if enclosure.reached:
        return Check(
            "pass", f"{opening}, within {enclosure.target:.2g}", margin, None, "exhaustive"
        )
    return Check(
        "inconclusive", f"{opening}, not {enclosure.target:.2g}: {enclosure.reason}", margin
    )


def enclose(
    settings: Settings,
    command: str,
    width: float | None,
    point: tuple[float, int],
    most_work: float,
    stages: Stages = silent,
) -> Document:
    """The report of the proved bounds. ``alpha_max`` and the grid of ``settings`` are not used."""
    enclosure = interval.enclose(settings.model, width, *point, most_work, stages)
    report = document(
        "enclose",
        "market making without own impact, on the whole α line",
        command,
        checks=[replace(_verdict(enclosure), id="study.enclosure")],
        settings=asdict(settings.model),
        lower=enclosure.lower,
        upper=enclosure.upper,
        enclosure=enclosure.to_dict(),
    )
    if enclosure.profit_rate is not None:
        report["profit_rate"] = enclosure.profit_rate
    return report
