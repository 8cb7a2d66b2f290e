"""A verification as the argument of the convergence theorem: what supports it, and how far."""

import re
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import NamedTuple

from verification.document import Document, StoredCheck, data_of, properties_of, subject_of
from verification.estimator import rounded
from verification.payloads import Interval, grid_name
from verification.properties import BOUNDARY_ROWS, property_of
from verification.reporting.blocks import show
from verification.reporting.sections.convergence import estimated
from verification.reporting.sections.model import CITATION
from verification.reporting.sections.solution import value_in_words
from verification.reporting.sections.timing import in_words
from verification.results import SMALL_MODEL

PAPER = "https://arxiv.org/abs/2512.20850"
SOURCE = f"The propositions and theorems are those of {CITATION}."
IN_THE_PAPER = {
    "monotone": "Proposition 5.1",
    "stable": "Proposition 5.2",
    "consistent": "Proposition 5.3",
    "solved": "Theorem 4.1",
    "convergent": "Theorem 5.2",
}
OPERATOR, LISTED_TERMS = "consistency.operator", 3
UNDETECTED = "would not be detected"
# The check whose summary speaks for a property that holds: the first of these that ran.
SPEAKS_FOR = {
    "monotone": ("monotonicity.comparison",),
    "stable": ("stability.bounds", "stability.perturbations"),
    "consistent": (OPERATOR,),
    "solved": ("policy.terminates", "step.finishes"),
}
# The missing subject of a summary in a stored report, by the summary's first word.
SUBJECTS = {"holds": "the bound ", "ends": "policy iteration "}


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
        holds = "is a diagonally dominant Z-matrix"
        holds += ", and C ≥ 0" if "matrix.nonnegative_c" in checks else ""
        if signs["evidence"] == "exhaustive":
            return f"on the grids tested, every policy matrix A {holds}"
        radius = data_of(report).get("monotonicity.comparison", {}).get("radius")
        nearby = (
            f"; ordered data stay ordered, for perturbations up to {radius:.3g}" if radius else ""
        )
        return f"every policy matrix A that occurred {holds}{nearby}"
    speaker = next(checks[id] for id in (*SPEAKS_FOR[name], *checks) if id in checks)
    text = SUBJECTS.get(speaker["summary"].partition(" ")[0], "") + speaker["summary"]
    if name == "solved" and "engines.agree" in checks:
        text += ", on the reference engine; the fast engine agrees"
    if name == "solved" and "policy.maximises" in checks:
        text += "; no control that the scheme chooses for a perturbed v is better"
    return text


def hypotheses(report: Document) -> list[Hypothesis]:
    steps = []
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
        steps.append(Hypothesis(name, status, text, len(checks)))
    return steps


def _unseen(report: Document) -> str:
    """A sentence on how wrong the scheme could be and still pass the same checks."""
    data = data_of(report)
    if subject_of(report) == "market":
        share = data.get("reference.enclosure", {}).get("unseen")
        if not share:
            return "An error of unknown size in the limit of v(0, 0, 0) may be undetected"
        return f"An error under {100 * share:.2g} % in the limit of v(0, 0, 0) {UNDETECTED}"
    if compared := data.get("reference.equation"):
        return f"An error under {compared['could_hide']:.2g} in the limit {UNDETECTED}"
    summary = next((c["summary"] for c in report["checks"] if c["id"] == OPERATOR), "")
    if resolved := re.search(r"[\d.]+% of the operator's terms", summary):
        return f"An inconsistency under {resolved[0]}, or any at an untested point, {UNDETECTED}"
    errors: dict[str, float] = {}
    for row in data.get("consistency.operator", {}).get("terms", ()):
        errors[row["term"]] = max(errors.get(row["term"], 0.0), row["errors"][-1] or 0.0)
    lowest = sorted(errors, key=len)[:LISTED_TERMS]
    if not lowest:
        return f"The truncation error is at round-off, and an error of that size {UNDETECTED}"
    listed = ", ".join(f"{errors[term]:.2g}·{term}" for term in lowest)
    return (
        f"On the finest grid the truncation error has terms up to {listed}; a smaller error in "
        f"those coefficients {UNDETECTED}"
    )


def conclusion(report: Document) -> Hypothesis:
    statuses, settings = properties_of(report), report["settings"] or {}
    if lacking := [name for name, status in statuses.items() if status != "pass"]:
        text = f"the Barles–Souganidis theorem also needs: {', '.join(lacking)}"
        return Hypothesis("convergent", "not shown", text, 0)
    others = [c["id"] for c in report["checks"] if c["status"] != "pass"]
    if others := [id for id in others if not id.startswith("baseline.")]:
        text = f"the four properties pass, but see {', '.join(others)}"
        return Hypothesis("convergent", "in doubt", text, 0)
    where = "of the stated equation"
    if subject_of(report) == "market":
        rule = settings["boundary"]
        where = f"on |α| ≤ {settings['alpha_max']:g} with the boundary rule {rule}"
        where += "" if rule == "extrapolate" else " (the paper extrapolates)"
    text = (
        f"these four imply convergence to the viscosity solution {where}, assuming a comparison "
        f"principle, which no check tests. {_unseen(report)}"
    )
    return Hypothesis("convergent", "supported", text, 0)


def _how_far_off(value: float | None, interval: Interval | None) -> str:
    """In words, the distance from ``value`` to the true value in ``interval``, rounded outwards."""
    if not interval or value is None:
        return "; nothing here bounds its error"
    ends = interval["lower"], interval["upper"]
    is_relative = ends[0] * ends[1] > 0
    least, most = sorted(abs(value - end) * (100 / abs(end) if is_relative else 1) for end in ends)
    near, far = (
        f"{float(Context(2, rounding).create_decimal(gap)):g}{' %' * is_relative}"
        for gap, rounding in ((least, ROUND_FLOOR), (most, ROUND_CEILING))
    )
    if ends[0] <= value <= ends[1]:
        return f", within {far} of the true value"
    side = "low" if value < ends[0] else "high"
    return f", which is {near} to {far} too {side}"


def _shown(value: float | None, error: float | None) -> str:
    return "" if value is None else rounded(value, error)


def _market_findings(report: Document) -> Iterator[Finding]:
    data, settings = data_of(report), report["settings"] or {}
    if effort := report.get("statistics"):  # unless the solver failed
        grid = grid_name({"alpha_points": settings["alpha_points"], "steps": effort["steps"]})
        value = report["value_at_origin"]
        text = f"v(0, 0, 0) = {value_in_words(report)} on the grid {grid}"
        text += _how_far_off(value, report.get("enclosure"))
        yield Finding("Value", text, "solution")
    if interval := report.get("enclosure"):
        text = f"{interval['statement']}, for the continuous equation, without own impact"
        yield Finding("Proved", text, "true-value")
    if levels := data.get("refinement.changes", {}).get("levels"):
        first, last = levels[0], levels[-1]
        change = last.get("change")
        text = "from " + " to ".join(
            f"{_shown(row['value'], change)} on {grid_name(row)}" for row in (first, last)
        )
        text += f", observed order {last['order']:.2f}" if last.get("order") else ""
        limit = data.get("reference.enclosure", {}).get("limit")
        text += f", extrapolated limit {rounded(limit, change)}" if limit else ""
        yield Finding("Refined", text, "refinement")


def _own_findings(report: Document) -> Iterator[Finding]:
    data = data_of(report)
    for check in report["checks"]:
        if check["id"] == "reference.equation" and check["status"] == "pass":
            yield Finding("Compared", check["summary"], "checks-other")
    if study := data.get("refinement.order"):
        values = study["values"]
        coarsest, finest = (_shown(values[k], study["error_estimate"]) for k in (0, -1))
        text = f"from {coarsest} to {finest} on {len(values)} grids"
        yield Finding("Refined", estimated(text, study), "convergence")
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
    """The findings that do not affect the verdict: assumptions, or timings."""
    if parts := report.get("on_trust"):
        text = (
            f"correct as the solver states them: {', '.join(parts)}. To have them checked, give "
            "equation="
        )
        return [Finding("Assumed", text, "checks")]
    if not (timing := report.get("timing")):
        return []
    # The notes on stability (the last) and on graded steps appear only in the timing section.
    *ratios, _ = in_words(timing, with_graded=False)
    return [Finding("Timing", " ".join(ratios), "explicit-against-implicit")]
