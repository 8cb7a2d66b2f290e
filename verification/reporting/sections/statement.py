"""The problem that a report is about, where it was given as an ``Equation``."""

from verification.document import Document
from verification.reporting.blocks import Formula, Section


def statement(report: Document) -> Section:
    rows = report.get("statement", ())
    return Section("Statement", [Formula.of(row["formula"], row["label"]) for row in rows])
