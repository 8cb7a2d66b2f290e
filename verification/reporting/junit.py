"""A report as JUnit XML. An inconclusive check is an error there, since a skip looks green."""

from xml.etree import ElementTree

from verification.reporting.blocks import clean, show
from verification.reporting.sections.record import headline
from verification.results import Json

ELEMENTS = {"fail": "failure", "inconclusive": "error", "not checked": "skipped"}


def to_junit(report: Json) -> str:
    cases = report["checks"] + [
        {"id": entry["id"], "status": "not checked", "summary": entry["reason"], "witness": None}
        for entry in report["not_checked"]
    ]
    statuses = [case["status"] for case in cases]
    counts = {
        "tests": str(len(cases)),
        "failures": str(statuses.count("fail")),
        "errors": str(statuses.count("inconclusive")),
        "skipped": str(statuses.count("not checked")),
    }
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", counts, name=headline(report).title)
    properties = ElementTree.SubElement(suite, "properties")
    facts = {key: report[key] for key in ("format_version", "command", "seed")}
    for name, value in (facts | report["versions"] | report["machine"]).items():
        ElementTree.SubElement(properties, "property", name=clean(name), value=show(value))
    for case in cases:
        names = {"classname": f"hjbqvi.{clean(report['kind'])}", "name": clean(case["id"])}
        element = ElementTree.SubElement(suite, "testcase", names)
        if tag := ELEMENTS.get(case["status"]):
            outcome = ElementTree.SubElement(element, tag, message=clean(case["summary"]))
            outcome.text = show(case["witness"])
        else:
            ElementTree.SubElement(element, "system-out").text = clean(case["summary"])
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True).decode() + "\n"  # type: ignore[no-any-return]
