"""The α at which each decision changes."""

import math
from collections.abc import Mapping
from typing import Any

from verification.document import Document
from verification.payloads import ThresholdTable
from verification.reporting.blocks import Block, Column, Figure, Section, Table, Text

TITLES = {
    "ask_below": "ask below",
    "bid_above": "bid above",
    "buy_above": "buy above",
    "sell_below": "sell below",
}
Q = Column("q", "q", "d")
EXPORTED = [
    Q,
    *(Column(key, title, ".6g") for key, title in TITLES.items()),
    *(Column(f"{key}_error", f"error of {title}", ".2g") for key, title in TITLES.items()),
]


def _number(key: str, cell: float | str | None) -> float | None:
    if cell == "always":
        return math.inf if key.endswith("below") else -math.inf
    return math.nan if isinstance(cell, str) else cell


def in_numbers(table: ThresholdTable) -> list[dict[str, Any]]:
    """The thresholds as numbers: None for never, NaN for unknown, and for always the infinity that
    makes the comparison true."""
    pairs: Any = zip(
        table.get("thresholds") or (), table.get("threshold_errors") or (), strict=True
    )
    return [
        {"q": row["q"]}
        | {key: _number(key, row[key]) for key in TITLES}
        | {f"{key}_error": errors[key] for key in TITLES}
        for row, errors in pairs
    ]


def exported(report: Document) -> Table:
    return Table("thresholds", "The thresholds.", EXPORTED, in_numbers(report), shown=False)


def _in_words(row: Mapping[str, Any], errors: Mapping[str, Any]) -> dict[str, Any]:
    cells = {key: "never" if row[key] is None else row[key] for key in TITLES}
    return {"q": row["q"], **cells, "error": max(errors[key] or 0.0 for key in TITLES)}


def thresholds(report: Document) -> Section:
    rows = list(map(_in_words, report["thresholds"] or (), report["threshold_errors"] or ()))
    blocks: list[Block] = []
    if (rate := report.get("profit_rate")) is not None:
        blocks.append(Text(f"The profit per unit of time is about {rate:.5g}.", brief=True))
    if (reach := report["widened_to"]) != (report["settings"] or {})["alpha_max"]:
        blocks.append(Text(f"The range of α was widened to ±{reach:g}.", brief=True))
    caption = (
        "The α below or above which each side is quoted and each market order is sent, with the "
        "largest estimated error of the row. Where an order is sent, no quote is posted."
    )
    # Print down to the first digit of the error.
    places = max(0, -math.floor(math.log10(report["error"] or 1e-3)))
    columns = [Q, *(Column(key, title, f"z.{places}f") for key, title in TITLES.items())]
    table = Table("policy", caption, [*columns, Column("error", "±", ".1g")], rows, brief=True)
    drawn = "The thresholds, and the optimal action between them."
    figure = Figure("thresholds", drawn, "thresholds.regions", (in_numbers(report),))
    return Section("Thresholds", [*blocks, table, exported(report), figure])
