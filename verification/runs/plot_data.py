"""The solution of an equation, as reports and figures take it."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, cast
from weakref import WeakKeyDictionary

import numpy as np

from scheme.actions import Floats, Indices
from scheme.errors import SolverError
from verification.equation.posed import Posed
from verification.payloads import Nodes, Views
from verification.results import Json
from verification.runs.ranges import ranges_of_interest
from verification.solution.frames import Frame, frame, frames
from verification.solution.law import NoLaw, laws, mass_of
from verification.solution.regions import Regions
from verification.solution.run import Run
from verification.solver.found import Found
from verification.solver.levels import Window
from verification.solver.preflight import cuts_reached

# Limits for a report. Solution files and ``plot`` have every node.
MOST_NODES, MOST_ALONG_AN_AXIS = 20_000, 401
MOST_TIMES = 96  # in a figure over time
STRIP = 1 / 40  # the width in which a date's choice is drawn, as a fraction of the horizon

_RANGES = WeakKeyDictionary[Found, Window]()  # all figures of a result share them


def plot_data(result: Found, is_thinned: bool = False) -> Nodes:
    """The values, controls and regions at t = 0, as plot data."""
    now = Frame(0.0, result.values, result.controls, {})
    with suppress(SolverError):  # no grid was solved
        run = result._readable.grid_runs[-1].run
        # A file of another release may have other nodes.
        if all(map(np.array_equal, run.grid.by_name.values(), result.grid.values())):
            now = frame(run, len(run.history) - 1, True)
    return _policy(result, result.grid, result.at, now, is_thinned)


def _policy(
    result: Found, lines: Mapping[str, Floats], at: Mapping[str, float], of: Frame, is_thinned: bool
) -> Nodes:
    tables = of.values, *of.controls.values(), *of.regions.values()
    grid, (values, *rest) = _nodes(result, lines, at, tables, is_thinned)
    decisions = result._equation._levels.decisions if of.regions else []
    regions = zip(decisions, rest[len(of.controls) :], strict=True)
    more = {
        "unknown": str(result._posed.reader.unknown),
        "values": values,
        "control_names": list(of.controls),
        "controls": rest[: len(of.controls)],
        "options": result.options,
        "regions": {each.name: {"options": each.options, "taken": a} for each, a in regions},
    }
    return cast(Nodes, grid | more)


def _drawn(result: Found) -> Run:
    """The finest run that is quick to solve again."""
    grid_runs = result._readable.grid_runs
    return [
        grid_runs[0],
        *(grid_run for grid_run in grid_runs if grid_run.size["nodes"] <= MOST_NODES),
    ][-1].run


def main_axis(posed: Posed) -> int:
    """The index of the first continuous axis, or else of the longest."""
    sizes = [len(axis.states) if axis.states else math.inf for axis in posed.axes]
    return sizes.index(max(sizes))


def over_time(result: Found, along: int | None = None) -> Views:
    """The policy over time along one axis, with the others fixed at the nodes nearest the point."""
    if not result._posed.horizon:
        return {}
    run, k = _drawn(result), main_axis(result._posed) if along is None else along
    lines, time = run.grid.by_name, str(result._posed.reader.time)
    name = list(lines)[k]
    nearest = {n: int(np.abs(x - result.at[n]).argmin()) for n, x in lines.items() if n != name}
    cut = tuple(nearest.get(each, slice(None)) for each in lines)
    steps = [
        Frame(t, v[cut], *({n: a[cut] for n, a in each.items()} for each in (controls, regions)))
        for t, v, controls, regions in frames(run, MOST_TIMES, True)
    ][:0:-1]
    times, values, *choices = zip(*steps, strict=True)
    stacked = ({n: np.array([step[n] for step in each]) for n in each[0]} for each in choices)
    plane, at = {time: np.array(times), name: lines[name]}, {time: 0.0, name: result.at[name]}
    policy = _policy(result, plane, at, Frame(0.0, np.array(values), *stacked), True)
    policy["time"], policy["fixed"] = time, {n: float(lines[n][j]) for n, j in nearest.items()}
    if not (dates := _on_dates(result, run, name, cut)):
        return {"over_time": policy}
    dates["time"], dates["fixed"] = time, policy["fixed"]
    return {"over_time": policy, "on_dates": dates}


def _on_dates(result: Found, run: Run, name: str, cut: tuple[Any, ...]) -> Nodes | None:
    """The regions of the dates' discrete choices, each as a strip at its time."""
    posed, line = result._posed, run.grid.by_name[name]
    dates = np.array(sorted(t for t, _ in posed.dates))
    width = min(STRIP * posed.horizon, np.diff(dates, prepend=0).min(initial=np.inf) / 3)
    # A cell reaches half way to the next node, so blank nodes on both sides bound a strip.
    beside = np.clip([*(dates - width), *(dates + width)], 0, posed.horizon)
    times = np.unique([0, *dates, *beside, posed.horizon])
    tables: dict[tuple[str, tuple[str, ...]], Floats] = {}
    for t in dates:
        if not (date := run.at_the_date(t)) or not date.decisions:
            continue
        regions = Regions(date, date.step(0))
        for each in date.decisions:
            taken = date.grid.table(regions.strict(each).astype(float))[cut]
            blank = np.full((times.size, line.size), np.nan)
            table = tables.setdefault((each.name, each.options), blank)
            table[times == t] = np.where(taken < 0, np.nan, taken)
    if not tables:
        return None
    time = str(posed.reader.time)
    plane, at = {time: times, name: line}, {time: 0.0, name: result.at[name]}
    grid, kept = _nodes(result, plane, at, list(tables.values()), True)
    # Each date names its own choices, so two with other options may have one name.
    options = {f"choice {k + 1} of the dates": each for k, (_, each) in enumerate(tables)}
    more = {"control_names": list(options), "controls": kept, "options": options}
    return cast(Nodes, grid | more)


def density(result: Found) -> Views:
    """The state's density per unit of each continuous coordinate: with a horizon, the marginal of
    one coordinate over time; otherwise the stationary density, if there is one."""
    run, posed, k = _drawn(result), result._posed, main_axis(result._posed)
    lines = run.grid.by_name
    cells = [
        np.ones(x.size) if axis.states else np.mean(axis.cells_beside(x), axis=0)
        for axis, x in zip(posed.axes, lines.values(), strict=True)
    ]
    times = np.linspace(0, posed.horizon, MOST_TIMES // 2 + 1)[1:] if posed.horizon else None
    try:
        if posed.all_nonlinear_terms:  # the linearised chain may give a risk-adjusted distribution
            return {}
        if times is None and cuts_reached(result._readable.grid_runs[-1], None, 1 / 100):
            return {}
        masses = [run.grid.table(mass_of(mixture)) for mixture in laws(run, times)]
    except NoLaw:
        return {}
    if times is None:
        nodes, [values] = _nodes(
            result, lines, result.at, [masses[0] / math.prod(np.ix_(*cells))], True
        )
        return {"density": cast(Nodes, nodes | {"values": values})}
    time, name = str(posed.reader.time), list(lines)[k]
    marginal = np.array([np.moveaxis(m, k, 0).reshape(cells[k].size, -1).sum(1) for m in masses])
    plane, at = {time: times, name: lines[name]}, {time: 0.0, name: result.at[name]}
    nodes, [values] = _nodes(result, plane, at, [marginal / cells[k]], True)
    return {"density": cast(Nodes, nodes | {"values": values, "time": time})}


def residual(result: Found) -> Nodes | None:
    """The weighted residual as a density: its integral over the domain is the error in space."""
    if not (result._solved and (grid_run := result._solved.checked)):
        return None
    grid = grid_run.solution.grid
    volume = math.prod(len(axis.states) if axis.states else axis.width for axis in grid.axes)
    table = grid.table(grid_run.corrected.by_node / (volume * grid.volumes))
    nodes, [values] = _nodes(result, grid.by_name, result.at, [table], True)
    return cast(Nodes, nodes | {"values": values})


def _shown(result: Found, name: str, line: Floats) -> Indices:
    if name not in result.grid or not result._posed.axes[k := list(result.grid).index(name)].core:
        return np.arange(line.size)
    try:
        if result not in _RANGES:
            _RANGES[result] = ranges_of_interest(result, _drawn(result))
    except SolverError:  # no grid was solved
        return np.arange(line.size)
    low, high = _RANGES[result][k]
    first, last = line.searchsorted(low, "right") - 1, line.searchsorted(high)
    return np.arange(line.size)[max(first, 0) : last + 1]


def _nodes(
    result: Found,
    lines: Mapping[str, Floats],
    at: Mapping[str, float],
    tables: Sequence[Floats],
    is_thinned: bool,
) -> tuple[Json, list[Floats]]:
    shown = [_shown(result, name, line) for name, line in lines.items()]
    counts = [each.size for each in shown]
    parts = zip(
        shown, lines.values(), _thinned(counts) if is_thinned else counts, at.values(), strict=True
    )
    kept = [some[_spread(line[some], count, x)] for some, line, count, x in parts]
    nodes = np.meshgrid(*(x[k] for x, k in zip(lines.values(), kept, strict=True)), indexing="ij")
    grid = {"axes": list(lines), "nodes": [x.ravel() for x in nodes], "at": list(at.values())}
    return grid, [table[np.ix_(*kept)].ravel() for table in tables]


def _thinned(shape: Sequence[int]) -> list[int]:
    """How many nodes to keep on each axis. The longest lose first, so regimes keep theirs."""
    for most in range(MOST_ALONG_AN_AXIS, 1, -1):
        if math.prod(counts := [min(size, most) for size in shape]) <= MOST_NODES:
            break
    return counts


def _spread(line: Floats, count: int, at: float) -> Indices:
    """About ``count`` evenly spread indices, including both ends and the node nearest to ``at``."""
    evenly = np.linspace(0, line.size - 1, count).round().astype(np.intp)
    return np.union1d(evenly, [np.argmin(np.abs(line - at))])
