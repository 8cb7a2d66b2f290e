"""Terms that are not affine in the unknown, and their tangents.

A term is f(L₁, ..., Lₘ). Each argument L is the unknown, a derivative of it, or the change that a
jump makes. Its tangent at the point a is the affine term f(a) + Σ ∂f/∂aᵢ · (Lᵢ − aᵢ).
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import sympy as sp

from scheme.equation.statement.domain import Axis
from scheme.equation.statement.extrema import Extremum
from scheme.equation.statement.reading import Reader, is_nonlinear
from scheme.equation.statement.unknown import U
from scheme.errors import InputError

STEPS = (sp.floor, sp.ceiling, sp.Mod, sp.frac)


class Argument(NamedTuple):
    symbol: Any  # a coordinate of the tangent's point
    key: Any  # L, as a key of the tree
    start: Any  # L of the guess, or else of the terminal value


class Nonlinear(sp.Expr):  # type: ignore[misc]
    """A term as a key of the tree: f, its arguments, where it is present, and its number."""

    is_commutative = is_extended_real = True

    @property
    def function(self) -> Any:
        return self.args[0]

    @property
    def arguments(self) -> list[Argument]:
        return [Argument(*each) for each in self.args[1]]

    @property
    def is_present(self) -> Any:
        return self.args[2]

    @property
    def number(self) -> int:
        return int(self.args[3])


def nonlinear_terms(part: Any) -> Iterator[Any]:
    """The maximal nonlinear subexpressions. An equation is affine in them and its other slots."""
    if is_nonlinear(part, U):
        yield part
    elif not isinstance(part, U):
        for inner in part.args:
            yield from nonlinear_terms(inner)


def require_the_class(expression: Any, reader: Reader) -> None:
    u = reader.unknown
    for integral in expression.atoms(sp.Integral):
        for term in nonlinear_terms(integral.function):
            raise InputError(
                f"the term {reader.shown(term)} is not supported: under an integral, {u} must be "
                "affine. Write the integral as a sum over the nodes of a quadrature rule"
            )
    for term in nonlinear_terms(expression):
        if remedy := _remedy(term, reader):
            raise InputError(f"the term {reader.shown(term)} is not supported: {remedy}")


def _remedy(term: Any, reader: Reader) -> str | None:
    u, slots = reader.unknown, term.atoms(U)
    if any(slot.orders[0] for slot in slots):
        rate = f"{u}_{reader.time}" if reader.is_timed else "the gain"
        return f"{rate} must be affine, with a coefficient that is free of {u}. Solve for it"
    if term.has(Extremum):
        return "it is not affine in a Sup or an Inf. Take the Sup or the Inf of the whole term"
    if any(integral.has(U) for integral in term.atoms(sp.Integral)):
        return f"it is not affine in an integral of {u}. Write that as a sum of jumps"
    if any(call.has(U) for call in term.atoms(*STEPS)):
        return f"it is discontinuous in {u}. Smooth the steps"
    function = in_its_arguments(term, reader)[0]
    if any(slope.has(sp.Derivative) for slope in slopes_of(function, _held(function, reader))):
        return (
            f"sympy cannot differentiate it with respect to {u}. Write it with sympy's own "
            "functions"
        )
    return None


def _held(function: Any, reader: Reader) -> tuple[Any, ...]:
    return tuple(symbol for symbol in reader.tangents.values() if function.has(symbol))


def in_its_arguments(term: Any, reader: Reader) -> tuple[Any, dict[Any, Any]]:
    """The term as f(a₁, ..., aₘ), and the symbol aᵢ of each argument, by its key."""
    slots = sorted(term.atoms(U) | {reader.value}, key=sp.default_sort_key)
    symbols = {slot: reader.tangent(slot) for slot in slots}
    here = symbols[reader.value]
    function = term.xreplace(
        {slot: a if list(slot.point) == reader.point else a + here for slot, a in symbols.items()}
    )
    return function, {slot: a for slot, a in symbols.items() if function.has(a)}


def _is_a_norm(power: Any, symbols: Sequence[Any]) -> bool:
    """Whether this is a root of a non-affine base, like a norm. The base may have a double zero."""
    is_a_root = power.exp.is_positive and not power.exp.is_integer
    return bool(is_a_root and any(power.base.diff(a).has(a) for a in symbols))


def singularities(function: Any, symbols: Sequence[Any]) -> list[tuple[Any, bool]]:
    """The functions that vanish where the slope is infinite, each with whether that is a pole."""
    bases = {call.args[0]: False for call in function.atoms(sp.log)}
    for power in function.atoms(sp.Pow):
        if power.exp.is_number and power.exp < 1 and not _is_a_norm(power, symbols):
            bases[power.base] = bases.get(power.base, False) or bool(power.exp < 0)
    return sorted((pair for pair in bases.items() if pair[0].has(*symbols)), key=str)


@lru_cache(maxsize=256)
def slopes_of(function: Any, symbols: tuple[Any, ...]) -> tuple[Any, ...]:
    """The partial derivatives. Where a norm vanishes and they are 0/0, the subgradient 0."""
    roots = {power.base for power in function.atoms(sp.Pow) if _is_a_norm(power, symbols)}

    def slope(a: Any) -> Any:
        derivative = function.diff(a).replace(sp.DiracDelta, lambda *_: sp.S.Zero)
        poles = (p for p in derivative.atoms(sp.Pow) if p.base in roots and p.exp.is_negative)
        return derivative.xreplace(
            {p: sp.Piecewise((0, sp.Eq(p.base, 0)), (p, True)) for p in poles}
        )

    return tuple(map(slope, symbols))


def where_present(term: Any, axes: Sequence[Axis]) -> Any:
    """The condition that a term reads the unknown only within the integer coordinates' ranges."""
    return sp.And(
        *(
            (target >= axis.low) & (target <= axis.high)
            for slot in term.atoms(U)
            for axis, target in zip(axes, slot.point[1:], strict=True)
            if axis.states and target != axis.symbol
        )
    )


def _level_at_the_tips(function: Any, symbols: Sequence[Any]) -> Any:
    """The function with the slope 0, not ∞, where a root vanishes. On a date the linearisation is
    evaluated at its own point, so any finite slope gives the term's value."""

    def is_a_root(part: Any) -> bool:
        return bool(part.is_Pow and part.has(*symbols) and part.exp.is_number and 0 < part.exp < 1)

    return function.replace(
        is_a_root, lambda root: sp.Piecewise((0, sp.Eq(root.base, 0)), (root, True))
    )


def with_terms_as_keys(
    expression: Any, reader: Reader, axes: Sequence[Axis], start: Any, is_a_date: bool = False
) -> tuple[Any, list[str]]:
    """The expression with a ``Nonlinear`` key for each nonlinear term, and the terms' names."""
    keys = {}
    for number, term in enumerate(dict.fromkeys(nonlinear_terms(expression))):
        function, symbols = in_its_arguments(term, reader)
        arguments = [(a, key, read_from(start, key, reader, axes)) for key, a in symbols.items()]
        function = _level_at_the_tips(function, [*symbols.values()]) if is_a_date else function
        present = where_present(term, axes)
        keys[term] = Nonlinear(function, sp.Tuple(*arguments), present, sp.Integer(number))
    return replaced(expression, keys.__getitem__), list(map(reader.shown, keys))


def replaced(part: Any, change: Callable[[Any], Any]) -> Any:
    """The expression with ``change`` applied to each nonlinear term."""
    return part.xreplace({term: change(term) for term in nonlinear_terms(part)})


def read_from(start: Any, key: U, reader: Reader, axes: Sequence[Axis]) -> Any:
    if list(key.point) != reader.point:
        landing = {
            axis.symbol: x if axis.period else sp.Max(axis.low, sp.Min(x, axis.high))
            for axis, x in zip(axes, key.point[1:], strict=True)
            if x != axis.symbol
        }
        return start.xreplace(landing) - start
    for symbol, order in zip(reader.x, key.orders[1:], strict=True):
        for _ in range(order):
            start = start.diff(symbol).replace(sp.DiracDelta, lambda *_: sp.S.Zero)
    return sp.S.Zero if start.has(sp.Derivative) else start


class Tangent:
    """The linearisation of all nonlinear terms of one sum, together with its affine terms.

    A term's jump that no choice avoids is ``forced``. Any other bars its option instead.
    """

    def __init__(self, terms: Mapping[Any, Any], forced: set[Any], reader: Reader) -> None:
        self.affine = {k: c for k, c in terms.items() if not isinstance(k, Nonlinear)}
        self.functions: dict[int, Any] = {}  # each term, by its number
        self.slopes: dict[int, dict[Any, Any]] = {}  # of each term, by the argument's key
        self.terms, arguments = dict(self.affine), dict[Any, Argument]()
        for term, factor in terms.items():
            if isinstance(term, Nonlinear):
                arguments |= {each.symbol: each for each in term.arguments}
                self._add(term, factor, any(each.key in forced for each in term.arguments))
        self.arguments = [arguments[a] for a in reader.tangents.values() if a in arguments]

    def _add(self, term: Nonlinear, factor: Any, may_be_absent: bool) -> None:
        def there(part: Any) -> Any:
            """factor · part; 0 where the term is switched off, even if ``part`` is undefined."""
            is_on = term.is_present if may_be_absent else sp.true
            is_on &= sp.Ne(factor, 0, evaluate=False) if factor.has(sp.Piecewise) else sp.true
            cases = (factor * part, is_on), (0, True)
            return factor * part if is_on == sp.true else sp.Piecewise(*cases, evaluate=False)

        symbols, keys, _ = zip(*term.arguments, strict=True)
        slopes = dict(zip(keys, map(there, slopes_of(term.function, symbols)), strict=True))
        function = there(term.function)
        self.functions[term.number] = self.functions.get(term.number, 0) + function
        self.slopes[term.number] = slopes
        source = function - sum(a * slopes[key] for a, key in zip(symbols, keys, strict=True))
        for key, coefficient in [*slopes.items(), (sp.S.One, source)]:
            self.terms[key] = self.terms.get(key, 0) + coefficient
