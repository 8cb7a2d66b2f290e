"""The row of a sum with nonlinear terms: that of its tangent at the differences of v.

Policy iteration on these rows is Newton's method. Where a term has no value at the new point, or is
not monotone there, the tangent goes only part of the way from its last point.
"""

from collections.abc import Iterator, Mapping
from functools import partial, reduce
from itertools import combinations, combinations_with_replacement, product
from typing import Any

import numpy as np
import sympy as sp

from scheme.actions import EPSILON
from scheme.equation.codegen.formulas import Formulas
from scheme.equation.codegen.graph import ITERATE, Function, Value
from scheme.equation.differences import Differences, Local, Reading
from scheme.equation.leaves import Leaves
from scheme.equation.rows import FAULT, GAIN, SOURCE, Row
from scheme.equation.search import tangent as search
from scheme.equation.statement import tree
from scheme.equation.statement.choices import Branch
from scheme.equation.statement.nonlinear import Tangent, singularities

# A fault is this many times the term's number, plus its kind.
UNDEFINED, NOT_MONOTONE, KINDS = 1, 2, 3
# Of the square of a cross term, what round-off may leave of a minor that is 0.
SINGULAR = 1e-10
LARGEST = 1e150  # of a term or a slope, so that its product with a weight or a value is finite
# A point comes at most so much nearer to an infinite slope in one iteration. A leap would leave the
# next iterate with differences that are all round-off.
NEARER = 1 / 16
NOISE = 16 * EPSILON  # of |v|, in a difference of its values

Point = dict[Any, Value]  # by the symbols of the arguments


class Touching:
    """At one node. ``last`` is the point before, which is NaN if there was none."""

    def __init__(
        self, leaves: Leaves, tangent: Tangent, leaf: Branch, formulas: Formulas, last: Point
    ) -> None:
        self.leaves, self.graph, self.tangent, self.leaf = leaves, leaves.graph, tangent, leaf
        self.formulas, self.value = formulas, leaves.problem.reader.value
        self.is_later = leaves.method.is_explicit and leaf.evolves
        self.symbols = {each.key: each.symbol for each in tangent.arguments}
        self.last = {
            a: last[a].equals(last[a]).where(last[a], formulas(start))
            for a, _, start in tangent.arguments
        }
        self.has_a_last_point = (first := next(iter(last.values()))).equals(first)
        self.axes = {
            k: Differences(leaves, k, self.is_later, partial(self._along, k), self._last_along(k))
            for k in sorted(tree.axes_of(self.symbols))
        }
        self.fixed = {a: self._read(key) for key, a in self.symbols.items()}
        # On the axis of a cross term: the drift of its steps, and the diffusion that they leave.
        self._crossed: dict[int, tuple[Value, Value]] = {}
        self._centres = {k: each.centre for k, each in self.axes.items()}
        for each in self.axes.values():
            each.settle_the_ends()
        if any(len(tree.axes_of([key])) > 1 for key in tangent.terms):
            self._take_the_cross_terms()

    def _take_the_cross_terms(self) -> None:
        """Their steps are those of the tangent at the central differences."""
        at, terms = self._at(self._point(self._centres)), self.tangent.terms
        pairs = combinations_with_replacement(range(len(self.leaves.axes)), 2)
        second = {pair: at(terms[key]) for pair in pairs if (key := self._keys(*pair)[1]) in terms}
        steps = self.leaves.across(second)
        for k in self.axes.keys() & steps.diffusion.keys():
            self._crossed[k] = steps.drift[k], second.get((k, k), 0.0) - steps.diffusion[k]

    def _keys(self, *axes: int) -> tuple[Any, Any]:
        """Of the derivative by the first of these axes, and of that by the first and the last."""
        first, last = (self.leaves.axes[k].symbol for k in (axes[0], axes[-1]))
        return self.value.diff(first), self.value.diff(first).diff(last)

    def _last_along(self, k: int) -> Reading:
        return Reading(
            *(self.last.get(self.symbols.get(x), self.leaves.zero) for x in self._keys(k))
        )

    def _read(self, key: Any) -> Value:
        """An argument that is no derivative along one axis."""
        leaves, axes = self.leaves, sorted(tree.axes_of([key]))
        if len(axes) < 2:
            alone = Branch({key: sp.S.One}, [], self.leaf.evolves, {key})
            return leaves.zero if axes else leaves.row(alone, self.formulas, self.formulas)[GAIN]
        first, second = ([leaves.place.moved(k, cells) for cells in (-1.0, 1.0)] for k in axes)
        corners = [
            leaves.v(self.graph.node + one + other, self.is_later)
            for (one, _), (other, _) in product(first, second)
        ]
        area = (first[1][1] - first[0][1]) * (second[1][1] - second[0][1])
        mixed = ((corners[3] - corners[2]) - (corners[1] - corners[0])) / area
        return self._is_at_an_end(axes).where(0.0, mixed)

    def _is_at_an_end(self, axes: Any) -> Value:
        ends = (self.axes[k].is_at_an_end for k in axes if k in self.axes)
        return reduce(Value.__or__, ends, self.leaves.zero)

    def _point(self, readings: Mapping[int, Reading]) -> Point:
        """Beside a cross term, upwinding replaces only the diffusion that is left to the axis."""
        pairs = (
            pair
            for k, each in readings.items()
            for pair in zip(self._keys(k), self._within(k, each), strict=True)
        )
        return self.fixed | {self.symbols[key]: x for key, x in pairs if key in self.symbols}

    def _within(self, k: int, reading: Reading) -> Reading:
        axis = self.axes[k]
        is_own = axis.is_at_an_end if k in self._crossed else self.graph.number(1.0)
        return reading._replace(M=is_own.where(reading.M, axis.M))

    def _at(self, point: Point) -> Formulas:
        return reduce(lambda formulas, pair: formulas.binding(*pair), point.items(), self.formulas)

    def _summands(self, readings: Mapping[int, Reading]) -> list[Value]:
        """Of F: all terms that change with the readings."""
        at = self._at(self._point(readings))
        found = [at(function) for function in self.tangent.functions.values()]
        for k, reading in readings.items():
            drift, diffusion = (at(self.tangent.affine.get(key, 0)) for key in self._keys(k))
            if k in self._crossed:
                drift, diffusion = drift - self._crossed[k][0], self._crossed[k][1]
            M = self.axes[k].is_at_an_end.where(0.0, reading.M)
            found += [drift * reading.p, diffusion * M]
        return found

    def _local(self, k: int, readings: Mapping[int, Reading]) -> Local:
        at = self._at(self._point(readings))
        drift, diffusion = (at(self.tangent.terms.get(key, 0)) for key in self._keys(k))
        if k in self._crossed:
            drift, diffusion = drift - self._crossed[k][0], self._crossed[k][1]
        return Local(self.graph.total(self._summands(readings)), drift, diffusion)

    def _along(self, k: int, reading: Reading) -> Local:
        return self._local(k, self._centres | {k: reading})

    def _extreme(
        self, readings: dict[int, Reading], is_searched: Value
    ) -> tuple[dict[int, Reading], dict[int, Value]]:
        """On the axes that have no reading yet, one within the other as Bardi and Osher do. The
        second result tells for each whether its search has met a peak."""
        if (k := next((k for k in self.axes if k not in readings), None)) is None:
            return readings, {}
        axis, found = self.axes[k], [self.leaves.zero] * search.RESULTS
        if self._keys(k)[0] in self.tangent.terms:  # without a drift, the centre is the extremum
            theta = self.graph.variable()
            tried = self._extreme(readings | {k: axis(theta)}, is_searched)[0]
            local, size = self._local(k, tried), self.graph.total(map(abs, self._summands(tried)))
            objective = Function(theta, (axis.sign * local.value, size, *axis.slopes(theta, local)))
            found = self.graph.call(
                search.OVER_THE_DIFFERENCES, axis.limits(is_searched), objective
            )
        readings, turns = self._extreme(readings | {k: axis(found[search.BEST])}, is_searched)
        return readings, turns | {k: found[search.TURNS]}

    def _faults(self, point: Point) -> Iterator[tuple[Value, int]]:
        at, before, terms = self._at(point), self._at(self.last), self.tangent.terms
        for number, function in self.tangent.functions.items():
            slopes = self.tangent.slopes[number]
            for key, slope in slopes.items():
                axes = sorted(tree.axes_of([key]))
                is_rate = tree.is_jump(key, self.leaves.problem.reader)
                if is_rate or 2 in key.orders:
                    is_negative = (at(slope) < 0) & (at(terms[key]) < 0)
                    yield is_negative & ~self._is_at_an_end(axes), KINDS * number + NOT_MONOTONE
            seconds = tree.axes_of(key for key in slopes if sum(key.orders) == 2)
            for pair in combinations(range(len(self.leaves.axes)), 2):
                if (cross := terms.get(self._keys(*pair)[1])) is not None and seconds & {*pair}:
                    first, second = (at(terms.get(self._keys(k)[1], 0)) for k in pair)
                    is_negative = 4 * first * second < (1 - SINGULAR) * at(cross) * at(cross)
                    yield is_negative & ~self._is_at_an_end(pair), KINDS * number + NOT_MONOTONE
            # Beyond a pole lies another branch of the term, as for u_x²/u_xx where u is convex.
            for base, is_a_pole in singularities(function, list(point)):
                is_beyond = at(base) / before(base) < self.has_a_last_point * NEARER
                is_beyond &= ~(at(function).equals(0.0) | before(base).equals(0.0))
                yield is_beyond, KINDS * number + (NOT_MONOTONE if is_a_pole else UNDEFINED)
            total = self.graph.total(abs(at(each)) for each in [function, *slopes.values()])
            yield ~(total < LARGEST), KINDS * number + UNDEFINED

    def _resolution(self, key: Any) -> Value:
        """The change of an argument as v changes by the solver's tolerance."""
        here = self.leaves.v(self.graph.node, self.is_later)
        found = self.graph.setting("tolerance", ITERATE) + NOISE * abs(here)
        for k, order in enumerate(key.orders[1:]):
            for _ in range(order):
                found *= 1 / self.axes[k].sides.up + 1 / self.axes[k].sides.down
        return found

    def _between(self, new: Point, share: Value) -> Point:
        def coordinate(key: Any, last: Value, x: Value) -> Value:
            rounded = (abs(x) <= self._resolution(key)).where(0.0, x)
            partly = share.equals(0.0).where(last, last + share * (x - last))
            return share.equals(1.0).where(x, share.equals(search.ROUNDED).where(rounded, partly))

        return {a: coordinate(key, self.last[a], new[a]) for key, a in self.symbols.items()}

    def _shortfall(self, readings: Mapping[int, Reading]) -> Value:
        parts = (
            axis.shortfall(readings[k], self._local(k, readings)) for k, axis in self.axes.items()
        )
        return self.graph.total(parts)

    def row(
        self, settled: Formulas, is_frozen: Value, may_stay: Value, is_idle: Value
    ) -> tuple[Row, Point]:
        """The last point is kept if it ``is_frozen``, or if it ``may_stay`` and has a tangent.
        A node ``is_idle`` if a boundary condition takes the equation's place."""
        graph, zero, is_moved = self.graph, self.leaves.zero, ~(is_frozen | is_idle)
        readings, turns = self._extreme({}, is_moved)
        new, tried = self._point(readings), graph.variable()
        faults = self._faults(self._between(new, tried))
        fault = reduce(lambda other, each: each[0].where(each[1], other), faults, zero)
        stays = ~is_moved | (may_stay & ~self._is_at_an_end(self.axes))
        share, fault = graph.call(search.TOWARDS_THE_NEW_POINT, [stays], Function(tried, (fault,)))
        point = self._between(new, share := is_moved.where(share, 0.0))
        row = self.leaves.row(self.leaf, self._at(point), settled, self.axes)
        shortfall = self._shortfall(readings)
        if self._crossed:
            # Their error would jump with θ, so it is that of the central tangent.
            centres = {k: axis(zero) for k, axis in self.axes.items()}
            central = self.leaves.row(self.leaf, self._at(self._point(centres)), settled, self.axes)
            there, here = (graph.total(self._summands(each)) for each in (readings, centres))
            shortfall = central[GAIN] - row[GAIN] + self._shortfall(centres) + (there - here)
        source = share.equals(1.0).where(shortfall, 0.0)
        for k, axis in self.axes.items():
            source += is_moved.where(axis.bars(self._local(k, readings), turns[k]), 0.0)
        row += Row(zero, {SOURCE: source, GAIN: source})
        is_near = (abs(point[a] - new[a]) <= self._resolution(x) for x, a in self.symbols.items())
        lags = is_moved & fault & ~reduce(Value.__and__, is_near)
        for symbol, x in point.items():
            row = row.taking(symbol, x)
        return row.taking(FAULT, lags.where(fault, np.nan)), point
