"""The proved bounds on the value of the continuous problem."""

from verification.document import Document, data_of
from verification.reporting.blocks import Block, Column, Figure, Section, Table, Text

SOLVES = [
    Column("bound", "bound"),
    Column("change", "refined in"),
    Column("alpha_max", "range ±", ".4g"),
    Column("alpha_points", "α points", "d"),
    Column("steps", "steps", "d"),
    Column("value", "value", ".10g"),
    Column("work", "work so far", ".2g"),
]
LAYER = Column("layer", "time span before T", ".4g")
INVENTORY = Column("max_inventory", "inventory ±", "d")


def enclosure(report: Document, alone: bool = False) -> Section:
    if not (interval := report.get("enclosure")):
        return Section("True value")
    note = (
        "For the continuous equation on the whole α line, in which the maker's orders do not move "
        f"α, {interval['statement']}. The lower bound is the expected profit of an admissible "
        "strategy, and the upper one comes from a supersolution. Together they allow "
        f"{interval['round_off']:.1g} for round-off."
    )
    blocks: list[Block] = [Text(note if alone else f"{note} hjbqvi enclose narrows the interval.")]
    if levels := data_of(report).get("reference.enclosure", {}).get("levels"):
        caption = "The scheme's values on finer and finer grids, against the proved interval."
        blocks.append(Figure("enclosure", caption, "studies.enclosure", (interval, levels)))
    if alone and interval["history"]:
        caption = "The width of the interval, as the lattices are refined."
        blocks.append(Figure("closing", caption, "studies.closing", (interval,)))
        layered = not interval.get("long_run") and any(
            "layer" in row for row in interval["history"]
        )
        limited = len({row.get("max_inventory") for row in interval["history"]}) > 1
        columns = [*SOLVES[:5], *[LAYER] * layered, *[INVENTORY] * limited, *SOLVES[5:]]
        blocks.append(Table("lattices", "Every lattice tried.", columns, interval["history"]))
    return Section("True value", blocks)
