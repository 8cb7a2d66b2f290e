"""The results of one run as one JSON document, from which every other format is rendered."""

import math
import os
import platform
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any, Literal, NotRequired, Required, TypedDict, cast

from verification import payloads
from verification.properties import NOT_CHECKED, properties
from verification.results import Check, Evidence, Json, Status, plain, worst_status

FORMAT_VERSION = 1
PACKAGES = ("hjbqvi-verify", "numpy", "scipy", "numba", "sympy", "matplotlib")

Kind = Literal[
    "verify", "solve", "enclose", "refine", "timing", "simulate", "audit", "defects", "sweep",
    "order", "matrix", "thresholds", "compare",
]  # fmt: skip
SubjectKind = Literal["market", "equation", "scheme", "step function", "table", "matrix"]


class StoredCheck(payloads.Problem):
    margin: float | None
    evidence: Evidence
    data: NotRequired[payloads.AnyData]


class Omission(TypedDict):
    id: str
    reason: str


class Machine(TypedDict):
    system: str
    processor: str
    cores: int | None


class Baseline(TypedDict):
    created: str
    changed_settings: Json


class Document(
    payloads.Solved, payloads.MatrixFacts, payloads.ThresholdTable, payloads.Views, total=False
):
    format_version: Required[int]
    kind: Required[Kind]
    title: Required[str]
    status: Required[Status | None]
    command: Required[str]
    settings: Required[Json | None]
    seed: Required[int | None]
    created: Required[str]
    versions: Required[dict[str, str]]
    machine: Required[Machine]
    checks: Required[list[StoredCheck]]
    not_checked: Required[list[Omission]]
    warnings: list[str]
    properties: dict[str, str]
    strict: bool
    engines: dict[str, str]  # by check, for the market model
    equation_lines: list[str]
    statement: list[payloads.Stated]  # of an ``Equation``
    baseline: Baseline
    domain: payloads.DomainEffect
    enclosure: payloads.Interval
    refinement: payloads.Refinement
    residual: payloads.Nodes  # of an equation's solution, weighted by its effect on the value
    timing: payloads.Timing
    claims: list[payloads.AuditEntry]
    defects: payloads.DefectTable
    cases: list[payloads.Case]
    resumed: int
    compared: payloads.Compared
    on_trust: list[str]
    widened_to: float  # the alpha_max that holds the thresholds
    results: list[payloads.TableResult]
    reading: str


def subject_of(report: Document) -> SubjectKind:
    """What the run was about. No report stores that, so it is worked out here, and only here."""
    kind, settings = report["kind"], report["settings"] or {}
    if kind in ("order", "matrix"):
        return "table" if kind == "order" else "matrix"
    if "scheme" not in settings:
        return "equation" if "equation" in settings else "market"
    return "step function" if kind == "verify" and "horizon" not in settings else "scheme"


def data_of(report: Document) -> payloads.DataById:
    """Each check's data, by id. A check is absent if it did not run, or could not finish."""
    return cast(payloads.DataById, {c["id"]: c["data"] for c in report["checks"] if c.get("data")})


def properties_of(report: Document) -> dict[str, str]:
    statuses = [(check["id"], check["status"]) for check in report["checks"]]
    omitted = [entry["id"] for entry in report["not_checked"]]
    return properties(statuses, omitted, report.get("strict", False))


def document(
    kind: Kind,
    title: str,
    command: str,
    *,
    checks: Iterable[Check] = (),
    not_checked: Mapping[str, str] | None = None,
    settings: Json | None = None,
    seed: int | None = None,
    **results: Any,
) -> Document:
    """A new report. Its ``status`` is null if the run has no checks, like a timing or an audit."""
    made = {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "title": title,
        "status": None,
        "command": command,
        "settings": settings and spelt_out(settings),
        "seed": seed,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": _versions(),
        "machine": _machine(),
        "checks": [],
        "not_checked": [{"id": id, "reason": why} for id, why in (not_checked or {}).items()],
        **results,
    }
    report = with_checks(plain(made), checks)
    return report | {"properties": properties_of(report)} if kind == "verify" else report


def spelt_out(settings: Json) -> Json:
    """The settings with an infinite horizon as "inf", since strict JSON has no infinity."""
    return settings | {"horizon": "inf"} if settings.get("horizon") == math.inf else settings


def strictly(report: Document) -> Document:
    """A verification in which what was left open counts as inconclusive."""
    open_ = [name for name, status in properties_of(report).items() if status == NOT_CHECKED]
    doubts = {"strict.properties": f"not checked: {', '.join(open_)}"} if open_ else {}
    domain = report.get("domain")
    if domain and domain["too_narrow"]:
        doubts["strict.domain"] = "the range of α is too narrow for the value to be the model's"
    elif domain and domain["at_most"] is None:
        doubts["strict.domain"] = "the effect of the range of α could not be measured"
    checks = [Check("inconclusive", summary, id=id) for id, summary in doubts.items()]
    report = with_checks(report | {"strict": True}, checks)
    return report | {"properties": properties_of(report)}


def with_checks(report: Document, more: Iterable[Check]) -> Document:
    added: list[StoredCheck] = [plain({"id": check.id} | vars(check)) for check in more]
    checks = report["checks"] + added
    status: Status | None = worst_status(check["status"] for check in checks) if checks else None
    return report | {"checks": checks, "status": status}


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def _machine() -> Machine:
    processor = platform.machine()
    with suppress(OSError, StopIteration), Path("/proc/cpuinfo").open() as lines:
        processor = next(s for s in lines if s.startswith("model name")).partition(":")[2].strip()
    system = f"{platform.system()} {platform.machine()}"
    return {"system": system, "processor": processor, "cores": os.cpu_count()}
