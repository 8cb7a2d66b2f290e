"""A symbol's range against its assumptions, by which sympy may already have simplified a term."""

from collections.abc import Iterator, Sequence
from typing import Any

import sympy as sp

from scheme.equation.statement.domain import Axis
from scheme.equation.statement.extrema import Extremum
from scheme.equation.statement.reading import Reader
from scheme.errors import InputError
from verification.equation.negative import Range, Search

# A strict sign may fail on the boundary: a positive symbol may start from 0.
SIGNS = {"positive": 1, "nonnegative": 1, "negative": -1, "nonpositive": -1}
WHOLE = ("even", "odd", "integer")

# A symbol, the extremes of its range, whether those are all its values, and the variables in them.
Extent = tuple[Any, Sequence[Any], bool, dict[Any, Range]]


def _bound(part: Any, scope: dict[Any, Range]) -> Iterator[Extent]:
    """The extents of the controls and of the variables of integration."""
    if isinstance(part, Extremum | sp.Integral):
        for symbol, *rest in reversed(part.args[1:]):
            values, is_listed = (rest, False) if rest[1:] else (rest[0], True)
            yield symbol, values, is_listed, scope
            if is_listed:
                rest = [f(*values, evaluate=False) for f in (sp.Min, sp.Max)]
            scope = scope | {symbol: Range(*rest)}
    for inner in part.args:
        yield from _bound(inner, scope)


def _contradicted(search: Search, given: Any, extent: Extent) -> str | None:
    _, values, is_listed, scope = extent
    declared = [name for name in (*SIGNS, *WHOLE) if getattr(given, f"is_{name}")]
    for name, value in ((name, value) for name in declared for value in values):
        if name in SIGNS:
            signed = SIGNS[name] * value
            if signed == -sp.oo or search.negative(signed, scope) is not None:
                return name
        elif not is_listed or (value.is_Number and not _is(name, float(value))):
            return name
    return None


def _is(name: str, value: float) -> bool:
    return value % 2 in {"even": (0,), "odd": (1,), "integer": (0, 1)}[name]


def require_assumptions(search: Search, reader: Reader, axes: Sequence[Axis], data: Any) -> None:
    extents: list[Extent] = [(reader.t, search.ranges[reader.t][:2], False, {})]
    for axis in axes:
        values = [*axis.states[:2], axis.high] if axis.states else [axis.low, axis.high]
        extents.append((axis.symbol, sp.sympify(values), bool(axis.states), {}))
    for extent in (*extents, *_bound(data, {})):
        if name := _contradicted(search, given := reader.written[extent[0]], extent):
            raise InputError(
                f"the range of {given} contradicts its assumptions: it is declared {name}, and "
                "sympy may already have simplified terms by that. Declare it with real=True only, "
                "or change the range"
            )
