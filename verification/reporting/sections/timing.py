"""Work against error, for one method or for two."""

from typing import cast

from verification.document import Document
from verification.payloads import EqualError, ProjectedRun, Stability, TimedRun, Timing, grid_name
from verification.reporting.blocks import Block, Column, Figure, Section, Table, Text
from verification.reporting.sections.refinement import VALUE, grid_columns
from verification.reporting.sections.solution import effort_column

NORMS = {"origin": "at the origin", "quantity": "in the quantity", "max": "in the maximum norm"}
MARKET_METHODS = {"implicit": "implicit", "explicit": "explicit"}
# Timings on a shared machine wander by about this factor, so nearer ratios are called a tie.
TIE = 1.25
ON_THE_CORE = (
    "Both schemes run on the general solver, where a step has a fixed cost that compiled code "
    "would not have; the counts of steps do not depend on that."
)

METHOD, SECONDS = Column("method", "method"), Column("seconds", "seconds", ".4f")
EQUAL_GRID = [
    SECONDS,
    Column("runs", "runs", "d"),
    Column("spread", "spread", ".4f"),
    Column("ns_per_node_step", "ns per node and step", ".1f"),
    Column("peak_mb", "peak MB", ".2f"),
    VALUE,
]


def _methods(timings: Timing) -> dict[str, str]:
    """Each method's name, by key. An equation's two schemes share a name, so use their keys."""
    named = timings.get("methods", MARKET_METHODS)
    return MARKET_METHODS if named.keys() == MARKET_METHODS.keys() else named


def _graded(timings: Timing) -> dict[str, str]:
    """The graded implicit method's key and name, if this report of the market model has it."""
    has_it = any("graded" in row for row in timings["equal_error"])
    has_it |= "methods" not in timings and any(
        r["method"] == "graded" for r in timings["equal_grid"]
    )
    return {"graded": "implicit, graded"} if has_it else {}


def _rounded(x: float) -> str:
    return f"{float(f'{x:.2g}'):,g}"


def _projected(row: EqualError) -> float | None:
    """The ratio of explicit to implicit time, if the explicit run is only projected."""
    projected, made = row.get("projected"), row.get("implicit")
    return projected["seconds"] / made["seconds"] if projected and made else None


def _faster(row: EqualError, methods: list[str]) -> str:
    first, second = methods
    if (least := _projected(row)) and least > TIE:
        return f"{first}, by a projected {_rounded(least)} times"
    if quick := row.get("graded"):
        others = [run["seconds"] for run in (row["implicit"], row["explicit"]) if run]
        if not others:
            return "only graded, within the budget"
        if TIE * quick["seconds"] < min(others):
            return "graded"
        if len(others) == 1:  # then graded steps are its one rival
            is_tie = quick["seconds"] < TIE * others[0]
            return "about equal" if is_tie else first if row.get(first) else second
    if (ratio := row["ratio"]) is None:
        return f"only {second if row.get(second) else first}, within the budget"
    return first if ratio > TIE else second if ratio < 1 / TIE else "about equal"


def _equal_error(timings: Timing, brief: bool) -> Table:
    methods = list(_methods(timings))
    columns = [Column("norm", "norm"), Column("error", "error", ".2e")]
    rows: list[dict[str, object]] = [dict(row) for row in timings["equal_error"]]
    for method in [*methods[::-1], *_graded(timings)]:
        columns += [Column(method, f"{method} grid"), Column(f"{method}_seconds", "seconds", ".4f")]
        for row in rows:
            if run := cast(TimedRun | None, row.get(method)):
                row |= {method: grid_name(run), f"{method}_seconds": run["seconds"]}
    if len(methods) > 1:
        columns += [Column("ratio", " / ".join(methods[::-1]), ".3g"), Column("faster", "faster")]
        for row, match in zip(rows, timings["equal_error"], strict=True):
            row["faster"] = _faster(match, methods)
    caption = (
        "At equal error, each method with its best grid and δt. The errors in space and in time "
        "are added in absolute value, so that no method gains from cancellation."
    )
    return Table("equal_error", caption, columns, rows, brief)


def _at_equal_grid(timings: Timing) -> str:
    """A sentence comparing the methods on the given grid, or on the finest level that both have."""
    first, second = _methods(timings)
    points = timings.get("alpha_points")
    runs = {r["method"]: r for r in timings["equal_grid"] if r.get("alpha_points") == points}
    if timings.get("projected"):
        return _partly_projected(timings)
    if not runs.keys() >= {first, second}:
        return "On the given α grid, an explicit run is beyond the budget of this study."
    where = f"{points} α points" if points else "the finest level"
    return (
        f"On {where} the {second} scheme takes {runs[second]['steps'] / runs[first]['steps']:.3g} "
        f"times the steps of the {first} one, and "
        f"{runs[second]['seconds'] / runs[first]['seconds']:.3g} times as long."
    )


def _partly_projected(timings: Timing) -> str:
    """A comparison on the finest level that the slower scheme ran on, and on the finest of all."""
    left_out, made = timings["projected"], timings["equal_grid"]
    slow, start = left_out[0]["method"], left_out[0]["level"]
    quick = {run["level"]: run for run in made if run["method"] != slow}

    def against(run: TimedRun | ProjectedRun, verb: str) -> str:
        other = quick[run["level"]]
        return (
            f"On level {run['level']} it {verb} {_rounded(run['steps'] / other['steps'])} times "
            f"the steps of the {other['method']} one, and "
            f"{_rounded(run['seconds'] / other['seconds'])} times as long."
        )

    which = f"from level {start} on" if start else "on any level"
    notes = [f"The {slow} scheme was too slow to run {which}, so those times are projected."]
    notes += [against(run, "took") for run in made if run["method"] == slow][-1:]
    return " ".join([*notes, against(left_out[-1], "would take")])


def _of_graded_steps(timings: Timing) -> list[str]:
    if not _graded(timings):
        return []
    pairs = [(row.get("graded"), row.get("implicit")) for row in timings["equal_error"]]
    notes = []
    if ratios := [own["seconds"] / other["seconds"] for own, other in pairs if own and other]:
        times = " to ".join(dict.fromkeys(_rounded(end(ratios)) for end in (min, max)))
        notes.append(
            f"At equal error, graded implicit steps take {times} times as long as uniform ones."
        )
    only_graded = (
        row for row in timings["equal_error"] if not (row["implicit"] or row["explicit"])
    )
    if alone := [row["error"] for row in only_graded]:
        notes.append(f"Within the budget only graded steps reach an error of {min(alone):.0e}.")
    return notes


def _monotone_from(limits: Stability) -> str:
    note = (
        f"The explicit scheme is monotone with {limits['monotone_steps']:,} steps or more (its CFL "
        "condition)."
    )
    if not limits["blow_up_steps"]:
        return note
    return (
        f"{note} It blows up only at about {limits['blow_up_steps']:,} steps or fewer, so a run "
        "that looks fine is no evidence of monotonicity."
    )


def in_words(timings: Timing, with_graded: bool = True) -> list[str]:
    notes = [
        f"The {key} scheme is “{name}”." for key, name in _methods(timings).items() if name != key
    ]
    notes = [*notes, _at_equal_grid(timings)] if len(_methods(timings)) > 1 else []
    *_, second = _methods(timings)
    for norm, name in NORMS.items():
        rows = [row for row in timings["equal_error"] if row["norm"] == norm]
        if ratios := [row["ratio"] for row in rows if row["ratio"]]:
            errors = [row["error"] for row in rows if row["ratio"]]
            span = f"{max(errors):.0e} to {min(errors):.0e}"
            times = " to ".join(dict.fromkeys(_rounded(end(ratios)) for end in (min, max)))
            span = span if len(errors) > 1 else f"{errors[0]:.0e}"
            notes.append(f"At equal error {name} ({span}), the time ratio is {times}.")
        if least := {row["error"]: ratio for row in rows if (ratio := _projected(row))}:
            span = " to ".join(dict.fromkeys(f"{end(least):.0e}" for end in (max, min)))
            times = " to ".join(dict.fromkeys(_rounded(end(least.values())) for end in (min, max)))
            notes.append(
                f"At an equal error {name} of {span}, the {second} one would take about {times} "
                "times as long, even if its time steps added no error."
            )
    notes += _of_graded_steps(timings) if with_graded else []
    if not timings["equal_error"]:
        notes.append("No run within the budget is accurate enough to compare at equal error.")
    if limits := timings.get("stability"):
        return [*notes, _monotone_from(limits)]
    notes.append("Errors are measured from the Richardson extrapolation of the finest levels.")
    if doubts := [f"{x:.1g} {NORMS[norm]}" for norm, x in timings.get("doubt", {}).items() if x]:
        notes.append(f"That limit is uncertain by {' and '.join(doubts)}.")
    return notes


def _figures(report: Document, timings: Timing) -> list[Block]:
    blocks: list[Block] = []
    methods, on_grids = _methods(timings) | _graded(timings), timings["equal_grid"]
    for norm, name in NORMS.items():
        runs = [run for run in timings["work_precision"] + on_grids if run.get(f"{norm}_error")]
        if runs:
            caption = f"Work against the error {name}. Lines join each method's best runs."
            of = (runs, methods, f"{norm}_error", f"error {name}")
            blocks.append(Figure(f"work_{norm}", caption, "timing.work_precision", of))
    if left_out := timings.get("projected"):
        caption = "The time on each level. Open marks were not run, but projected."
        blocks.append(Figure("levels", caption, "timing.levels", (on_grids, left_out, methods)))
    if "stability" in timings:
        caption = (
            "Time against grid size. The implicit δt is proportional to δα; the explicit δt is at "
            "its CFL limit."
        )
        blocks += (
            [Figure("growth", caption, "timing.growth", (on_grids, methods))] if on_grids else []
        )
        caption = (
            "The size of the solution against the time step. A run that has blown up is drawn at "
            "the top, whatever its size."
        )
        arguments = (timings["stability"], methods, (report["settings"] or {})["horizon"])
        blocks.append(Figure("stability", caption, "timing.stability", arguments))
    return blocks


def timing(report: Document, alone: bool = False) -> Section:
    if not (timings := report.get("timing")):
        return Section("Explicit against implicit")
    is_market, runs, on_grids = (
        "methods" not in timings,
        timings["work_precision"],
        timings["equal_grid"],
    )
    notes = [
        f"Times are medians of {timings.get('clock', 'wall')} time, after warm-up, on "
        f"{report['machine']['processor']}, and decide no verdict.",
        "Memory is what a solve allocates." if is_market else "They include assembling the rows.",
        *([ON_THE_CORE] if "explicit" in timings.get("methods", ()) else []),
        *(
            f"Compiling the {name} kernels takes {seconds:.1f} s, once."
            for name, seconds in timings.get("compile_seconds", {}).items()
        ),
    ]
    norms = ("origin" if is_market else "quantity", "max")
    errors = [Column(f"{norm}_error", f"error {NORMS[norm]}", ".2e") for norm in norms]
    measured = [effort_column(report), *EQUAL_GRID, *([] if is_market else errors)]
    caption = "On the same α grid." if is_market else "On the levels of each scheme."
    columns = [METHOD, *grid_columns(on_grids, measured)]
    blocks: list[Block] = [
        Text(" ".join(in_words(timings)), brief=True),
        Text(" ".join(notes), alone),
        Table("equal_grid", caption, columns, on_grids, alone),
    ]
    if left_out := timings.get("projected"):
        caption = "Not run. The seconds are projected from the pace of the first steps."
        columns = [METHOD, *grid_columns(left_out, [Column("seconds", "seconds", ",.0f")])]
        blocks.append(Table("projected", caption, columns, left_out, alone))
    if timings["equal_error"]:
        blocks.append(_equal_error(timings, alone))
    columns = [METHOD, *grid_columns(runs + on_grids, [SECONDS, *errors])]
    blocks.append(
        Table("work_precision", "The runs that were compared.", columns, runs, shown=False)
    )
    title = "Explicit against implicit" if "explicit" in _methods(timings) else "Work against error"
    return Section(title, blocks + _figures(report, timings))
