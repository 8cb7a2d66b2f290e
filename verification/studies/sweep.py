"""Solving and verifying many parameter sets. Each finished case is a file, so a sweep resumes."""

import json
import logging
import traceback
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, as_completed
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple, cast

from scheme import InputError, SolverError
from scheme.files import write_text
from verification.document import Document, document, spelt_out
from verification.payloads import Case, CaseResult, Problem
from verification.results import Check, Json, Progress, plain, worst_status
from verification.shapes import misfit

FORMAT_VERSION = 1
FUNCTIONS = "functions"  # the setting with a digest of an equation's implemented functions

Executors = Callable[[], AbstractContextManager[Executor]]


class CaseCrashed(Exception):
    """An error in our own code, as distinct from whatever a cluster raises."""


class Work(NamedTuple):
    """What a sweep computes. ``run`` is sent to the workers, and depends on its arguments alone."""

    run: Callable[[Json, Json, int], CaseResult]  # (settings, changes, seed)
    settings: Json
    values: tuple[str, ...]  # the keys of what a case computes; null where it did not get so far
    is_checked: bool = True

    @property
    def recorded(self) -> Json:
        """The settings as stored, marked so that a sweep with checks never resumes one without."""
        return spelt_out(self.settings) | ({} if self.is_checked else {"checks": False})


def _on_worker(work: Work, changes: Json, seed: int) -> CaseResult:
    try:
        return work.run(work.settings, changes, seed)
    except InputError as error:
        return _unfinished(str(error))
    except (MemoryError, OSError, SolverError):
        raise
    except Exception:
        raise CaseCrashed(f"in the case {changes}:\n{traceback.format_exc()}") from None


def judged(checks: list[Check] | None, **values: Any) -> CaseResult:
    """A case's result, with no status if unchecked. It has no timing, so workers agree."""
    status = None if checks is None else worst_status(check.status for check in checks)
    checks = checks or []
    result = {
        "status": status,
        **values,
        "margins": {check.id: check.margin for check in checks},
        "problems": [
            {"id": c.id, "status": c.status, "summary": c.summary, "witness": c.witness}
            for c in checks
            if c.status != "pass"
        ],
    }
    return cast(CaseResult, result)


def _unfinished(reason: str) -> CaseResult:
    problem = Problem(id="run", status="inconclusive", summary=reason, witness=None)
    return {"status": "inconclusive", "margins": {}, "problems": [problem]}


class Store:
    """A folder with the sweep's definition, and a file for each finished case."""

    def __init__(self, folder: Path, definition: Json) -> None:
        self.cases, path = folder / "cases", folder / "sweep.json"
        definition = {"format_version": FORMAT_VERSION, **plain(definition)}
        if not path.exists() and not self.cases.exists():
            write_text(path, json.dumps(definition))
        stored = _read(path)
        if stored is None or not isinstance(stored.get("settings"), dict):
            raise InputError(
                f"{path} is missing or damaged, so the cases there cannot be trusted; choose "
                "another --out"
            )
        if stored != definition and stored == _without_functions(definition):
            self._set_aside()
            write_text(path, json.dumps(definition))
        elif stored != definition:
            was = stored["settings"]
            now = definition["settings"]
            different = [name for name in now | was if was.get(name) != now.get(name)]
            different += [
                k for k in definition if k != "settings" and stored.get(k) != definition[k]
            ]
            raise InputError(
                f"{folder} holds a sweep with different {', '.join(different)}; "
                "repeat its command to resume it, or choose another --out"
            )

    def _set_aside(self) -> None:
        """Move aside cases stored without a digest of the functions: they may be for other data."""
        if self.cases.exists():
            names = (self.cases.with_name(f"cases-earlier-{k}") for k in count(1))
            kept = self.cases.rename(next(name for name in names if not name.exists()))
            logging.getLogger(__name__).warning(
                "the stored cases do not record the data of the equation's implemented functions, "
                "so they run again; the earlier results are in %s",
                kept,
            )

    def get(self, index: int) -> CaseResult | None:
        """The stored result of a case, or None if it has yet to run or its file is damaged."""
        result = (_read(self.cases / f"{index:06}.json") or {}).get("result")
        return None if misfit(result, CaseResult, {CaseResult: _is_explained}, "") else result

    def put(self, index: int, result: CaseResult) -> None:
        stored = {"format_version": FORMAT_VERSION, "result": plain(result)}
        write_text(self.cases / f"{index:06}.json", json.dumps(stored))


def _without_functions(definition: Json) -> Json:
    settings = {name: x for name, x in definition["settings"].items() if name != FUNCTIONS}
    return definition | {"settings": settings}


def _is_explained(result: CaseResult) -> bool:
    if result["status"] in ("pass", None):
        return bool(result.keys() & {"value_at_origin", "profit_rate", "value"})
    return result["status"] in (problem["status"] for problem in result["problems"])


def _read(path: Path) -> Json | None:
    with suppress(OSError, ValueError):
        stored = json.loads(path.read_text("utf-8"))
        return stored if isinstance(stored, dict) else None
    return None


def sweep(
    work: Work,
    cases: list[Json],
    seed: int,
    folder: Path,
    executors: Executors,
    progress: Progress | None = None,
) -> tuple[list[Case], int]:
    """The table, and how many of its cases were already finished."""
    named = [spelt_out(case) for case in cases]
    store = Store(folder, {"settings": work.recorded, "cases": named, "seed": seed})
    results = {index: stored for index in range(len(cases)) if (stored := store.get(index))}
    resumed = len(results)

    def work_on(indices: list[int]) -> bool:
        """Run these cases. Return False if a worker died, which loses all local work in flight."""
        with executors() as executor:
            try:
                futures = {executor.submit(_on_worker, work, cases[i], seed): i for i in indices}
                for future in as_completed(futures):
                    index = futures[future]
                    error = future.exception()
                    if isinstance(error, BrokenExecutor | CancelledError | CaseCrashed):
                        raise error
                    if error:  # the worker's own error; not stored, so the next run tries again
                        results[index] = _unfinished(f"{type(error).__name__}: {error}")
                    else:
                        store.put(index, future.result())
                        results[index] = plain(future.result())
                    if progress:
                        progress(len(results), len(cases))
            except BrokenExecutor:
                return False
        return True

    def waiting() -> list[int]:
        return [index for index in range(len(cases)) if index not in results]

    while waiting() and not work_on(waiting()):
        # The case that killed the worker is among the first left. Run alone, it can harm no other.
        for alone in waiting()[:1]:
            if not work_on([alone]):
                results[alone] = _unfinished("the worker died, perhaps for lack of memory")
    blank = dict.fromkeys(("status", *work.values))
    rows = [{"case": i, "parameters": case, **blank, **results[i]} for i, case in enumerate(named)]
    return cast(list[Case], rows), resumed


def reported(
    work: Work,
    command: str,
    cases: list[Json],
    seed: int,
    folder: Path,
    executors: Executors,
    progress: Progress | None = None,
) -> Document:
    rows, resumed = sweep(work, cases, seed, folder, executors, progress)
    title = f"{len(rows):,} cases"
    return document(
        "sweep",
        f"{name}, {title}" if (name := work.settings.get("equation")) else title,
        command,
        checks=[replace(check, id="sweep.cases")] if (check := verdict(rows)) else [],
        not_checked={} if work.is_checked else {"sweep.checks": "a run without --no-checks"},
        settings=work.recorded,
        seed=seed,
        cases=rows,
        resumed=resumed,
    )


def verdict(rows: list[Case]) -> Check | None:
    """The sweep's overall check, or None if every case was solved and none was checked."""
    if not (statuses := [row["status"] for row in rows if row["status"]]):
        return None
    status = worst_status(statuses)
    cases = [row for row in rows if row["status"] == status]
    if status == "pass":
        return Check("pass", f"every check passes in all {len(rows):,} cases")
    first = cases[0]
    problem = next(problem for problem in first["problems"] if problem["status"] == status)
    what = "fail" if status == "fail" else "are inconclusive"
    summary = f"{len(cases):,} of {len(rows):,} cases {what}; in the first, {problem['summary']}"
    witness = {"case": first["case"], **first["parameters"], "check": problem["id"]}
    return Check(status, summary, None, witness | (problem["witness"] or {}))
