"""The solution of an equation, as reports and figures take it."""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from scheme.actions import Floats, Indices
from verification.payloads import Nodes
from verification.results import Json
from verification.solver.found import Found

# Of a report. Solution files and ``plot`` have every node.
MOST_NODES, MOST_ALONG_AN_AXIS = 20_000, 401


def picture(found: Found, is_thinned: bool = False) -> Nodes:
    tables = found.values, *found.controls.values()
    grid, (values, *controls) = _nodes(found, list(found.grid.values()), tables, is_thinned)
    more = {"control_names": list(found.controls), "controls": controls, "options": found.options}
    return cast(Nodes, grid | {"values": values} | more)


def residual(found: Found) -> Nodes | None:
    """The weighted residual as a density: its integral over the domain is the error in space."""
    if not (rung := found._solved.checked):
        return None
    grid = rung.solution.grid
    volume = math.prod(len(axis.states) if axis.states else axis.width for axis in grid.axes)
    density = grid.table(rung.corrected.by_node / (volume * grid.volumes))
    lines = [line[inside] for line, inside in zip(grid.lines, grid.inside, strict=True)]
    nodes, [values] = _nodes(found, lines, [density], True)
    return cast(Nodes, nodes | {"values": values})


def _nodes(
    found: Found, lines: list[Floats], tables: Sequence[Floats], is_thinned: bool
) -> tuple[Json, list[Floats]]:
    at, shape = list(found.at.values()), tables[0].shape
    counts = _thinned(shape) if is_thinned else shape
    kept = [_spread(*each) for each in zip(lines, counts, at, strict=True)]
    nodes = np.meshgrid(*(line[k] for line, k in zip(lines, kept, strict=True)), indexing="ij")
    grid = {"axes": list(found.grid), "nodes": [x.ravel() for x in nodes], "at": at}
    return grid, [table[np.ix_(*kept)].ravel() for table in tables]


def _thinned(shape: tuple[int, ...]) -> list[int]:
    """The longest axes lose nodes first, so regimes and inventories keep theirs."""
    for most in range(MOST_ALONG_AN_AXIS, 1, -1):
        if math.prod(counts := [min(size, most) for size in shape]) <= MOST_NODES:
            break
    return counts


def _spread(line: Floats, count: int, at: float) -> Indices:
    """With both ends, and the node that is nearest to the point."""
    evenly = np.linspace(0, line.size - 1, count).round().astype(np.intp)
    return np.union1d(evenly, [np.argmin(np.abs(line - at))])
