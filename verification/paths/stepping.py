"""One Euler step of each path, with the coefficients that it has at its start.

Every row of the equation is a process on a clock s of its own, with dt = clock · ds. So no step
depends on how a row is scaled, and a stop, an impulse and a singular control are rows with no dt.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from scheme.actions import Floats, Indices, Mask
from scheme.equation.statement.domain import by_name
from scheme.errors import InputError, SolverError, place
from verification.paths.brownian import until_a_barrier
from verification.paths.ends import Ends
from verification.paths.rows import Row
from verification.paths.state import Paths
from verification.paths.table import ACTS, PUSHES, Cell, Table, kind_of

# At the resolution K, it takes K steps to diffuse or to drift over this share of an axis, to be
# discounted by so many factors of e, or to meet so many jumps. They balance the errors roughly,
# and only their common factor K has to tend to infinity.
CROSSED, DISCOUNTED, JUMPS = 1 / 2, 2, 32
# Impulses to the nearest node can form a cycle that the interpolated ones, which the policy was
# made for, do not. After so many in a row, the node is drawn with the weights of interpolation.
CHAINED = 2


class NotAllowed(SolverError):
    """The policy makes a move that the equation bars."""


@dataclass(eq=False)
class Stepper:
    ends: Ends
    resolution: int
    random: np.random.Generator
    has_met_noise: bool = False

    def row(self, table: Table, t: float, paths: Paths) -> tuple[Row, Cell]:
        """A node's move need not be allowed in all of its cell. Such a path goes to the node."""
        nodes, node = table.nodes, table.nodes.nearest(paths.x)
        if (is_chained := paths.impulses >= CHAINED).any():
            node[is_chained] = nodes.drawn(paths.x[:, is_chained], self.random)
        for _ in range(2):
            cell = nodes.cell(paths.x, node)
            row = table.generator(t, paths.x, table.moves(cell), self.random)
            [barred] = np.nonzero(np.isnan(row.reward) | _is_void(row))
            if not barred.size:
                return row, cell
            paths.x[:, barred] = nodes.inner_x[:, node[barred]]
        if t != table.t:  # nor need it be allowed in all of its period
            return self.row(table, table.t, paths)
        where = {"t": t} if table.generator.posed.horizon else {}
        where |= by_name(nodes.axes, paths.x[:, barred[0]])
        raise NotAllowed(f"the policy's move is not allowed at {place(where)}", where)

    def _pace(self, row: Row, lengths: Floats, jumping: Floats) -> Floats:
        """Steps in a unit of s. Without drift or diffusion, a step of any length is exact."""
        far = CROSSED * lengths
        moving = np.maximum(row.variance / far**2, np.abs(row.drift) / far).max(axis=0, initial=0)
        others = np.maximum(np.abs(row.own) / DISCOUNTED, jumping / JUMPS)
        return np.asarray(self.resolution * np.maximum(moving, others * (moving > 0)))

    def _push(
        self, table: Table, t: float, x: Floats, row: Row, room: Floats, which: Indices, s: Floats
    ) -> None:
        """A singular control undoes steps of the size √δt, so it takes such steps too. The midpoint
        rule keeps the sum of their errors at the first order."""
        drift, moving, x = row.drift[:, which], table.generator.moving, x[:, which]
        ahead = np.where(drift > 0, room[1][:, which], room[0][:, which])
        to_the_edge = np.where((drift != 0) & (ahead > 0), ahead / np.abs(drift), np.inf).min(
            axis=0
        )
        s[which] = np.minimum(s[which] * self.resolution**0.5, to_the_edge)
        node = table.nodes.nearest(x)
        x[moving] += drift * s[which] / 2
        middle = table.generator(t, x, table.moves(table.nodes.cell(x, node)), self.random)
        is_same = ~np.isnan(middle.reward) & (kind_of(middle, middle.clock > 0) == PUSHES)
        which = which[is_same]
        row.drift[:, which] = middle.drift[:, is_same]
        row.own[which], row.reward[which] = middle.own[is_same], middle.reward[is_same]

    def step(
        self, table: Table, t: float, until: float, paths: Paths, row: Row, cell: Cell
    ) -> None:
        """The coefficients were taken at the time t, and no path goes beyond ``until``."""
        random, moving, count = self.random, table.generator.moving, cell.node.size
        clock = table.clock(row, cell.node)
        kind, jumping = kind_of(row, clock > 0), sum((j.rate for j in row.jumps), np.zeros(count))
        [acting], [pushed] = np.nonzero(kind == ACTS), np.nonzero(kind == PUSHES)
        room = table.barriers.take(cell.node, axis=2) - paths.x[moving]
        room[0] *= -1
        s = 1 / self._pace(row, table.nodes.lengths.take(cell.node, axis=1), jumping)
        if pushed.size:
            self._push(table, t, paths.x, row, room, pushed, s)
        left = (until - paths.t) / clock
        waiting = random.standard_exponential(count) / jumping if row.jumps else np.inf
        s = np.minimum(np.minimum(s, left), waiting)
        # A path that stays for ever is paid at once, like one that stops.
        acting = np.union1d(acting, np.flatnonzero(s == np.inf)) if until == np.inf else acting
        s[acting] = 0
        s, noise, is_cut = until_a_barrier(row.drift, row.covariance, s, room, random)
        jumps = (s == waiting) & ~is_cut
        annuity, decay = s * exprel(row.own * s), np.exp(row.own * s)
        if acting.size:
            leaving = jumping[acting] - row.own[acting]
            _require_a_process(leaving, row.own[acting])
            annuity[acting] = 1 / np.where(leaving > 0, leaving, np.inf)
            decay[acting], jumps[acting] = jumping[acting] * annuity[acting], jumping[acting] > 0
        paths.reward += paths.weight * row.reward * annuity
        surprise = decay * self._of_the_noise(table, cell, row, noise, s)
        if row.jumps:
            chosen, change, expected = self._of_the_jumps(table, cell, row, jumping, acting)
            surprise += decay * jumps * change - annuity * expected
        paths.martingale += paths.weight * surprise
        paths.weight *= decay
        paths.t = np.where(s >= left, until, paths.t + clock * s)
        paths.impulses = (paths.impulses + 1) * (kind == ACTS)
        for i, k in enumerate(moving):
            self.ends.move(paths, k, row.drift[i] * s + noise[i], row.variance[i] * s, random)
        for j, jump in enumerate(row.jumps):
            [which] = np.nonzero(jumps & (chosen == j))
            if which.size:  # it starts from where the step has led
                arguments = [t, *paths.x[:, which], *(each[which] for each in jump.arguments)]
                for k, x in jump.aim(arguments, 1.0)[0].landing.items():
                    paths.x[k, which] = x
        self.ends.absorb(paths)

    def _of_the_noise(self, table: Table, cell: Cell, row: Row, noise: Floats, s: Floats) -> Floats:
        """The first two terms of the change of u, less their means."""
        if not noise.any():
            return np.zeros(s.size)
        self.has_met_noise, (gradient, hessian) = True, table.derivatives(cell)
        if len(gradient) > len(noise):
            own = np.searchsorted(table.nodes.continuous, table.generator.moving)
            gradient, hessian = gradient[own], hessian[np.ix_(own, own)]
        second = hessian * (noise[:, None] * noise - row.covariance * s)
        return np.asarray((gradient * noise).sum(axis=0) + second.sum(axis=(0, 1)) / 2)

    def _of_the_jumps(
        self, table: Table, cell: Cell, row: Row, jumping: Floats, acting: Indices
    ) -> tuple[Indices, Floats, Floats]:
        """The jump that comes next, what it adds to u, and what all add in a unit of s."""
        rates, here = np.array([jump.rate for jump in row.jumps]), table.u(cell)
        changes = np.zeros(rates.shape)
        for change, jump in zip(changes, row.jumps, strict=True):
            [which] = np.nonzero(jump.rate > 0)
            change[which] = table.u(table.nodes.cell(jump.landing.take(which, 1))) - here[which]
        if not self.has_met_noise:
            ways = sum((jump.rate > 0) * (1 + bool(jump.aim.quadrature)) for jump in row.jumps)
            self.has_met_noise = bool((ways > np.isin(np.arange(here.size), acting)).any())
        drawn, total, chosen = (
            self.random.random(here.size) * jumping,
            0.0,
            np.zeros_like(cell.node),
        )
        for rate in rates[:-1]:
            total = total + rate
            chosen += total <= drawn
        return chosen, changes[chosen, np.arange(here.size)], (rates * changes).sum(axis=0)


def _is_void(row: Row) -> Mask:
    """Where the row holds no term in u at all."""
    if not (is_void := (row.clock == 0) & (row.own == 0)).any():
        return np.asarray(is_void)
    moves = row.drift.any(axis=0) | row.variance.any(axis=0)
    return np.asarray(is_void & ~moves & (sum(jump.rate for jump in row.jumps) == 0))


def _require_a_process(leaving: Floats, own: Floats) -> None:
    if ((leaving <= 0) & (own > 0)).any():
        raise InputError(
            "the policy takes a stop or an impulse whose term rises with the unknown at the point "
            "itself, so there is no process to simulate"
        )
