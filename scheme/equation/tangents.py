"""The row of a sum with nonlinear terms: that of its tangent at the differences of v.

Policy iteration on these rows is Newton's method. Where a term has no value at the new point, or is
not monotone there, the tangent goes only part of the way from its last point. It then lags.
"""

from collections.abc import Iterator
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np

from scheme.actions import EPSILON
from scheme.equation.codegen.formulas import Formulas
from scheme.equation.codegen.graph import ITERATE, Function, Value
from scheme.equation.godunov import Godunov, Point, Readings
from scheme.equation.leaves import Leaves
from scheme.equation.rows import FAULT, GAIN, SOURCE, Row
from scheme.equation.search import tangent as search
from scheme.equation.statement import tree
from scheme.equation.statement.choices import Branch
from scheme.equation.statement.nonlinear import Tangent, singularities

# A fault is KINDS times the term's number, plus its kind.
UNDEFINED, NOT_MONOTONE, KINDS = 1, 2, 3
# The round-off allowed in a zero minor of the diffusion, relative to the squared cross term.
SINGULAR = 1e-10
# The limit on a term or a slope, so that its product with a weight or a value is finite.
LARGEST = 1e150
# One iteration may shrink the distance to a singularity by this factor at most. A larger leap would
# leave the next iterate with differences that are all round-off.
NEARER = 1 / 16
NOISE = 16 * EPSILON  # the round-off in a difference of values, relative to |v|


class Touching:
    """The linearisation at one node. ``last`` is its previous point, or NaN if there was none."""

    def __init__(
        self, leaves: Leaves, tangent: Tangent, leaf: Branch, formulas: Formulas, last: Point
    ) -> None:
        self.leaves, self.graph, self.tangent, self.leaf = leaves, leaves.graph, tangent, leaf
        self.has_a_last_point = (first := next(iter(last.values()))).equals(first)
        self.last = {
            a: self.has_a_last_point.where(last[a], formulas(start))
            for a, _, start in tangent.arguments
        }
        self.rule = Godunov(leaves, tangent, leaf.evolves, formulas, self.last)

    def _wrong_signs(self, at: Formulas, number: int) -> Iterator[tuple[Value, Value]]:
        """For each jump rate or diffusion minor to which this term contributes: whether it is
        negative, and whether the term's own part is."""
        rule, terms, slopes = self.rule, self.tangent.terms, self.tangent.slopes[number]
        for key, slope in slopes.items():
            if tree.is_jump(key, self.leaves.problem.reader) or 2 in key.orders:
                yield (at(terms[key]) < 0) & ~rule.is_at_an_end(tree.axes_of([key])), at(slope) < 0
        seconds = tree.axes_of(key for key in slopes if sum(key.orders) == 2)
        for pair in combinations(range(len(self.leaves.axes)), 2):
            if (key := rule.keys(*pair)[1]) in terms and seconds & {*pair}:
                first, second = (at(terms.get(rule.keys(k)[1], 0)) for k in pair)
                is_negative = 4 * first * second < (1 - SINGULAR) * at(terms[key]) * at(terms[key])
                yield is_negative & ~rule.is_at_an_end(pair), self.graph.number(key in slopes)

    def _faults(self, point: Point) -> Iterator[tuple[Value, int]]:
        """Pairs (condition, fault code) at this point, from the least to the most likely cause."""
        at, before, functions = self.rule.at(point), self.rule.at(self.last), self.tangent.functions
        signs = [(n, *pair) for n in functions for pair in self._wrong_signs(at, n)]
        yield from ((is_wrong, KINDS * n + NOT_MONOTONE) for n, is_wrong, _ in signs)
        yield from ((is_wrong & own, KINDS * n + NOT_MONOTONE) for n, is_wrong, own in signs)
        for n, function in functions.items():
            # Beyond a pole lies another branch of the term, as for u_x²/u_xx where u is convex.
            for base, is_a_pole in singularities(function, list(point)):
                is_beyond = at(base) / before(base) < self.has_a_last_point * NEARER
                is_beyond &= ~(at(function).equals(0.0) | before(base).equals(0.0))
                yield is_beyond, KINDS * n + (NOT_MONOTONE if is_a_pole else UNDEFINED)
            parts = function, *self.tangent.slopes[n].values()
            yield ~(self.graph.total(abs(at(x)) for x in parts) < LARGEST), KINDS * n + UNDEFINED

    def _resolution(self, key: Any) -> Value:
        """The change of an argument as v changes by the solver's tolerance."""
        here = self.leaves.v(self.graph.node, self.rule.is_later)
        resolution = self.graph.setting("tolerance", ITERATE) + NOISE * abs(here)
        for k, order in enumerate(key.orders[1:]):
            for _ in range(order):
                resolution *= 1 / self.rule.axes[k].sides.up + 1 / self.rule.axes[k].sides.down
        return resolution

    def _between(self, new: Point, share: Value) -> Point:
        def coordinate(key: Any, last: Value, x: Value) -> Value:
            near = share.equals(search.ROUNDED).where(0.0, last)
            rounded = (abs(x - near) <= self._resolution(key)).where(near, x)
            partly = share.equals(0.0).where(last, last + share * (x - last))
            return share.equals(1.0).where(x, (share > 1).where(rounded, partly))

        return {a: coordinate(key, self.last[a], new[a]) for a, key, _ in self.tangent.arguments}

    def _row(self, point: Point, settled: Formulas) -> Row:
        return self.leaves.row(self.leaf, self.rule.at(point), settled, self.rule.axes)

    def _shortfall(self, readings: Readings, row: Row, settled: Formulas) -> Value:
        """The source that makes the row's gain equal Godunov's F, and so continuous in v."""
        rule = self.rule
        if not rule.crossed:
            return rule.shortfall(readings)
        # The error of a cross term's steps would jump with θ, so it is that of the central tangent.
        centres = {k: axis(self.leaves.zero) for k, axis in rule.axes.items()}
        central = self._row(rule.point(centres), settled)[GAIN] + rule.shortfall(centres)
        there, here = (self.graph.total(rule.summands(each)) for each in (readings, centres))
        return central + (there - here) - row[GAIN]

    def row(
        self, settled: Formulas, is_frozen: Value, may_stay: Value, is_idle: Value
    ) -> tuple[Row, Point]:
        """The linearised row and its point. The last point is kept if it ``is_frozen``, or if it
        ``may_stay`` and is valid. A node ``is_idle`` if a boundary condition replaces the
        equation."""
        graph, rule, is_moved = self.graph, self.rule, ~(is_frozen | is_idle)
        readings, turns = rule.extreme({}, is_moved & ~rule.is_central)
        new, tried, zero = rule.point(readings), graph.variable(), self.leaves.zero
        faults = self._faults(self._between(new, tried))
        fault = reduce(lambda other, each: each[0].where(each[1], other), faults, zero)
        stays = ~is_moved | (may_stay & self.has_a_last_point & ~rule.is_at_an_end(rule.axes))
        share, fault = graph.call(search.TOWARDS_THE_NEW_POINT, [stays], Function(tried, (fault,)))
        point = self._between(new, share := is_moved.where(share, 0.0))
        row = self._row(point, settled)
        follows_the_rule = share.equals(1.0) & ~rule.is_central
        source = follows_the_rule.where(self._shortfall(readings, row, settled), 0.0)
        for k, axis in rule.axes.items():
            source += is_moved.where(axis.bars(rule.local(k, readings), turns[k]), 0.0)
        row += Row(zero, {SOURCE: source, GAIN: source}, controls=point)
        is_near = (abs(point[a] - new[a]) <= self._resolution(x) for x, a in rule.symbols.items())
        lags = is_moved & fault & ~reduce(Value.__and__, is_near)
        return row.taking(FAULT, lags.where(fault, np.nan)), point
