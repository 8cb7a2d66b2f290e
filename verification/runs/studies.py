"""Solving, refining and timing a user's scheme."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from scheme.errors import InputError
from verification.document import Document, Kind, document
from verification.results import Stages, silent
from verification.runs.solution import Frame, Frames, settings_of, solution_at
from verification.studies.refinement import Refined
from verification.studies.schemes import refinement
from verification.studies.schemes.family import Family, SchemeRun, require_within_reach
from verification.studies.schemes.timing import FULL, SHORT, compare
from verification.subject.description import Description
from verification.subject.mesh import Mesh, Snapshot

# The limit for a history: with an action and a few controls for each value, about 2 GB.
MOST_KEPT_VALUES = 50_000_000


def _reported(
    kind: Kind, family: Family, command: str, mesh: Mesh, last: Snapshot, **results: Any
) -> Document:
    scheme, quantity = family.scheme, family.subject.quantity
    results |= {"form": scheme.form, "quantity": quantity and quantity(mesh, last.value)}
    results |= solution_at(mesh, last)
    return document(kind, scheme.name, command, settings=settings_of(scheme, mesh), **results)


@np.errstate(all="ignore")  # an unstable scheme overflows, and its step then says so
def solve(
    scheme: Description, command: str, level: int, history: bool, stages: Stages = silent
) -> tuple[Document, Frames]:
    family = Family(scheme)
    require_within_reach(family.grids.ladder, level)
    mesh = replace(family.grids.ladder[level], progress=stages("steps"))
    if history and (mesh.steps + 1) * len(mesh.nodes) > MOST_KEPT_VALUES:
        raise InputError(
            f"a history of {mesh.steps + 1:,} times × {len(mesh.nodes):,} nodes is past the limit "
            f"of {MOST_KEPT_VALUES:,} values; leave out --history, or lower --level"
        )
    kept = [Frame(mesh.horizon, mesh.terminal, None)] if history and not mesh.stationary else []
    for last in mesh.march(mesh.terminal):
        if history or last.taken == mesh.steps:
            kept.append(Frame.of(last))
    results = {"level": level, "iterations": last.all_solves}
    report = _reported("solve", family, command, mesh, last, **results)
    return report, Frames(mesh, kept[::-1])


@np.errstate(all="ignore")
def refine(
    scheme: Description,
    command: str,
    levels: int,
    expected: float | None,
    band: float,
    stages: Stages = silent,
) -> tuple[Document, Frames]:
    family = Family(scheme, progress=stages("steps"))
    return _refined(command, refinement.refine(family, levels, expected, band))


@np.errstate(all="ignore")
def refine_to(
    scheme: Description, command: str, tolerance: float, most_work: float, stages: Stages = silent
) -> tuple[Document, Frames]:
    family = Family(scheme, progress=stages("steps"))
    return _refined(command, refinement.refine_to(family, tolerance, most_work))


def _refined(command: str, refined: Refined[SchemeRun]) -> tuple[Document, Frames]:
    finest, mesh = refined.finest, refined.finest.mesh
    results = {"level": finest.level, "iterations": finest.answer.iterations, **refined.results}
    report = _reported("refine", finest.family, command, mesh, mesh.final, **results)
    return report, Frames(mesh, [Frame.of(mesh.final)])


@np.errstate(all="ignore")
def timing(
    schemes: Mapping[str, Description], command: str, short: bool, stages: Stages = silent
) -> Document:
    timings, warnings = compare(schemes, SHORT if short else FULL, stages)
    first, *_ = schemes.values()
    title = " against ".join(scheme.name for scheme in schemes.values())
    settings = {"scheme": title, "horizon": first.horizon}
    return document("timing", title, command, settings=settings, timing=timings, warnings=warnings)
