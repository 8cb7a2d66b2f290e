"""A verification against an earlier one: verdicts, values and orders. Never timings."""

from pathlib import Path
from typing import Any

import numpy as np

from scheme import InputError
from verification.document import (
    Baseline,
    Document,
    data_of,
    with_checks,
)
from verification.estimator import BAND
from verification.reporting.damage import reporting_damage
from verification.reporting.stored import read_document
from verification.results import BEST_TO_WORST, Check, Json, judge, named

# These run only on request, so their absence is no regression.
OPTIONAL = ("baseline.", "defects.", "study.", "strict.")


def read_baseline(path: Path) -> Document:
    old = read_document(path)
    if old["kind"] != "verify":
        raise InputError(f"a baseline must come from verify, and {path} is from {old['kind']}")
    with reporting_damage(old, path):  # now, rather than after the work
        _values(old), _orders(old), _changed_settings(old, old)
    return old


def compared(new: Document, old: Document) -> Document:
    """The new report, with three more checks that compare it with the baseline."""
    checks = {
        "baseline.verdicts": _verdicts_hold(new, old),
        "baseline.values": _values_hold(new, old),
        "baseline.orders": _orders_hold(new, old),
    }
    facts = Baseline(created=old["created"], changed_settings=_changed_settings(new, old))
    return with_checks(new | {"baseline": facts}, named(checks))


def _changed_settings(new: Document, old: Document) -> Json:
    before, now = old["settings"] or {}, new["settings"] or {}
    return {
        name: {"was": before.get(name), "is": now.get(name)}
        for name in dict.fromkeys([*now, "graded"])  # "graded" is stored only if it was set
        if before.get(name) != now.get(name)
    }


def _regressions(changes: Json, passed: str, what: str) -> Check:
    listed = "; ".join(f"{id} from {c['was']} to {c['is']}" for id, c in list(changes.items())[:5])
    more = f", and {len(changes) - 5} more" if len(changes) > 5 else ""
    return judge(
        not changes, passed, f"{what}: {listed}{more}", -len(changes), changes, "exhaustive"
    )


def _verdicts_hold(new: Document, old: Document) -> Check:
    now = {check["id"]: check["status"] for check in new["checks"]}
    worse: Json = {}
    for check in old["checks"]:
        id, was = check["id"], check["status"]
        if id in now and BEST_TO_WORST.index(now[id]) > BEST_TO_WORST.index(was):
            worse[id] = {"was": was, "is": now[id]}
        elif id not in now and was == "pass" and not id.startswith(OPTIONAL):
            worse[id] = {"was": was, "is": "not checked"}
    return _regressions(worse, "no verdict is worse than in the baseline", "verdicts regressed")


def _values(report: Document) -> dict[str, np.ndarray]:
    values = {"v(0, 0, 0)": report.get("value_at_origin"), "v at t = 0": report.get("value")}
    if study := data_of(report).get("refinement.order"):
        values["the refined quantity"] = study.get("values")
    return {name: np.array(v, dtype=float) for name, v in values.items() if v is not None}


def _has_other_grids(new: Document, old: Document) -> bool:
    """Whether the baseline was made on other nodes and with uniform steps, as an equation's report
    without the check "engines.solve" was."""
    now, before = ({check["id"] for check in report["checks"]} for report in (new, old))
    return "engines.solve" in now - before


def _limit_holds(new: Document, old: Document) -> Check:
    """Check that the two reports' limits agree within the sum of their estimated errors."""
    studies: list[Any] = [data_of(report).get("refinement.order", {}) for report in (new, old)]
    if any(study.get("error_estimate") is None for study in studies):
        return Check("inconclusive", "the baseline has other grids, and one report has no limit")
    current, was = (
        study["values"][-1] if study["limit"] is None else study["limit"] for study in studies
    )
    allowed = sum(study["error_estimate"] for study in studies) + old["relative_tolerance"] * abs(
        was
    )
    return judge(
        abs(current - was) <= allowed,
        f"the baseline has other grids; the limit is unchanged within {allowed:.2g}",
        f"the limit changed from {was:.8g} to {current:.8g}",
        allowed - abs(current - was),
        {"what": "the limit", "was": was, "is": current},
    )


def _values_hold(new: Document, old: Document) -> Check:
    if _has_other_grids(new, old):
        return _limit_holds(new, old)
    now, before = _values(new), _values(old)
    shared = [name for name in before if name in now and now[name].shape == before[name].shape]
    if not shared:
        return Check("inconclusive", "the two reports have no value on the same grid")
    for name in shared:
        gap = np.abs(now[name] - before[name])
        # Either run may be off by its own tolerance, which scales with the size of the result.
        size = max(np.abs(now[name]).max(), np.abs(now.get("v at t = 0", 0)).max())
        tolerance = 2 * new["relative_tolerance"] * size
        if not gap.max() <= tolerance:
            at = np.unravel_index(np.argmax(gap), gap.shape)
            was, current = before[name][at], now[name][at]
            witness = {"what": name, "index": at or None, "was": was, "is": current}
            summary = f"{name} changed from {was:.12g} to {current:.12g}"
            return Check("fail", summary, tolerance - gap.max(), witness, "exhaustive")
    summary = f"unchanged within the solver's tolerance: {', '.join(shared)}"
    return Check("pass", summary, evidence="exhaustive")


def _orders(report: Document) -> dict[str, float | None]:
    """The observed order of each check; ∞ if its error is at round-off level."""
    orders = {}
    for check in report["checks"]:
        data = check.get("data", {})
        if "order" in data:
            is_exact = check["status"] == "pass" and data["order"] is None
            orders[check["id"]] = np.inf if is_exact else data["order"] and float(data["order"])
    return orders


def _orders_hold(new: Document, old: Document) -> Check:
    now = _orders(new)
    shared = {id: was for id, was in _orders(old).items() if was is not None and id in now}
    if _has_other_grids(new, old):  # orders of coarse grids say little about other such grids
        shared = {}

    def shown(order: float | None) -> float | str:
        return "none" if order is None else "exact" if order == np.inf else round(order, 3)

    lower = {
        id: {"was": shown(was), "is": shown(now[id])}
        for id, was in shared.items()
        if (now[id] or 0) < was - BAND
    }
    passed = f"none of {len(shared)} observed orders fell by more than {BAND:g}"
    return _regressions(lower, passed, "orders fell")
