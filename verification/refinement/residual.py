"""The dual-weighted residual of Becker and Rannacher: an estimate of the spatial error that does
not rely on the scheme's consistency.

A cubic spline φ through a step's values is put into the equation, between the nodes. To leading
order, the error at the point is the sum of those residuals times the adjoint z, with the mismatch
in the boundary and terminal data. The scheme supplies only φ and z, and a fault in z changes the
estimate by a share of itself.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats, Indices, Mask
from scheme.equation.statement.breakpoints import jumps_in
from verification.equation.deciding import Decided, all_choices
from verification.equation.hamiltonian import Jet
from verification.equation.numeric import Function, numeric
from verification.equation.posed import Posed
from verification.refinement.alternatives import Alternative, alternatives, followed
from verification.refinement.gauss import GaussPoints
from verification.subject.spline import Spline

# Nodes are skipped while together they hold at most this fraction of z, and of z |v|.
NEGLECTED = 1e-4
SCANNED = 512  # cells of the search for one control: more than the scheme ever takes


class Weighted(NamedTuple):
    """The step from t + δt to t, with the adjoint of the block of steps between its ``times``."""

    t: float
    dt: float
    times: Floats
    v: Floats
    v_next: Floats
    moves: Sequence[Floats]  # of each choice, from the outermost inwards
    after: Floats | None  # if the step passes a date, the values just after it
    z: Floats
    visits: Floats  # of the chain to each node
    arrived: Floats  # the mass at the block's end

    @property
    def length(self) -> float:
        """The duration of the block. A stationary problem's one step counts as 1."""
        return float(np.ptp(self.times)) or 1.0


class Evaluator:
    """The equation's rows, and its boundary conditions, as functions. It serves every grid."""

    def __init__(self, posed: Posed) -> None:
        self.posed, self.alternatives = posed, list(alternatives(posed.root))
        self.conditions: list[Function] = [
            numeric(posed.reader.point, [end.given, end.weight]) for _, _, end in posed.conditions
        ]
        continuous = {axis.symbol for axis in posed.axes if not axis.states}
        self.has_jumping_data = bool(jumps_in(posed.expression) & continuous)


@dataclass(frozen=True, eq=False)
class OnAGrid:
    evaluator: Evaluator
    lines: Sequence[Floats]
    panels: int  # of an integral of jumps

    @property
    def posed(self) -> Posed:
        return self.evaluator.posed

    @cached_property
    def points(self) -> GaussPoints:
        return GaussPoints(self.posed.axes, self.lines)

    @cached_property
    def nodes(self) -> Floats:
        return np.stack(np.meshgrid(*self.lines, indexing="ij"), -1).reshape(-1, len(self.lines))

    @cached_property
    def condition_of(self) -> Indices:
        """The number of the boundary condition that holds at each node, or −1."""
        conditions = np.full(len(self.nodes), -1)
        for number, (k, side, _) in reversed(list(enumerate(self.posed.conditions))):
            conditions[self.posed.axes[k].is_at(side, self.nodes[:, k])] = number
        return conditions

    def spline(self, values: Floats) -> Spline:
        axes = self.posed.axes
        refines, periods = np.array([not a.states for a in axes]), tuple(a.period for a in axes)
        return Spline.of_a_table(self.lines, values.reshape(self.points.shape), refines, periods, 3)

    def cell_means(self, values: Floats) -> Floats:
        """The mean of the values' spline over each node's Gauss points, as for a residual."""
        index = self.points.of(np.arange(values.size))
        between = self.spline(values).on(self.points.own_lines)[index]
        return np.asarray((between * self.points.shares(index)).sum(axis=0))

    def _mismatch(self, stated: Callable[[Floats], Floats], values: Floats, mass: Floats) -> Floats:
        """Each node's share of the error: mass × the cell mean of (stated value − spline)."""
        nodes, shares = weighty(mass, values), np.zeros(mass.size)
        index = self.points.of(nodes)
        there = stated(self.points.x(index)).reshape(index[0].shape)
        gaps = finite(there - self.spline(values).on(self.points.own_lines)[index])
        shares[nodes] = mass[nodes] * (gaps * self.points.shares(index)).sum(axis=0)
        return shares

    def of_the_terminal_value(self, step: Weighted, mass: Floats) -> Floats:
        values = step.v_next if step.after is None else step.after
        return self._mismatch(self.posed.terminal_at, values, mass)

    def of_a_date(self, step: Weighted) -> Floats:
        """The error at the step's date: the stated map, applied to the spline after the date."""
        if step.after is None or not step.arrived.any():
            return np.zeros(step.v.size)
        t, date = min((each for each in self.posed.dates if each[0] > step.t), key=lambda x: x[0])
        phi = self.spline(step.after)

        def stated(x: Floats) -> Floats:
            return phi(x) + Jet(t, x, phi.derivatives(), panels=self.panels).residual(date.root)

        return self._mismatch(stated, step.v_next, step.arrived) * (self.condition_of < 0)


def weighty(z: Floats, v: Floats) -> Indices:
    """The nodes with a significant weight z or z |v|; the residual may scale with |v|."""
    is_kept = np.zeros(z.size, dtype=bool)
    for weights in (z, z * np.abs(v)):
        rising = np.sort(weights)
        least = rising[min(rising.cumsum().searchsorted(NEGLECTED * rising.sum()), z.size - 1)]
        is_kept |= (weights >= least) & (weights > 0)
    return np.flatnonzero(is_kept)


class Residual:
    """One step's residual under the scheme's moves and, if ``is_linear``, its linearisations."""

    def __init__(self, grid: OnAGrid, step: Weighted, is_linear: bool = False) -> None:
        self.grid, self.step, self.posed, self.is_linear = grid, step, grid.posed, is_linear
        self.moves = dict(zip(all_choices(self.posed.root), step.moves, strict=True))
        self.rate = (step.v_next - step.v) / step.dt if step.dt else np.zeros(step.v.size)
        self.phi = grid.spline(step.v)
        self._between = cache(self._derivative_between)

    @cached_property
    def regions(self) -> list[tuple[Alternative, Mask]]:
        """Each alternative that is taken, with the nodes at which it is."""
        holds, every = self.grid.condition_of < 0, self.grid.evaluator.alternatives
        regions = ((each, holds & each.is_taken(self.moves, holds.size)) for each in every)
        return [(each, region) for each, region in regions if region.any()]

    def _derivative_between(self, orders: tuple[int, ...]) -> Floats:
        spline = self.grid.spline(self.rate) if orders[0] else self.phi
        return spline.on(self.grid.points.own_lines, orders[1:])

    def at_the_nodes(self, nodes: Indices) -> Jet:
        u = self.phi.derivatives(self.rate[nodes], self.step.v[nodes])
        return Jet(self.step.t, self.grid.nodes[nodes], u, panels=self.grid.panels, cells=SCANNED)

    def under(self, row: Alternative, jet: Jet, nodes: Indices) -> Floats:
        """The row at the jet's points, under the moves of these nodes."""
        moves = {choice: self.moves[choice][nodes] for choice in row.choices}
        return followed(row.node, jet, jet.points, moves, self.is_linear)

    def diagonal(self, decided: Decided, nodes: Indices) -> Floats:
        """The diagonal that the chosen row would have on the cells of these nodes."""
        grid, t, dt, total = self.grid, self.step.t, self.step.dt, np.zeros(nodes.size)
        places = zip(grid.lines, np.unravel_index(nodes, grid.points.shape), strict=True)
        h = [np.gradient(line)[at] if line.size > 1 else np.nan for line, at in places]
        for node, points, where in decided.taken:
            assert node.leaf
            coefficients = node.leaf(arguments := points.arguments(t, node.leaf.controls))
            rates = [
                coefficients.rate / (dt or np.inf) - coefficients.own,
                *(jump.rate for jump in coefficients.jumps),
            ]
            rates += [np.abs(drift) / h[k] for k, drift in coefficients.drift.items()]
            rates += [2 * d / h[i] ** 2 for (i, j), d in coefficients.second.items() if i == j]
            rates += [
                c * i.quadrature.total(*arguments)
                for c, i in coefficients.integrals
                if i.quadrature
            ]
            total += np.where(True if where is None else where, sum(rates), 0.0)
        return total

    def of_a_condition(self, number: int, jet: Jet) -> Floats:
        (k, side, end), axes = self.posed.conditions[number], range(-1, len(self.posed.axes))
        given, weight = self.grid.evaluator.conditions[number](jet.t, *jet.x.T)
        residual = given - weight * jet.u((0,) * len(axes), jet.x, True)
        if end.kind == "slope":
            residual -= (2 * side - 1) * jet.u(tuple(int(j == k) for j in axes), jet.x, True)
        return np.asarray(residual)

    def between(self, index: tuple[Indices, ...]) -> Jet:
        def u(orders: tuple[int, ...], x: Floats, is_local: bool) -> Floats:
            return self._between(orders)[index].ravel() if is_local else self.phi(x, orders[1:])

        return Jet(self.step.t, self.grid.points.x(index), u, panels=self.grid.panels)

    def _weighty(self, region: Mask) -> Indices:
        nodes = np.flatnonzero(region)
        return nodes[weighty(self.step.z[nodes], self.step.v[nodes])] if nodes.size else nodes

    def _of_a_row(self, row: Alternative, nodes: Indices) -> Floats:
        """A row's residual: at the node for a stop or an impulse, otherwise its cell's mean."""
        if not (row.order or row.node.evolves):
            return self.under(row, self.at_the_nodes(nodes), nodes)
        points = self.grid.points
        jet = self.between(index := points.of(nodes))
        moves = {
            choice: points.limited(self.moves[choice], nodes, index)
            if choice.is_continuous
            else np.tile(self.moves[choice][nodes], len(index[0]))
            for choice in row.choices
        }
        residual = followed(row.node, jet, jet.points, moves, self.is_linear)
        if self.grid.evaluator.has_jumping_data:
            # z is for the row's scale at the node, which may change across a jump of the data.
            own = {choice: self.moves[choice][nodes] for choice in row.choices}
            here = self.diagonal(self.at_the_nodes(nodes).decided(row.node, own), nodes)
            there = self.diagonal(jet.decided(row.node, moves), np.tile(nodes, len(index[0])))
            residual = residual * np.tile(here, len(index[0])) / there
        return self._mean(residual, index)

    def _mean(self, residuals: Floats, index: tuple[Indices, ...]) -> Floats:
        """The weighted mean over each node's Gauss points."""
        weighted = finite(residuals).reshape(index[0].shape) * self.grid.points.shares(index)
        return np.asarray(weighted.sum(axis=0))

    def _parts(self) -> Iterator[tuple[Indices, Floats]]:
        for row, region in self.regions:
            if (nodes := self._weighty(region)).size:
                yield nodes, self._of_a_row(row, nodes)
        for number in range(len(self.posed.conditions)):
            if (nodes := self._weighty(self.grid.condition_of == number)).size:
                index = self.grid.points.of(nodes)
                yield nodes, self._mean(self.of_a_condition(number, self.between(index)), index)

    def weighted(self) -> Floats:
        """Each node's contribution to the error: z × residual."""
        shares = np.zeros(self.step.z.size)
        with np.errstate(all="ignore"):
            for nodes, residuals in self._parts():
                shares[nodes] = self.step.z[nodes] * finite(residuals)
        return shares


def finite(values: Floats) -> Floats:
    """The values with 0 where not finite, since a node's move may be barred in part of its cell."""
    return np.where(np.isfinite(values), values, 0.0)


def drawn(weights: Floats, region: Mask, count: int) -> tuple[Indices, Floats]:
    """Systematic sampling: some nodes of the region, with weights that have the same sum."""
    totals = (weights * region).cumsum()
    if not totals[-1] > 0:
        return np.zeros(0, dtype=np.intp), np.zeros(0)
    places = totals.searchsorted((np.arange(count) + 0.5) / count * totals[-1])
    nodes, counts = np.unique(places, return_counts=True)
    return nodes, counts / count * totals[-1]
