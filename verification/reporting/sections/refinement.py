"""The refinement of a grid: the market model's, or a scheme's."""

from verification.document import Document, data_of, subject_of
from verification.estimator import supported_digits
from verification.payloads import GridResult, Refinement
from verification.reporting.blocks import Block, Column, Figure, Rows, Section, Table, Text
from verification.reporting.sections.convergence import analysis, error_figure, gci_explained
from verification.reporting.sections.equation import followed
from verification.reporting.sections.solution import effort_column

POINTS, STEPS = Column("alpha_points", "α points", "d"), Column("steps", "steps", "d")
NODES = Column("nodes", "nodes", "d")
VALUE, CHANGE = Column("value", "value", "#.6g"), Column("change", "change", ".2e")
SECONDS = Column("seconds", "seconds", ".3f")
LEVELS = [
    CHANGE,
    Column("ratio", "ratio", ".3f"),
    Column("order", "order", ".3f"),
    Column("max_change", "max change", ".2e"),
    Column("max_order", "order", ".3f"),
    Column("mean_change", "mean change", ".2e"),
    Column("mean_order", "order", ".3f"),
]
STUDIES = {"both": "δα and δt together", "time": "δt alone", "alpha": "δα alone"}
SOURCES = {
    "time": "δt",
    "alpha": "δα",
    "interpolation": "interpolation",
    "grids": "the grids",
    "reading": "interpolating the quantity",
    "terminal": "jumps in the terminal values",
    "solver": "the solver",
    "domain": "truncating the domain",
    "residual": "the excess of the residual-based estimate",
}


def grid_columns(rows: Rows, others: list[Column]) -> list[Column]:
    """The columns of a table of grids. For a user's scheme, empty ones are left out."""
    if not any("nodes" in row for row in rows):
        is_timeless = all(row.get("steps") == 0 for row in rows) and bool(rows)
        return [POINTS, *others] if is_timeless else [POINTS, STEPS, *others]
    return [NODES, STEPS, *(c for c in others if any(row.get(c.key) is not None for row in rows))]


def _value_column(rows: list[GridResult]) -> Column:
    """The column of values, printed down to the second digit of the smallest change."""
    digits = [
        supported_digits(row["value"] or 0, change) for row in rows if (change := row.get("change"))
    ]
    return VALUE._replace(style=f"#.{min(max(digits), 12)}g") if digits else VALUE


def _levels(
    report: Document, study: str, finding: str, rows: list[GridResult], brief: bool
) -> list[Block]:
    is_market = "alpha_points" in rows[0]
    halved = "δα" if "profit_rate" in report else STUDIES[study]
    name, title = f"refinement_{study}", f"Halving {halved}" if is_market else "From level to level"
    if is_market and (report["settings"] or {}).get("graded"):
        title += ", with graded steps"
    changes = {
        "at the point" if is_market else "quantity": [row.get("change") for row in rows[1:]],
        "maximum norm": [row.get("max_change") for row in rows[1:]],
        "mean norm": [row.get("mean_change") for row in rows[1:]],
    }
    h = [2.0**-k for k in range(1, len(rows))]
    figure = error_figure(name, f"{title}.", h, changes, "change from the previous grid")
    columns = grid_columns(rows, [_value_column(rows), *LEVELS, effort_column(report), SECONDS])
    return [Table(name, f"{title}: {finding}.", columns, rows, brief), *figure]


def _followed(report: Document, stored: Refinement) -> str:
    if "profit_rate" in report:
        return (
            "The value is the profit per unit of time. Max and mean changes are those of the "
            "relative values."
        )
    if point := stored.get("point"):
        return f"Values are at t = 0, α = {point[0]:g}, q = {point[1]}."
    if subject_of(report) == "equation":
        return f"{followed(report)} is tabulated. Max and mean changes are over all nodes."
    if report.get("quantity") is None:
        return (
            "The scheme has no quantity, so the order is that of the largest change over the nodes."
        )
    return "The value is the scheme's quantity. Max and mean changes are over all nodes."


def refinement(report: Document, alone: bool = False) -> Section:
    blocks: list[Block] = []
    data = data_of(report)
    if stored := report.get("refinement"):
        blocks.append(Text(_followed(report, stored), alone))
        for direction, study in stored["studies"].items():
            blocks += _levels(report, direction, analysis(study), study["levels"], alone)
        blocks += gci_explained(stored["studies"].values(), alone)
        if parts := stored.get("error_parts"):
            of = "" if stored["studies"]["both"]["limit"] is None else " of the limit"
            listed = ", ".join(
                f"{size:.2g} from {SOURCES[name]}" for name, size in parts.items() if size != 0
            )
            blocks.append(Text(f"The estimated error{of} is {listed}.", alone))
        blocks += _switches_and_range(stored, alone)
    elif rows := data.get("refinement.changes", {}).get("levels"):
        blocks += _levels(report, "both", "the value is at t = 0, α = 0, q = 0", rows, brief=True)
    for name, against, table in (
        ("exact", "exact solution with an impulse region", data.get("reference.exact")),
        ("manufactured", "manufactured solution", data.get("reference.manufactured")),
    ):
        if table:
            caption, errors = f"Largest error against the {against}.", table["errors"]
            blocks += error_figure(name, caption, table["h"], {"maximum norm": errors}, "error")
    # Put the figures after the tables, so that they sit side by side.
    return Section("Refinement", sorted(blocks, key=lambda block: isinstance(block, Figure)))


def _switches_and_range(stored: Refinement, brief: bool) -> list[Block]:
    if "boundaries" not in stored or "widening" not in stored:  # a run to a tolerance has neither
        return []
    controls = [Column(name, name) for name in ("ask", "bid", "market buy", "market sell")]
    moved = [Column("shift", "largest shift", ".4g"), Column("appeared_or_vanished", "new", "d")]
    switches = (
        f"The α at which each control switches, at q = {stored['point'][1]}. Over all q, “largest "
        "shift” is the furthest that a switch moved, and “new” counts the controls whose number of "
        "switches changed. An empty cell may be a switch beyond ±A, which hjbqvi thresholds finds."
    )
    grid = [POINTS, Column("spacing", "δα", ".4g")]
    widening = [Column("alpha_max", "A", "g"), POINTS, VALUE, CHANGE, LEVELS[3]]
    return [
        Table("boundaries", switches, grid + controls + moved, stored["boundaries"], brief),
        Table("widening", "Widening A at the same δα.", widening, stored["widening"], brief),
    ]
