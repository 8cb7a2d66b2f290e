"""The solution of a user's solver, and its error where the exact one is known."""

from itertools import zip_longest

from verification.document import Document, data_of
from verification.reporting.blocks import Block, Column, Figure, Section, Table, Text, show
from verification.reporting.sections.checks import not_passed
from verification.reporting.sections.convergence import error_figure

MOST_PLACES, MOST_CONTROLS = 6, 4


def _places(report: Document, axes: list[str]) -> list[tuple[str, list[float]]]:
    """Where the witnesses lie, each place once, with the first check that names it."""
    checks: dict[tuple[float, ...], list[str]] = {}
    for check in not_passed(report):
        witness = check["witness"] or {}
        witness = next(iter(witness.get("cycle", ())), witness)
        if all(isinstance(witness.get(axis), int | float) for axis in axes):
            checks.setdefault(tuple(witness[axis] for axis in axes), []).append(check["id"])
    return [
        (ids[0] + (f" and {len(ids) - 1} more" if len(ids) > 1 else ""), list(place))
        for place, ids in list(checks.items())[:MOST_PLACES]
    ]


def solution(report: Document) -> Section:
    if not (grid := report.get("grid")):  # a stored report may lack it
        return Section("Solution")
    places, value = _places(report, grid["axes"]), report.get("value")
    when = " at t = 0" if (report["settings"] or {}).get("horizon") else ""
    caption = "The run has no solution" if value is None else f"The value v{when}"
    fields = [("value", "v", caption, value)] if value is not None or places else []
    controls = grid.get("controls", [])
    for k, values in enumerate(controls[:MOST_CONTROLS]):
        name = f"control[{k}]" if len(controls) > 1 else "control"
        fields.append((f"control_{k}", name, f"The {name}{when}", values))
    marks = ". Marks show where the witnesses lie." if places else "."
    blocks: list[Block] = [
        Figure(name, caption + marks, "own.field", (grid, values, label, places))
        for name, label, caption, values in fields
    ]
    if len(names := grid.get("actions", ())) > 1:
        drawn = (grid, grid["chosen"], "action", places, [show(name) for name in names])
        blocks.append(Figure("actions", f"The action chosen{when}{marks}", "own.field", drawn))
    return Section("Solution", blocks)


def solved(report: Document) -> Section:
    """Where the solution is what was asked for."""
    settings = report["settings"] or {}
    quantity, form = report.get("quantity"), report["form"]
    grid = f"{settings['nodes']:,} nodes" + (
        f" and {settings['steps']:,} steps" if settings["horizon"] else ""
    )
    effort = f"{report['iterations']:,} {'calls of step' if form == 'step' else 'linear solves'}"
    notes = [f"Level {report['level']} has {grid}, and took {effort}."]
    if values := [v for v in report["value"] or () if isinstance(v, int | float)]:
        notes.append(f"v lies between {min(values):.8g} and {max(values):.8g}.")
    if quantity is not None:
        notes.append(f"The quantity is {quantity:.10g}.")
    if form == "step":
        notes.append("A step gives only values: for controls, give actions or improve.")
    return Section("Solution", [Text(" ".join(notes), brief=True), *solution(report).blocks])


def error(report: Document) -> Section:
    exact = data_of(report).get("reference.exact")
    if not exact or not (norms := exact.get("norms")):
        return Section("Error")
    h = norms["maximum"]["h"]
    rows: list[dict[str, float | None]] = [{"h": size} for size in h]
    columns = [Column("h", "h", ".6g")]
    for name, norm in norms.items():
        columns += [Column(name, f"{name} norm", ".3e"), Column(f"{name}_order", "order", ".3f")]
        for row, size, order in zip_longest(rows, norm["errors"], [None, *norm["orders"]]):
            row |= {name: size, f"{name}_order": order}
    errors = {f"{name} norm": norm["errors"] for name, norm in norms.items()}
    caption = "The error at t = 0, against the exact solution."
    table = Table("exact", caption, columns, rows, brief=True)
    return Section("Error", [table, *error_figure("error", caption, h, errors, "error")])
