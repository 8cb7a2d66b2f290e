"""What better controls would add to a residual, and what the place of a free boundary may cost.

A gain from another control is never negative, so nothing cancels, and a sample of nodes will do.
"""

import numpy as np
import sympy as sp

from scheme.actions import Floats, Indices
from scheme.equation.statement.breakpoints import breakpoints
from scheme.equation.statement.domain import Axis
from verification.equation.hamiltonian import Jet
from verification.refinement.alternatives import Alternative
from verification.refinement.residual import Residual, drawn

DRAWS = 128  # nodes sampled for each alternative
MOST_RIVALS = 8  # if there are more alternatives, a sample is tried
# A free boundary lies within half a cell of its node, which costs at most the jump in u_xx times
# h²/8. Twice that allows for the shift that the steps in time cause.
DISPLACED = 1 / 4
REACH = 2  # the half-width, in cells, of the cubic that interpolates at the point


def of_better_moves(residual: Residual) -> Floats:
    """Each node's contribution to the error from suboptimal controls, by an independent search."""
    step, shares = residual.step, np.zeros(residual.step.z.size)
    with np.errstate(all="ignore"):
        for row, region in residual.regions:
            nodes, visits = drawn(step.visits, region, DRAWS)
            if not nodes.size:
                continue
            jet = residual.at_the_nodes(nodes)
            if any(not choice.tangent for choice in row.choices):
                z = visits * step.z[nodes] / step.visits[nodes]
                shares[nodes] += z * _within(residual, row, nodes, jet)
            # A run passes a node of a diffusion many times, but gains from leaving it only once.
            once = visits / max(visits.sum(), 1.0) if row.order or row.node.evolves else visits
            shares[nodes] += once * _by_another(residual, row, nodes, jet)
    return shares


def _within(residual: Residual, row: Alternative, nodes: Indices, jet: Jet) -> Floats:
    """The gain from better controls within the same alternative, in the units of the row."""
    best, own = jet.residual(row.node), residual.under(row, jet, nodes)
    if len(senses := {choice.sense for choice in row.choices if not choice.tangent}) > 1:
        gains = np.nan_to_num(best - own)
    else:
        # Compare with the neighbours' moves too: a switch off by one node costs next to nothing,
        # but would distort a sample.
        sense, grid = senses.pop(), residual.grid
        beside = (residual.under(row, jet, others) for others in grid.points.neighbours(nodes))
        reached = np.fmax.reduce([sense * each for each in (own, *beside)])
        gains = sense * np.maximum(np.nan_to_num(sense * best - reached), 0)
    if not residual.posed.unbounded_controls:
        return np.asarray(gains)
    # The spline's wiggles can make a supremum infinite. So a gain counts up to the row's size.
    moves = {choice: residual.moves[choice][nodes] for choice in row.choices}
    size = np.nan_to_num(jet.evaluated(row.node, moves).size)
    return np.asarray(np.clip(gains, -size, size))


def _by_another(residual: Residual, row: Alternative, nodes: Indices, jet: Jet) -> Floats:
    """The change of v at each node alone, if it took the best other alternative."""
    best, random = np.zeros(nodes.size), np.random.default_rng(0)
    for k in random.permutation(len(row.rivals))[:MOST_RIVALS]:
        sense, rival = row.rivals[k]
        decided = jet.decided(rival)
        change = decided.value / residual.diagonal(decided, nodes)
        wins = (sense * change > np.abs(best)) & np.isfinite(change)
        best = np.where(wins, change, best)
    return best


def displacement(residual: Residual) -> list[Floats]:
    """For each axis, by how much u may be off at the nodes of a free boundary that crosses it.

    This error depends on where the boundary falls between two nodes, so no extrapolation shows it.
    """
    grid, step, shape = residual.grid, residual.step, residual.grid.points.shape
    labels, is_constraint = np.full(step.v.size, -1), np.zeros(step.v.size, dtype=bool)
    for number, (row, region) in enumerate(residual.regions):
        labels[region], is_constraint[region] = number, row.order < 2 and not row.node.evolves
    errors = [np.zeros(shape) for _ in grid.lines]
    for k, (axis, line) in enumerate(zip(grid.posed.axes, grid.lines, strict=True)):
        if axis.states or line.size < 5:
            continue
        v, label, counts, costs = (
            np.moveaxis(each.reshape(shape), k, -1)
            for each in (step.v, labels, is_constraint, errors[k])
        )
        cells = np.diff(line)
        bends = 2 * np.diff(np.diff(v) / cells) / (cells[1:] + cells[:-1])
        own, sides = label[..., 2:-2], (label[..., 1:-3], label[..., 3:-1])
        is_beside = np.any([(side != own) & (side >= 0) for side in sides], axis=0)
        jumps = np.abs(bends[..., 2:] - bends[..., :-2]) * np.maximum(cells[1:-2], cells[2:-1]) ** 2
        costs[..., 2:-2] = DISPLACED * jumps * is_beside * counts[..., 2:-2]
    return errors


def of_a_free_boundary(residual: Residual, is_first: bool) -> list[Floats]:
    """For each axis, a bound on the value's error from the boundary's nodes on each of its lines.

    ``is_first`` says that the step is the nearest to t = 0.
    """
    grid = residual.grid
    visits = residual.step.visits.reshape(grid.points.shape).copy()
    if is_first and not grid.posed.is_long_run:
        dimension = sum(not axis.states for axis in grid.posed.axes)
        near = np.ix_(*map(_near, grid.posed.axes, grid.lines, grid.posed.at))
        visits[near] = np.maximum(visits[near], 1 / (2 * REACH) ** max(dimension - 1, 0))
    return [
        np.moveaxis(costs * visits, k, -1).reshape(-1, costs.shape[k]).sum(axis=0)
        for k, costs in enumerate(displacement(residual))
    ]


def corners_of_a_date(residual: Residual) -> Floats:
    """By how much u may be off, on average over a cell, where a date leaves a corner between nodes.

    A corner with the jump J in its slope costs up to J h / 8 over one cell. Its fourth differences
    add up to at least 2 J h, and those of a smooth function are of order h⁴.
    """
    grid, step = residual.grid, residual.step
    errors = np.zeros(grid.points.shape)
    if step.after is None:
        return errors.ravel()
    change, data = step.v_next - step.after, sp.Tuple(*(d.stated for _, d in grid.posed.dates))
    for k, (axis, line) in enumerate(zip(grid.posed.axes, grid.lines, strict=True)):
        if not axis.states and line.size > 4:
            along = np.abs(np.diff(np.moveaxis(change.reshape(errors.shape), k, -1), 4))
            # A breakpoint of the data is a node on every level, so its error falls regularly.
            fixed = np.array(breakpoints(data, axis.symbol, axis.low, axis.high))[:, None]
            is_free = ~((line[:-4] <= fixed) & (fixed <= line[4:])).any(axis=0)
            np.moveaxis(errors, k, -1)[..., 2:-2] += along * is_free / 16
    return errors.ravel()


def _near(axis: Axis, line: Floats, x: float) -> Indices:
    after = int(line.searchsorted(x))
    return (
        np.array([after])
        if axis.states
        else np.arange(max(after - REACH, 0), min(after + REACH, line.size))
    )
