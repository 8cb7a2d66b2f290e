"""What a check returns."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, is_dataclass, replace
from typing import Any, Literal

import numpy as np

# For what is open-ended, such as witnesses and settings. ``payloads`` has the shapes of the rest.
Json = dict[str, Any]
Status = Literal["pass", "fail", "inconclusive"]
# What a result covers: all parameters and steps; everything on this grid; or the cases tried.
Evidence = Literal["symbolic", "exhaustive", "sampled"]
# Called with the work done and the total work.
Progress = Callable[[int, int], object]
# Called with the name of each stage of a long run.
Stages = Callable[[str], Progress | None]

BEST_TO_WORST: tuple[Status, ...] = ("pass", "inconclusive", "fail")
# The prefix of the id of a check that ran on the small models in which every term matters.
SMALL_MODEL = "all_terms."


@dataclass(frozen=True)
class Check:
    """The result of one check. ``margin`` is the least slack in the inequality that it tests;
    ``data`` feeds tables and figures."""

    status: Status
    summary: str
    margin: float | None = None
    witness: Json | None = None
    evidence: Evidence = "sampled"
    data: Json = field(default_factory=dict, repr=False)
    id: str = ""

    def __post_init__(self) -> None:
        if self.status == "fail" and not self.witness:
            raise ValueError(f"a failure needs a witness: {self.summary}")

    def prefaced(self, context: str) -> "Check":
        return replace(self, summary=f"{context}: {self.summary}")


def named(checks: Mapping[str, Check]) -> list[Check]:
    return [replace(check, id=id) for id, check in checks.items()]


def silent(stage: str) -> None:
    """The ``Stages`` of a run that nobody watches."""


class NotChecked(Exception):
    """A check does not apply to what was given. The message says what to supply."""


def judge(
    holds: bool | np.bool_,
    passed: str,
    failed: str,
    margin: Any,
    witness: Json,
    evidence: Evidence = "sampled",
    data: Mapping[str, Any] | None = None,
) -> Check:
    """A passing check if ``holds``, or else a failing one. Write ``holds`` so that NaN is false."""
    if holds:
        return Check("pass", passed, float(margin), None, evidence, dict(data or {}))
    return Check("fail", failed, float(margin), witness, evidence, dict(data or {}))


def worst_status(statuses: Iterable[Status]) -> Status:
    """The worst of the statuses, or "inconclusive" if there are none."""
    return max(statuses, key=BEST_TO_WORST.index, default="inconclusive")


def worst(checks: Iterable[Check]) -> Check:
    """The check with the worst status, and among those the least margin."""
    return max(checks, key=lambda check: (BEST_TO_WORST.index(check.status), -(check.margin or 0)))


def plain(value: Any) -> Any:
    """The same data in strict JSON's types, with null for NaN and infinity."""
    if is_dataclass(value) and not isinstance(value, type):
        return plain(asdict(value))
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None  # + 0.0 turns −0 into 0
    return value if value is None or isinstance(value, str | int) else str(value)
