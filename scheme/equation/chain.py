"""A problem as a controlled Markov chain on one grid, and the best policy at given values."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from scheme.actions import Floats, Indices, Mask
from scheme.equation import linear, rows
from scheme.equation.choosing import Chooser
from scheme.equation.codegen.arrays import Memory, evaluate
from scheme.equation.codegen.formulas import FINE_PANELS
from scheme.equation.codegen.graph import NODE, TIME, Value
from scheme.equation.codegen.machine import Program
from scheme.equation.codegen.quadrature import GAUSS_POINTS
from scheme.equation.grid import Grid
from scheme.equation.integrals import Integral, as_sparse, chunks
from scheme.equation.leaves import Leaves, Method
from scheme.equation.linear import CLOCK, GAIN, OWN, ROW_SUM, SOURCE, WEIGHTS, Sparse
from scheme.equation.problem import Problem
from scheme.equation.rows import Row
from scheme.equation.search.objective import PRECISION, THOROUGH
from scheme.equation.statement.choices import Branch
from scheme.equation.statement.domain import End
from scheme.equation.tangents import KINDS, UNDEFINED
from scheme.errors import InputError, place
from scheme.factors import OVERFLOW, overflow

PANELS = 8  # quadrature panels of a jump integral, on level 0
# Every third level adds these cells to the scan of a control's range, so a missed peak shows.
MORE_CELLS = 8
MOST_BYTES = 2e9  # for one grid's arrays, so that a solve fits in 4 GB
SOLVER_VECTORS = 24  # grid vectors held by the stepper, the linear solver and the solution


class TooLarge(InputError):
    """A grid is past the limit on memory."""


class Compiled:
    """The compiled policy improvement over all nodes. One compilation serves all grids."""

    def __init__(
        self,
        problem: Problem,
        method: Method,
        measure: Callable[[Branch, Row], Value] | None = None,
    ) -> None:
        self.problem, self.method, self.leaves = problem, method, Leaves(problem, method)
        chooser = Chooser(self.leaves, measure)
        row, graph = chooser.row, self.leaves.graph
        controls = dict(row.controls)
        faults = [controls.pop(rows.FAULT)] if rows.FAULT in controls else []
        self.controls = list(controls)
        self.searched = [k for fork, k in chooser.number.items() if fork.is_searched]
        self.unbounded = [
            fork for fork in chooser.is_unbounded if any(end.is_infinite for end in fork.limits)
        ]
        numbers = [row[name] for name in (rows.GAIN, rows.CLOCK, rows.OWN, rows.SOURCE)]
        outputs = {
            "rows": [*numbers, *row.weights.values(), *row.weights],
            "size": [row[rows.SIZE]],
            "searched at": [chooser.searched_at] * bool(self.searched),
            "controls": list(controls.values()),
            "faults": faults,
            "factors": [row[name] for name in self.leaves.integrals],
            "unbounded": [chooser.is_unbounded[fork] for fork in self.unbounded],
        }
        moves = {("move", chooser.number[fork]): [move] for fork, move in chooser.moves.items()}
        self.program = Program(graph, outputs | moves)


def inner_nodes(grid: Grid, is_left: Callable[[End], bool]) -> Indices:
    """A map of each node to itself or, on a boundary with ``is_left``, to its inner neighbour."""
    places = [np.arange(count) for count in grid.shape]
    for axis, index in zip(grid.axes, places, strict=True):
        for side, end in enumerate(() if axis.states or axis.period else axis.ends):
            index[-side] += (1 - 2 * side) * is_left(end)
    return np.arange(grid.size).reshape(grid.shape)[np.ix_(*places)].ravel()


class Assessment(NamedTuple):
    unsolved: int  # rows whose gain is more than is allowed
    unanchored: int  # rows whose sum is 0


class Policy(NamedTuple):
    """One row for each node, in the columns that ``linear`` names."""

    rows: Floats
    integrals: list[tuple[Floats, Any]]  # each matrix of jumps, with a factor for each row
    controls: dict[Any, Floats]  # NaN where one is not in use


class Chain:
    """``improve`` leaves in ``rows`` the policy that is best at ``v``."""

    def __init__(self, compiled: Compiled, grid: Grid, level: int, scanned: int) -> None:
        self.compiled, self.problem, self.method = compiled, compiled.problem, compiled.method
        self.grid, self.program, size = grid, compiled.program, grid.size
        leaves, program, panels = compiled.leaves, compiled.program, PANELS << level
        widths = {name: len(values) for name, values in program.outputs.items()}
        widths |= {"table": len(program.columns), "v": 1, "v_next": 1}
        widths |= {("change", name): 1 for name in leaves.integrals}
        reach = sum(len(each.entries) for each in leaves.integrals.values()) * GAUSS_POINTS * panels
        numbers = sum(widths.values()) + 2 * widths["rows"] + 4 * min(reach, size) + SOLVER_VECTORS
        if (needed := 8.0 * size * numbers) > MOST_BYTES:
            raise TooLarge(
                f"a grid of {size:,} nodes needs {needed / 1e9:.2g} GB; the limit is "
                f"{MOST_BYTES / 1e9:g} GB"
            )
        settings, lines = grid.layout(leaves.place.searched)
        rules = {rule: measure.rule(panels) for rule, measure in leaves.measures.items()}
        regions = {name: size * width for name, width in widths.items()}
        self.memory = memory = Memory(leaves.graph, {**lines, **rules, **regions}, program.cells)
        settings["cells"] = scanned + MORE_CELLS * (level // 3)
        for name, number in settings.items():
            memory[name] = number
        for cell, address in program.routines.items():
            memory.all[cell] = address
        self._tables = {name: memory.regions[name].reshape(size, n) for name, n in widths.items()}
        self.rows, self._address = self._tables["rows"], memory.all.ctypes.data
        self.v, self.v_next, self._sizes = (memory.regions[n] for n in ("v", "v_next", "size"))
        self.moves = [memory.regions["move", k] for k in range(len(self.problem.forks))]
        self.integrals = [Integral(*each, memory, size) for each in leaves.integrals.items()]
        self._implicit = [k for k, each in enumerate(self.integrals) if not each.stated.is_later]
        self.jumps: Sparse = as_sparse(sparse.csr_array((size, size)))
        self.jump_factors, self._outflow = np.zeros((2, size))
        self.assessed = np.zeros((3, size))
        self._timed = [value for value in program.columns if TIME in value.needs]
        self._tabulate([value for value in program.columns if TIME not in value.needs])
        self._require_states()
        # For one player an inexact search still improves. In a game, an inexact response is a loss.
        self._searched = 4 * PRECISION * (self.problem.turns > 1 and bool(compiled.searched))
        self._t: float | None = None
        self.dates: list[Any] = []  # ``dates.Date`` objects, from the horizon back
        forks = zip(self.problem.forks, self.moves, strict=True)
        self._tangents = [move for fork, move in forks if fork.tangent]
        if self._tangents:
            beside = inner_nodes(grid, lambda end: end.replaces_the_equation)
            self._idle = np.flatnonzero(beside != np.arange(size))
            self._beside = beside[self._idle]
        self.forget()

    def _tabulate(self, values: list[Value]) -> None:
        graph, table = self.program.graph, self._tables["table"]
        has_integrals = self.integrals or any(name != "corner" for name in graph.tables)
        for nodes in chunks(self.grid.size, FINE_PANELS // 4 if has_integrals else 8):
            tabulated = evaluate(values, self.memory, {graph.node: nodes * 1.0})
            for value, column in zip(values, tabulated, strict=True):
                table[nodes[0] : nodes[-1] + 1, self.program.columns[value]] = column

    def _require_states(self) -> None:
        given = {self.program.graph.node: np.arange(self.grid.size, dtype=float)}
        for axis, landing, is_between in self.compiled.leaves.strays:
            if is_between.needs <= {NODE, TIME}:
                x, wrong = np.broadcast_arrays(*evaluate([landing, is_between], self.memory, given))
                if wrong.any():
                    raise InputError(
                        f"a jump lands at {axis.name} = {x[wrong != 0][0]:g}, which is not in its "
                        "range"
                    )

    def forget(self) -> None:
        """Discard the controls, so that the next search for each starts cold."""
        for move in self.moves:
            move[:] = np.nan

    @property
    def evaluations(self) -> float:
        """The number of evaluations of search objectives and integrands so far."""
        return float(self.memory.all[0])

    def set_step(self, per_time: float) -> None:
        self._per_time = self.memory["1/dt"] = per_time

    def begin(self, t: float, dt: float, v_next: Floats) -> None:
        """Set up the step from t + δt back to t. A stationary problem has δt = 0."""
        self.set_step(1 / dt if dt else 0.0)
        self.memory["t"], self.v_next[:] = t, v_next
        if self._timed and t != self._t:
            self._tabulate(self._timed)
        for each in self.integrals:
            if not each.is_controlled and (each.matrix is None or (each.is_timed and t != self._t)):
                each.weigh()
            if each.stated.is_later and not each.is_controlled:
                each.apply(self.v_next)
        self._t = t

    def improve(
        self, mode: int = THOROUGH, first_turn: int = 0, penalty: float = 0, stale: float = 0
    ) -> None:
        """The players before ``first_turn`` keep their moves. So do the continuous controls of a
        node where v has moved by less than ``stale`` since they were searched for."""
        memory = self.memory
        memory["mode"], memory["first turn"], memory["penalty"] = mode, first_turn, penalty
        memory["stale"] = stale
        for each in self.integrals:
            if not (each.is_controlled or each.stated.is_later):
                each.apply(self.v)
        self.program.loop(self._address, self.grid.size)
        if self.program.errors:
            raise self.program.errors.pop()
        for each in self.integrals:
            if each.is_controlled:
                each.weigh()
        for move in self._tangents:  # a finer grid may start from these boundary values
            move[self._idle] = move[self._beside]

    def assess(self, tolerance: float, visits: float) -> Assessment:
        """Assess the rows' residuals by ``linear.assess``. Raises if one is not finite."""
        if self._implicit:
            self._sum_the_integrals()
        if self._tangents:
            self.memory["tolerance"] = tolerance
        unsolved, unanchored, broken = linear.assess(
            self.rows, self._sizes, self._outflow, self.v, self._per_time,
            self.method.is_explicit, tolerance, visits, self._searched, self.assessed,
        )  # fmt: skip
        if broken >= 0:
            raise self._not_finite(broken)
        return Assessment(unsolved or bool(self._tangents and self.lags.any()), unanchored)

    @property
    def lags(self) -> Mask:
        """The nodes whose linearisation point lags behind the differences of v."""
        return np.asarray(self._tables["faults"][:, 0] > 0)

    @property
    def has_a_tangent(self) -> Mask:
        points = self.problem.reader.tangents.values()
        columns = [k for k, symbol in enumerate(self.compiled.controls) if symbol in points]
        return np.asarray(np.isfinite(self._tables["controls"][:, columns]).any(axis=1))

    def fault_at(self, node: int) -> InputError:
        """The error that says why the linearisation lags at this node."""
        number, kind = divmod(int(self._tables["faults"][node, 0]), KINDS)
        term, u = self.problem.nonlinear_terms[number], self.problem.reader.unknown
        hint = (
            "" if self.problem.horizon else ". If the iterates have diverged, give a better guess"
        )
        if kind == UNDEFINED:
            return InputError(
                f"the term {term} is undefined or not differentiable at the solution, at "
                f"{self.place(node)}. Check the boundary conditions{hint}"
            )
        return InputError(
            f"the term {term} is not monotone at the solution, at {self.place(node)}. The "
            "equation must be nondecreasing, without a pole, in the second derivatives and in "
            f"{u} at other points{hint}"
        )

    def place(self, node: int) -> str:
        when = {"t": self._t or 0.0} if self.problem.horizon else {}
        return place(when | self.grid.describe(node))

    def _sum_the_integrals(self) -> None:
        parts = [(self._tables["factors"][:, k], self.integrals[k]) for k in self._implicit]
        self._outflow = np.sum([factors * each.mass for factors, each in parts], axis=0)
        if len(parts) == 1:
            self.jump_factors, self.jumps = parts[0][0].copy(), parts[0][1].sparse
        else:
            scaled = (sparse.diags_array(factors) @ each.matrix for factors, each in parts)
            self.jump_factors, self.jumps = (
                np.ones(self.grid.size),
                as_sparse(sum(scaled, next(scaled)).tocsr()),
            )

    def _not_finite(self, node: int) -> Exception:
        if not (is_small := np.abs(self.v) < OVERFLOW).all():
            return overflow(self.grid.describe(int(is_small.argmin())))
        for k, side, _ in self.problem.conditions:
            if self.grid.axes[k].is_at(side, self.grid.nodes[node, k]):
                return InputError(f"the condition at {self.grid.axes[k].named(side)} is not finite")
        if self._tangents and self.lags[node]:
            return self.fault_at(node)
        fault = f"no choice is allowed, or a coefficient is not finite, at {self.place(node)}"
        for axis, x in zip(self.grid.axes, self.grid.nodes[node], strict=True):
            for side, end in enumerate(axis.ends):
                if end.kind == "constrained" and axis.is_at(side, x):
                    remedy = (
                        'At a "constrained" boundary, some control must keep the state inside'
                        if end.beyond is None
                        else (
                            f"No control keeps the state within {axis.named(side)}; give "
                            f"{axis.name} a finite boundary there, with a condition"
                        )
                    )
                    return InputError(f"{fault}. {remedy}")
        return InputError(fault)

    def trapped(self, has_a_way_out: Mask | bool = False) -> Indices:
        """The nodes from which the policy never reaches a row with a positive sum."""
        is_marked = (self.assessed[ROW_SUM] != 0) | has_a_way_out
        pointers, columns, weights = self.jumps
        if weights.size:
            weights = weights * np.repeat(self.jump_factors, np.diff(pointers))
        linear.mark_reaching(self.rows, pointers, columns, weights, is_marked)
        return np.flatnonzero(~is_marked)

    def stop(self, nodes: Indices, values: Floats) -> None:
        """Replace the rows of these nodes by v = ``values``."""
        width = (self.rows.shape[1] - WEIGHTS) // 2
        self.rows[nodes, : WEIGHTS + width] = self._tables["factors"][nodes] = 0.0
        self.rows[nodes, GAIN], self.rows[nodes, SOURCE] = values - self.v[nodes], values
        self.rows[nodes, CLOCK], self.rows[nodes, OWN], self._sizes[nodes] = 0, -1, np.abs(values)

    @property
    def sizes(self) -> Floats:
        """The absolute sum of the terms of each row's gain."""
        return self._sizes

    @property
    def factors(self) -> Floats:
        """The coefficient of each jump integral in each row, as node × integral."""
        return self._tables["factors"]

    def links(self) -> tuple[Floats, Indices]:
        """The weights of each row and the nodes that they lead to, without the integrals."""
        weights, numbers = np.hsplit(self.rows[:, WEIGHTS:], 2)
        columns = numbers.astype(np.intp)
        return weights * (columns != np.arange(self.grid.size)[:, None]), columns

    def outflow(self) -> Floats:
        """The sum of each row's weights, with those of its integrals."""
        pairs = zip(self.factors.T, self.integrals, strict=True)
        return np.asarray(sum((f * each.mass for f, each in pairs), self.links()[0].sum(axis=1)))

    @property
    def is_unbounded(self) -> Floats:
        """Node × control: 1 where the last search rose without limit."""
        return self._tables["unbounded"]

    def policy(self) -> Policy:
        """A copy of the current policy."""
        factors, controls = (self._tables[name].T.copy() for name in ("factors", "controls"))
        return Policy(
            self.rows.copy(),
            [(row, each.matrix) for row, each in zip(factors, self.integrals, strict=True)],
            dict(zip(self.compiled.controls, controls, strict=True)),
        )

    def follow(self, moves: Mapping[Any, Floats], turns: int) -> None:
        """Fix the first ``turns`` players' controls (values or option indices); optimise others."""
        for fork, move in zip(self.problem.forks, self.moves, strict=True):
            move[:] = moves[fork.control] if fork.turn < turns else np.nan
        self.improve(first_turn=turns)

    def repeat(self, moves: Sequence[Floats]) -> None:
        """Rebuild the rows with every control fixed to ``moves``, ordered as ``self.moves``."""
        for own, given in zip(self.moves, moves, strict=True):
            own[:] = given
        self.improve(first_turn=self.problem.turns)
