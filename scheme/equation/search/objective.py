"""What a search is given, and how it evaluates and scans its objective."""

from typing import NamedTuple

import numpy as np

from scheme.compiler import inlined
from scheme.equation.codegen.graph import LANES
from scheme.equation.codegen.routines import Pointer, value_of

MOST_SCANNED = 64
# The cells of a block. The objective leaves there the absolute sum of its terms, which sets the
# tolerance, and a number that changes wherever it may have a corner.
BEST, SIZE, PIECE, IS_UNBOUNDED = range(RESULTS := 4)
CANDIDATES, VALUES = RESULTS, RESULTS + MOST_SCANNED  # of a scan
SCRATCH = 2 * MOST_SCANNED
# The arguments. The first is the address of the objective for several candidates at once, or 0.
IN_LANES, MODE, LOW, HIGH, CURRENT, CELLS, MORE = range(RESULTS + SCRATCH, RESULTS + SCRATCH + 7)
# A search keeps the control; keeps it if it is allowed; climbs to the nearest peak; or also scans
# the range for other peaks, again in this step or for the first time.
KEEP, IF_ALLOWED, NEARBY, AGAIN, THOROUGH = range(5)

# A search's tolerance, relative to the objective's terms: a few thousand rounding errors.
PRECISION = 1e-12


class Point(NamedTuple):
    a: float
    f: float  # −∞ where the control is not allowed
    tolerance: float
    piece: float


Objective = tuple[int, Pointer, Pointer]  # its address, the memory and its block


@inlined
def at(objective: Objective, a: float) -> Point:
    function, memory, block = objective
    f = value_of(function, memory, a)
    memory[0] += 1
    if abs(f) < np.inf:
        return Point(a, f, PRECISION * block[SIZE], block[PIECE])
    return Point(a, -np.inf, 0.0, np.nan)


@inlined
def scan(objective: Objective, count: int) -> None:
    """Fills in the values of so many candidates in the block."""
    _, memory, block = objective
    if not block[IN_LANES]:
        for k in range(count):
            block[VALUES + k] = at(objective, block[CANDIDATES + k]).f
        return
    for k in range(count, count + (-count) % LANES):
        block[CANDIDATES + k] = block[CANDIDATES]
    for k in range(0, count, LANES):
        value_of(int(block[IN_LANES]), memory, k)
        memory[0] += 2  # a vector call costs about two scalar ones
    for k in range(VALUES, VALUES + count):
        block[k] = block[k] if abs(block[k]) < np.inf else -np.inf


@inlined
def next_hopeful(block: Pointer, start: int, count: int, best: Point) -> int:
    """The scan's next local maximum that could beat ``best``, or ``count`` if there is none."""
    to_beat = best.f + best.tolerance
    for k in range(start, count):
        before, after = max(k - 1, 0), min(k + 1, count - 1)
        f, left, right = block[VALUES + k], block[VALUES + before], block[VALUES + after]
        # Allow a peak to rise as much again. At an endpoint, look two candidates inwards.
        lowest = min(
            block[VALUES + max(min(before, count - 3), 0)],
            block[VALUES + min(max(after, 2), count - 1)],
        )
        if (f >= left) & (f >= right) & (2 * f - lowest > to_beat):
            sides = (block[CANDIDATES + before] - best.a) * (block[CANDIDATES + after] - best.a)
            if f > to_beat or sides > 0:
                return k
    return count


@inlined
def better(one: Point, other: Point) -> Point:
    return other if other.f > one.f else one


@inlined
def is_searched(block: Pointer) -> bool:
    """Initialise results; say whether to search: not if the control is kept or has no range."""
    block[BEST], block[IS_UNBOUNDED] = block[CURRENT] if block[MODE] == KEEP else np.nan, 0.0
    return bool(block[MODE] != KEEP and block[LOW] <= block[HIGH])
