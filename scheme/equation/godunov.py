"""The point at which a sum's nonlinear terms are linearised at one node, on all axes together."""

from collections.abc import Iterable, Mapping
from functools import partial, reduce
from itertools import combinations_with_replacement, product
from typing import Any

import sympy as sp

from scheme.equation.codegen.formulas import Formulas
from scheme.equation.codegen.graph import Function, Value
from scheme.equation.differences import Differences, Local, Reading
from scheme.equation.leaves import Leaves
from scheme.equation.rows import GAIN
from scheme.equation.search import tangent as search
from scheme.equation.statement import tree
from scheme.equation.statement.choices import Branch
from scheme.equation.statement.nonlinear import Tangent

Point = dict[Any, Value]  # by the symbols of the arguments
Readings = Mapping[int, Reading]  # by axis


class Godunov:
    """Godunov's rule for F, the sum of the nonlinear terms and the affine ones on their axes.
    ``last`` is the previous linearisation point."""

    def __init__(
        self, leaves: Leaves, tangent: Tangent, evolves: bool, formulas: Formulas, last: Point
    ) -> None:
        self.leaves, self.graph, self.tangent = leaves, leaves.graph, tangent
        self.formulas, self.evolves = formulas, evolves
        self.is_later = leaves.method.is_explicit and evolves
        self.symbols = {each.key: each.symbol for each in tangent.arguments}
        self.axes: dict[int, Differences] = {}
        for k in sorted(tree.axes_of(self.symbols)):
            before = (last.get(self.symbols.get(key), leaves.zero) for key in self.keys(k))
            along = partial(self._along, k)
            self.axes[k] = Differences(leaves, k, self.is_later, along, Reading(*before))
        self._fixed = {a: self._read(key) for key, a in self.symbols.items()}
        self._centres = {k: each.centre for k, each in self.axes.items()}
        # On the axis of a cross term: the drift of its steps, and the diffusion that they leave.
        self.crossed: dict[int, tuple[Value, Value]] = {}
        for each in self.axes.values():
            each.settle_the_ends()
        # The rule is for differences along the axes. If a nonlinear term reads a cross derivative,
        # the tangent is taken at the central differences, and only its row is upwinded.
        pairs = [axes for key in self.symbols if len(axes := tree.axes_of([key])) > 1]
        self.is_central = reduce(Value.__or__, (~self.is_at_an_end(x) for x in pairs), leaves.zero)
        if not pairs and any(len(tree.axes_of([key])) > 1 for key in tangent.terms):
            self._take_the_cross_terms()

    def keys(self, *axes: int) -> tuple[Any, Any]:
        """The keys of u_i and u_ij, where i is the first of these axes and j the last."""
        first, last = (self.leaves.axes[k].symbol for k in (axes[0], axes[-1]))
        slope = self.leaves.problem.reader.value.diff(first)
        return slope, slope.diff(last)

    def is_at_an_end(self, axes: Iterable[int]) -> Value:
        ends = (self.axes[k].is_at_an_end for k in axes if k in self.axes)
        return reduce(Value.__or__, ends, self.leaves.zero)

    def at(self, point: Point) -> Formulas:
        return reduce(lambda formulas, pair: formulas.binding(*pair), point.items(), self.formulas)

    def _read(self, key: Any) -> Value:
        """The discrete value of an argument that is not a derivative along a single axis."""
        leaves, axes = self.leaves, sorted(tree.axes_of([key]))
        if len(axes) < 2:
            alone = Branch({key: sp.S.One}, [], self.evolves, {key})
            return leaves.zero if axes else leaves.row(alone, self.formulas, self.formulas)[GAIN]
        first, second = ([leaves.place.moved(k, cells) for cells in (-1.0, 1.0)] for k in axes)
        corners = [
            leaves.v(self.graph.node + one + other, self.is_later)
            for (one, _), (other, _) in product(first, second)
        ]
        area = (first[1][1] - first[0][1]) * (second[1][1] - second[0][1])
        mixed = ((corners[3] - corners[2]) - (corners[1] - corners[0])) / area
        return self.is_at_an_end(axes).where(0.0, mixed)

    def _take_the_cross_terms(self) -> None:
        """Fix the cross terms' stencil to that of the linearisation at the central differences."""
        at, terms = self.at(self.point(self._centres)), self.tangent.terms
        pairs = combinations_with_replacement(range(len(self.leaves.axes)), 2)
        second = {pair: at(terms[key]) for pair in pairs if (key := self.keys(*pair)[1]) in terms}
        steps = self.leaves.across(second)
        for k in self.axes.keys() & steps.diffusion.keys():
            self.crossed[k] = steps.drift[k], second.get((k, k), 0.0) - steps.diffusion[k]

    def point(self, readings: Readings) -> Point:
        """The linearisation point. With a cross term, only the leftover diffusion is upwinded."""
        point = dict(self._fixed)
        for k, (p, M) in readings.items():
            M = self.axes[k].is_at_an_end.where(M, self.axes[k].M) if k in self.crossed else M
            pairs = zip(self.keys(k), (p, M), strict=True)
            point |= {self.symbols[key]: x for key, x in pairs if key in self.symbols}
        return point

    def _coefficients(self, k: int, terms: Mapping[Any, Any], at: Formulas) -> tuple[Value, Value]:
        """The drift and the diffusion along an axis."""
        drift, diffusion = (at(terms.get(key, 0)) for key in self.keys(k))
        if k in self.crossed:
            return drift - self.crossed[k][0], self.crossed[k][1]
        return drift, diffusion

    def summands(self, readings: Readings) -> list[Value]:
        """The summands of F at these differences."""
        at = self.at(self.point(readings))
        summands = [at(function) for function in self.tangent.functions.values()]
        for k, (p, M) in readings.items():
            drift, diffusion = self._coefficients(k, self.tangent.affine, at)
            summands += [drift * p, diffusion * self.axes[k].is_at_an_end.where(0.0, M)]
        return summands

    def local(self, k: int, readings: Readings) -> Local:
        slopes = self._coefficients(k, self.tangent.terms, self.at(self.point(readings)))
        return Local(self.graph.total(self.summands(readings)), *slopes)

    def _along(self, k: int, reading: Reading) -> Local:
        return self.local(k, self._centres | {k: reading})

    def extreme(self, given: Readings, is_searched: Value) -> tuple[Readings, dict[int, Value]]:
        """The extremal readings, by nested searches over the axes not in ``given``; and for each
        axis, whether its search found an interior extremum."""
        if (k := next((k for k in self.axes if k not in given), None)) is None:
            return given, {}
        axis, results = self.axes[k], [self.leaves.zero] * search.RESULTS
        if self.keys(k)[0] in self.tangent.terms:  # without a drift, the centre is the extremum
            theta = self.graph.variable()
            tried = self.extreme({**given, k: axis(theta)}, is_searched)[0]
            local, size = self.local(k, tried), self.graph.total(map(abs, self.summands(tried)))
            objective = Function(theta, (axis.sign * local.value, size, *axis.slopes(theta, local)))
            limits = axis.limits(is_searched)
            results = self.graph.call(search.OVER_THE_DIFFERENCES, limits, objective)
        readings, turns = self.extreme({**given, k: axis(results[search.BEST])}, is_searched)
        return readings, turns | {k: results[search.TURNS]}

    def shortfall(self, readings: Readings) -> Value:
        return self.graph.total(
            axis.shortfall(readings[k], self.local(k, readings)) for k, axis in self.axes.items()
        )
