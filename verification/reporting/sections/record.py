"""The verdict in a line, and what it takes to reproduce a report."""

from collections import Counter
from typing import NamedTuple

from verification.document import Document, Kind, properties_of, subject_of
from verification.properties import NOT_CHECKED
from verification.reporting.blocks import Block, Column, Command, Section, Table, Text, clean, show
from verification.reporting.sections.paper import in_a_line

HEADINGS: dict[Kind, str] = {
    "verify": "Verification",
    "solve": "Solution",
    "enclose": "Proved bounds",
    "refine": "Grid refinement",
    "thresholds": "Thresholds",
    "timing": "Explicit against implicit",
    "simulate": "Simulation",
    "audit": "Audit",
    "defects": "Test of the checks",
    "sweep": "Sweep",
    "compare": "Comparison",
    "order": "Convergence",
    "matrix": "Matrix",
}


class Headline(NamedTuple):
    title: str
    status: str | None
    summary: str


def not_established(report: Document) -> list[str]:
    """The properties that a verification leaves open, even if it passes."""
    statuses = properties_of(report) if report["kind"] == "verify" else {}
    return [name for name, status in statuses.items() if status == NOT_CHECKED]


def headline(report: Document) -> Headline:
    counts = Counter[str](check["status"] for check in report["checks"])
    counts["not checked"] = len(report["not_checked"])
    order = ("fail", "inconclusive", "pass", "not checked")
    summary = ", ".join(f"{counts[name]} {name}" for name in order if counts[name])
    if report["kind"] == "audit":
        summary = in_a_line(report["claims"])
    if missing := not_established(report):
        summary += f"; not established: {', '.join(missing)}"
    is_own_timing = (report["kind"], subject_of(report)) == ("timing", "scheme")
    is_own_timing &= "explicit" not in report.get("timing", {}).get("methods", ())
    title = f"{'Timing' if is_own_timing else HEADINGS[report['kind']]}: {report['title']}"
    if report["kind"] == "matrix" and (question := report.get("question")):
        answers = {True: "yes", False: "no", None: "undecided"}
        chained, is_m = report["weakly_chained"], report["nonsingular_m_matrix"]
        has_signs = report.get("z_matrix", True) and report.get("positive_diagonal", True)
        first = f"weakly chained: {answers[chained]}" if has_signs else "wrong signs"
        title += f" ({first}; nonsingular M-matrix: {answers[is_m]})"
        if question == "dominance" and report["status"] == "fail" and is_m:
            summary += (
                "; it is not weakly chained diagonally dominant but is an M-matrix, which "
                "--m-matrix accepts"
            )
    return Headline(clean(title), report["status"], clean(summary))


def record(report: Document) -> Section:
    facts = {
        **(report["settings"] or {}),
        "seed": report["seed"],
        "created": report["created"],
        **report["machine"],
        **report["versions"],
    }
    rows = [
        {"name": name, "value": repr(value) if isinstance(value, float) else show(value)}
        for name, value in facts.items()
        if value is not None
    ]
    columns = [Column("name", "name", "code"), Column("value", "value")]
    blocks: list[Block] = [
        Text("This command runs it again:"),
        Command((report["command"],)),
        Table("record", "Parameters, seed, machine and versions.", columns, rows),
    ]
    return Section("Record", blocks)
