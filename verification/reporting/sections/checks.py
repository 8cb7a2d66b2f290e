"""The checks: what went wrong, all verdicts, and the detail of each property."""

from collections import Counter

from verification.estimator import ROUND_OFF
from verification.properties import PROPERTIES, property_of
from verification.reporting.blocks import (
    Block,
    Column,
    Figure,
    Formula,
    RoundOff,
    Section,
    Table,
    Text,
    show,
)
from verification.results import BEST_TO_WORST, SMALL_MODEL, Json

STATUS, CHECK = Column("status", "status", "status"), Column("id", "check", "code")
SUMMARY, WITNESS = Column("summary", "summary", "prose"), Column("witness", "witness", "prose")


def data_of(report: Json, id: str) -> Json:
    """Empty if the check did not run, or could not finish."""
    return next((check.get("data", {}) for check in report["checks"] if check["id"] == id), {})


def not_passed(report: Json) -> list[Json]:
    open_ = [check for check in report["checks"] if check["status"] != "pass"]
    return sorted(open_, key=lambda check: check["status"] != "fail")


def notes(report: Json) -> list[str]:
    changed = report.get("baseline", {}).get("changed_settings")
    about_baseline = [f"The baseline has other settings: {show(changed)}."] * bool(changed)
    return [f"Warning: {note}." for note in report.get("warnings", ())] + about_baseline


def problems(report: Json) -> Section:
    blocks: list[Block] = [Text(note, report["kind"] == "verify") for note in notes(report)]
    if rows := not_passed(report):
        columns = [STATUS, CHECK, SUMMARY, WITNESS]
        blocks.append(Table("problems", "Checks that did not pass.", columns, rows, brief=True))
    return Section("Problems", blocks)


def _with_round_off(check: Json, report: Json) -> Json:
    """A pass has a negative margin only through round-off, and may have a positive one that way."""
    margin, size = check["margin"], abs(report.get("value_at_origin") or 0)
    is_round_off = check["status"] == "pass" and margin and margin < ROUND_OFF * size
    return check | {"margin": RoundOff(margin)} if is_round_off else check


def _counted(rows: list[Json]) -> str:
    counts = Counter(row["status"] for row in rows)
    return ", ".join(
        f"{counts[status]} {status}" for status in BEST_TO_WORST[::-1] if counts[status]
    )


def _by_property(rows: list[Json]) -> dict[tuple[str, str], list[Json]]:
    labels = {name: name for name in PROPERTIES} | {"other": "references and refinement"}
    groups = {
        name: [r for r in rows if (property_of(r["id"]) or "other") == name] for name in labels
    }
    return {
        (f"checks-{name}", f"{labels[name]}: {_counted(group)}"): group
        for name, group in groups.items()
        if group
    }


def all_checks(report: Json) -> Section:
    columns = [STATUS, CHECK, Column("margin", "margin", ".3g"), Column("evidence", "evidence")]
    blocks: list[Block] = []
    if rows := [_with_round_off(check, report) for check in report["checks"]]:
        small = [row for row in rows if row["id"].startswith(SMALL_MODEL)]
        own = [row for row in rows if not row["id"].startswith(SMALL_MODEL)]
        caption = (
            "The margin is the room left at the tightest place. Evidence is symbolic (all "
            "parameters and steps), exhaustive (everything on this grid) or sampled."
        )
        folds = _by_property(own) if report["kind"] == "verify" else {}
        blocks.append(Table("checks", caption, [*columns, SUMMARY], own, brief=True, folds=folds))
        if small:
            passed = sum(row["status"] == "pass" for row in small)
            note = (
                f"On small models in which every term matters, {passed} of {len(small)} checks "
                "pass (all_terms.*)."
            )
            caption = "Each is the worst over variants of the method, the model and the boundary."
            folds = {("checks-small", f"small models: {_counted(small)}"): small}
            table = Table("all_terms", caption, [*columns, SUMMARY], small, folds=folds)
            blocks += [Text(note, True), table]
    if rows := report["not_checked"]:
        columns = [Column("id", "not checked", "code"), Column("reason", "what it needs", "prose")]
        caption = "These did not run, and the verdict says nothing about them."
        blocks.append(Table("not_checked", caption, columns, rows, brief=True))
    return Section("Checks", blocks)


def bounds(report: Json) -> Section:
    is_market = "boundary" in (report["settings"] or {})
    captions = {
        "bounds": "The paper's bounds U₁ and U₂" if is_market else "The given bounds",
        "barriers": "The sharper barriers",
    }
    # A step function knows no time, only the number of steps that it has taken.
    axis = "time t" if "horizon" in (report["settings"] or {}) else "steps taken"
    blocks: list[Block] = [
        Figure(name, f"{caption}, and the range of v.", "checks.bounds", (curves, axis))
        for name, caption in captions.items()
        if len(curves := data_of(report, f"stability.{name}").get("curves", ())) > 1
    ]
    return Section("Bounds", blocks)


def matrices(report: Json) -> Section:
    blocks: list[Block] = []
    if "conclusion" in report:
        size = f"The matrix has {report['rows']:,} rows and {report['nonzeros']:,} nonzeros."
        blocks.append(Text(f"{size} {report['conclusion']}", brief=True))
    if picture := data_of(report, "matrix.z_pattern").get("picture"):
        which = "the matrix" if "conclusion" in report else "A(P), for the least favourable policy"
        caption = f"Nonzeros of {which}. Crosses would mark positive entries off the diagonal."
        if picture["offending"][0]:
            caption = caption.replace("would mark", "mark")
        blocks.append(Figure("matrix", caption, "checks.sparsity", (picture,)))
    rows = [
        {"id": check["id"], "count": check["data"]["offending"], "rows": listed}
        for check in report["checks"]
        if (listed := "; ".join(map(show, check.get("data", {}).get("rows", ()))))
    ]
    if rows:
        columns = [CHECK, Column("count", "rows", ","), Column("rows", "the first ones", "prose")]
        blocks.append(Table("offending", "Offending rows.", columns, rows, "conclusion" in report))
    return Section("Matrix structure", blocks)


def truncation(report: Json) -> Section:
    blocks: list[Block] = []
    term = Column("term", "term")
    if stencil := data_of(report, "consistency.stencil"):
        rows = [
            row
            | {"error": Formula(row["latex"], row["text"])}
            | ({"order": "exact"} if row["order"] is None else {})
            for row in stencil["terms"] + stencil["edge"]
        ]
        caption = (
            "Leading errors, derived by sympy from the solver's weights. A jump lands a fraction "
            "f into a cell, or a distance d past A. The rows of order 0 compare the edge of the "
            "grid with the equation on the whole line."
        )
        columns = [term, Column("order", "order", "d"), Column("error", "leading error")]
        blocks.append(Table("truncation", caption, columns, rows))
    if rows := data_of(report, "consistency.leading_term").get("terms", []):
        caption = (
            "The assembled matrices on smooth functions. A blank is a term whose error is at "
            "round-off here. The error of a jump depends on f, so its order wanders."
        )
        columns = [
            term,
            Column("derived", "derived order", "d"),
            Column("observed", "observed order", ".2f"),
            Column("ratio", "residual / leading term", ".4f"),
        ]
        blocks.append(Table("residuals", caption, columns, rows))
    if (operator := data_of(report, "consistency.operator")).get("terms"):
        caption = (
            f"The largest coefficient of each derivative in the truncation error, on "
            f"{show(operator['nodes'])} nodes. Those at round-off are left out."
        )
        columns = [STATUS, Column("action", "action"), term, Column("t", "t", "g")]
        columns += [Column("errors", "coefficient"), Column("order", "order", ".2f")]
        blocks.append(Table("taylor", caption, columns, operator["terms"]))
    return Section("Truncation errors", blocks)


def iteration(report: Json) -> Section:
    blocks: list[Block] = []
    histories = data_of(report, "policy.rising").get("histories", ())
    if histories := [history for history in histories if any(history["gaps"])]:
        caption = "Iterates from several starts, for the first and the last step."
        blocks.append(Figure("iterates", caption, "checks.histories", (histories,)))
    if counts := data_of(report, "policy.terminates"):
        caption = "Linear solves in each step, starting from the step before."
        blocks.append(Figure("iterations", caption, "checks.iterations", (counts,)))
    return Section("Policy iteration", blocks)
