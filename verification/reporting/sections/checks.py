"""The checks: what went wrong, all verdicts, and the detail of each property."""

from collections import Counter

from verification.document import Document, StoredCheck, data_of, subject_of
from verification.estimator import ROUND_OFF
from verification.properties import PROPERTIES, property_of
from verification.reporting.blocks import (
    Block,
    Column,
    Figure,
    Formula,
    RoundOff,
    Rows,
    Section,
    Table,
    Text,
    show,
)
from verification.results import BEST_TO_WORST, SMALL_MODEL, Json

STATUS, CHECK = Column("status", "status", "status"), Column("id", "check", "code")
SUMMARY, WITNESS = Column("summary", "summary", "prose"), Column("witness", "witness", "prose")
ENGINES = (
    " The reference engine is policy iteration by sparse LU, and the fast engine uses relaxation "
    "sweeps. Where none is named, the check inspects matrices or formulas."
)


def not_passed(report: Document) -> list[StoredCheck]:
    open_ = [check for check in report["checks"] if check["status"] != "pass"]
    return sorted(open_, key=lambda check: check["status"] != "fail")


def notes(report: Document) -> list[str]:
    notes = [f"Warning: {note}." for note in report.get("warnings", ())]
    if (baseline := report.get("baseline")) and baseline["changed_settings"]:
        notes.append(f"The baseline has other settings: {show(baseline['changed_settings'])}.")
    return notes


def problems(report: Document) -> Section:
    # The market model's studies have warned on standard error already.
    brief = report["kind"] in ("verify", "order", "compare") or subject_of(report) == "scheme"
    blocks: list[Block] = [Text(note, brief) for note in notes(report)]
    if rows := not_passed(report):
        columns = [STATUS, CHECK, SUMMARY, WITNESS]
        blocks.append(Table("problems", "Checks that did not pass.", columns, rows, brief=True))
    return Section("Problems", blocks)


def _row(check: StoredCheck, report: Document) -> Json:
    margin, size = check["margin"], abs(report.get("value_at_origin") or 0)
    # The margin of a pass is round-off if it is negative, or positive and tiny.
    if check["status"] == "pass" and margin and margin < ROUND_OFF * size:
        margin = RoundOff(margin)
    return {**check, "margin": margin, "engine": report.get("engines", {}).get(check["id"])}


def _counted(rows: list[Json]) -> str:
    counts = Counter(row["status"] for row in rows)
    return ", ".join(
        f"{counts[status]} {status}" for status in BEST_TO_WORST[::-1] if counts[status]
    )


def _by_property(rows: list[Json]) -> dict[tuple[str, str], Rows]:
    labels = {name: name for name in PROPERTIES} | {"other": "references and refinement"}
    groups = {
        name: [r for r in rows if (property_of(r["id"]) or "other") == name] for name in labels
    }
    return {
        (f"checks-{name}", f"{labels[name]}: {_counted(group)}"): group
        for name, group in groups.items()
        if group
    }


def all_checks(report: Document) -> Section:
    columns = [STATUS, CHECK, Column("margin", "margin", ".3g"), Column("evidence", "evidence")]
    blocks: list[Block] = []
    if engines := report.get("engines", {}):
        columns.append(Column("engine", "engine"))
    if rows := [_row(check, report) for check in report["checks"]]:
        small = [row for row in rows if row["id"].startswith(SMALL_MODEL)]
        own = [row for row in rows if not row["id"].startswith(SMALL_MODEL)]
        caption = (
            "The margin is the least slack in the inequality that a check tests. Evidence is "
            "symbolic (all parameters and steps), exhaustive (everything on this grid) or sampled."
        ) + (ENGINES if engines else "")
        folds = _by_property(own) if report["kind"] == "verify" else {}
        blocks.append(Table("checks", caption, [*columns, SUMMARY], own, brief=True, folds=folds))
        if small:
            passed = sum(row["status"] == "pass" for row in small)
            note = (
                f"On small test models in which no term is negligible, {passed} of {len(small)} "
                "checks pass (all_terms.*)."
            )
            caption = (
                "Status and margin are the worst over variants of the method, the model and the "
                "boundary. The summary of a pass is that of the first variant."
            )
            folds = {("checks-small", f"small models: {_counted(small)}"): small}
            table = Table("all_terms", caption, [*columns, SUMMARY], small, folds=folds)
            blocks += [Text(note, True), table]
    if omitted := report["not_checked"]:
        columns = [Column("id", "not checked", "code"), Column("reason", "what it needs", "prose")]
        caption = "These did not run, and the verdict says nothing about them."
        blocks.append(Table("not_checked", caption, columns, omitted, brief=True))
    return Section("Checks", blocks)


def bounds(report: Document, whose: str = "The given bounds", axis: str = "time t") -> Section:
    data = data_of(report)
    blocks: list[Block] = [
        Figure(name, f"{caption}, and the range of v.", "checks.bounds", (bounds["curves"], axis))
        for name, caption, bounds in (
            ("bounds", whose, data.get("stability.bounds")),
            ("barriers", "The sharper barriers", data.get("stability.barriers")),
        )
        if bounds and len(bounds["curves"]) > 1
    ]
    return Section("Bounds", blocks)


def _structure(report: Document, which: str, brief: bool) -> list[Block]:
    blocks: list[Block] = []
    if pattern := data_of(report).get("matrix.z_pattern", {}).get("picture"):
        mark = "mark" if pattern["offending"][0] else "would mark"
        caption = f"Nonzeros of {which}. Crosses {mark} positive entries off the diagonal."
        blocks.append(Figure("matrix", caption, "checks.sparsity", (pattern,)))
    rows = [
        {"id": check["id"], "count": check["data"].get("offending"), "rows": listed}
        for check in report["checks"]
        if (listed := "; ".join(map(show, check.get("data", {}).get("rows", ()))))
    ]
    if rows:
        columns = [CHECK, Column("count", "rows", ","), Column("rows", "first rows", "prose")]
        blocks.append(Table("offending", "Offending rows.", columns, rows, brief))
    return blocks


def matrices(report: Document) -> Section:
    which = "A(P), for the least favourable policy"
    return Section("Matrix structure", _structure(report, which, brief=False))


def given_matrix(report: Document) -> Section:
    size = f"The matrix has {report['rows']:,} rows and {report['nonzeros']:,} nonzeros."
    note = Text(f"{size} {report['conclusion']}", brief=True)
    return Section("Matrix structure", [note, *_structure(report, "the matrix", brief=True)])


def truncation(report: Document) -> Section:
    blocks: list[Block] = []
    data, term = data_of(report), Column("term", "term")
    if stencil := data.get("consistency.stencil"):
        rows = [
            {
                "term": row["term"],
                "order": "exact" if row["order"] is None else row["order"],
                "error": Formula(row["latex"], row["text"]),
            }
            for row in stencil["terms"] + stencil["edge"]
        ]
        caption = (
            "Leading errors, derived by sympy from the solver's weights. A jump lands a fraction f "
            "into a cell, or a distance d past A. The rows of order 0 compare the boundary rows "
            "with the equation on the whole line."
        )
        columns = [term, Column("order", "order", "d"), Column("error", "leading error")]
        blocks.append(Table("truncation", caption, columns, rows))
    if (residuals := data.get("consistency.leading_term")) and residuals["terms"]:
        caption = (
            "The assembled matrices on smooth functions, one term at a time. The error of a jump "
            "depends on f, and is 0 if it lands on a node, so it is measured between two."
        )
        unseen = {"derived": "exact", "observed": "round-off", "ratio": "round-off"}
        measured = [
            {key: unseen.get(key) if value is None else value for key, value in row.items()}
            for row in residuals["terms"]
        ]
        columns = [
            term,
            Column("derived", "derived order", "d"),
            Column("observed", "observed order", ".2f"),
            Column("ratio", "error / leading term", ".4f"),
        ]
        blocks.append(Table("residuals", caption, columns, measured))
    if (operator := data.get("consistency.operator", {})).get("terms"):
        caption = (
            f"The largest coefficient of each derivative in the truncation error, on grids of "
            f"{show(operator['nodes']).strip('[]')} nodes. Those at round-off are left out."
        )
        columns = [STATUS, Column("action", "action"), term, Column("t", "t", "g")]
        columns += [Column("errors", "coefficient"), Column("order", "order", ".2f")]
        blocks.append(Table("taylor", caption, columns, operator["terms"]))
    return Section("Truncation errors", blocks)


def iteration(report: Document) -> Section:
    blocks: list[Block] = []
    rising = data_of(report).get("policy.rising")
    if rising and (histories := [each for each in rising["histories"] if any(each["gaps"])]):
        caption = (
            "Policy iteration from several starting policies, for the first and the last step."
        )
        blocks.append(Figure("iterates", caption, "checks.histories", (histories,)))
    if counts := data_of(report).get("policy.terminates"):
        engine = " of the reference engine" if subject_of(report) == "market" else ""
        caption = f"Linear solves{engine} in each step, starting from the previous step's policy."
        blocks.append(Figure("iterations", caption, "checks.iterations", (counts,)))
    return Section("Policy iteration", blocks)
