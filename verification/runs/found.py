"""The solution of an equation, as reports and figures take it."""

import math
from typing import cast

import numpy as np

from scheme.actions import Floats, Indices
from verification.payloads import Nodes
from verification.solver.found import Found

# Of a report. Solution files and ``plot`` have every node.
MOST_NODES, MOST_ALONG_AN_AXIS = 20_000, 401


def picture(found: Found, is_thinned: bool = False) -> Nodes:
    lines, at = list(found.grid.values()), list(found.at.values())
    counts = _thinned(found.values.shape) if is_thinned else found.values.shape
    kept = [_spread(*each) for each in zip(lines, counts, at, strict=True)]
    nodes = np.meshgrid(*(line[k] for line, k in zip(lines, kept, strict=True)), indexing="ij")
    grid = {
        "axes": list(found.grid),
        "nodes": [x.ravel() for x in nodes],
        "at": at,
        "values": found.values[np.ix_(*kept)].ravel(),
        "control_names": list(found.controls),
        "controls": [table[np.ix_(*kept)].ravel() for table in found.controls.values()],
        "options": found.options,
    }
    return cast(Nodes, grid)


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
