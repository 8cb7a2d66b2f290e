"""The convergence of a printed table, whose finest rows may show only rounding or round-off.

Every number stands for an interval, so every window of two errors or three values gives a range
of orders. The verdict comes from the finest window that says something, and holds for its range.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from scheme.actions import EPSILON
from verification.estimator import (
    BAND,
    ROUND_OFF,
    Analysis,
    Convergence,
    allowed_drift,
    analyse,
    converges,
    is_approaching,
    judged,
)
from verification.payloads import Rounding
from verification.results import Check, Status

# Round-off grows as N², the condition number of a second-order operator. A table gives only the
# growth of N. Its coarsest grid may have a hundred cells, so the factor is uncertain by this much.
DOUBT = 100.0**2
# Relative to the solution, a difference quotient bottoms out near √ε, and its changes above that.
SURELY_UNDER, PERHAPS_UNDER = math.sqrt(EPSILON), 64 * math.sqrt(EPSILON)
SCATTER = 10  # the factor by which round-off scatters about its trend

FEW_DIGITS = "too few digits were printed"
AT_ROUND_OFF = "round-off has taken over"
PERHAPS_ROUND_OFF = "round-off may have taken over"


class Point(NamedTuple):
    """A row. Printing may have moved h by ``dh`` and the result by ``dy``."""

    h: float
    y: float
    dh: float = 0.0
    dy: float = 0.0


class Range(NamedTuple):
    low: float
    high: float

    @property
    def width(self) -> float:
        return self.high - self.low if self.high < math.inf else math.inf

    def gap(self, other: "Range") -> float:
        return max(0.0, self.low - other.high, other.low - self.high)

    def nearest(self, x: float) -> float:
        return min(max(x, self.low), self.high)

    def farthest(self, x: float) -> float:
        return max(self, key=lambda end: abs(end - x))

    def __str__(self) -> str:
        upwards = f"to {self.high:.3f}" if self.high < math.inf else "upwards"
        return f"from {self.low:.3f} {upwards}"


@dataclass(frozen=True)
class Window:
    """Two successive errors or changes. An order of 0 stands for any that is not positive."""

    h: float  # of its finest row
    coarse: Range  # of the size
    fine: Range
    alternates: bool  # the sign alternates, whatever the rounding
    orders: Range
    scale: float  # of the solution


def _window(rows: Sequence[Point], errors: bool) -> Window:
    terms = [(r.y, r.dy) for r in rows]
    if not errors:
        terms = [(b.y - a.y, a.dy + b.dy) for a, b in pairwise(rows)]
    coarse, fine = (Range(max(abs(y) - dy, 0.0), abs(y) + dy) for y, dy in terms)
    signs = [1, -1]
    if coarse.low and fine.low:
        signs = [1 if (terms[0][0] > 0) == (terms[1][0] > 0) else -1]

    def order(big: float, small: float, sign: int, lean: int) -> float:
        """The order observed with h moved within its rounding to raise (``lean`` 1) or lower it."""
        if not (big and small):
            return math.inf if big or (lean > 0 and not small) else 0.0
        h = [row.h - lean * (-1) ** k * row.dh for k, row in enumerate(rows)]
        if not all(a > b > 0 for a, b in pairwise(h)):
            return math.inf if lean > 0 else 0.0
        data = [big, small] if errors else [-sign * big, 0.0, small]
        return analyse(h, data, errors, floor=0.0).order or 0.0

    low = min(order(coarse.low, fine.high, sign, -1) for sign in signs)
    high = max(order(coarse.high, fine.low, sign, 1) for sign in signs)
    scale = 1.0 if errors else max(abs(row.y) for row in rows)
    return Window(rows[-1].h, coarse, fine, signs == [-1], Range(low, high), scale)


@dataclass(frozen=True)
class _Study:
    rows: list[Point]  # from coarse to fine
    windows: list[Window]
    errors: bool
    expected: float | None
    band: float
    floor: float | None

    def floor_of(self, window: Window) -> float:
        return ROUND_OFF * window.scale if self.floor is None else self.floor

    def first_rows(self, windows: int) -> list[Point]:
        return self.rows[: windows + (1 if self.errors else 2)]

    def judged(self, analysis: Analysis) -> Convergence:
        h, results = [row.h for row in self.rows], [row.y for row in self.rows]
        return judged(h, results, self.errors, analysis, self.expected, self.band)

    def analysis(self, windows: int, floor: float | None = 0.0) -> Analysis:
        rows = self.first_rows(windows)
        return analyse([r.h for r in rows], [r.y for r in rows], self.errors, floor)


class _Finding(NamedTuple):
    verdict: Convergence
    windows: int  # that were used
    advice: str | None = ""  # None: whatever the verdict says of a further grid
    lacks_digits: bool = False

    @property
    def status(self) -> Status:
        return self.verdict.status

    def doubted(self, doubt: str, lacks_digits: bool = False) -> "_Finding":
        finding = f"{self.verdict.finding}, but {doubt}"
        verdict = replace(self.verdict, status="inconclusive", finding=finding)
        return _Finding(verdict, self.windows, "", lacks_digits)


class _Doubt(NamedTuple):
    reason: str
    lacks_digits: bool = False


def _breaks_off(study: _Study, k: int, drifts: bool) -> bool:
    """Whether window k stops converging or, with ``drifts``, leaves the trend of those before."""
    window = study.windows[k]
    if window.fine.high <= study.floor_of(window) or window.alternates or not window.orders.high:
        return True
    if not (drifts and k):
        return False
    # Truncation terms move the order less from each grid to the next, and round-off moves it more.
    steps = [a.orders.gap(b.orders) for a, b in pairwise(study.windows[max(k - 2, 0) : k + 1])]
    return steps[-1] > max([BAND / 2, *steps[:-1]])


def _round_off(study: _Study, drifts: bool) -> tuple[int, bool] | None:
    """The first window whose breakdown round-off can explain, and whether it surely does."""
    for k, window in enumerate(study.windows):
        surely = perhaps = study.floor_of(window)
        if study.floor is None:
            reach = surely * min(study.rows[0].h / window.h, 1 / EPSILON) ** 2
            surely = min(reach, SURELY_UNDER * window.scale)
            perhaps = min(DOUBT * reach, PERHAPS_UNDER * window.scale)
        bottom = min(window.coarse.high, window.fine.high)
        if bottom > perhaps or not _breaks_off(study, k, drifts):
            continue
        # A blow-up outgrows round-off.
        trend = [w.fine.low * (w.h / window.h) ** 2 for w in study.windows[k:]]
        if max(trend) <= SCATTER * perhaps:
            is_sure = bottom <= surely and window.fine.low <= SCATTER * surely
            return k, is_sure
    return None


def _informative(windows: list[Window], band: float) -> int:
    """The windows used: up to the finest with a sharp order, or a finer one that contradicts it."""
    sharp = [k for k, window in enumerate(windows) if window.orders.width <= band]
    best = sharp[-1] if sharp else min(range(len(windows)), key=lambda k: windows[k].orders.width)
    against = [
        k
        for k, window in enumerate(windows)
        if window.orders.gap(windows[best].orders) > band or window.alternates
    ]
    return max([best, *against]) + 1


def _doubt(study: _Study, status: Status, used: int, usable: int) -> _Doubt | None:
    """Why the verdict on the printed numbers may not hold for the unrounded ones, or None."""
    expected, band = study.expected, study.band
    orders = study.windows[used - 1].orders
    before = study.windows[used - 2].orders if used > 1 else None
    blurred = _Doubt(f"the printed digits allow any order {orders}", lacks_digits=True)
    if status == "pass":
        drift = orders.farthest((before or orders).low) - (before or orders).low
        drift = max(abs(drift), (before or orders).high - orders.low)
        if not orders.low or drift > allowed_drift(orders.high, band) or orders.high == math.inf:
            return blurred
        steps = [a.orders.gap(b.orders) for a, b in pairwise(study.windows[:used])][-2:]
        if expected is None and len(steps) == 2 and steps[1] > max(2 * band, 2 * steps[0]):
            return _Doubt("the order of the finest row departs from those before it")
        if expected is None:
            stalls = orders.high < BAND
            return _Doubt("an error that does not vanish would look the same") if stalls else None
        if abs(orders.farthest(expected) - expected) > band:
            return blurred
        finer = [window.orders.nearest(expected) for window in study.windows[used:usable]]
        is_against = any(abs(order - expected) > band for order in finer)
        return _Doubt("the finer rows do not fit that order") if is_against else None
    if expected is not None and orders.high:
        nearest = orders.nearest(expected)
        if abs(nearest - expected) <= band:
            return blurred
        if before and orders.low and is_approaching(nearest, before.farthest(expected), expected):
            return blurred._replace(reason=f"{blurred.reason}, which may still be changing")
    if used < len(study.windows) and (before is None or not orders.low):
        return _Doubt("these grids may be too coarse")
    return None


def _judge(study: _Study, usable: int) -> _Finding:
    """The verdict on the first ``usable`` windows."""
    used = _informative(study.windows[:usable], study.band)
    analysis, window = study.analysis(used), study.windows[used - 1]
    is_blurred = window.orders.width > study.band
    if is_blurred and not (analysis.convergence == "monotone" and window.orders.width < math.inf):
        if window.alternates and window.orders.low:
            return _Finding(study.judged(analysis), used)
        what = "errors" if study.errors else "changes"
        lost = _undetermined(study, f"the {what} are lost in the last printed digits", usable)
        return lost._replace(lacks_digits=True)
    finding = _Finding(study.judged(analysis), used, advice=None)
    if finding.status != "inconclusive" and (doubt := _doubt(study, finding.status, used, usable)):
        return finding.doubted(*doubt)
    if used == len(study.windows):
        return finding
    # A further grid would only add to the rows that are left out.
    is_alone = finding.verdict.is_unconfirmed
    return finding._replace(
        advice="there is no second estimate of the order to confirm it" if is_alone else ""
    )


def _undetermined(study: _Study, reason: str, windows: int) -> _Finding:
    analysis = Analysis("undetermined", reason, orders=(None,) * windows)
    return _Finding(study.judged(analysis), windows)


def _is_exact(study: _Study) -> bool:
    """Whether the results are exact: all equal, or equal after shrinking changes and not a jump."""
    windows = study.windows
    flat = [max(w.coarse.high, w.fine.high) <= study.floor_of(w) for w in windows]
    if all(flat) or study.errors or not flat[-1]:
        return all(flat)
    above = [w for w in windows if w.fine.high > study.floor_of(w)]
    return bool(above) and all(w.orders.low > 0 for w in above) and study.expected is None


def _find(study: _Study) -> tuple[_Finding, int, bool]:
    """The finding, the number of windows before round-off, and whether it surely is that."""
    count = len(study.windows)
    usable, is_sure = _round_off(study, drifts=True) or (count, True)
    if usable:
        finding = _judge(study, usable)
    else:
        what = "errors" if study.errors else "changes"
        reason = f"the {what} are small enough to be round-off, and show no order"
        finding = _undetermined(study, f"{reason}; --floor gives its size", count)
    # A slight drift spoils no pass, unless it is what carried the order into the band.
    is_unbroken = _round_off(study, drifts=False) is None
    if is_unbroken and (whole := _judge(study, count)).status == "pass":
        if finding.status != "fail":
            return whole, count, True
        return (
            finding.doubted("the orders of the finer rows drift into that range; give --floor"),
            usable,
            is_sure,
        )
    if finding.status != "pass" and _is_exact(study):
        exact = study.analysis(count, max(map(study.floor_of, study.windows[-1:])))
        return _Finding(study.judged(exact), count), count, True
    if finding.status == "pass" and not is_sure:
        doubt = "the finer rows stop converging; if that is round-off, give its size as --floor"
        finding = finding.doubted(doubt)
    return finding, usable, is_sure


def table_converges(
    points: Sequence[Point],
    *,
    errors: bool = False,
    expected: float | None = None,
    band: float = BAND,
    floor: float | None = None,
) -> Check:
    """As ``converges``, from the rows that carry information. ``left_out`` lists the others."""
    h, data = [point.h for point in points], [point.y for point in points]
    as_given = converges(h, data, errors=errors, expected=expected, band=band, floor=floor)
    rows, size = sorted(points, reverse=True), 2 if errors else 3
    more: Rounding = {"expected_order": expected, "order_range": None, "left_out": []}
    if len(rows) < size or not math.isfinite(4 * sum(map(abs, data))):
        check = as_given.check()
        return replace(check, data={**check.data, **more})
    windows = [_window(rows[k : k + size], errors) for k in range(len(rows) - size + 1)]
    study = _Study(rows, windows, errors, expected, band, floor)
    (verdict, used, advice, lacks_digits), usable, is_sure = _find(study)
    check = replace(verdict, h=h, results=data).check(advice)
    summary = check.summary
    kept, clean = len(study.first_rows(used)), len(study.first_rows(usable))
    why = AT_ROUND_OFF if is_sure else PERHAPS_ROUND_OFF
    reasons = [FEW_DIGITS if k < clean else why for k in range(kept, len(rows))]
    if reasons:
        summary += f" (down to h = {rows[kept - 1].h:.4g}; below it, "
        summary += f"{', and then '.join(dict.fromkeys(reasons))})"
    if lacks_digits:
        summary += "; if the numbers are exact, give --digits 17"
    more["left_out"] = [{"h": r.h, "reason": s} for r, s in zip(rows[kept:], reasons, strict=True)]
    if verdict.analysis.order is not None:
        more["order_range"] = windows[used - 1].orders
    return replace(check, summary=summary, data={**check.data, **more})
