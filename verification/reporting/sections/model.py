"""Whose problem the market model is, and where this run departs from the paper."""

from verification.document import Document
from verification.reporting.blocks import Block, Command, Section, Text

CITATION = "A. Meteykin, arXiv:2512.20850"
BOUNDARIES = {
    "clamp": (
        "A jump past ±A lands on ±A (boundary rule clamp). That departs from the scheme in the "
        "paper, which extrapolates linearly and is not monotone."
    ),
    "slope": (
        "A jump past ±A follows the known far-field slope of v (boundary rule slope). That departs "
        "from the scheme in the paper, which extrapolates linearly and is not monotone."
    ),
    "extrapolate": "A jump past ±A is extrapolated linearly, as in the paper.",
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
    "This is the long-run (ergodic) problem: far from the horizon, v = (T − t) · profit rate + "
    "w(α, q), and neither the relative value w nor the policy depends on t."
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
