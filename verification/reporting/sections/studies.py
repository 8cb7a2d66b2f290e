"""The solution, and the studies of its accuracy."""

from verification.reporting.blocks import (
    Block,
    Column,
    Figure,
    Section,
    Slider,
    Table,
    Text,
    show,
)
from verification.reporting.sections.checks import STATUS, data_of
from verification.results import Json

POINTS, STEPS = Column("alpha_points", "α points", "d"), Column("steps", "steps", "d")
VALUE, CHANGE = Column("value", "value", ".10f"), Column("change", "change", ".2e")
LEVELS = [
    POINTS,
    STEPS,
    VALUE,
    CHANGE,
    Column("ratio", "ratio", ".3f"),
    Column("order", "order", ".3f"),
    Column("max_change", "max change", ".2e"),
    Column("max_order", "order", ".3f"),
    Column("mean_change", "mean change", ".2e"),
    Column("mean_order", "order", ".3f"),
    Column("policy_iterations", "iterations", ","),
    Column("seconds", "seconds", ".3f"),
]
STUDIES = {"both": "δα and δt together", "time": "δt alone", "alpha": "δα alone"}
# The studies of error that a verification may hold, by check.
ERROR_STUDIES = {
    "reference.exact": "Largest error against the exact solution with an impulse region.",
    "reference.manufactured": "Largest error against the manufactured solution.",
}
MAPPED_MARGINS, LISTED_CASES, PRINTED_CASES = 4, 1_000, 40


def solution(report: Json) -> Section:
    if "solution" not in report:
        return Section("Solution")
    found, counts = report["solution"], report["statistics"]
    note = (
        f"v(0, 0, 0) = {report['value_at_origin']:.10g}, after {counts['steps']:,} steps and "
        f"{counts['policy_iterations']:,} policy iterations."
    )
    blocks: list[Block] = [
        Text(note, brief=True),
        Figure("value", "The value v at t = 0.", "solution.surface", (found, report["value"])),
        Figure("control", "The optimal control at t = 0.", "solution.control_map", (found,)),
    ]
    return Section("Solution", [*blocks, Slider(found)] if len(found["times"]) > 1 else blocks)


def _analysis(found: Json) -> str:
    styles = {"order": ".4f", "limit": ".10g", "error_estimate": ".3g", "gci_percent": ".4g"}
    names = {"error_estimate": "estimated error", "gci_percent": "GCI in %"}
    facts = [
        f"{names.get(key, key)} {found[key]:{style}}"
        for key, style in styles.items()
        if found[key] is not None
    ]
    return ", ".join([found["convergence"], *facts])


def _error_figure(name: str, caption: str, h: list[float], errors: Json, label: str) -> list[Block]:
    """Nothing, where a logarithmic axis would be empty."""
    shown = {key: values for key, values in errors.items() if sum(map(bool, values)) > 1}
    return [Figure(name, caption, "studies.errors", (h, shown, label))] if shown else []


def convergence(report: Json) -> Section:
    """A user's table of results, or the refinement of a user's scheme."""
    found = data_of(report, "refinement.order")
    if not found:
        return Section("Convergence")
    key = "errors" if "errors" in found else "values"
    h, data = zip(*sorted(zip(found["h"], found[key], strict=True), reverse=True), strict=True)
    rows = [{"h": size, key[:-1]: result} for size, result in zip(h, data, strict=True)]
    # Orders run from coarse to fine; round-off may have cut the finest errors off.
    for row, order in zip(rows[1 if key == "errors" else 2 :], found["orders"], strict=False):
        row["order"] = order
    columns = [Column("h", "h", ".6g"), Column(key[:-1], key[:-1], ".10g"), LEVELS[5]]
    blocks: list[Block] = [Text(f"Read {report['reading']}.", True)] if "reading" in report else []
    blocks += [
        Text(f"Convergence: {_analysis(found)}.", brief=True),
        Table("convergence", "From coarse to fine.", columns, rows, brief=True),
    ]
    if key == "errors" or found["limit"] is not None:
        label = "error" if key == "errors" else "distance from the extrapolated limit"
        sizes = [None if x is None else x - (found["limit"] or 0) for x in data]
        blocks += _error_figure("convergence", f"The {label}.", list(h), {label: sizes}, label)
    return Section("Convergence", blocks)


def _levels(name: str, caption: str, rows: list[Json], brief: bool) -> list[Block]:
    norms = {"at the point": "change", "maximum norm": "max_change", "mean norm": "mean_change"}
    changes = {norm: [row[key] for row in rows[1:]] for norm, key in norms.items()}
    h = [2.0**-k for k in range(1, len(rows))]
    short = caption.partition(":")[0] + "."
    figure = _error_figure(name, short, h, changes, "change from the grid before")
    return [Table(name, caption, LEVELS, rows, brief), *figure]


def refinement(report: Json) -> Section:
    blocks: list[Block] = []
    alone = report["kind"] == "refine"
    if found := report.get("refinement"):
        alpha, q = found["point"]
        blocks.append(Text(f"Values are at t = 0, α = {alpha:g}, q = {q}.", alone))
        for name, study in found["studies"].items():
            caption = f"Halving {STUDIES[name]}: {_analysis(study)}."
            blocks += _levels(f"refinement_{name}", caption, study["levels"], alone)
        blocks += _switches_and_range(found, alone)
    elif rows := data_of(report, "refinement.changes").get("levels"):
        caption = f"Halving {STUDIES['both']}: the value is at t = 0, α = 0, q = 0."
        blocks += _levels("refinement_both", caption, rows, brief=True)
    for id, caption in ERROR_STUDIES.items():
        if study := data_of(report, id):
            errors = {"maximum norm": study["errors"]}
            blocks += _error_figure(id.partition(".")[2], caption, study["h"], errors, "error")
    # Figures sit side by side once the tables are out of the way.
    return Section("Refinement", sorted(blocks, key=lambda block: isinstance(block, Figure)))


def _switches_and_range(found: Json, brief: bool) -> list[Block]:
    if "boundaries" not in found:
        return []
    controls = [Column(name, name) for name in ("ask", "bid", "market buy", "market sell")]
    moved = [Column("shift", "largest shift", ".4g"), Column("appeared_or_vanished", "new", "d")]
    switches = (
        f"The α at which each control switches, at q = {found['point'][1]}. The shift, and the "
        "count of controls whose number of switches is new, are over all q."
    )
    grid = [POINTS, Column("spacing", "δα", ".4g")]
    widening = [Column("alpha_max", "A", "g"), POINTS, VALUE, CHANGE, LEVELS[6]]
    return [
        Table("boundaries", switches, grid + controls + moved, found["boundaries"], brief),
        Table("widening", "Widening A at fixed δα and δt.", widening, found["widening"], brief),
    ]


def simulation(report: Json) -> Section:
    found = data_of(report, "reference.simulation")
    if not found:
        return Section("Simulation")
    alone, (low, high) = report["kind"] == "simulate", found["interval"]

    def estimate(of: Json) -> str:
        return f"{of['mean']:.5g} ± {of['standard_error']:.2g}"

    notes = [
        f"Under the computed policy, {found['paths']:,} paths of the four-state model earn "
        f"{estimate(found)} (one standard error). v(0, 0, 0) is {found['value_at_origin']:.5g}, "
        f"and the mean should lie in [{low:.5g}, {high:.5g}], which allows "
        f"{found['allowance']:.2g} for the grid's error and for rare events."
    ]
    if "signal_worth" in found:
        notes.append(
            f"A maker who ignores the signal earns {estimate(found['ignoring_signal'])}, so the "
            f"signal is worth {estimate(found['signal_worth'])}."
        )
    columns = [Column(name, name, ".4g") for name in found["quantiles"]]
    blocks: list[Block] = [
        *(Text(note, alone) for note in notes),
        Table("quantiles", "Quantiles of the profit.", columns, [found["quantiles"]], alone),
        Figure("profit", "The distribution of the profit.", "studies.profit", (found,)),
        Figure("path", "The first path.", "studies.path", (found["path"],)),
    ]
    return Section("Simulation", blocks)


def sweep(report: Json) -> Section:
    if "cases" not in report:
        return Section("Cases")
    cases = report["cases"]
    names = list(cases[0]["parameters"])
    rows = [
        case
        | case["parameters"]
        | {f"margin of {id}": margin for id, margin in case["margins"].items()}
        | {"problem": "; ".join(f"{p['id']}: {p['summary']}" for p in case["problems"][:1])}
        for case in cases
    ]
    columns = [Column("case", "case", "d"), STATUS, *(Column(n, n, ".6g") for n in names)]
    columns.append(Column("value_at_origin", "v(0, 0, 0)", ".10g"))
    problem = Column("problem", "first problem", "prose")
    ids = list(dict.fromkeys(id for case in cases for id in case["margins"]))
    margins = [Column(f"margin of {id}", f"margin of {id}", ".3g") for id in ids]
    caption = "The cases" if len(rows) <= LISTED_CASES else f"The first {LISTED_CASES:,} cases"
    blocks: list[Block] = [
        Text(f"{report['resumed']:,} of {len(rows):,} cases were already finished.", True),
        Table("sweep", "All cases.", [*columns, *margins, problem], rows, shown=False),
    ]
    failing = [p["id"] for case in cases for p in case["problems"] if p["status"] == "fail"]
    mapped = dict.fromkeys(["matrix.strict_dominance", "stability.bounds", *failing])
    keys = ["value_at_origin", *(f"margin of {id}" for id in list(mapped)[:MAPPED_MARGINS])]
    for k, key in enumerate(keys):
        label = key if k else "v(0, 0, 0)"
        about = f"{label[0].upper() + label[1:] if k else label} against {show(names[:2])[1:-1]}."
        if any(row.get(key) is not None for row in rows):
            blocks.append(Figure(f"sweep_{k}", about, "sweep.cases", (rows, names, key, label)))
    listed = rows[:LISTED_CASES]
    caption += "; tables/sweep.csv has every margin too."
    blocks.append(Table("cases", caption, [*columns, problem], listed, len(rows) <= PRINTED_CASES))
    return Section("Cases", blocks)
