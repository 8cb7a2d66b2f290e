"""Some periods of a policy, between its nodes: the moves, u, and where the regions end."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from scheme.actions import Floats, Indices, Mask
from verification.equation.deciding import Choice, all_choices
from verification.equation.motion import Moves, takes_time
from verification.paths.nodes import Nodes
from verification.paths.rows import ACTS, PUSHES, RUNS, Row


class Cell(NamedTuple):
    period: Indices
    node: Indices  # the nearest
    entry: Indices  # of that node in that period
    offset: Floats  # from the node, as [continuous axis, point]


@dataclass(frozen=True, eq=False)
class Table:
    """A policy between nodes: discrete choices are the nearest node's, and controls linear around
    it."""

    nodes: Nodes
    times: Floats  # at which each period's moves were computed
    arrays: dict[Any, Any]  # with the entries on the last axis

    @classmethod
    def of_a_period(cls, nodes: Nodes, t: float, u: Floats, moves: Sequence[Floats]) -> "Table":
        generator, u = nodes.generator, u[nodes.own]
        posed, gradient = generator.posed, nodes.slopes(u)
        made = {c: a[nodes.inner] for c, a in zip(all_choices(posed.root), moves, strict=True)}
        row = generator(np.full(u.size, t), nodes.inner_x, made, np.random.default_rng(0))
        passes = row.clock > 0 if posed.evolves else takes_time(posed, made, u.size)
        hessian = [nodes.slopes(slope) for slope in gradient]
        own = zip(row.drift, nodes.among_the_continuous, strict=True)
        reversion = [-nodes.limited_slopes(drift)[k] for drift, k in own]
        arrays: dict[Any, Any] = {
            "u": u,
            "gradient": gradient,
            "hessian": np.reshape(hessian, (len(gradient), len(gradient), u.size)),
            "passes": passes,
            "barriers": _barriers(nodes, row, passes),
            "reversion": np.reshape(reversion, (-1, u.size)).clip(0),
        }
        arrays |= {
            ("slopes", c): nodes.limited_slopes(a) for c, a in made.items() if c.is_continuous
        }
        return cls(nodes, np.array([t]), arrays | made)

    @classmethod
    def joined(cls, tables: Sequence["Table"]) -> "Table":
        first = tables[0]
        arrays = {key: np.concatenate([t.arrays[key] for t in tables], -1) for key in first.arrays}
        return cls(first.nodes, np.concatenate([table.times for table in tables]), arrays)

    def cell(self, period: Indices, x: Floats, node: Indices | None = None) -> Cell:
        nodes = self.nodes
        node = nodes.nearest(x) if node is None else node
        offset = x - nodes.x.take(node, axis=1)
        offset = offset if len(nodes.continuous) == len(x) else offset[nodes.continuous]
        return Cell(period, node, period * nodes.own.size + node, offset)

    def _at(self, key: Any, cell: Cell) -> Floats:
        return np.asarray(self.arrays[key].take(cell.entry, axis=-1))

    def moves(self, cell: Cell, of_the_discrete: Cell | None = None) -> Moves:
        return _Moves(self, cell, of_the_discrete or cell)

    def move(self, choice: Choice, cell: Cell) -> Floats:
        move = self._at(choice, cell)
        if choice.is_continuous:
            move += (self._at(("slopes", choice), cell) * cell.offset).sum(axis=0)
        return move

    def derivatives(self, cell: Cell) -> tuple[Floats, Floats]:
        """The gradient and the Hessian of u along the continuous axes."""
        hessian = self._at("hessian", cell)
        return self._at("gradient", cell) + (hessian * cell.offset).sum(axis=1), hessian

    def u(self, period: Indices, x: Floats) -> Floats:
        """u at x, by the quadratic Taylor polynomial at the nearest node."""
        cell = self.cell(period, x)
        bend = (self._at("hessian", cell) * cell.offset).sum(axis=1)
        rise = ((self._at("gradient", cell) + bend / 2) * cell.offset).sum(axis=0)
        return np.asarray(self._at("u", cell) + rise)

    def clock(self, row: Row, cell: Cell) -> Floats:
        """How fast time passes. A stationary equation has no u_t, so its rows set the unit."""
        evolves = self.nodes.generator.posed.evolves
        return row.clock if evolves else self._at("passes", cell).astype(float)

    def barriers(self, cell: Cell) -> Floats:
        """The positions at which a step ends early, as [side, moving axis, point]."""
        return self._at("barriers", cell)

    def reversion(self, cell: Cell) -> Floats:
        """The rate of mean reversion, −∂drift/∂x, along each moving axis."""
        return self._at("reversion", cell)


def _barriers(nodes: Nodes, row: Row, passes: Mask) -> Floats:
    """Where a step from each node ends early: at an end that neither reflects nor wraps, and at a
    stop or an impulse. Motion without noise also ends where it would turn."""
    kind, barriers = row.kind(passes), np.empty((2, *row.drift.shape))
    for i, k in enumerate(nodes.generator.moving):
        axis, is_quiet = nodes.axes[k], row.variance[i] == 0
        for side, sign in enumerate((-1, 1)):
            place = nodes.next_with(kind == ACTS, k, side)
            for own in (RUNS, PUSHES):
                if (is_own := is_quiet & (kind == own)).any():
                    turns = (kind != own) | ~(sign * row.drift[i] > 0)
                    place = np.where(is_own, nodes.next_with(turns, k, side), place)
            if axis.ends[side].kind not in ("slope", "periodic"):
                place = np.clip(place, axis.low, axis.high)
            barriers[side, i] = place
    return barriers


class _Moves(dict[Choice, Floats]):
    """The moves in some cells, each looked up on demand."""

    def __init__(self, table: Table, cell: Cell, of_the_discrete: Cell) -> None:
        self.table, self.cells = table, (of_the_discrete, cell)

    def __missing__(self, choice: Choice) -> Floats:
        return self.table.move(choice, self.cells[choice.is_continuous])
