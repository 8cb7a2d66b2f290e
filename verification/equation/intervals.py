"""Interval arithmetic: bounds on an expression over many boxes at once."""

from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from scipy import special

from verification.equation.numeric import Function, numeric

HUGE = 1e300  # stands for an infinite bound, so that 0 · ∞ is 0


class Interval(NamedTuple):
    """Bounds, or NaN if undefined on the whole box. A condition is an interval within [0, 1]."""

    low: Any
    high: Any


class Provided(sp.Function):  # type: ignore[misc]
    """A function equal to its first argument wherever the second is defined."""


def _hull(*values: Any) -> Interval:
    return Interval(reduce(np.fmin, values), reduce(np.fmax, values))


def _product(a: Interval, b: Interval) -> Interval:
    return _finite(_hull(a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high))


def _finite(a: Interval) -> Interval:
    return Interval(*(np.minimum(np.maximum(end, -HUGE), HUGE) for end in a))


def _size(a: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(a.low, -a.high), 0.0), np.maximum(-a.low, a.high))


def _from_zero(a: Interval) -> Interval:
    """The nonnegative part of an interval."""
    return Interval(*(np.where(a.high < 0, np.nan, np.maximum(end, 0.0)) for end in a))


def _power(base: Interval, exponent: Interval) -> Interval:
    n = exponent.low
    if np.ndim(n) or n % 1:
        return _hull(*(np.power(b, e) for b in _from_zero(base) for e in exponent))
    if n % 2 == 0:
        return _hull(*(np.power(b, n) for b in _size(base)))
    low, high = _hull(*(np.power(b, n) for b in base))
    has_a_pole = (n < 0) & (base.low <= 0) & (base.high >= 0)
    return Interval(
        np.where(has_a_pole & (base.low < 0), -HUGE, low), np.where(has_a_pole, HUGE, high)
    )


def _sine(a: Interval, phase: float = 0.0) -> Interval:
    def meets(angle: float) -> Any:
        first, last = ((end + phase - angle) / (2 * np.pi) for end in a)
        return np.ceil(first) <= last

    low, high = _hull(*(np.sin(end + phase) for end in a))
    return Interval(np.where(meets(-np.pi / 2), -1.0, low), np.where(meets(np.pi / 2), 1.0, high))


def _remainder(a: Interval, period: Interval) -> Interval:
    laps = Interval(*map(np.floor, _product(a, _power(period, Interval(-1.0, -1.0)))))
    taken, whole = _product(laps, period), _hull(0.0, *period)
    return Interval(
        np.maximum(a.low - taken.high, whole.low), np.minimum(a.high - taken.low, whole.high)
    )


def _each(function: Callable[..., Any]) -> Callable[..., Interval]:
    """The interval extension of a function that is nondecreasing in all its arguments."""
    return lambda *given: Interval(*(function(*ends) for ends in zip(*given, strict=True)))


def _below(compare: Callable[[Any, Any], Any], a: Interval, b: Interval) -> Interval:
    return Interval(1.0 * compare(a.high, b.low), 1.0 * compare(a.low, b.high))


def _negated(a: Interval) -> Interval:
    return Interval(1 - a.high, 1 - a.low)


_least = _each(lambda *ends: reduce(np.fmin, ends))
_most = _each(lambda *ends: reduce(np.fmax, ends))


def _equal(a: Interval, b: Interval) -> Interval:
    return _least(_below(np.less_equal, a, b), _below(np.less_equal, b, a))


def _cases(*cases: tuple[Interval, Interval]) -> Interval:
    hull = Interval(np.nan, np.nan)
    for value, holds in reversed(cases):
        own = [np.where(holds.high > 0, end, np.nan) for end in value]
        hull = _hull(*own, *(np.where(holds.low > 0, np.nan, end) for end in hull))
    return hull


RULES: dict[Any, Callable[..., Any]] = {
    sp.Add: _each(lambda *ends: sum(ends)),
    sp.Mul: lambda *factors: reduce(_product, factors),
    sp.Pow: _power,
    sp.Abs: _size,
    sp.Min: _least,
    sp.Max: _most,
    sp.exp: _each(np.exp),
    sp.log: lambda a: _each(np.log)(_from_zero(a)),
    sp.sin: _sine,
    sp.cos: lambda a: _sine(a, np.pi / 2),
    sp.sinh: _each(np.sinh),
    sp.cosh: lambda a: _each(np.cosh)(_size(a)),
    sp.sech: lambda a: _hull(*(1 / np.cosh(end) for end in _size(a))),
    sp.tanh: _each(np.tanh),
    sp.atan: _each(np.arctan),
    sp.erf: _each(special.erf),
    sp.erfc: lambda a: _hull(*map(special.erfc, a)),
    sp.sign: _each(np.sign),
    sp.Heaviside: _each(np.heaviside),
    sp.floor: _each(np.floor),
    sp.ceiling: _each(np.ceil),
    sp.Mod: _remainder,
    sp.frac: lambda a: _remainder(a, Interval(1.0, 1.0)),
    sp.Lt: lambda a, b: _below(np.less, a, b),
    sp.Le: lambda a, b: _below(np.less_equal, a, b),
    sp.Gt: lambda a, b: _below(np.less, b, a),
    sp.Ge: lambda a, b: _below(np.less_equal, b, a),
    sp.Eq: _equal,
    sp.Ne: lambda a, b: _negated(_equal(a, b)),
    sp.Not: _negated,
    sp.And: _least,
    sp.Or: _most,
    sp.ITE: lambda holds, a, b: _cases((a, holds), (b, Interval(1.0, 1.0))),
    sp.Piecewise: _cases,
    Provided: lambda a, other: Interval(*(end + 0 * other.low for end in a)),
}


def enclosure(expression: Any, box: Mapping[Any, Interval]) -> Interval:
    """Bounds over the box, up to round-off. A function without a rule is bounded only at points."""
    known: dict[Any, Interval] = dict(box)

    def bounded(part: Any) -> Interval:
        if part not in known:
            known[part] = _finite(new(part))
        return known[part]

    def new(part: Any) -> Any:
        if not part.args:
            value = np.float64(bool(part) if part.is_Boolean else part)
            return Interval(*[value if np.isfinite(value) else np.nan] * 2)
        if isinstance(part, sp.Piecewise):
            return _cases(*((bounded(case.expr), bounded(case.cond)) for case in part.args))
        if part.func in RULES:
            return RULES[part.func](*map(bounded, part.args))
        symbols = tuple(sorted(part.free_symbols, key=str))
        if not all(np.array_equal(*box[symbol]) for symbol in symbols):
            return Interval(-HUGE, HUGE)
        code = tuple(getattr(call, "_imp_", None) for call in part.atoms(sp.Function))
        compute = _compiled(symbols, part, tuple(map(id, code)))
        [values] = compute(*(box[symbol].low for symbol in symbols))
        return Interval(values, values)

    with np.errstate(all="ignore"):
        return bounded(expression)


@lru_cache(maxsize=64)
def _compiled(symbols: tuple[Any, ...], part: Any, _code: tuple[int, ...]) -> Function:
    """A cached ``numeric``. The key includes the code, as sympy compares functions by name."""
    return numeric(symbols, [part])
