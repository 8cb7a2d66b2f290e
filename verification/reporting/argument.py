"""A verification as the argument of the convergence theorem: what was found, and what follows."""

from collections.abc import Iterator
from typing import NamedTuple

from verification.document import Document, StoredCheck, data_of, properties_of, subject_of
from verification.payloads import grid_name
from verification.properties import BOUNDARY_ROWS, property_of
from verification.reporting.blocks import show
from verification.reporting.sections.convergence import estimated
from verification.reporting.sections.timing import in_words
from verification.results import SMALL_MODEL

PAPER = "https://arxiv.org/abs/2512.20850"
IN_THE_PAPER = {
    "monotone": "Proposition 5.1",
    "stable": "Proposition 5.2",
    "consistent": "Proposition 5.3",
    "solved": "Theorem 4.1",
    "convergent": "Theorem 5.2",
}
# The check whose summary speaks for a property that holds: the first of these that ran.
SPEAKS_FOR = {
    "monotone": ("monotonicity.comparison",),
    "stable": ("stability.bounds", "stability.perturbations"),
    "consistent": ("consistency.operator",),
    "solved": ("policy.terminates", "step.finishes"),
}
OPENING = {"stability.bounds": "the bound ", "policy.terminates": "policy iteration "}


class Hypothesis(NamedTuple):
    name: str
    status: str
    text: str
    checks: int


class Finding(NamedTuple):
    label: str
    text: str
    section: str  # the anchor of the section with the details


def _why_it_holds(report: Document, name: str, checks: dict[str, StoredCheck]) -> str:
    if name == "monotone" and (signs := checks.get("matrix.z_pattern")):
        if signs["evidence"] == "exhaustive":
            return "the matrices have the right signs and dominance, for all policies"
        radius = data_of(report).get("monotonicity.comparison", {}).get("radius")
        nearby = f"; ordered data stay ordered, for changes up to {radius:.3g}" if radius else ""
        return f"the rows met have the right signs and dominance{nearby}"
    speaker = next(checks[id] for id in (*SPEAKS_FOR[name], *checks) if id in checks)
    text = OPENING.get(speaker["id"], "") + speaker["summary"]
    if "policy.maximises" in checks:
        text += "; the control is the best of those that improve offers"
    return text


def hypotheses(report: Document) -> list[Hypothesis]:
    found = []
    for name, status in properties_of(report).items():
        checks = {c["id"]: c for c in report["checks"] if property_of(c["id"]) == name}
        missing = [e for e in report["not_checked"] if property_of(e["id"]) == name]
        open_ = [id.removeprefix(SMALL_MODEL) for id, c in checks.items() if c["status"] == status]
        if status == "pass":
            text = _why_it_holds(report, name, checks)
            text += "".join(f"; but {e['reason']}" for e in missing if e["id"] == BOUNDARY_ROWS)
        elif open_:
            text = ", ".join(dict.fromkeys(open_))
        else:
            text = "; ".join(entry["reason"] for entry in missing) or "no check of it ran"
        found.append(Hypothesis(name, status, text, len(checks)))
    return found


def conclusion(report: Document) -> Hypothesis:
    statuses, settings = properties_of(report), report["settings"] or {}
    if lacking := [name for name, status in statuses.items() if status != "pass"]:
        text = f"the theorem also needs: {', '.join(lacking)}"
        return Hypothesis("convergent", "not shown", text, 0)
    if subject_of(report) == "market":
        limit = f"the viscosity solution on |α| ≤ {settings['alpha_max']:g}"
        limit += f" with the boundary {settings['boundary']}"
    else:
        limit = "the viscosity solution of the stated equation, if that has a comparison principle"
    others = [c["id"] for c in report["checks"] if c["status"] != "pass"]
    if others := [id for id in others if not id.startswith("baseline.")]:
        return Hypothesis("convergent", "in doubt", f"to {limit}; but see {', '.join(others)}", 0)
    return Hypothesis("convergent", "follows", f"to {limit}", 0)


def _market_findings(report: Document) -> Iterator[Finding]:
    data, settings = data_of(report), report["settings"] or {}
    if effort := report.get("statistics"):  # unless the solver failed
        grid = grid_name({"alpha_points": settings["alpha_points"], "steps": effort["steps"]})
        text = f"v(0, 0, 0) = {show(report['value_at_origin'], '.10g')} on the grid {grid}"
        yield Finding("Value", text, "solution")
    if interval := report.get("enclosure"):
        text = f"{interval['statement']}, for the continuous problem"
        yield Finding("Proved", text, "true-value")
    if levels := data.get("refinement.changes", {}).get("levels"):
        first, last = levels[0], levels[-1]
        text = " to ".join(
            f"{show(row['value'], '.8g')} on {grid_name(row)}" for row in (first, last)
        )
        text += f", order {last['order']:.2f}" if last.get("order") else ""
        limit = data.get("reference.enclosure", {}).get("limit")
        yield Finding("Refined", text + (f", limit {limit:.7g}" if limit else ""), "refinement")


def _own_findings(report: Document) -> Iterator[Finding]:
    data = data_of(report)
    if study := data.get("refinement.order"):
        values = study["values"]
        text = f"{show(values[0], '.8g')} to {show(values[-1], '.8g')} on {len(values)} grids"
        yield Finding("Refined", estimated(text, study, (".2f", ".8g", ".2g")), "convergence")
    if (exact := data.get("reference.exact")) and (norms := exact.get("norms")):
        listed = (
            f"{show(norm['errors'][-1], '.3g')} in the {name} norm"
            + (f" (order {norm['order']:.2f})" if norm["order"] else "")
            for name, norm in norms.items()
        )
        yield Finding("Error", f"{' and '.join(listed)}, on the finest grid", "error")


def findings(report: Document) -> list[Finding]:
    return list((_market_findings if subject_of(report) == "market" else _own_findings)(report))


def asides(report: Document) -> list[Finding]:
    """What decides no verdict."""
    if not (timing := report.get("timing")):
        return []
    return [Finding("Timing", " ".join(in_words(timing)), "explicit-against-implicit")]
