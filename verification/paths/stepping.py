"""One step of each path, with the drift, the noise and the rates that it has at its start.

Every row of the equation is a process on a clock s of its own, with dt = clock · ds. A stop, an
impulse and a singular control are rows in which no time passes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from scheme.actions import Floats, Indices, Mask
from scheme.equation.statement.domain import by_name
from scheme.errors import InputError, SolverError, place
from verification.paths import martingale
from verification.paths.brownian import until_a_barrier
from verification.paths.ends import Ends
from verification.paths.lengths import longest, steadied
from verification.paths.rewards import Source, weight_of_the_end
from verification.paths.rows import ACTS, PUSHES, RUNS, Row
from verification.paths.state import Paths
from verification.paths.table import Cell, Table

# Impulses that use the nearest node can form a cycle that the interpolated ones do not. After this
# many in a row, the node is drawn with the interpolation weights.
CHAINED = 2


class NotAllowed(SolverError):
    """The policy takes an action that the equation does not allow."""


class Start(NamedTuple):
    """The state at the start of a step."""

    t: Floats  # at which the coefficients are taken
    cell: Cell
    row: Row


@dataclass(eq=False)
class Stepper:
    ends: Ends
    source: Source
    resolution: int
    random: np.random.Generator
    has_met_noise: bool = False

    def start(self, table: Table, period: Indices, t: Floats, paths: Paths) -> Start:
        """The rows at the start of a step. If a node's move is barred at a path's position, the
        path goes to the node, and if necessary takes the coefficients of the move's own time."""
        nodes, node = table.nodes, table.nodes.nearest(paths.x)
        if (is_chained := paths.impulses >= CHAINED).any():
            node[is_chained] = nodes.drawn(paths.x[:, is_chained], self.random)
        for has_moved in (False, True, True):
            cell = table.cell(period, paths.x, node)
            row = nodes.generator(t, paths.x, table.moves(cell), self.random)
            [barred] = np.nonzero(row.is_barred)
            if not barred.size:
                return Start(t, cell, row)
            paths.x[:, barred] = nodes.inner_x[:, node[barred]]
            if has_moved:
                t[barred] = table.times[period[barred]]
        where = {"t": float(t[barred[0]])} if nodes.generator.posed.horizon else {}
        where |= by_name(nodes.axes, paths.x[:, barred[0]])
        raise NotAllowed(f"the policy's action is not allowed at {place(where)}", where)

    def step(self, table: Table, start: Start, until: Floats, paths: Paths) -> None:
        """Take one step, which ends early at ``until``, at a jump or at a barrier."""
        (_, cell, row), generator, random = start, table.nodes.generator, self.random
        kind = row.kind((clock := table.clock(row, cell)) > 0)
        room = table.barriers(cell) - paths.x[generator.moving]
        room[0] *= -1
        lengths = table.nodes.lengths.take(cell.node, axis=1)
        s = longest(row, lengths, self.resolution, bool(generator.posed.horizon))
        if (pushed := np.flatnonzero(kind == PUSHES)).size:
            s[pushed] = self._pushes(table, start, pushed, paths.x, room, s)
        left = (until - paths.t) / clock
        waiting = random.standard_exponential(s.size) / row.jumping if row.jumps else np.inf
        s = np.minimum(np.minimum(s, left), waiting)
        s = steadied(row, reversion := table.reversion(cell), lengths, self.resolution, s)
        # A path that stays for ever is paid at once, like one that stops.
        [at_once] = np.nonzero((kind == ACTS) | (s == np.inf))
        s[at_once] = 0
        # A discount that depended on the hitting time would bias the noise.
        foreseen = np.exp(row.own * s)
        s, noise, is_cut = until_a_barrier(row.drift, row.covariance, s, room, random)
        annuity, decay, jumps = (
            s * exprel(row.own * s),
            np.exp(row.own * s),
            (s == waiting) & ~is_cut,
        )
        if at_once.size:
            annuity[at_once], decay[at_once] = _at_once(row.jumping[at_once], row.own[at_once])
            jumps[at_once] = row.jumping[at_once] > 0
        paid = paths.weight * annuity
        if noise.any():
            self.has_met_noise, change = True, martingale.of_the_noise(table, cell, row, noise, s)
            paths.martingale += paths.weight * foreseen * change
        if row.jumps:
            rates, chosen = np.array([jump.rate for jump in row.jumps]), self._chosen(row, kind)
            changes = martingale.of_the_jumps(table, cell, row, paths.x)
            change = decay * jumps * changes[chosen, np.arange(s.size)]
            paths.martingale += paths.weight * (change - annuity * (rates * changes).sum(axis=0))
        paths.weight *= decay
        paths.t = np.where(s >= left, until, paths.t + clock * s)
        paths.impulses = (paths.impulses + 1) * (kind == ACTS)
        self.ends.move(paths, row.drift * s + noise, row.covariance * s, random)
        paths.reward += paid * row.reward
        if generator.moving:
            share = weight_of_the_end(reversion.max(axis=0) * s) * (kind == RUNS)
            paths.reward += paid * share * self._rise(table, start, paths.x)
        if row.jumps:
            _jump(start, paths, jumps, chosen)
        self.ends.absorb(paths)

    def _pushes(
        self, table: Table, start: Start, which: Indices, x: Floats, room: Floats, s: Floats
    ) -> Floats:
        """The step lengths of singular controls. They undo moves of size √δt, so they take such
        steps too. The midpoint rule keeps the sum of their errors at first order."""
        (t, cell, row), generator = start, table.nodes.generator
        drift, x = row.drift[:, which], x[:, which]
        ahead = np.where(drift > 0, room[1][:, which], room[0][:, which])
        to_the_edge = np.where((drift != 0) & (ahead > 0), ahead / np.abs(drift), np.inf)
        s = np.minimum(s[which] * self.resolution**0.5, to_the_edge.min(axis=0))
        x[generator.moving] += drift * s / 2
        moves = table.moves(table.cell(cell.period[which], x, cell.node[which]))
        middle = generator(t[which], x, moves, self.random)
        is_same = ~middle.is_barred & (middle.kind(middle.clock > 0) == PUSHES)
        which = which[is_same]
        row.drift[:, which] = middle.drift[:, is_same]
        row.own[which], row.reward[which] = middle.own[is_same], middle.reward[is_same]
        return np.asarray(s)

    def _rise(self, table: Table, start: Start, x: Floats) -> Floats:
        """The change of the running reward over the step, under the start's discrete choices."""
        moves = table.moves(table.cell(start.cell.period, x), start.cell)
        return self.source.rise(start.row, start.t, x, moves)

    def _chosen(self, row: Row, kind: Indices) -> Indices:
        """The jump that comes next, in proportion to the rates."""
        if not self.has_met_noise:  # an impulse to one place is certain
            ways = sum((jump.rate > 0) * (1 + bool(jump.aim.quadrature)) for jump in row.jumps)
            self.has_met_noise = bool(np.any(ways > (kind == ACTS)))
        drawn, chosen = self.random.random(kind.size) * row.jumping, np.zeros_like(kind)
        for jump in row.jumps[:-1]:
            drawn -= jump.rate
            chosen += drawn >= 0
        return chosen


def _jump(start: Start, paths: Paths, jumps: Mask, chosen: Indices) -> None:
    """Apply the chosen jumps, from the end of the step."""
    for j in np.flatnonzero(np.bincount(chosen[jumps])).tolist():
        jump, [which] = start.row.jumps[j], np.nonzero(jumps & (chosen == j))
        arguments = [start.t[which], *paths.x[:, which], *(each[which] for each in jump.arguments)]
        for k, x in jump.aim(arguments, 1.0)[0].landing.items():
            paths.x[k, which] = x


def _at_once(jumping: Floats, own: Floats) -> tuple[Floats, Floats]:
    """The factors in u = annuity · reward + decay · u there, for a row that does not move."""
    leaving = jumping - own
    if ((leaving <= 0) & (own > 0)).any():
        raise InputError(
            "the policy takes a stop or an impulse whose term increases with the unknown at the "
            "point itself, so there is no process to simulate"
        )
    annuity = 1 / np.where(leaving > 0, leaving, np.inf)
    return annuity, jumping * annuity
