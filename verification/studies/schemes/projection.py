"""What a run would take that is too long to make. No verdict depends on these seconds."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import islice, pairwise
from statistics import median
from typing import cast

from scheme.errors import SolverError
from verification.payloads import EqualError, ProjectedRun, TimedRun
from verification.studies.equal_error import Contender
from verification.studies.schemes.family import SchemeRung, now

# A run is sampled by so many of its first steps. One of up to ten times as many is just made.
SAMPLED = 30


def projected_seconds(rung: SchemeRung) -> float:
    """0 for a run of few steps, and for one that fails, whose solve will say why."""
    mesh = rung.family.grids.ladder[rung.level]
    if mesh.steps > 10 * SAMPLED:
        with suppress(SolverError):
            times = [now() for _ in islice(mesh.march(mesh.terminal), SAMPLED)]
            return mesh.steps * median(after - before for before, after in pairwise(times))
    return 0.0


def projected_run(rung: SchemeRung) -> ProjectedRun:
    run = {"method": rung.method, **rung.size, "level": rung.level}
    return cast(ProjectedRun, run | {"seconds": projected_seconds(rung)})


def at_best(
    row: EqualError,
    norm: int,
    implicit: Sequence[Contender],
    explicit: Mapping[int, TimedRun | ProjectedRun],
) -> ProjectedRun | None:
    """The first level on which the explicit scheme could meet the error, if δt cost it none.

    Both schemes have the same differences in space, so the implicit one shows their error.
    """
    for level, contender in enumerate(implicit):
        if contender.space_error[norm] <= row["error"] and (run := explicit.get(level)):
            size = {key: run[key] for key in ("method", "nodes", "steps", "seconds")}
            return cast(ProjectedRun, size | {"level": level})
    return None
