"""A report as JUnit XML. An inconclusive check is an error there, since a skip looks green."""

from typing import NamedTuple
from xml.etree import ElementTree

from verification.document import Document
from verification.reporting.blocks import clean, show
from verification.reporting.sections.record import headline
from verification.results import Json

ELEMENTS = {"fail": "failure", "inconclusive": "error", "not checked": "skipped"}


class _Case(NamedTuple):
    id: str
    status: str
    summary: str
    witness: Json | None = None


def _cases(report: Document) -> list[_Case]:
    """The test cases. There is always one, since viewers take an empty suite for a broken run."""
    cases = [_Case(c["id"], c["status"], c["summary"], c["witness"]) for c in report["checks"]]
    cases += [_Case(e["id"], "not checked", e["reason"]) for e in report["not_checked"]]
    # An audit passes whatever it finds, as in its exit status, so the verdict goes in the name.
    for claim in report["claims"] if report["kind"] == "audit" else ():
        status = "not checked" if claim["verdict"] == "not-checkable" else "pass"
        name = f"{claim['id']}: {claim['verdict']}"
        cases.append(_Case(name, status, claim["summary"], claim["witness"]))
    return cases or [_Case("completed", "pass", "this run has no checks")]


def to_junit(report: Document) -> str:
    cases = _cases(report)
    statuses = [case.status for case in cases]
    counts = {
        "tests": str(len(cases)),
        "failures": str(statuses.count("fail")),
        "errors": str(statuses.count("inconclusive")),
    }
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", counts, name=headline(report).title)
    suite.set("skipped", str(statuses.count("not checked")))  # Jenkins refuses it on the root
    properties = ElementTree.SubElement(suite, "properties")
    facts = {key: report[key] for key in ("format_version", "command", "seed")}
    for name, value in {**facts, **report["versions"], **report["machine"]}.items():
        ElementTree.SubElement(properties, "property", name=clean(name), value=show(value))
    for case in cases:
        names = {"classname": f"hjbqvi.{clean(report['kind'])}", "name": clean(case.id)}
        element = ElementTree.SubElement(suite, "testcase", names)
        summary, witness = clean(case.summary), show(case.witness)
        tag = ELEMENTS.get(case.status)
        outcome = ElementTree.SubElement(
            element, tag or "system-out", {"message": summary} if tag else {}
        )
        outcome.text = f"{summary}\nwitness: {witness}" if witness else summary  # GitLab shows this
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True).decode() + "\n"  # type: ignore[no-any-return]
