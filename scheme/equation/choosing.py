"""Policy improvement at one node: every choice of the tree is made, and its row is kept."""

from collections.abc import Callable, Iterator
from functools import reduce
from itertools import combinations, product
from typing import Any

import numpy as np
import sympy as sp

from scheme.actions import EPSILON
from scheme.equation.codegen.formulas import Formulas, function_of
from scheme.equation.codegen.graph import COMPARISONS, ITERATE, Function, Number, Value, needed_for
from scheme.equation.grid import searchable
from scheme.equation.leaves import Leaves
from scheme.equation.rows import GAIN, LEAVING, SIZE, Row
from scheme.equation.search import objective as search
from scheme.equation.search.crossings import OVER_THE_CROSSINGS
from scheme.equation.search.interval import OVER_AN_INTERVAL
from scheme.equation.statement import tree
from scheme.equation.statement.choices import Branch, Fork, all_forks
from scheme.equation.statement.unknown import U
from scheme.equation.tangents import Touching

# The fewest cells in the scan of a jump's target, whose objective is as irregular as v itself.
LANDING_CELLS = 47
# The most cells of a scan of the crossings along a line: with one continuous axis, and with more.
CROSSINGS = 31, 23
RESOLVED = 256 * EPSILON  # relative to |v|: well above the solver's error in a difference
TIED = 2 * EPSILON  # relative to |v|: half the least round-off that ends policy iteration
LARGEST = float(np.finfo(float).max)
MOST_PIECES = 16  # of an impulse that is searched at its crossings

Made = tuple[Row, Value]  # the chosen row, and whether any is allowed


class Chooser:
    """Builds the optimal row at a node. With ``measure``, it maximises that instead of the gain."""

    def __init__(self, leaves: Leaves, measure: Callable[[Branch, Row], Value] | None = None):
        self.leaves, self.graph, self.measure = leaves, leaves.graph, measure
        self.number = {fork: k for k, fork in enumerate(leaves.problem.forks)}
        self.moves: dict[Fork, Value] = {}  # a control's value, or the number of an option
        self.is_unbounded: dict[Fork, Value] = {}
        # A search is left out where v has moved by less than "stale" since the last one.
        here, before = (
            leaves.v(self.graph.node),
            self.graph.load("searched at", self.graph.node, ITERATE),
        )
        is_fresh = abs(here - before) < self.graph.setting("stale", ITERATE)
        self.mode = is_fresh.where(search.KEEP, self.graph.setting("mode", ITERATE))
        self.searched_at = is_fresh.where(before, here)
        self.replaced = leaves.zero  # whether a boundary condition takes the equation's place
        conditions = [
            (leaves.axes[k].is_at(side, leaves.place.x[k]), leaves.of_a_condition(k, side, end))
            for k, side, end in leaves.problem.conditions
        ]
        for is_there, _ in conditions:
            self.replaced |= is_there
        self.row = self._row(leaves.problem.root, leaves.formulas, leaves.formulas, True)
        for is_there, row in reversed(conditions):
            self.row = self.row.unless(is_there, Row(leaves.zero) if measure else row)

    def _current(self, fork: Fork) -> Value:
        return self.graph.load(("move", self.number[fork]), self.graph.node, ITERATE)

    def _is_kept(self, fork: Fork) -> Value:
        return self.graph.setting("first turn", ITERATE) > fork.turn

    def _sense(self, fork: Fork) -> int:
        return 1 if self.measure else fork.sense

    def _row(self, branch: Branch, formulas: Formulas, settled: Formulas, is_whole: bool) -> Row:
        """The optimal row of a branch. ``is_whole`` says that no other terms are added to it."""
        row = Row(self.leaves.zero)
        if branch.terms:
            row = self.leaves.row(branch, formulas, settled)
            if self.measure:  # the gain at v = 0 still tells what is allowed
                measured = row[GAIN].is_finite().where(self.measure(branch, row), np.nan)
                row = Row(row.zero, {GAIN: measured, SIZE: abs(measured)})
        is_whole &= not branch.terms and len(branch.forks) == 1 and not self.measure
        for fork in branch.forks:
            if fork.tangent and not self.measure:
                made, is_possible = self._touching(fork, formulas, settled)
            elif fork.is_continuous:
                made, is_possible = self._over(fork, formulas, settled)
            else:
                made, is_possible = self._among(fork, formulas, settled, is_whole)
            row += Row(row.zero).unless(is_possible, made) if fork.may_lapse else made
        return row

    def _among(self, fork: Fork, formulas: Formulas, settled: Formulas, is_whole: bool) -> Made:
        """The best option's row. Whole rows are compared by the scale-free gain / diagonal."""
        best, (most, move, is_possible) = Row(self.leaves.zero), [self.leaves.zero] * 3
        for k, (option, value) in enumerate(zip(fork.options, fork.limits, strict=True)):
            row = self._row(option, formulas, settled, is_whole)
            row, merit = row.taking(fork.control, formulas(value)), self._sense(fork) * row[GAIN]
            # A tie goes to the current option, or round-off would scatter a region.
            tie = TIED * abs(self.leaves.v(self.graph.node)) * row[LEAVING]
            merit += self._current(fork).equals(k).where(tie, 0.0)
            if is_whole:
                merit *= 1 / row[LEAVING].at_least(float(np.finfo(float).tiny))
            # A jump to the node itself asks for an infinite change, and still beats a barred row.
            merit = row[GAIN].is_finite().where(merit.at_least(-LARGEST), -np.inf)
            is_possible |= row[GAIN].is_finite()
            wins = self._is_kept(fork).where(self._current(fork).equals(k), merit > most)
            best = best.unless(wins, row) if k else row
            most, move = wins.where(merit, most) if k else merit, wins.where(k, move)
        self.moves[fork] = move
        return best, is_possible

    def _touching(self, fork: Fork, formulas: Formulas, settled: Formulas) -> Made:
        """The linearised row, given the whole linearisation point. No player optimises it."""
        assert fork.tangent
        forks = [fork, *all_forks(fork.options[0])]
        last = {each.control: self._current(each) for each in forks}
        touching = Touching(self.leaves, fork.tangent, forks[-1].options[0], formulas, last)
        may_stay = self.mode.equals(search.IF_ALLOWED)
        row, point = touching.row(settled, self._is_kept(fork), may_stay, self.replaced)
        exists = self.graph.total(map(abs, point.values())).is_finite()
        for each in forks:
            self.moves[each] = exists.where(point[each.control], last[each.control])
        return row, row[GAIN].is_finite()

    def _over(self, fork: Fork, formulas: Formulas, settled: Formulas) -> Made:
        graph, [body], sample = self.graph, fork.options, _sample(fork, formulas)
        settled = settled.binding(fork.control, self._current(fork), sample)

        def row_at(a: Value) -> Row:
            return self._row(body, formulas.binding(fork.control, a, sample), settled, False)

        tried = row_at(a := graph.variable())
        merit = self._sense(fork) * tried[GAIN]
        if any(end.is_infinite for end in fork.limits):
            # The first search has no initial control, so a penalty on the row's diagonal sets its
            # scale. The minimum penalty excludes speeds at which the differences of v are
            # round-off.
            least = RESOLVED * abs(self.leaves.v(graph.node))
            merit -= graph.setting("penalty", ITERATE).at_least(least) * tried[LEAVING]
        mode = (
            self.mode.at_most(search.NEARBY)
            if self._is_beside_a_search(fork, formulas)
            else self.mode
        )
        if fork.turn:  # a move can be judged only against the opponent's best response
            mode = (self.graph.setting("first turn", ITERATE) < fork.turn).where(
                search.THOROUGH, mode
            )
        low, high = map(formulas, fork.limits)
        if fork.argument and self.leaves.method.is_at_the_start:
            low = high = formulas(fork.argument.start)
        mode, low = self._is_kept(fork).where(search.KEEP, mode), self.replaced.where(np.nan, low)
        arguments: list[Number] = [mode, low, high, self._current(fork)]
        if lines := self._crossed_lines(fork, formulas):
            # On the coarsest grid every crossing is tried. A partial scan runs once per step, to
            # find distant maxima. Repeating it would only chase the ripples of interpolation.
            cells, place = CROSSINGS[self.leaves.problem.dimension > 1], self.leaves.place
            counts = (
                n for n, axis in zip(place.counts, place.axes, strict=True) if not axis.states
            )
            is_spared = mode.equals(search.AGAIN) & (reduce(Value.at_least, counts) > cells + 1)
            arguments[0] = is_spared.where(search.KEEP, mode)
            arguments += [cells, len(lines) / 3, *lines]
            searched = graph.call(
                OVER_THE_CROSSINGS, arguments, Function(a, (merit, self.leaves.zero))
            )
        else:
            arguments.append(graph.setting("cells").at_least(LANDING_CELLS * fork.moves_a_jump))
            arguments.append(graph.load("size", graph.node, ITERATE))
            objective = Function(a, (merit, tried[SIZE], _piece(tried[GAIN], a)))
            searched = graph.call(OVER_AN_INTERVAL, arguments, objective)
        best = self.moves[fork] = searched[search.BEST]
        self.is_unbounded[fork] = searched[search.IS_UNBOUNDED]
        barred = Row(tried.zero, {GAIN: (is_possible := best.equals(best)).where(0.0, np.nan)})
        return row_at(best).taking(fork.control, best) + barred, is_possible

    def _is_beside_a_search(self, fork: Fork, formulas: Formulas) -> bool:
        """Whether this search is nested in the same player's, and so scans only at the outer
        optimum.

        Controls that share no term interact only through upwinding, and such a scan finds those
        maxima. With three controls, a scan of all triples would cost too much.
        """
        tried = [
            outer
            for outer in self.number
            if outer.control in formulas.bound
            and formulas.bound[outer.control].operation == "variable"
        ]
        if not tried or any(outer.turn != fork.turn for outer in tried):
            return False
        [body], others = fork.options, [outer.control for outer in tried]
        if len(tried) > 1 or any(inner.is_searched for inner in all_forks(body)):
            return True
        terms = [key * part for key, c in body.terms.items() for part in tree.parts(c)]
        shared = (term.has(fork.control) and term.has(*others) for term in terms)
        return not (body.forks or sp.Tuple(*fork.limits).has(*others) or any(shared))

    def _crossed_lines(self, fork: Fork, formulas: Formulas) -> list[Value]:
        """The lines for ``OVER_THE_CROSSINGS``; none unless this is a piecewise affine impulse."""
        [body], a, problem = fork.options, fork.control, self.leaves.problem
        if body.forks or not fork.moves_a_jump or any(end.is_infinite for end in fork.limits):
            return []
        aims, corners = list[tuple[int, Any]](), list[Any]()
        try:
            for key, coefficient in body.terms.items():
                if key == tree.SOURCE:
                    _affine_pieces(coefficient, a, corners)
                elif coefficient.has(a) or (key.has(a) and not isinstance(key, U)):
                    return []
                for k, target in enumerate(key.point[1:] if key.has(a) else ()):
                    aims += [(k, piece) for piece in _affine_pieces(target, a, corners)]
        except _NotAffine:
            return []
        if not (aims := [(k, piece) for k, piece in aims if piece.has(a)]):
            return []
        for axis in (problem.axes[k] for k, _ in aims):
            # Beyond a Dirichlet boundary a jump evaluates the data, which must be affine.
            slopes = (end.given.diff(axis.symbol) for end in axis.ends if end.kind == "value")
            if axis.period or axis.states or any(s.has(*problem.reader.x) for s in slopes):
                return []
        if len(set(corners)) > search.MOST_SCANNED - 2:
            return []
        self.graph.tables["corner"] = searchable(np.zeros(1))
        lines = [
            *((("line", k), x) for k, x in aims),
            *(("corner", x) for x in corners if x.has(a)),
        ]
        return [
            value
            for region, x in dict.fromkeys(lines)
            for value in (
                self.graph.setting(region),
                formulas(x.xreplace({a: 0})),
                formulas(x.diff(a)),
            )
        ]


class _NotAffine(Exception):
    pass


def _affine_pieces(part: Any, a: Any, corners: list[Any]) -> list[Any]:
    """The affine pieces of ``part`` in a. Functions vanishing at its kinks go into ``corners``."""
    holding = [inner for inner in part.args if inner.has(a)]
    if not holding:
        return [part]
    if isinstance(part, sp.Max | sp.Min | sp.Abs):
        options = part.args if part.args[1:] else (part.args[0], -part.args[0])
        pieces = [piece for option in options for piece in _affine_pieces(option, a, corners)]
        corners += [first - second for first, second in combinations(pieces, 2)]
    elif isinstance(part, sp.Piecewise) and not any(case.cond.has(a) for case in part.args):
        pieces = [piece for case in part.args for piece in _affine_pieces(case.expr, a, corners)]
    elif part.is_Add or (part.is_Mul and len(holding) == 1):
        each = [_affine_pieces(inner, a, corners) for inner in part.args]
        if np.prod(list(map(len, each))) > MOST_PIECES:
            raise _NotAffine
        pieces = [part.func(*chosen) for chosen in product(*each)]
    else:
        raise _NotAffine
    return pieces


def _piece(objective: Value, a: Value) -> Value:
    """A number that tells apart the smooth pieces of a function of a."""

    def switches() -> Iterator[Value]:
        for value in needed_for([objective], lambda each: each.arguments * (a in each.needs)):
            if a in value.needs and value.operation in COMPARISONS[:2]:
                if all(each.constant != np.inf for each in value.arguments):
                    yield value
            elif a in value.needs and value.operation == "fabs":
                yield value.arguments[0] < 0

    # Square roots, so that sums of different ones hardly ever agree.
    return a.graph.total(each * (k + 2) ** 0.5 for k, each in enumerate(switches()))


def _sample(fork: Fork, formulas: Formulas) -> Any:
    """Sample values of a control, one for each sampled point. Only integrals need them."""
    count = len(next(iter(formulas.samples.values())))
    low, high = (
        np.full(count, float(end))
        if end.is_Number
        else function_of(end, formulas.samples)(*formulas.samples.values())
        for end in fork.limits
    )
    low = np.where(np.isfinite(low), low, np.minimum(high, 0) - 1)
    high = np.where(np.isfinite(high), high, np.maximum(low, 0) + 1)
    return low + (high - low) * np.roll(np.linspace(0, 1, count), count // 2)
