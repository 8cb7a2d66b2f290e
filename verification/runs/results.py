"""The runs that go beyond an equation's value: its history, its boundaries and its simulation."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import cast

from scheme.errors import InputError, SolverError
from verification.checks.converges.simulation import reward_matches
from verification.document import Document, document
from verification.equation.deciding import all_choices
from verification.equation.posed import Posed
from verification.paths.simulation import Simulated
from verification.payloads import SimulatedPaths, Views, grid_name
from verification.results import Check, Json, Stages, plain
from verification.runs.equations import Limits, solved
from verification.runs.plot_data import density, main_axis, over_time
from verification.solution.points import names_of, number_of, places_of
from verification.solver import policy
from verification.solver.equation import Equation
from verification.solver.found import Found
from verification.studies.distribution import distribution

DRAWN_PATHS = 4
MOST_LINES = 500  # the most lines along which free boundaries are sought


def _sample(posed: Posed, simulated: Simulated) -> Views:
    sample = {
        "curves": {name: each[:DRAWN_PATHS] for name, each in simulated.paths.items()},
        "axes": [axis.name for axis in posed.axes],
        "whole": [axis.name for axis in posed.axes if axis.states],
    }
    return {"sample": cast(SimulatedPaths, sample)}


def all_views(result: Found) -> Views:
    """All the views that this equation has: policy over time, density and sample paths."""
    views: Views = {}
    with suppress(SolverError):
        views |= over_time(result) | density(result)
        with suppress(InputError):  # the equation has no process to simulate
            views |= _sample(result._posed, result.simulate(DRAWN_PATHS))
    return views


def with_its_history(report: Document, result: Found) -> Document:
    with suppress(SolverError):  # no grid was solved
        return cast(Document, report | plain(over_time(result) | density(result)))
    return report


def _lines(posed: Posed, along: str, points: list[Json]) -> list[Json]:
    """The lines along which to seek free boundaries: through each point, for every state of the
    integer coordinates that it leaves open and, if it leaves the time open, at 0 and on each date
    that has a choice."""
    for point in points:
        if along in point:
            raise InputError(f"--at gives {along}, along which the boundaries are sought")
        places_of(posed, point)
    states: dict[str, Sequence[float]] = {
        a.name: a.states for a in posed.axes if a.states and a.name not in (along, *points[0])
    }
    dates = sorted(t for t, date in posed.dates if any(all_choices(date.root)))
    if dates and (time := names_of(posed)[-1]) not in (along, *points[0]):
        states = {time: [0.0, *dates], **states}
    if (count := len(points) * math.prod(map(len, states.values()))) > MOST_LINES:
        raise InputError(
            f"that is {count:,} lines along {along}; the limit is {MOST_LINES}. Choose some by --at"
        )
    every = product(points, product(*states.values()))
    return [point | dict(zip(states, state, strict=True)) for point, state in every]


def boundaries(
    equation: Equation,
    command: str,
    stages: Stages,
    along: str | None,
    points: list[Json],
    limits: Limits,
) -> Document:
    posed = equation._posed
    k = main_axis(posed) if along is None else number_of(posed, along)
    lines = _lines(posed, name := names_of(posed)[k], points)
    rows: list[Json] = []

    def sought(result: Found) -> list[object]:
        pairs = [(point, each) for point in lines for each in result.boundaries(name, **point)]
        rows[:] = [{"point": point, **vars(each)} for point, each in pairs]
        return [each for _, each in pairs]

    result, refined, results = solved(equation, stages, limits, sought)
    with suppress(SolverError):  # no grid was solved
        sought(result)
        results |= over_time(result, k if k < len(posed.axes) else None)
    error = max((row["error"] for row in rows), default=0.0)
    summary = (
        f"the free boundaries have an estimated error of {error:.2g}"
        if rows
        else "there is no free boundary"
    )
    summary += f" on {grid_name(refined.finest.size)}"
    summary += (
        f", stopped by {result.reason}"
        if result.reason
        else f", within the tolerance {result.tol:g}" * bool(rows)
    )
    check = Check("pass" if result.reached else "inconclusive", summary, result.tol - error)
    results |= {"along": name, "boundaries": rows, "error": error, "reached": result.reached}
    checks = [replace(check, id="thresholds.accuracy")]
    return document("thresholds", command=command, checks=checks, **results)


def simulated(
    equation: Equation, command: str, stages: Stages, paths: int, seed: int, limits: Limits
) -> Document:
    result, _, results = solved(equation, stages, limits)
    earned = policy.simulate(result._readable.grid_runs[-1], paths, seed, stages("paths"))
    mean = {"mean": earned.value, "standard_error": earned.error}
    results |= {
        **mean,
        "value": result.value,
        "error": result.error,
        **_sample(result._posed, earned),
    }
    results["rewards"] = {
        **mean,
        "paths": paths,
        "bias": earned.bias,
        **distribution(earned.rewards),
    }
    check = replace(reward_matches(earned, result.value, result.error), id="reference.simulation")
    return document("simulate", command=command, checks=[check], seed=seed, **results)
