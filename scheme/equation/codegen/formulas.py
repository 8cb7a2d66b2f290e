"""Sympy's expressions as values of a graph."""

import operator
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial, reduce
from typing import Any

import numpy as np
import sympy as sp

from scheme.actions import Floats
from scheme.equation.codegen.arrays import Memory, evaluate
from scheme.equation.codegen.graph import LIBRARY, Function, Graph, Routine, Value, slowest_first
from scheme.equation.codegen.quadrature import Measure
from scheme.equation.codegen.routines import INTEGRAL

# Quadrature panels for an integral in a coefficient: far more than for any grid's jumps.
FINE_PANELS = 1024
NESTED_PANELS = 32  # for each variable of a multiple integral
# Of nodes or points that are evaluated at once under such an integral.
CHUNK = 512
# An integrand that depends on the point is sampled in at most MOST_SAMPLINGS batches of SAMPLED.
SAMPLED, MOST_SAMPLINGS = 16, 16


def _extreme(bounded: Callable[[Value, Value], Value], *values: Value) -> Value:
    """The maximum or minimum of the values, or NaN if any of them is NaN."""
    return reduce(lambda a, b: a.equals(a).where(bounded(b, a), a), slowest_first(values))


FUNCTIONS: dict[Any, Callable[..., Value]] = {
    sp.Abs: abs,
    sp.floor: Value.floor,
    sp.ceiling: lambda x: -(-x).floor(),
    sp.Mod: lambda x, y: x - y * (x / y).floor(),
    sp.sign: lambda x: (x > 0).where(1.0, (x < 0).where(-1.0, x)),
    sp.Heaviside: lambda x, middle: (x > 0).where(1.0, (x < 0).where(0.0, middle + x)),
    sp.Max: partial(_extreme, Value.at_least),
    sp.Min: partial(_extreme, Value.at_most),
    sp.Lt: operator.lt,
    sp.Le: operator.le,
    sp.Gt: operator.gt,
    sp.Ge: operator.ge,
    sp.Eq: Value.equals,
    sp.Ne: lambda a, b: ~a.equals(b),
    sp.Not: operator.invert,
    sp.And: lambda *xs: reduce(operator.and_, xs),
    sp.Or: lambda *xs: reduce(operator.or_, xs),
    sp.Xor: lambda *xs: reduce(lambda a, b: ~a.equals(b), xs),
    sp.ITE: Value.where,
}


class Formulas:
    """Translates sympy into a graph. An integrand's mass is located at the symbols' ``samples``."""

    def __init__(
        self,
        graph: Graph,
        bound: Mapping[Any, Value],
        samples: Mapping[Any, Floats],
        panels: int = FINE_PANELS,
    ) -> None:
        self.graph, self.bound, self.samples, self.panels = graph, bound, samples, panels
        self._known: dict[Any, Value] = dict(bound)

    def binding(self, symbol: Any, value: Value, sample: Floats | None = None) -> "Formulas":
        samples = self.samples if sample is None else {**self.samples, symbol: sample}
        return Formulas(self.graph, {**self.bound, symbol: value}, samples, self.panels)

    def __call__(self, part: Any) -> Value:
        if part not in self._known:
            self._known[part] = self._translated(sp.sympify(part))
        return self._known[part]

    def _translated(self, part: Any) -> Value:
        graph = self.graph
        if not part.args:
            return graph.number(float(bool(part) if part.is_Boolean else part))
        if isinstance(part, sp.Integral):
            return self._integral(part)
        if isinstance(part, sp.Piecewise):
            value = graph.number(np.nan)
            for case in reversed(part.args):
                value = self(case.cond).where(self(case.expr), value)
            return value
        if part.is_Add:
            return graph.total(map(self, part.args))
        if part.is_Mul:
            return reduce(Value.__mul__, slowest_first(map(self, part.args)))
        if part.is_Pow:
            return _power(self(part.base), self(part.exp))
        arguments = list(map(self, part.args))
        if part.func in FUNCTIONS:
            return FUNCTIONS[part.func](*arguments)
        if (name := part.func.__name__) in LIBRARY and part.func is getattr(sp, name, None):
            return graph.apply(name, *arguments)
        return graph.call(_in_python(part.func, len(arguments), _code_of(part)), arguments)[0]

    def measure(self, integral: Any) -> Measure:
        """Where the mass of an integral over one variable lies."""
        [(_, low, high)] = integral.limits
        points = {symbol: self.samples[symbol] for symbol in sorted(integral.free_symbols, key=str)}
        graph = Graph()
        symbols = {symbol: graph.variable() for symbol in points}
        s, formulas = graph.variable(), Formulas(graph, symbols, self.samples, self.panels)
        density = formulas.at(s, integral)[1]

        def sampled(shares: Floats, places: Floats) -> Floats:
            given = {
                symbols[symbol]: x.min() + np.ptp(x) * share
                for (symbol, x), share in zip(points.items(), shares, strict=True)
            }
            [densities] = evaluate([density], Memory(graph), given | {s: places[:, None]})
            return np.asarray(densities + 0 * places[:, None])

        samples = (partial(sampled, shares) for shares in _spread(len(points)))
        has_ends = not low.is_infinite, not high.is_infinite
        return Measure(samples, *has_ends, all(has_ends) and not (high - low).is_number)

    def at(self, s: Value, integral: Any) -> tuple["Formulas", Value]:
        """The formulas with the integration variable bound, and the integrand with respect to s.

        Between finite limits s runs from 0 to 1. Otherwise it is the offset from the finite limit,
        or from 0.
        """
        [(z, low, high)] = integral.limits
        finite = [self(end) for end in (low, high) if not end.is_infinite]
        start = finite[0] if finite else self.graph.number(0.0)
        scale = finite[1] - start if len(finite) == 2 else 1.0
        inner = self.binding(z, start + s * scale, np.linspace(0, 1, len(self._any_sample)))
        density = inner(integral.function) * scale
        return inner, density.is_finite().where(density, 0.0)

    @property
    def _any_sample(self) -> Floats:
        return next(iter(self.samples.values()), np.zeros(1))

    def _integral(self, integral: Any) -> Value:
        *inner, outer = integral.limits
        if inner:  # kept apart, since sympy would join the two again
            integral = sp.Expr.__new__(sp.Integral, sp.Integral(integral.function, *inner), outer)
        formulas = Formulas(self.graph, self.bound, self.samples, NESTED_PANELS) if inner else self
        if integral not in self.graph.tables:
            self.graph.tables[integral] = formulas.measure(integral).rule(formulas.panels)
        s = self.graph.variable()
        return integrated(formulas.at(s, integral)[1], s, integral)


def _spread(dimension: int) -> Iterator[Floats]:
    """Batches of Roberts' low-discrepancy points in the unit cube, denser towards its faces."""
    ratio = 2.0
    for _ in range(64):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    steps = ratio ** -np.arange(1.0, dimension + 1)[:, None]
    shares = np.sin(np.pi / 2 * (steps * np.arange(SAMPLED * MOST_SAMPLINGS) % 1)) ** 2
    shares[:, 1] = 1
    yield from np.split(shares, MOST_SAMPLINGS, axis=1) if dimension else [shares]


def integrated(integrand: Value, s: Value, rule: Any) -> Value:
    """The integral over s, by the quadrature rule in the memory region ``rule``."""
    graph = integrand.graph
    return graph.call(INTEGRAL, [graph.setting(rule)], Function(s, (integrand,)))[0]


def _power(base: Value, exponent: Value) -> Value:
    graph, n = base.graph, exponent.constant
    if n is None or 2 * n % 1 or not 0 < abs(n) <= 16:
        return graph.apply("pow", base, exponent)
    if n < 0:
        return 1 / _power(base, -exponent)
    if n <= 1:
        return base if n == 1 else graph.apply("sqrt", base)
    half = max(n // 2, 1)
    return _power(base, graph.number(half)) * _power(base, graph.number(n - half))


def _code_of(part: Any) -> Any:
    """The code of an implemented function. Sympy treats two of the same name as equal."""
    return getattr(part.func, "_imp_", None)


def _in_python(function: Any, count: int, code: Any) -> Routine:
    compute = code or _by_scipy(function, count)

    def real(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            result = np.asarray(compute(*arguments))
        return np.where(result.imag == 0, result.real, np.nan).astype(float)

    return Routine(1, python=real)


@cache
def _by_scipy(function: Any, count: int) -> Any:
    symbols = sp.symbols(f"x:{count}")
    return sp.lambdify(symbols, function(*symbols), ["scipy", "numpy"], docstring_limit=0)


def function_of(expression: Any, samples: Mapping[Any, Floats]) -> Callable[..., Floats]:
    """The expression as a function of arrays, one for each symbol of ``samples``."""
    graph = Graph()
    symbols = {symbol: graph.variable() for symbol in samples}
    value, memory = Formulas(graph, symbols, samples)(expression), Memory(graph)

    def compute(*given: Any) -> Floats:
        arrays = [np.ravel(each) for each in np.broadcast_arrays(*given)]
        result = np.empty(arrays[0].size)
        for start in range(0, result.size, chunk := CHUNK if graph.tables else result.size or 1):
            parts = (each[start : start + chunk] for each in arrays)
            result[start : start + chunk] = evaluate(
                [value], memory, dict(zip(symbols.values(), parts, strict=True))
            )[0]
        return result.reshape(np.broadcast_shapes(*map(np.shape, given)))

    return compute
