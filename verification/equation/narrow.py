"""Faults that lie between the survey's samples.

Each quantity that may not be negative is searched over time, the coordinates and the controls. The
survey then judges the point that is found, so there is one definition of each fault.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, islice
from typing import Any

import numpy as np
import sympy as sp

from scheme.equation.statement import tree
from scheme.equation.statement.domain import Axis
from scheme.equation.statement.reading import Reader
from scheme.equation.statement.unknown import U
from verification.equation import survey
from verification.equation.deciding import Choice, Node, Points
from verification.equation.intervals import Provided
from verification.equation.negative import Range, Search
from verification.equation.numeric import FINE_PANELS

# A point may prove harmless, as where a jump is barred. Each costs a survey of all leaves.
MOST_JUDGED = 32

Scope = dict[Any, Range]


def sign_of(search: Search, sampled: int, factor: Any, scope: list[Any]) -> int:
    """The sign that the samples gave a factor, or 0 if it also takes the other."""
    controls = {control: Range(*ends) for control, *ends in scope}
    if not sampled or search.negative(sampled * factor, controls) is None:
        return sampled
    return -sampled if search.negative(-sampled * factor, controls) is None else 0


def _leaves(part: tree.Sum, scope: Scope) -> Iterator[tuple[dict[Any, Any], Scope]]:
    yield part.terms, scope
    for choice in part.choices:
        inner = scope | {choice.control: Range(*choice.ends)} if choice.ends else scope
        for option in choice.options:
            yield from _leaves(option, inner)


def _where_allowed(value: Any, terms: Mapping[Any, Any]) -> Any:
    source = terms.get(tree.SOURCE, sp.S.Zero)
    return Provided(value, source) if source.has(sp.oo, -sp.oo) else value


def _least(part: tree.Sum, key: Any, sign: int) -> Any:
    """The least sign × coefficient of ``key`` in a whole row, over the listed choices."""
    below = (
        sp.Min(*(_least(option, key, sign) for option in choice.options), evaluate=False)
        for choice in part.choices
        if key in choice.keys
    )
    total = sp.Add(sign * part.terms.get(key, sp.S.Zero), *below, evaluate=False)
    return _where_allowed(total, part.terms)


def _of_a_leaf(
    terms: dict[Any, Any], reader: Reader, axes: Sequence[Axis]
) -> Iterator[tuple[Any, Scope]]:
    """The coefficient of u_t, the diffusion's principal minors, and the inflow at free ends."""

    def of(*symbols: Any) -> Any:
        orders = (symbols.count(symbol) for symbol in reader.point)
        return terms.get(U(*orders, *reader.point), sp.S.Zero)

    yield of(reader.t), {}
    used = [axes[k] for k in sorted(tree.axes_of(terms) - {tree.TIME})]
    x = [axis.symbol for axis in used]
    yield from ((of(a, a), {}) for a in x)
    for a, b in combinations(x, 2):
        if of(a, b) != 0:
            yield 4 * of(a, a) * of(b, b) - of(a, b) ** 2, {}
    if len(x) == 3 and sum(of(*pair) != 0 for pair in combinations(x, 2)) > 1:
        a, b, c = x
        beside = of(a, a) * of(b, c) ** 2 + of(b, b) * of(a, c) ** 2 + of(c, c) * of(a, b) ** 2
        yield 4 * of(a, a) * of(b, b) * of(c, c) + of(a, b) * of(b, c) * of(a, c) - beside, {}
    for axis in used:
        for side in (side for side, end in enumerate(axis.ends) if end.kind == "free"):
            there = {axis.symbol: Range.at(axis.limit(side))}
            yield (1 - 2 * side) * of(axis.symbol), there
            yield -of(axis.symbol, axis.symbol), there


def _controls(whole: tree.Sum) -> Scope:
    controls: Scope = {}
    for _, scope in _leaves(whole, {}):
        controls = scope | controls if scope.keys() <= controls.keys() else controls | scope
    return controls


def _margins(
    whole: tree.Sum, reader: Reader, axes: Sequence[Axis], is_long_run: bool
) -> Iterator[tuple[Any, Scope]]:
    """The quantities that must be nonnegative, with the ranges of their variables."""
    controls = _controls(whole)
    for terms, scope in _leaves(whole, {}):
        for margin, there in _of_a_leaf(terms, reader, axes):
            if not (margin.is_Number and margin >= 0):
                yield _where_allowed(margin, terms), scope | there
    for key in dict.fromkeys(key for key, _ in whole.all_terms()):
        if isinstance(key, sp.Integral):
            [(z, *ends)], density = key.limits, key.function.replace(U, lambda *_: sp.S.One)
            rate = sp.Mul(_least(whole, key, 1), density, evaluate=False)
            yield rate, controls | {z: Range(*ends)}
        elif tree.is_jump(key, reader):
            yield _least(whole, key, 1), controls
        elif key == reader.value and is_long_run:
            yield from ((_least(whole, key, s), controls) for s in (-1, 1))


def has_a_negative_discount(search: Search, whole: tree.Sum, reader: Reader) -> bool:
    """Whether the discount is negative anywhere, under any control."""
    return search.negative(_least(whole, reader.value, -1), _controls(whole)) is not None


def _pinned(node: Node, point: Mapping[Any, float]) -> Node:
    """The tree with each continuous control fixed at the point's value, clipped to its range."""

    def pinned(choice: Choice) -> Choice:
        def limits(*arguments: Any) -> list[Any]:
            low, high = choice.limits(*arguments)
            a = np.where(low <= high, np.clip(point[choice.control], low, high), np.nan)
            return [a, a]

        rebuilt = replace(choice, options=[_pinned(option, point) for option in choice.options])
        return replace(rebuilt, limits=limits, cells=1) if choice.control in point else rebuilt

    return replace(node, choices=list(map(pinned, node.choices)))


def surveys(
    search: Search,
    whole: tree.Sum,
    root: Node,
    reader: Reader,
    axes: Sequence[Axis],
    is_long_run: bool,
) -> Iterator[tuple[Node, Points, list[survey.Seen]]]:
    """A survey of each suspect point, with a few others that set the scale of round-off."""
    margins = _margins(whole, reader, axes, is_long_run)
    distinct = dict.fromkeys((margin, tuple(scope.items())) for margin, scope in margins)
    suspects = (search.negative(margin, dict(scope)) for margin, scope in distinct)
    for point in islice(filter(None, suspects), MOST_JUDGED):
        others = survey.sample(axes, survey.MOST_SAMPLES)
        points = survey.where_it_holds(axes, np.vstack([[point[x] for x in reader.x], others]))
        node, times = _pinned(root, point), np.array([point[reader.t]])
        yield node, points, list(survey.look(node, points, times, FINE_PANELS))
