"""Whose problem the market model is, and where this run departs from the paper."""

from verification.document import Document
from verification.reporting.blocks import Block, Command, Section, Text

CITATION = "A. Meteykin, arXiv:2512.20850"
BOUNDARIES = {
    "clamp": "A jump past ±A lands on ±A (boundary clamp). That departs from the scheme as "
    "printed, which extrapolates linearly and is not monotone.",
    "slope": "A jump past ±A follows the known far slope of v (boundary slope). That departs from "
    "the scheme as printed, which extrapolates linearly and is not monotone.",
    "extrapolate": "A jump past ±A is extrapolated linearly, as in the scheme as printed.",
}
IMPACTS = {
    False: "The maker's own orders do not move α. That is so in the paper's equation, though in "
    "its control problem they do.",
    True: "The maker's own orders move α, as in the paper's control problem, though in its "
    "equation they do not.",
}
SYMBOLS = (
    "The maker's value is cash + q · price + v(t, α, q), for a signal α and an inventory q, which "
    "no quote or order may take past ±Q̄. The ask and the bid are quoted where a and b are 1. "
    "This is the equation on the whole α line; the paper cuts α off at ±A in its coefficients, and "
    "the grid ends there."
)
LONG_RUN = (
    "This is the long run: far from the horizon, v is the time left times one rate of profit, plus "
    "a relative value that does not change, and nor does the policy."
)


def model(report: Document) -> Section:
    settings = report["settings"] or {}
    blocks: list[Block] = [Text(f"The market-making problem of {CITATION}.")]
    if lines := report.get("equation_lines"):
        blocks += [Text(SYMBOLS), Command(tuple(lines))]
    if settings.get("horizon") == "inf":
        blocks.append(Text(LONG_RUN))
    notes = IMPACTS[bool(settings.get("own_impact"))], BOUNDARIES.get(settings.get("boundary", ""))
    return Section("Model", [*blocks, *(Text(note) for note in notes if note)])
