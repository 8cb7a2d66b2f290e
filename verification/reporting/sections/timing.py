"""Explicit against implicit."""

from verification.document import Document
from verification.payloads import EqualError, Timing
from verification.reporting.blocks import Block, Column, Figure, Section, Table, Text
from verification.reporting.sections.refinement import POINTS, STEPS, VALUE

NORMS = {"origin": "at the origin", "max": "in the maximum norm"}
# Timings on a shared machine wander by about this factor, so nearer ratios are called a tie.
TIE = 1.25

METHOD, SECONDS = Column("method", "method"), Column("seconds", "seconds", ".4f")
EQUAL_GRID = [
    METHOD,
    POINTS,
    STEPS,
    Column("policy_iterations", "iterations", ","),
    SECONDS,
    Column("runs", "runs", "d"),
    Column("spread", "spread", ".4f"),
    Column("ns_per_node_step", "ns per node and step", ".1f"),
    Column("peak_mb", "peak MB", ".2f"),
    VALUE,
]
EQUAL_ERROR = [
    Column("norm", "norm"),
    Column("error", "error", ".2e"),
    Column("explicit", "explicit grid"),
    Column("explicit_seconds", "seconds", ".4f"),
    Column("implicit", "implicit grid"),
    Column("implicit_seconds", "seconds", ".4f"),
    Column("ratio", "explicit / implicit", ".2f"),
    Column("faster", "faster"),
]


def _faster(row: EqualError) -> str:
    if (ratio := row["ratio"]) is None:
        return f"only {'explicit' if row['explicit'] else 'implicit'}, within the budget"
    return "implicit" if ratio > TIE else "explicit" if ratio < 1 / TIE else "about equal"


def _equal_error_row(row: EqualError) -> dict[str, object]:
    flat = {**row, "faster": _faster(row)}
    for method, run in (("explicit", row["explicit"]), ("implicit", row["implicit"])):
        if run:
            flat[method] = f"{run['alpha_points']} × {run['steps']}"
            flat[f"{method}_seconds"] = run["seconds"]
    return flat


def in_words(found: Timing) -> list[str]:
    notes = []
    runs = {
        r["method"]: r for r in found["equal_grid"] if r["alpha_points"] == found["alpha_points"]
    }
    if {"explicit", "implicit"} <= runs.keys():
        explicit, implicit = runs["explicit"], runs["implicit"]
        notes.append(
            f"On {found['alpha_points']} α points the explicit scheme takes "
            f"{explicit['steps'] / implicit['steps']:.3g} times the steps of the implicit one, and "
            f"{explicit['seconds'] / implicit['seconds']:.3g} times the time."
        )
    else:
        notes.append("On the given α grid, an explicit run is beyond the budget of this study.")
    for norm, name in NORMS.items():
        rows = [row for row in found["equal_error"] if row["norm"] == norm]
        if ratios := [row["ratio"] for row in rows if row["ratio"]]:
            errors = [row["error"] for row in rows if row["ratio"]]
            span = f"from {max(errors):.0e} to {min(errors):.0e}"
            times = " to ".join(dict.fromkeys(f"{end(ratios):.2g}" for end in (min, max)))
            span = span if len(errors) > 1 else f"of {errors[0]:.0e}"
            notes.append(f"At equal error {name}, {span}, it takes {times} times the time.")
    if not found["equal_error"]:
        notes.append("No run within the budget is accurate enough to compare at equal error.")
    limits = found["stability"]
    note = f"The explicit scheme is monotone from {limits['monotone_steps']:,} steps."
    if limits["blow_up_steps"]:
        note += (
            f" It blows up only at about {limits['blow_up_steps']:,} steps or fewer, so a run "
            "that looks fine is no evidence of monotonicity."
        )
    return [*notes, note]


def timing(report: Document, alone: bool = False) -> Section:
    if not (found := report.get("timing")):
        return Section("Explicit against implicit")
    compiling = "".join(
        f" Compiling the {name} kernels takes {seconds:.1f} s, once."
        for name, seconds in found["compile_seconds"].items()
    )
    method = (
        f"Times are warm medians of {found.get('clock', 'wall')} time on "
        f"{report['machine']['processor']}, "
        f"and decide no verdict. Memory is what a solve allocates.{compiling}"
    )
    errors = [Column(f"{norm}_error", f"error {name}", ".2e") for norm, name in NORMS.items()]
    blocks: list[Block] = [
        Text(" ".join(in_words(found)), brief=True),
        Text(method, alone),
        Table("equal_grid", "At equal α grid.", EQUAL_GRID, found["equal_grid"], alone),
    ]
    if rows := [_equal_error_row(row) for row in found["equal_error"]]:
        caption = (
            "At equal error, each method with its best δα and δt. The errors in α and in time "
            "are added in size, so that neither method gains from their cancelling."
        )
        blocks.append(Table("equal_error", caption, EQUAL_ERROR, rows, alone))
    runs = found["work_precision"]
    columns = [METHOD, POINTS, STEPS, SECONDS, *errors]
    blocks.append(
        Table("work_precision", "The runs that were compared.", columns, runs, shown=False)
    )
    for norm, name in NORMS.items():
        if shown := [run for run in runs if run.get(f"{norm}_error")]:
            caption = f"Work against the error {name}. Lines join each method's best runs."
            of = (shown, f"{norm}_error", f"error {name}")
            blocks.append(Figure(f"work_{norm}", caption, "timing.work_precision", of))
    if found["equal_grid"]:
        caption = "Growth with size: the implicit δt is tied to δα, the explicit is at its limit."
        blocks.append(Figure("growth", caption, "timing.growth", (found["equal_grid"],)))
    caption = "The size of the solution against the time step."
    arguments = (found["stability"], (report["settings"] or {})["horizon"])
    blocks.append(Figure("stability", caption, "timing.stability", arguments))
    return Section("Explicit against implicit", blocks)
