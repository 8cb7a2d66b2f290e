"""All that an equation states, as labelled formulas in the user's own symbols."""

from collections.abc import Collection, Iterator
from typing import Any

import sympy as sp

from scheme.equation.statement.domain import by_coordinate
from verification.equation.printing import TreePrinter, listed
from verification.equation.symbols import name_of, number_of
from verification.payloads import Stated
from verification.typesetting.tree import WIDE, Node, joined, row, sign

MOST_PARAMETERS, MOST_DATES = 60, 12
ENDS = {
    None: "the equation itself holds",
    "periodic": "periodic",
    "constrained": "state constraint",
    "dropped": "no normal diffusion or outward drift",
}
SENSES = {"max": " is a reward", "min": " is a cost"}


def statement_of(equation: Any, varied: Collection[str] = ()) -> list[Stated]:
    """An ``Equation`` as labelled formulas. A sweep's ``varied`` parameters get no value."""
    reader = equation._posed.reader
    printer = TreePrinter(reader.unknown(*reader.arguments), reader.is_timed)
    given = equation.expression
    sides = given.args if isinstance(given, sp.Eq) else (given, 0)
    parts = {
        "Equation": [_equal(*map(printer.tree, sides))],
        "Unknown": [_unknown(equation, printer)],
        "Domain": [_apart([*_domain(equation, printer)])],
        "Terminal condition": [*_terminal(equation, printer)],
        "Dates": [*_dates(equation, printer)],
        "Boundary conditions": [*_boundary(equation, printer)],
        "Point": [_apart([*_point(equation, printer)])],
        "Parameters": [*_parameters(reader.values, printer, varied)],
    }
    return [
        {"label": "" if k else label, "formula": formula}
        for label, formulas in parts.items()
        for k, formula in enumerate(formulas)
    ]


def _equal(left: Node, right: Node) -> Node:
    return row(left, sign("="), right)


def _apart(parts: list[Node]) -> Node:
    return joined(parts, sign(","), sign(WIDE))


def _call(printer: TreePrinter, arguments: Any) -> Node:
    return row(printer.tree(printer.value), ["()", listed([*map(printer.tree, arguments)])])


def _unknown(equation: Any, printer: TreePrinter) -> Node:
    parts = [_call(printer, printer.value.args)]
    if equation.sense:
        parts.append(["text", SENSES[equation.sense]])
    if equation.gain is not None:
        parts += [["text", " and the long-run gain "], printer.tree(equation.gain)]
    return row(*parts)


def _domain(equation: Any, printer: TreePrinter) -> Iterator[Node]:
    if equation.horizon is not None:
        times = listed([printer.tree(0), printer.tree(equation.horizon)])
        yield row(printer.tree(printer.value.args[0]), sign("∈"), ["[)", times])
    for x, extent in equation.domain.items():
        within = printer.values(extent) if isinstance(extent, range) else printer.interval(*extent)
        yield row(printer.tree(x), sign("∈"), within)


def _terminal(equation: Any, printer: TreePrinter) -> Iterator[Node]:
    if equation.horizon is not None:
        left = _call(printer, [equation.horizon, *equation.domain])
        yield _equal(left, printer.tree(equation.terminal))


def _dates(equation: Any, printer: TreePrinter) -> Iterator[Node]:
    """One line for each distinct expression, with its dates."""
    times: dict[Any, list[Any]] = {}
    for t, expression in (equation.dates or {}).items():
        times.setdefault(sp.sympify(expression), []).append(t)
    for expression, own in list(times.items())[:MOST_DATES]:
        when = row(printer.tree(printer.value.args[0]), sign("∈"), printer.values(own))
        before = row(
            _call(printer, printer.value.args), ["text", " becomes "], printer.tree(expression)
        )
        yield row(before, sign(WIDE), row(["text", "just before "], when))
    if len(times) > MOST_DATES:
        yield ["text", f"and {len(times) - MOST_DATES} more"]


def _boundary(equation: Any, printer: TreePrinter) -> Iterator[Node]:
    conditions = by_coordinate(equation.boundary, list(equation.domain), "boundary")
    for k, (x, extent) in enumerate(equation.domain.items()):
        if isinstance(extent, range):
            continue
        pair = conditions.get(k)
        low, high = pair if isinstance(pair, tuple | list) else (pair, pair)
        ends = [(low, extent)] if low == high else [(low, extent[:1]), (high, extent[1:])]
        if (axis := equation._posed.axes[k]).scale:  # a truncation boundary has no stated condition
            sides = zip((low, high), extent, axis.ends, strict=True)
            ends = [(given, (limit,)) for given, limit, end in sides if end.beyond is None]
        for condition, places in ends:
            is_formula = isinstance(condition, sp.Basic)
            stated = printer.tree(condition) if is_formula else ["text", ENDS[condition]]
            where = [_equal(printer.tree(x), printer.tree(place)) for place in places]
            yield row(stated, sign(WIDE), row(["text", "at "], joined(where, ["text", " and "])))


def _point(equation: Any, printer: TreePrinter) -> Iterator[Node]:
    if equation.horizon is not None:
        yield _equal(printer.tree(printer.value.args[0]), printer.tree(0))
    given = by_coordinate(equation.at, list(equation.domain), "at")
    for k, (x, default) in enumerate(zip(equation.domain, equation._posed.at, strict=True)):
        yield _equal(printer.tree(x), printer.tree(given.get(k, default)))


def _parameters(values: Any, printer: TreePrinter, varied: Collection[str]) -> Iterator[Node]:
    def show(name: str) -> Node:
        if name in varied:
            return row(name_of(name), ["text", " varies"])
        return _equal(name_of(name), number_of(values[name]))

    if values:
        yield _apart(printer.some(list(values), show, MOST_PARAMETERS))
