"""The search for an impulse that is piecewise affine in its control a.

The candidates are the two ends, and each a at which some α + β a is on a line's node: where a
coordinate lands on the grid, or the cost has a corner. With one coordinate the best is among them.
With two, the best between them is better only by the error of interpolation.
"""

import numpy as np

from scheme.compiler import in_place, inlined
from scheme.equation.codegen.graph import LANES
from scheme.equation.codegen.routines import Pointer, routine
from scheme.equation.grid import FIRST_NODE, cell_of, cells_of
from scheme.equation.search.objective import (
    AGAIN,
    BEST,
    CANDIDATES,
    CELLS,
    CURRENT,
    HIGH,
    LOW,
    MODE,
    MORE,
    RESULTS,
    SCRATCH,
    THOROUGH,
    VALUES,
    Objective,
    Point,
    at,
    better,
    is_searched,
    next_hopeful,
    scan,
)

LINES = MORE  # more arguments: how many lines, and for each its place in the memory, α and β
Ends = tuple[int, int]  # the first and the last node of a line that the control's range reaches


@inlined
def _crossing(objective: Objective, cell: int, node: int) -> float:
    """The control that lands on this node of the line whose arguments start at ``cell``."""
    _, memory, block = objective
    a = (memory[int(block[cell]) + FIRST_NODE + node] - block[cell + 1]) / block[cell + 2]
    return float(min(max(a, block[LOW]), block[HIGH]))


@in_place
def _walked(
    objective: Objective, cell: int, node: int, best: Point, stride: int, ends: Ends
) -> Point:
    """Climb to the nearest local maximum among the crossings, doubling the stride while f rises."""
    side, gains, is_last_side = 1, 0, False
    while stride:
        there = node + side * stride
        tried = (
            at(objective, _crossing(objective, cell, there))
            if ends[0] <= there <= ends[1]
            else best
        )
        if tried.f > best.f:
            best, node, gains, is_last_side = tried, there, gains + 1, True
            if gains > 1:
                stride, is_last_side = 2 * stride, False
        elif is_last_side:
            stride, gains, is_last_side = stride // 2, 0, False
        else:
            side, gains, is_last_side = -side, 0, True
    return best


@in_place
def _scanned(
    objective: Objective, cell: int, best: Point, start: int, stop: int, stride: int, ends: Ends
) -> Point:
    """Scan the crossings from ``start`` to ``stop``, and climb from each promising one."""
    block, count = objective[2], 2 + (stop - start - 1) // stride
    for k in range(count):
        block[CANDIDATES + k] = _crossing(objective, cell, min(start + k * stride, stop))
    scan(objective, count)
    k = next_hopeful(block, 0, count, best)
    while k < count:
        node = min(start + k * stride, stop)
        here = Point(block[CANDIDATES + k], block[VALUES + k], 0.0, 0.0)
        if stride > 1 or ends[0] < node == start or ends[1] > node == stop:
            here = _walked(objective, cell, node, here, max(stride // 2, 1), ends)
        best = better(best, here)
        k = next_hopeful(block, k + 1, count, best)
    return best


@in_place
def _along_a_line(objective: Objective, cell: int, best: Point, mode: float) -> Point:
    _, memory, block = objective
    line, alpha, beta = int(block[cell]), block[cell + 1], block[cell + 2]
    reach = alpha + beta * block[LOW], alpha + beta * block[HIGH]
    first = cell_of(memory, line, min(reach))
    last = min(cell_of(memory, line, max(reach)) + 1, cells_of(memory, line))
    stride = 1 + (last - first - 1) // int(block[CELLS])
    if stride > 1 or mode < AGAIN:
        node = cell_of(memory, line, alpha + beta * best.a)
        start, stop = max(node - LANES // 2 + 1, first), min(node + LANES // 2, last)
        best = _scanned(objective, cell, best, start, stop, 1, (first, last))
    if mode >= AGAIN:
        best = _scanned(objective, cell, best, first, last, stride, (first, last))
    return best


@routine(RESULTS, SCRATCH)
def OVER_THE_CROSSINGS(block: Pointer, memory: Pointer, function: int) -> None:
    if not is_searched(block):
        return
    low, high, objective = block[LOW], block[HIGH], (function, memory, block)
    is_new = np.isnan(block[CURRENT])
    best = at(objective, low if is_new else min(max(block[CURRENT], low), high))
    mode, count = THOROUGH if is_new or best.f == -np.inf else block[MODE], 2
    lines = range(LINES + 1, LINES + 1 + 3 * int(block[LINES]), 3)
    for cell in lines:
        if block[cell + 2] != 0 and cells_of(memory, int(block[cell])):
            best = _along_a_line(objective, cell, best, mode)
    if mode >= AGAIN:
        block[CANDIDATES], block[CANDIDATES + 1] = low, high
        for cell in lines:
            if block[cell + 2] != 0 and not cells_of(memory, int(block[cell])):  # a corner
                block[CANDIDATES + count], count = _crossing(objective, cell, 0), count + 1
        scan(objective, count)
        for k in range(count):
            best = better(best, Point(block[CANDIDATES + k], block[VALUES + k], 0.0, 0.0))
    if best.f > -np.inf:
        block[BEST] = best.a
