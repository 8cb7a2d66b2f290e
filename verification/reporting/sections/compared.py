"""A solver's output against the equation's solution: the files, the difference, the residual."""

from verification.document import Document
from verification.reporting.blocks import Block, Column, Figure, Section, Table, Text, show

COLUMNS = [
    Column("file", "file", "code"),
    Column("nodes", "nodes", ",d"),
    Column("outside", "outside", ",d"),
    Column("difference", "difference", ".3g"),
    Column("reading", "read as", "prose"),
]
FILES = (
    "From coarse to fine, with the largest difference from the reference solution. Nodes outside "
    "the domain are left out."
)
CAPTIONS = {
    "difference": "The finest file's values minus the equation's solution, at t = 0.",
    "whole": (
        "The equation's residual on a cubic spline through the finest file. It is large at a kink "
        "too."
    ),
    "part": "By how much a stop, an impulse or a constraint would improve on the finest file.",
}
NO_RESIDUAL = (
    "No residual is computed: that needs a tensor-product grid, and u_t is not known from t = 0 "
    "alone."
)
SPREADS = "The residual shows where an error arises, and the difference shows where it spreads."


def compared(report: Document) -> Section:
    if not (comparison := report.get("compared")):
        return Section("Difference")
    grid, notes, figures = comparison["grid"], [], []
    for name, peak in comparison["peaks"].items():
        kind = (
            name if name == "difference" else "whole" if comparison["is_whole_residual"] else "part"
        )
        values = comparison["difference"] if name == "difference" else comparison["residual"]
        where = show(dict(zip(grid["axes"], peak["at"], strict=True)))
        notes.append(
            f"The largest {name} is {peak['size']:.3g}, at {where}."
            if peak["size"]
            else f"The {name} is 0."
        )
        marks = [(f"largest {name}", peak["at"])] if peak["size"] else []
        figures.append(Figure(name, CAPTIONS[kind], "own.field", (grid, values, name, marks)))
    notes.append(SPREADS if "residual" in comparison["peaks"] else NO_RESIDUAL)
    table = Table("files", FILES, COLUMNS, comparison["files"], brief=True)
    blocks: list[Block] = [table, Text(" ".join(notes), brief=True), *figures]
    return Section("Difference", blocks)
