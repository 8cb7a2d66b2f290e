"""The affine terms of one sum as a row, with the rules of the boundaries applied."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from scheme.equation import weights
from scheme.equation.codegen.formulas import Formulas, integrated
from scheme.equation.codegen.graph import ITERATE, TIME, Graph, Value
from scheme.equation.codegen.quadrature import Measure
from scheme.equation.problem import Problem
from scheme.equation.rows import (
    CLOCK,
    GAIN,
    INEXACT,
    LEAVING,
    OWN,
    SIZE,
    SOURCE,
    JumpIntegral,
    Row,
    summed,
)
from scheme.equation.statement import tree
from scheme.equation.statement.choices import Branch
from scheme.equation.statement.domain import AT_AN_END, Axis, End
from scheme.equation.statement.unknown import U
from scheme.equation.weights import Entries, Place

# The relative remainder of rates that cancel: from round-off, or from the quadrature of their mass.
CANCELLED = 1e-14, 1e-11


class Method(NamedTuple):
    is_explicit: bool = False  # a row with u_t differences v_next instead of v
    shows_hidden: bool = False  # as in ``weights.along``
    is_at_the_start: bool = False  # a measure linearises at the guess only
    interpolates: bool = False  # even a jump within a cell, as an explicit step of length 1 must


class Jump(NamedTuple):
    entries: Entries
    source: Value  # from a Dirichlet condition that goes on beyond its end; NaN if it is barred
    is_inexact: Value
    within: dict[int, tuple[Value, Value]]  # the drift and the diffusion of one within a cell


class Stray(NamedTuple):
    """A jump along a whole-number coordinate, which must not land between its states."""

    axis: Axis
    landing: Value
    is_between: Value


@dataclass
class _Terms:
    sums: list[tuple[Any, Value]] = field(default_factory=list)
    entries: Entries = field(default_factory=list)
    drift: dict[int, Value] = field(default_factory=dict)
    second: dict[tuple[int, int], Value] = field(default_factory=dict)  # of u_ij, for i ≤ j
    of_jumps: list[tuple[int, Value, Value]] = field(default_factory=list)  # axis, drift, diffusion


def _keys(branch: Branch) -> set[Any]:
    return {*branch.terms}.union(*(_keys(each) for fork in branch.forks for each in fork.options))


def _in_several_summands(branch: Branch) -> Iterator[Any]:
    of_forks = (key for fork in branch.forks for key in set().union(*map(_keys, fork.options)))
    yield from (key for key, count in Counter([*branch.terms, *of_forks]).items() if count > 1)
    for fork in branch.forks:
        for option in fork.options:
            yield from _in_several_summands(option)


class Leaves:
    def __init__(self, problem: Problem, method: Method) -> None:
        self.problem, self.method, self.axes = problem, method, problem.axes
        self.graph = graph = Graph()
        self.place, self.zero = Place(graph, problem.axes), graph.number(0.0)
        point = graph.setting("t", TIME), *self.place.x
        bound = dict(zip(problem.reader.point, point, strict=True))
        self.formulas = Formulas(graph, bound, problem.samples)
        self.integrals: dict[Any, JumpIntegral] = {}
        self.measures: dict[Any, Measure] = {}
        self.strays: list[Stray] = []
        self._summed = {slot for key in _in_several_summands(problem.root) for slot in key.atoms(U)}

    def v(self, column: Value, is_later: bool = False) -> Value:
        return self.graph.load("v_next" if is_later else "v", column, ITERATE)

    def row(
        self, branch: Branch, formulas: Formulas, settled: Formulas, nonlinear: Collection[int] = ()
    ) -> Row:
        """The row of a branch's terms. ``settled`` binds each control to its stored value. On the
        ``nonlinear`` axes, the caller enforces the "constrained" boundaries."""
        terms, is_later = _Terms(), self.method.is_explicit and branch.evolves
        for key, coefficient in branch.terms.items():
            value = formulas(coefficient)
            if key == tree.SOURCE:
                terms.sums.append((SOURCE, value.is_finite().where(value, np.nan)))
            elif isinstance(key, sp.Integral):
                self._integral(terms, key, value, branch, formulas, settled)
            elif tree.is_jump(key, self.problem.reader):
                jump = self._jump(key, value, key not in branch.forced, formulas)
                terms.entries += jump.entries
                terms.of_jumps += [(k, *moments) for k, moments in jump.within.items()]
                terms.sums += [(SOURCE, jump.source), (INEXACT, jump.is_inexact)]
            else:
                match np.repeat(np.arange(-1, len(self.axes)), key.orders).tolist():
                    case []:
                        terms.sums.append((OWN, self._own(value, branch, formulas)))
                    case [tree.TIME]:
                        terms.sums.append((CLOCK, value))
                    case [k]:
                        terms.drift[k] = value
                    case [i, j]:
                        terms.second[i, j] = value
        self._stop_at_the_ends(terms, nonlinear)
        for k, drift, diffusion in terms.of_jumps:
            terms.drift[k] = terms.drift.get(k, 0.0) + drift
            terms.second[k, k] = terms.second.get((k, k), 0.0) + diffusion
        self._differences(terms, bool(nonlinear))
        return self._with_its_gain(terms, is_later)

    def _with_its_gain(self, collected: _Terms, is_later: bool) -> Row:
        row, graph = Row(self.zero, summed(collected.sums), summed(collected.entries)), self.graph
        node, per_time = graph.node, graph.setting("1/dt", ITERATE)
        here = self.v(node, is_later)
        terms = [row[SOURCE], row[OWN] * here, row[GAIN]]
        terms.append(row[CLOCK] * ((self.v(node, True) - self.v(node)) * per_time))
        terms += [w * (self.v(column, is_later) - here) for column, w in row.weights.items()]
        moves = (column.equals(node).where(0.0, w) for column, w in row.weights.items())
        leaving = graph.total([row[CLOCK] * per_time, abs(row[OWN]), *moves])
        more = {GAIN: graph.total(terms), SIZE: graph.total(map(abs, terms))}
        return Row(self.zero, row.sums | more | {LEAVING: leaving + row[LEAVING]}, row.weights)

    def _own(self, own: Value, branch: Branch, formulas: Formulas) -> Value:
        """The coefficient of u, which includes the jump rates; 0 if they cancel up to round-off."""
        has_a_mass = branch.terms[self.problem.reader.value].has(sp.Integral)
        rates = [
            abs(formulas(c * key.replace(U, lambda *_: sp.S.One)))
            for key, c in branch.terms.items()
            if tree.is_jump(key, self.problem.reader) and (isinstance(key, U) or has_a_mass)
        ]
        left = CANCELLED[has_a_mass] * self.graph.total(rates)
        return (abs(own) <= left).where(0.0, own) if rates else own

    def _stop_at_the_ends(self, terms: _Terms, unbarred: Collection[int]) -> None:
        """Drop normal diffusion and outward drift at boundaries with no condition on u. At a free
        boundary that drops only round-off."""
        for k in sorted({*terms.drift, *(k for pair in terms.second for k in pair)}):
            for side, end in enumerate(self.axes[k].ends):
                if end.kind not in ("free", "dropped", "constrained"):
                    continue
                there = self.axes[k].is_at(side, self.place.x[k])
                drift = terms.drift.get(k, self.zero)
                leaves = there & (drift > 0 if side else drift < 0)
                if end.kind == "constrained" and k not in unbarred:
                    spreads = there & (terms.second.get((k, k), self.zero) > 0)
                    terms.sums.append((SOURCE, (leaves | spreads).where(np.nan, 0.0)))
                terms.drift[k] = leaves.where(0.0, drift)
                terms.second |= {p: there.where(0.0, c) for p, c in terms.second.items() if k in p}

    def across(self, second: dict[tuple[int, int], Value]) -> weights.Across:
        """The stencil of a linearisation's cross terms, with the boundary rules applied."""
        self._stop_at_the_ends(terms := _Terms(second=second), ())
        return weights.across(self.place, terms.second, True)

    def _differences(self, terms: _Terms, is_clipped: bool) -> None:
        drift, diffusion = terms.drift, {i: d for (i, j), d in terms.second.items() if i == j}
        if len(diffusion) < len(terms.second):
            steps = weights.across(self.place, terms.second, is_clipped)
            terms.entries += steps.entries
            terms.sums.append((INEXACT, steps.is_inexact))
            drift |= {k: drift.get(k, 0.0) - part for k, part in steps.drift.items()}
            diffusion |= {k: diffusion.get(k, 0.0) - part for k, part in steps.diffusion.items()}
        for k in sorted({*drift, *diffusion}):
            b, d = drift.get(k, self.zero), diffusion.get(k, self.zero)
            terms.entries += weights.along(self.place.sides(k), b, d, self.method.shows_hidden)

    def _jump(self, slot: U, rate: Value, may_be_barred: bool, formulas: Formulas) -> Jump:
        targets = enumerate(slot.point[1:])
        aimed = {k: formulas(x) for k, x in targets if x != self.axes[k].symbol}
        landing, is_out, is_inexact = {}, self.zero, self.zero
        for k, target in aimed.items():
            axis = self.axes[k]
            if axis.period:
                target -= axis.period * ((target - axis.low) / axis.period).floor()
            # A jump at the rate 0 may aim at NaN, which lands at the low end.
            landing[k] = (target > axis.low).where(target, axis.low).at_most(axis.high)
            if axis.period:
                is_inexact |= self.place.is_opposite(k, landing[k])
                continue
            near = AT_AN_END * axis.width
            for side, end in enumerate(axis.ends):
                if may_be_barred and (axis.states or end.kind == "constrained"):
                    is_out |= target > axis.high + near if side else target < axis.low - near
            if axis.states:
                position = (landing[k] - axis.low) / axis.states.step
                is_between = abs(position - (position + 0.5).floor()) > 1e-9
                self.strays.append(Stray(axis, landing[k], is_between & ~rate.equals(0.0)))
        source = is_out.where(np.nan, rate * self._beyond(aimed, landing))
        source, within = rate.equals(0.0).where(0.0, source), {}
        for k in self._only_axis(slot, aimed):
            # Interpolating a jump within a cell would give it the variance |size| · h, not size².
            size, sides = aimed[k] - self.place.x[k], self.place.sides(k)
            is_inner = ~(sides.below.equals(self.graph.node) | sides.above.equals(self.graph.node))
            is_small = is_inner & (size < sides.up) & (size > -sides.down)
            is_small &= aimed[k].equals(landing[k]) | self.graph.number(bool(self.axes[k].period))
            within[k] = (
                is_small.where(rate * size, 0.0),
                is_small.where(rate * size * size / 2, 0.0),
            )
            rate = is_small.where(0.0, rate)
        return Jump(self.place.linear(landing, rate), source, is_inexact, within)

    def _only_axis(self, slot: U, aimed: dict[int, Value]) -> list[int]:
        """[k] if the jump is along one continuous axis k and its size is uncontrolled; else [].

        A rate summed over several choices is excluded too: one part may be negative, and only
        interpolation is linear in it.
        """
        [k, *others], controls = aimed, (fork.control for fork in self.problem.forks)
        is_fixed = not sp.Tuple(*slot.point).has(*controls) and slot not in self._summed
        return (
            [k]
            if is_fixed and not (others or self.axes[k].states or self.method.interpolates)
            else []
        )

    def _beyond(self, aimed: dict[int, Value], landing: dict[int, Value]) -> Value:
        """The Dirichlet data at a jump's target beyond the boundary, less those on the boundary."""
        change, there, inside = self.zero, self.formulas, self.formulas
        for k in aimed:
            there = there.binding(self.axes[k].symbol, aimed[k])
            inside = inside.binding(self.axes[k].symbol, landing[k])
        for k, side, end in reversed(self.problem.conditions):
            if k in aimed and end.kind == "value" and end.given.has(self.axes[k].symbol):
                is_past = self.axes[k].is_at(side, aimed[k])
                change = is_past.where(there(end.given) - inside(end.given), change)
        return change

    def _integral(
        self,
        terms: _Terms,
        key: Any,
        factor: Value,
        branch: Branch,
        formulas: Formulas,
        settled: Formulas,
    ) -> None:
        """Add a jump integral to the terms. Its weights go into a matrix of their own."""
        [slot], graph, rule = key.atoms(U), self.graph, ("rule", key)
        density = sp.Integral(key.function.xreplace({slot: sp.S.One}), *key.limits)
        is_later, point = self.method.is_explicit and branch.evolves, self.problem.reader.point
        controls = [
            a for symbol, a in settled.bound.items() if symbol not in point and key.has(symbol)
        ]
        if rule not in self.measures:
            self.measures[rule] = formulas.measure(density)
        if (name := (key, is_later, *controls)) not in self.integrals:
            inner, rate = settled.at(s := graph.variable(), density)
            entries = self._jump(slot, rate, False, inner).entries
            self.integrals[name] = JumpIntegral(rule, s, entries, is_later)
        inner, rate = formulas.at(s := self.integrals[name].s, density)
        jump = self._jump(slot, rate, key not in branch.forced, inner)
        if controls:
            here = self.v(graph.node, is_later)
            changes = (w * (self.v(column, is_later) - here) for column, w in jump.entries)
            change = integrated(graph.total(changes), s, rule)
        else:
            change = graph.load(("change", name), graph.node, ITERATE)
        source = integrated(jump.source, s, rule) if jump.source is not self.zero else self.zero
        for k, moments in jump.within.items():
            drift, diffusion = (factor * integrated(each, s, rule) for each in moments)
            terms.of_jumps.append((k, drift, diffusion))
        terms.sums += [
            (name, factor),
            (SOURCE, factor.equals(0.0).where(0.0, factor * source)),
            (GAIN, factor * change),
            (LEAVING, factor * integrated(rate, s, rule)),
        ]

    def of_a_condition(self, k: int, side: int, end: End) -> Row:
        """The row of a boundary condition. A Neumann or Robin one uses two nodes astride it."""
        inside = self.formulas
        for axis, x in zip(self.axes, self.place.x, strict=True):
            inside = inside.binding(axis.symbol, x.at_least(axis.low).at_most(axis.high))
        weight = inside(end.weight)
        terms = _Terms([(SOURCE, inside(end.given)), (OWN, -weight)])
        if end.kind == "slope":
            # u on the boundary is the mean of the two nodes, as far as the weight stays ≥ 0.
            sides = self.place.sides(k)
            column, distance = (sides.below, sides.down) if side else (sides.above, sides.up)
            terms.entries.append((column, (1 / distance - weight / 2).at_least(0.0)))
        return self._with_its_gain(terms, False)
