"""The solution of a user's solver, and its error where the exact one is known."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any, cast

from verification.document import Document, data_of
from verification.payloads import Nodes, Numbers
from verification.reporting.blocks import Column, Figure, Section, Table, Text, show
from verification.reporting.sections.checks import not_passed
from verification.reporting.sections.convergence import error_figure

MOST_PLACES, MOST_CONTROLS = 6, 4
MOST_LISTED = 6  # a control with more values than this is drawn as a number

Places = Sequence[tuple[str, list[float]]]


def _places(report: Document, axes: list[str]) -> Places:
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


def fields(
    grid: Nodes, value: Any, when: str = "", places: Places = (), suffix: str = ""
) -> list[Figure]:
    """Figures of the value, of each control, and of the regions of each choice."""
    marks = ". Marks show the witnesses of checks that did not pass." if places else "."
    controls, unknown = grid.get("controls", []), grid.get("unknown", "v")

    def figure(name: str, caption: str, values: Any, label: str, *names: list[str]) -> Figure:
        arguments = grid, values, label, places, *names
        return Figure(name + suffix, caption + marks, "own.field", arguments)

    caption = "The run has no solution" if value is None else f"The value {unknown}{when}"
    figures = [figure("value", caption, value, unknown)] if value is not None or places else []
    numbered = [f"control[{k}]" if controls[1:] else "control" for k in range(len(controls))]
    names = grid.get("control_names", numbered[:MOST_CONTROLS])
    for k, (name, values) in enumerate(zip(names, controls, strict=False)):
        options, regions = grid.get("options", {}).get(name), grid.get("regions", {}).get(name)
        if regions and (options or len(regions["options"]) <= MOST_LISTED):
            caption = (
                f"The regions of {name}{when}. White marks a tie, or where this control is not in "
                "use"
            )
            taken, options = regions["taken"], list(regions["options"])
            figures.append(figure(f"control_{k}", caption, taken, name, options))
        elif options:
            caption = f"The regions of {name}{when}, by the option that is chosen"
            figures.append(figure(f"control_{k}", caption, values, name, list(options)))
        else:
            caption = f"The {'control ' if 'control_names' in grid else ''}{name}{when}"
            figures.append(figure(f"control_{k}", caption, values, name))
    if len(actions := [show(name) for name in grid.get("actions", ())]) > 1:
        caption = f"The action chosen{when}"
        figures.append(figure("actions", caption, grid["chosen"], "action", actions))
    return figures


def solution(report: Document) -> Section:
    if not (grid := report.get("grid")):  # a stored report may lack it
        return Section("Solution")
    when = " at t = 0" if (report["settings"] or {}).get("horizon") else ""
    value = grid.get("values", report.get("value"))
    return Section("Solution", [*fields(grid, value, when, _places(report, grid["axes"]))])


def effort(report: Document) -> str:
    settings = report["settings"] or {}
    grid = f"{settings['nodes']:,} nodes" + (
        f" and {settings['steps']:,} steps" if settings["horizon"] else ""
    )
    unit = "calls of step" if report.get("form") == "step" else "linear solves"
    return f"Level {report['level']} has {grid}, and took {report['iterations']:,} {unit}."


def solved(report: Document) -> Section:
    """The solution section of a ``solve`` report, which the terminal shows too."""
    quantity, form, notes = report.get("quantity"), report["form"], [effort(report)]
    by_node = cast(Numbers | None, report["value"])
    if values := [v for v in by_node or () if isinstance(v, int | float)]:
        notes.append(f"v lies between {min(values):.6g} and {max(values):.6g}.")
    if quantity is not None:
        notes.append(f"The quantity is {quantity:.6g} on this grid.")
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
