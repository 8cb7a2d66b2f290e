"""The rows that are best at v, in action form: the ``improve`` of a posed problem on one grid."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from scheme.actions import Action, Floats, Indices, Mask, Step, cannot_reach
from scheme.errors import InputError, place
from scheme.march import BestRows
from verification.equation.deciding import Choice, Decided, decide
from verification.equation.discrete.differences import Differences, Stencils
from verification.equation.discrete.grid import Grid
from verification.equation.numeric import numeric
from verification.equation.posed import Posed
from verification.equation.survey import where_it_holds

NAME = "best"
# Rows that lead only to each other get a way out: with this chance they stop, at a poor value.
TIE = 1e-6
# An integral may lag by one iteration where that shrinks the error at least this much each time.
LAGGING = 0.25


class Rows(NamedTuple):
    A: Any
    C: Any
    c: Floats
    decided: Decided
    nodes: Indices  # to which ``decided`` belongs: those without a boundary condition
    tied: Indices  # the nodes that no choice at this v leads out of

    def control(self, symbol: Any) -> Floats:
        """At every node; NaN where it is not in use."""
        everywhere = np.full(self.c.size, np.nan)
        everywhere[self.nodes] = self.decided.controls.get(symbol, np.nan)
        return everywhere

    def step(self, sign: int, grid: Grid) -> Step:
        """As a maximum, for sign · v."""
        return Step([Action(NAME, self.A, self.C, sign * self.c)], grid.size, grid.describe)


class Discretised:
    """With ``may_lag``, an integral is taken at v, and kept out of the matrix that is solved."""

    def __init__(
        self,
        posed: Posed,
        grid: Grid,
        panels: int,
        precision: float,
        is_explicit: bool = False,
        may_lag: bool = False,
        shows_hidden: bool = False,
    ) -> None:
        self.posed, self.grid, self.stencils = posed, grid, Stencils(grid, panels, shows_hidden)
        self.precision, self.is_explicit, self.may_lag = precision, is_explicit, may_lag
        self.bonus = 0.0
        self.points = where_it_holds(posed.axes, grid.nodes)
        self._ends = _Ends(posed, grid)
        self._last: tuple[tuple[float, float], Rows] | None = None  # with its t and δt

    def field(self, t: float, dt: float, v_next: Floats, v: Floats) -> Differences:
        return Differences(
            self.stencils, t, dt, v_next, v, self.precision, self.is_explicit, self.bonus
        )

    def best(
        self,
        t: float,
        dt: float,
        v_next: Floats,
        v: Floats,
        turn: int = 0,
        frozen: Mapping[Choice, Floats] | None = None,
    ) -> Rows:
        """In a game, plain policy iteration can cycle. So this player's moves are made at v, and
        the other's whole problem is solved against them, as Hoffman and Karp do."""
        field = self.field(t, dt, v_next, v)
        with np.errstate(all="ignore"):
            decided = decide(self.posed.root, field, self.points, frozen or {})
        rows = self._assembled(field, decided)
        if turn + 1 == self.posed.turns:
            return rows
        moves = {choice: move for choice, move in decided.moves.items() if choice.turn <= turn}
        sign, answers = self.posed.sense * (-1) ** (turn + 1), [rows]

        def answer(t: float, dt: float, w_next: Floats, w: Floats) -> Step:
            if not np.array_equal(sign * w, v):
                answers.append(self.best(t, dt, v_next, sign * w, turn + 1, moves))
            return answers[-1].step(sign, self.grid)

        BestRows(answer, self.precision, enough=self.precision / 100)(
            t, dt, sign * v_next, sign * v
        )
        return answers[-1]

    def _assembled(self, field: Differences, decided: Decided) -> Rows:
        grid, inner, dt = self.grid, self.points.node, field.dt
        if (stuck := inner[~np.isfinite(decided.value)]).size:
            raise InputError(
                "no choice is allowed, or a coefficient is not finite, at "
                f"{place(grid.describe(int(stuck[0])))}. "
                'At a "constrained" end, some control must keep the state inside'
            )
        when = field.t if self.posed.is_timed else 0.0, dt
        if self._last and self._last[0] == when and decided.moves_as(self._last[1].decided):
            return self._last[1]._replace(decided=decided)
        rate, own, source, lagged = np.zeros((4, inner.size))
        entries: dict[int, tuple[Indices, Floats]] = {}
        spreads = []
        for node, points, where in decided.taken:
            assert node.leaf
            stencil = self.stencils.of(node.leaf, field.t, points)

            def taken(values: Any, where: Mask | None = where) -> Any:
                return values if where is None else np.where(where, values, 0.0)

            rate, own, source = (
                rate + taken(stencil.rate),
                own + taken(stencil.own),
                source + taken(stencil.source),
            )
            for to, weight in stencil.entries:
                before = entries[id(to)][1] if id(to) in entries else 0.0
                entries[id(to)] = to, before + taken(weight)
            spreads += [(taken(factor) + 0 * own, spread) for factor, spread in stencil.spreads]
        evolves = rate > 0
        scale = np.where(evolves, dt / np.where(evolves, rate, 1.0), 1.0)

        # A table with a row for each node: the diagonal, and then minus each weight.
        columns: Any = np.tile(
            np.arange(grid.size, dtype=np.int32), (1 + max(1, len(entries)), 1)
        ).T
        table, c, sums = np.zeros(columns.shape, order="F"), *np.zeros((2, grid.size))
        for k, (to, weight) in enumerate(entries.values(), start=1):
            # A jump to the node itself changes nothing, and its weight would leave round-off.
            columns[:, k][inner] = to
            table[:, k][inner] = np.where(to == inner, 0.0, -scale * weight)
        dense = []
        for factor, spread in spreads:
            leaving = scale * factor * spread.rate[inner]
            own = own - factor * spread.rate[inner]
            if self.may_lag and (leaving <= LAGGING * evolves).all():
                source = source + factor * field.integrated(spread)[inner]
            else:
                dense.append(_scaled(spread.matrix, inner, -scale * factor))
                lagged -= leaving
        c[inner], sums[inner] = scale * source, -scale * own
        self._ends.fill(field.t, columns, table, c, sums)
        table[:, 0] = sums - table.sum(axis=1)
        sums[inner] += lagged
        is_timed = np.zeros(grid.size, dtype=bool)
        is_timed[inner] = evolves
        A, C = self._in_time(columns, table, dense, is_timed)
        is_anchored = is_timed | (np.abs(sums) > 1e-14 * table[:, 0])
        rows = self._tied(Rows(A, C, c, decided, inner, inner[:0]), is_anchored, field)
        # Otherwise the rows depend on v only through the moves.
        self._last = None if rows.tied.size or len(dense) < len(spreads) else (when, rows)
        return rows

    def _in_time(
        self, columns: Indices, table: Floats, dense: list[Any], is_timed: Mask
    ) -> tuple[Any, Any]:
        """A and C, from the rows of −δt L."""
        size = len(table)
        pointers = np.arange(size + 1, dtype=np.int32)

        def matrix(table: Floats, dense: list[Any]) -> Any:
            width = table.shape[1]
            parts = table.ravel(), columns[:, :width].flatten(), width * pointers
            return sum(dense, sparse.csr_array(parts, shape=(size, size)))

        if not self.posed.evolves:
            return matrix(table, dense), None
        if not self.is_explicit:
            table[:, 0] += is_timed
            return matrix(table, dense), matrix(is_timed[:, None].astype(float), [])
        now, later = table * ~is_timed[:, None], -table * is_timed[:, None]
        now[:, 0] += is_timed
        later[:, 0] += is_timed
        everywhere = np.arange(size)
        return (
            matrix(now, [_scaled(M, everywhere, np.where(is_timed, 0.0, 1.0)) for M in dense]),
            matrix(later, [_scaled(M, everywhere, np.where(is_timed, -1.0, 0.0)) for M in dense]),
        )

    def _tied(self, rows: Rows, is_anchored: Mask, field: Differences) -> Rows:
        """At a mere guess, the best rows may form a cycle, such as a jump to where one is."""
        if is_anchored.all():
            return rows
        rows.A.eliminate_zeros()
        if not (trapped := cannot_reach(rows.A, is_anchored)).size:
            return rows
        gains = np.zeros(self.grid.size)
        gains[self.points.node] = self.posed.sense * rows.decided.value
        diagonal = rows.A.diagonal()
        noise = 1e-12 * diagonal * np.abs(field.v).max()
        paying = cannot_reach(rows.A, is_anchored | (gains <= noise))
        if paying.size and self.posed.turns == 1:
            raise InputError(
                f"a cycle through {place(self.grid.describe(int(paying[-1])))} costs nothing, or "
                "pays, and can go on for ever, so no solution is unique. Give each impulse or "
                "switch a positive cost; without a horizon, add a discount or name a gain"
            )
        tie = np.zeros(self.grid.size)
        tie[trapped] = TIE * np.where(diagonal > 0, diagonal, 1.0)[trapped]
        poor = -2 * self.posed.sense * max(np.abs(field.v).max(), np.abs(field.v_next).max())
        A, c = rows.A + sparse.diags_array(tie), rows.c + tie * poor
        return rows._replace(A=A, c=c, tied=trapped)


def _scaled(matrix: Any, rows: Indices, factors: Floats) -> Any:
    """These rows times their factors, and the others 0."""
    each = np.zeros(matrix.shape[0])
    each[rows] = factors
    data = matrix.data * np.repeat(each, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


class _Ends:
    """The rows of given values and slopes. At a corner a value comes first, then the first axis."""

    def __init__(self, posed: Posed, grid: Grid) -> None:
        self.grid, self.ends = grid, []
        inside = [axis.landed(x)[0] for axis, x in zip(posed.axes, grid.nodes.T, strict=True)]
        is_free = np.ones(grid.size, dtype=bool)
        for k, side, end in posed.conditions:
            is_there = is_free & posed.axes[k].is_at(side, grid.nodes[:, k])
            is_free &= ~is_there
            node, data = (
                np.flatnonzero(is_there),
                numeric(posed.reader.point, [end.given, end.weight]),
            )
            inwards = grid.moved(k, node, 1 - 2 * side) if end.kind == "slope" else None
            self.ends.append(
                (posed.axes[k].named(side), node, [x[node] for x in inside], data, inwards)
            )

    def fill(self, t: float, columns: Indices, table: Floats, c: Floats, sums: Floats) -> None:
        for name, node, x, data, inwards in self.ends:
            c[node], sums[node] = data(t, *x)
            if not np.isfinite(c[node] + sums[node]).all():
                raise InputError(f"the condition at {name} is not finite")
            if inwards:
                # The end's value is the mean of the pair, as far as that keeps the weight's sign.
                columns[node, 1] = node + inwards[0]
                table[node, 1] = -np.maximum(1 / np.abs(inwards[1]) - sums[node] / 2, 0)
