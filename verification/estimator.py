"""The observed order, the limit and the grid convergence index (GCI) of a table of results, after
Celik et al. (2008).

This is the published procedure, for reports. Where a verdict needs the error of a limit, that is
from ``refinement.richardson``. Both take their limits from ``extrapolated``.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import numpy as np

from scheme.actions import EPSILON
from scheme.errors import InputError
from verification.results import Check, Json, Status

SAFETY_FACTOR = 1.25  # Roache's, for an order observed on three grids
BAND = 0.1
# Results that took many operations carry more than one rounding.
ROUND_OFF = 64 * EPSILON
# Successive orders that differ by more, relative to the larger of the last and 1, still drift.
SETTLED = 0.3
# Limits from successive grids count as one constant if they agree to this fraction. The remaining
# difference comes from terms of higher order.
FIT = 0.05
DIGITS_WITHOUT_AN_ERROR = 6  # shown of a discrete value that has no error estimate
LARGEST_EXPONENT = 700  # e to this power is still a double

Trend = Literal["monotone", "oscillatory", "divergent", "exact", "undetermined"]
# For text, where "monotone" alone would be taken to describe the scheme.
TRENDS = {
    "monotone": "monotone convergence",
    "oscillatory": "oscillatory convergence",
    "divergent": "divergence",
    "exact": "exact to round-off",
    "undetermined": "convergence undetermined",
}


@dataclass(frozen=True)
class Analysis:
    """``error_estimate`` is for the finest value. ``orders`` run from coarse grids to fine."""

    convergence: Trend
    reason: str
    order: float | None = None
    limit: float | None = None
    error_estimate: float | None = None
    gci_percent: float | None = None
    orders: tuple[float | None, ...] = ()

    @property
    def headline(self) -> Json:
        return {key: value for key, value in asdict(self).items() if key != "reason"}


def supported_digits(value: float, error: float | None) -> int:
    """The significant digits of ``value`` down to the second digit of its error."""
    if error is None or not (math.isfinite(value) and math.isfinite(error)):
        return DIGITS_WITHOUT_AN_ERROR
    if not (value and error):
        return 10
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(abs(error))) + 2
    return min(max(digits, 2), 16)


def rounded(value: float, error: float | None) -> str:
    """``value`` as text, with the digits that its error supports.

    >>> rounded(0.02738508694, 1.5e-4), rounded(1234.5678, 25), rounded(0.02738508694, None)
    ('0.02739', '1235', '0.0273851')
    """
    keeps_zeros = "#" if error else ""
    return f"{value:{keeps_zeros}.{supported_digits(value, error)}g}".rstrip(".")


def halvings(count: int) -> list[float]:
    """The h of grids that are each half as fine as the next, relative to the coarsest."""
    return [2.0**-k for k in range(count)]


def extrapolated(coarse: Any, fine: Any, ratio: Any = 2.0) -> Any:
    """The limit, if the error falls by ``ratio`` from ``coarse`` to ``fine``. Takes arrays too."""
    return fine + (fine - coarse) / (ratio - 1)


def analyse(
    h: Sequence[float], data: Sequence[float], errors: bool = False, floor: float | None = None
) -> Analysis:
    """``floor`` is the size of round-off; for errors the default assumes a solution of size 1.

    >>> result = analyse([1, 2, 4], [2, 5, 17])
    >>> result.convergence, round(result.order, 9), round(result.limit, 9)
    ('monotone', 2.0, 1.0)
    """
    if not all(0 < spacing < math.inf for spacing in h):
        raise InputError(f"every h must be positive and finite, but they are {list(h)}")
    if len(set(h)) < len(h):
        raise InputError(f"two rows have the same h, among {sorted(h)}")
    rows = sorted(zip(map(float, h), map(float, data), strict=True))
    if not np.isfinite(data).all():
        return Analysis("undetermined", "a result is not a finite number")
    needed = 2 if errors else 3
    if len(rows) < needed:
        return Analysis("undetermined", f"an order needs {needed} grids, and there are {len(rows)}")
    if floor is None:
        floor = ROUND_OFF * (1.0 if errors else max(abs(value) for _, value in rows[:3]))
    if errors:
        rows = _above_floor(rows, floor)
    window = _two_errors if errors else _three_values
    windows = [window(rows[k : k + needed], floor) for k in range(len(rows) - needed + 1)]
    orders = (part.order if part.convergence == "monotone" else None for part in windows[::-1])
    return replace(windows[0], orders=tuple(orders))


def _above_floor(rows: list[tuple[float, float]], floor: float) -> list[tuple[float, float]]:
    """Drop the finest grids once round-off has taken over, if an order can still be measured."""
    first = next((k for k, (_, error) in enumerate(rows) if abs(error) > floor), len(rows))
    return rows[first:] if len(rows) - first >= 2 else rows


def _two_errors(rows: list[tuple[float, float]], floor: float) -> Analysis:
    (h1, e1), (h2, e2) = rows
    if max(abs(e1), abs(e2)) <= floor:
        return Analysis("exact", "the errors are at round-off", error_estimate=abs(e1))
    if abs(e1) <= floor:
        return Analysis("undetermined", "only one error is above round-off")
    if abs(e1) >= abs(e2):
        return Analysis("divergent", "the error does not shrink with h")
    order = (math.log(abs(e2)) - math.log(abs(e1))) / math.log(h2 / h1)
    if (e1 < 0) != (e2 < 0):
        return Analysis("oscillatory", "the error changes sign", order, error_estimate=abs(e1))
    return Analysis("monotone", "the error shrinks with h", order, error_estimate=abs(e1))


def _three_values(rows: list[tuple[float, float]], floor: float) -> Analysis:
    (h1, f1), (h2, f2), (h3, f3) = rows
    fine, coarse = f2 - f1, f3 - f2
    if max(abs(fine), abs(coarse)) <= floor:
        reason = "the values agree to round-off"
        return Analysis("exact", reason, limit=f1, error_estimate=max(abs(fine), abs(coarse)))
    if abs(fine) <= floor:
        reason = "the two finest values are equal but the third differs, which fits any order"
        return Analysis("undetermined", reason)
    sign = 1 if (fine > 0) == (coarse > 0) else -1
    a, b = math.log(h2 / h1), math.log(h3 / h2)

    def log_ratio(p: float) -> float:
        """log |coarse / fine| for an error ±h^p. It increases with p."""
        if sign > 0:
            return p * b + math.log(math.expm1(-p * b) / math.expm1(-p * a))
        return p * b + math.log((1 + math.exp(-p * b)) / (1 + math.exp(-p * a)))

    least, most = 1e-6, 1.0
    observed = math.log(abs(coarse)) - math.log(abs(fine)) if abs(coarse) > floor else -math.inf
    if observed <= log_ratio(least):
        return Analysis("divergent", "the changes do not shrink fast enough for any positive order")
    if a == b:
        order = observed / a
    else:
        from scipy.optimize import brentq  # a quarter of a second to import

        while log_ratio(most) < observed:
            most *= 2
        order = float(brentq(lambda p: log_ratio(p) - observed, least, most, xtol=1e-14))
    correction = extrapolated(fine, 0.0, math.exp(min(order * a, LARGEST_EXPONENT)))
    estimate = SAFETY_FACTOR * abs(correction)
    gci = 100 * estimate / abs(f1) if abs(f1) > floor else None
    if sign < 0:
        reason = "the changes alternate in sign"
        return Analysis("oscillatory", reason, order, f1 + correction, estimate, gci)
    return Analysis("monotone", "the changes shrink with h", order, f1 + correction, estimate, gci)


@dataclass(frozen=True)
class Convergence:
    """Results on several grids, and the verdict on them."""

    h: Sequence[float]
    results: Sequence[float]
    are_errors: bool
    analysis: Analysis
    status: Status
    finding: str
    margin: float | None = None  # of the order, within its band

    @property
    def needs_a_grid(self) -> bool:
        """Whether a finer grid could settle the verdict."""
        return self.status == "inconclusive" and self.analysis.convergence != "exact"

    @property
    def is_unconfirmed(self) -> bool:
        """A pass that rests on one order alone."""
        analysis = self.analysis
        return self.status == "pass" and analysis.order is not None and len(analysis.orders) == 1

    @property
    def table(self) -> dict[str, list[float]]:
        return {"h": list(self.h), "errors" if self.are_errors else "values": list(self.results)}

    def check(self, advice: str | None = None) -> Check:
        """The verdict as a ``Check``. ``advice`` replaces the default advice on a further grid."""
        if advice is None and self.is_unconfirmed:
            advice = "one more grid would show whether the order has settled"
        elif advice is None and self.needs_a_grid and len(self.h):
            advice = f"run h = {min(self.h) / 2:.4g} next"
        summary = f"{self.finding}; {advice}" if advice else self.finding
        witness = None if self.status == "pass" else {**self.table, "order": self.analysis.order}
        data = {**self.analysis.headline, **self.table}
        return Check(self.status, summary, self.margin, witness, data=data)


def converges(
    h: Sequence[float],
    results: Sequence[float],
    *,
    errors: bool = False,
    expected: float | None = None,
    band: float = BAND,
    floor: float | None = None,
) -> Convergence:
    """The analysis with its verdict. The order must lie within ± ``band`` of ``expected``."""
    return judged(h, results, errors, analyse(h, results, errors, floor), expected, band)


def judged(
    h: Sequence[float],
    results: Sequence[float],
    errors: bool,
    analysis: Analysis,
    expected: float | None,
    band: float,
) -> Convergence:
    """The verdict on a given ``analysis``, which may have left out some of the results."""
    status, finding = _verdict(analysis, expected, band)
    if not np.isfinite(results).all():
        status = "fail"
    order = analysis.order
    margin = None if expected is None or order is None else band - abs(order - expected)
    return Convergence(h, results, errors, analysis, status, finding, margin)


def is_approaching(order: float, before: float, expected: float) -> bool:
    return abs(order - expected) < 0.8 * abs(before - expected)


def allowed_drift(order: float, band: float) -> float:
    return max(SETTLED * max(order, 1), 2 * band)


def _verdict(result: Analysis, expected: float | None, band: float) -> tuple[Status, str]:
    order, opening = result.order, f"{TRENDS[result.convergence]}: {result.reason}"
    if result.convergence == "exact":
        if expected is None:
            return "pass", opening
        return "inconclusive", f"{opening}, so order {expected:g} cannot be seen; use a harder case"
    if result.convergence == "divergent":
        return "fail", opening
    if order is None or result.convergence == "oscillatory":
        return "inconclusive", opening
    finding = f"observed order {order:.3f}"
    if result.limit is not None:
        finding += f", extrapolated limit {rounded(result.limit, result.error_estimate)}"
    alone = len(result.orders) == 1
    before = None if alone else result.orders[-2]
    if expected is not None:
        inside = abs(order - expected) <= band
        subject = "," if result.limit is None else "; the order is"
        finding += f"{subject} {'within' if inside else 'outside'} {expected:g} ± {band:g}"
        approaching = before is not None and is_approaching(order, before, expected)
        if not inside and (approaching or (before is None and not alone)):
            return "inconclusive", f"{finding}, but still changing: the grids are too coarse"
        if not inside:
            return "fail", finding
    if alone:
        return "pass", finding
    if before is None or abs(order - before) > allowed_drift(order, band):
        return "inconclusive", f"{finding}, but the order has not settled: the grids are too coarse"
    return "pass", finding
