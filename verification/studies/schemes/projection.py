"""What a run would take that is too long to make. No verdict depends on these seconds."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice, pairwise
from typing import cast

from scheme.errors import SolverError
from verification.payloads import ProjectedRun, Timing
from verification.results import Json, Progress
from verification.studies.equal_error import Contender
from verification.studies.schemes.family import SchemeRun, now

# The number of first steps that are timed. A run of up to ten times as many is made in full.
SAMPLED = 30


def _seconds(grid_run: SchemeRun) -> float:
    """A run's projected time, from its quickest sampled step, since the first ones iterate more.

    It is 0 for a run of few steps, and for one that fails, whose solve will say why.
    """
    mesh = grid_run.family.grids.ladder[grid_run.level]
    if mesh.steps > 10 * SAMPLED:
        with suppress(SolverError):
            times = [now() for _ in islice(mesh.march(mesh.terminal), SAMPLED)]
            return mesh.steps * min(after - before for before, after in pairwise(times))
    return 0.0


def projected_run(grid_run: SchemeRun) -> ProjectedRun:
    run = {"method": grid_run.method, **grid_run.size, "level": grid_run.level}
    return cast(ProjectedRun, run | {"seconds": _seconds(grid_run)})


def solve_as_one(grid_runs: Sequence[SchemeRun], progress: Progress | None) -> None:
    """Solve the runs with one progress count, so that a long wait is visible from its start."""
    total, before = sum(grid_run.size["steps"] for grid_run in grid_runs), 0
    for grid_run in sorted(
        grid_runs, key=lambda grid_run: (grid_run.level, -grid_run.size["steps"])
    ):
        grid_run.family.progress = progress and partial(_shifted, progress, before, total)
        before += grid_run.mesh.steps
        grid_run.family.progress = progress


def _shifted(progress: Progress, before: int, total: int, done: int, _: int) -> None:
    progress(min(before + done, total), total)


def complete(timing: Timing, norms: Sequence[str], implicit: Iterable[Contender]) -> None:
    """Where only the implicit scheme met a target error, add the first level on which the explicit
    one does, or would without its time error. Both have the implicit one's error in space."""
    made = {run["level"]: run for run in timing["equal_grid"] if run["method"] == "explicit"}
    left_out = {run["level"]: run for run in timing["projected"] if run["method"] == "explicit"}
    in_space = [contender.space_error for contender in implicit]
    for row in timing["equal_error"]:
        if row.get("explicit") or not (rival := row.get("implicit")):
            continue
        norm = norms.index(row["norm"])
        for level in (k for k, errors in enumerate(in_space) if errors[norm] <= row["error"]):
            if level in left_out:
                row["projected"] = left_out[level]
                break
            if (run := made.get(level)) and cast(Json, run)[f"{row['norm']}_error"] <= row["error"]:
                row["explicit"], row["ratio"] = run, run["seconds"] / rival["seconds"]
                break
