"""The convergence of a table of results, or of a user's scheme."""

from collections.abc import Iterable
from itertools import pairwise

from verification.document import Document, data_of
from verification.estimator import TRENDS, rounded
from verification.payloads import ConvergenceTable, Estimate, Number, Numbers, Rounding
from verification.reporting.blocks import Block, Column, Figure, Section, Table, Text

ByH = list[tuple[float, Number]]


GCI = (
    "The grid convergence index (GCI) estimates the relative error of the finest value v₁ as "
    "1.25|v₁−v₂|/((r^p−1)|v₁|), for the next finest v₂, refinement ratio r and order p."
)


def estimated(opening: str, estimate: Estimate, gci: float | None = None) -> str:
    """The order, the limit and the error, each with the digits that it supports."""
    order, limit, error = estimate["order"], estimate["limit"], estimate["error_estimate"]
    facts = [opening]
    facts += [] if order is None else [f"observed order {order:.2f}"]
    facts += [] if limit is None else [f"extrapolated limit {rounded(limit, error)}"]
    facts += [] if error is None else [f"estimated error {error:.2g}"]
    facts += [] if gci is None else [f"GCI {gci:.2g} %"]
    return ", ".join(facts) + (f"; {estimate['covers']}" if "covers" in estimate else "")


def analysis(estimate: Estimate) -> str:
    trend = estimate["convergence"]
    return estimated(TRENDS.get(trend, trend), estimate, estimate["gci_percent"])


def gci_explained(estimates: Iterable[Estimate], brief: bool = True) -> list[Block]:
    is_shown = any(estimate["gci_percent"] is not None for estimate in estimates)
    return [Text(GCI, brief)] if is_shown else []


def _drawable(sizes: Iterable[tuple[float, Number]]) -> list[tuple[float, float]]:
    """The points that a logarithmic axis can show: neither zero nor near overflow."""
    return [(h, abs(size)) for h, size in sizes if size and abs(size) < 1e150]


def error_figure(
    name: str, caption: str, h: list[float], errors: dict[str, Numbers], label: str
) -> list[Block]:
    """A log-log figure of the errors against h, or no block if no series has two points."""
    series = {key: _drawable(zip(h, sizes, strict=False)) for key, sizes in errors.items()}
    shown = {key: points for key, points in series.items() if len(points) > 1}
    drawn: tuple[object, ...] = (shown, [], {"slope 1": 1, "slope 2": 2}, label)
    return [Figure(name, caption, "convergence.errors", drawn)] if shown else []


def of_scheme(report: Document) -> Section:
    table = data_of(report).get("refinement.order")
    blocks = _result("convergence", table, "", report.get("reading", "")) if table else []
    return Section("Convergence", blocks + gci_explained([table] if table else []))


def of_tables(report: Document) -> Section:
    if not (results := report.get("results")):  # a stored report may have only its one check
        return of_scheme(report)
    blocks: list[Block] = []
    for k, table in enumerate(results, start=1):
        name = f"convergence_{k}" if len(results) > 1 else "convergence"
        blocks += _result(name, table, table["label"], table["reading"])
    return Section("Convergence", blocks + gci_explained(results))


def _result(name: str, table: ConvergenceTable, label: str, reading: str) -> list[Block]:
    are_errors = "errors" in table
    key, results = ("error", table["errors"]) if are_errors else ("value", table["values"])
    pairs = sorted(zip(table["h"], results, strict=True), key=lambda pair: -pair[0])
    reasons = {row["h"]: row["reason"] for row in table.get("left_out", ())}
    rows = [{"h": h, key: result, "left_out": reasons.get(h)} for h, result in pairs]
    # Orders run from coarse to fine, and end where rows were left out.
    for row, order in zip(rows[1 if are_errors else 2 :], table["orders"], strict=False):
        row["order"] = order
    columns = [Column("h", "h", ".6g"), Column(key, key, ".10g"), Column("order", "order", ".3f")]
    columns += [Column("left_out", "left out, because")] if reasons else []
    blocks: list[Block] = []
    if reading:
        opening = f"For {label}, read" if label else "Read"
        blocks.append(Text(f"{opening} {reading}.", brief=True))
    blocks += [
        Text(f"Result: {analysis(table)}.{_rounding(table)}", brief=True),
        Table(name, "From coarse to fine.", columns, rows, brief=True),
    ]
    what, sizes = ("error", pairs) if are_errors else _distances(pairs, table["limit"])
    if len(points := _drawable(sizes)) > 1:
        used, others = ([p for p in points if (p[0] in reasons) == out] for out in (False, True))
        orders = {"expected": table.get("expected_order"), "observed": table["order"]}
        slopes = {f"slope {p:.3g}, {kind}": p for kind, p in orders.items() if p is not None}
        caption = f"The {what}, for {label}." if label else f"The {what}."
        drawn = ({"rows used": used} if used else {}, others, slopes, what)
        blocks.append(Figure(name, caption, "convergence.errors", drawn))
    return blocks


def _rounding(table: Rounding) -> str:
    """A sentence on the orders that rounding allows, if it affects the second decimal."""
    low, high = table.get("order_range") or (0, 0)
    if high is None or high - low < 0.01:
        return ""
    return f" The printed digits allow orders from {low:.3f} to {high:.3f}."


def _distances(values: ByH, limit: Number) -> tuple[str, ByH]:
    """A name and a proxy for the errors: the distances from the limit, or else the changes."""
    if limit is not None:
        distances: ByH = [(h, y - limit) for h, y in values if y is not None]
        return "distance from the extrapolated limit", distances
    pairs = pairwise(values)
    changes: ByH = [(h, b - a) for (_, a), (h, b) in pairs if a is not None and b is not None]
    return "change from the previous grid", changes
