"""An equation as a tree of sums, choices and affine terms, free of how it was written.

Whatever does not depend on a choice is moved out of it, so independent controls come apart, and a
sum of choices is never multiplied out.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import sympy as sp

from scheme.equation.statement.extrema import Extremum
from scheme.equation.statement.nonlinear import Nonlinear
from scheme.equation.statement.reading import Reader
from scheme.equation.statement.unknown import U
from scheme.errors import InputError

SOURCE = sp.S.One
TIME = -1  # among the axes that a term differentiates
# Each affine alternative is compiled, in about a millisecond, and then evaluated at every node.
MOST_LEAVES = 5000


@dataclass(frozen=True)
class Sum:
    """The keys of ``terms`` are ``SOURCE``, the unknown, its derivatives, jumps, and nonlinear
    terms.

    A jump is the unknown at another point, or an integral of that against a density. Its key stands
    for the change that it makes, so that the unknown's own coefficient is minus the discount.
    """

    terms: dict[Any, Any] = field(default_factory=dict)
    choices: tuple["Choice", ...] = ()

    def __add__(self, other: "Sum") -> "Sum":
        keys = dict.fromkeys([*self.terms, *other.terms])
        terms = {key: self.terms.get(key, 0) + other.terms.get(key, 0) for key in keys}
        return Sum({k: c for k, c in terms.items() if c != 0}, self.choices + other.choices)

    def mapped(self, change: Callable[[Any], Any], sign: int = 1) -> "Sum":
        """The sum with ``change`` applied per coefficient. A negative sign swaps sup and inf."""
        choices = (
            replace(
                c, sense=sign * c.sense, options=tuple(o.mapped(change, sign) for o in c.options)
            )
            for c in self.choices
        )
        return Sum() + Sum({key: change(c) for key, c in self.terms.items()}, tuple(choices))

    def all_terms(self) -> Iterator[tuple[Any, Any]]:
        yield from self.terms.items()
        for choice in self.choices:
            for option in choice.options:
                yield from option.all_terms()

    @cached_property
    def axes(self) -> set[int]:
        """The axes along which it differentiates."""
        return axes_of(self.terms).union(*(choice.axes for choice in self.choices))

    def has(self, symbol: Any) -> bool:
        ranges = (c.has(symbol) for c in self.choices)
        return any(key.has(symbol) or c.has(symbol) for key, c in self.terms.items()) or any(ranges)


@dataclass(frozen=True)
class Choice:
    """A sup or inf: over ``options``, one per entry of ``values``; or of one over the range
    ``ends``."""

    sense: int
    control: Any
    options: tuple[Sum, ...]
    values: tuple[Any, ...] = ()
    ends: tuple[Any, ...] = ()

    def has(self, symbol: Any) -> bool:
        limits = sp.Tuple(*self.values, *self.ends)
        return bool(limits.has(symbol)) or any(option.has(symbol) for option in self.options)

    @cached_property
    def keys(self) -> set[Any]:
        """The keys of all its terms, at any depth."""
        inner = (choice.keys for option in self.options for choice in option.choices)
        return set[Any]().union(*(keys_of(option.terms) for option in self.options), *inner)

    @cached_property
    def axes(self) -> set[int]:
        return axes_of(self.keys)


def orders_of(key: Any) -> tuple[int, ...]:
    """A key's orders of derivative in time and on each axis. Empty for a source or an integral."""
    return key.orders if isinstance(key, U) else ()


def keys_of(keys: Iterable[Any]) -> set[Any]:
    """These keys, and those of the arguments of the nonlinear ones."""
    all_keys = set(keys)
    return all_keys | {
        a.key for key in all_keys if isinstance(key, Nonlinear) for a in key.arguments
    }


def axes_of(keys: Iterable[Any]) -> set[int]:
    return {k - 1 for key in keys_of(keys) for k, order in enumerate(orders_of(key)) if order}


def is_jump(key: Any, reader: Reader) -> bool:
    return isinstance(key, sp.Integral) or (isinstance(key, U) and list(key.point) != reader.point)


def too_many_leaves(reader: Reader, controls: Iterable[Any], why: str = "") -> InputError:
    return InputError(
        f"the choices of {reader.named(controls)} multiply out to more than {MOST_LEAVES:,} "
        f"alternatives, which is the limit. List fewer values, or give a control an interval{why}"
    )


class Parser:
    """Builds the tree. ``sign_of(factor, enclosing controls)`` is ±1, or 0 if the sign varies."""

    def __init__(self, reader: Reader, sign_of: Callable[[Any, list[Any]], int]) -> None:
        self.reader, self.sign_of = reader, sign_of

    def parse(self, part: Any, scope: list[Any]) -> Sum:
        holding = [inner for inner in part.args if inner.has(U, Extremum)]
        if isinstance(part, U):
            return self._slot(part, holding)
        if isinstance(part, Nonlinear):
            for argument in part.arguments:
                self.parse(argument.key, scope)
            return Sum({part: sp.S.One})
        if isinstance(part, Extremum):
            *free, held = _separated(part)
            parsed = sum((self.parse(summand, scope) for summand in free), Sum())
            return parsed + self._extremum(held, scope)
        if not holding:
            return Sum() + Sum({SOURCE: part})
        if part.is_Add:
            return sum((self.parse(inner, scope) for inner in part.args), Sum())
        if part.is_Mul and len(holding) == 1:
            factor = sp.Mul(*(inner for inner in part.args if inner is not holding[0]))
            return self._scaled(self.parse(holding[0], scope), factor, scope)
        if isinstance(part, sp.Piecewise) and not any(case.cond.has(U) for case in part.args):
            if part.args[-1].cond != sp.true:  # where no case holds, the term is not allowed
                part = sp.Piecewise(*part.args, (sp.oo, True), evaluate=False)
            return sum((self._case(part, k, scope) for k in range(len(part.args))), Sum())
        if isinstance(part, sp.Integral) and holding == [part.function]:
            return self._integral(part, scope)
        raise InputError(
            f"the term {self.reader.shown(part)} is not supported: it is not affine in a Sup or "
            "an Inf, or the limits of an integral contain one, or the unknown"
        )

    def _slot(self, slot: U, holding: list[Any]) -> Sum:
        (in_time, *in_space), shown = slot.orders, self.reader.shown
        if holding:
            raise InputError(
                f"{shown(slot)} is not supported: the point at which the unknown is evaluated may "
                "not depend on the unknown or on a Sup. Make that point a control"
            )
        if is_jump(slot, self.reader):
            if in_time or any(in_space):
                raise InputError(f"{shown(slot)} is not supported: a derivative at another point")
            return Sum({slot: sp.S.One, self.reader.value: sp.S.One})
        if 2 * in_time + sum(in_space) > 2:
            raise InputError(
                f"{shown(slot)} is not supported: derivatives may be of first order in time, and "
                "up to second order in space"
            )
        return Sum({slot: sp.S.One})

    def _scaled(self, parsed: Sum, factor: Any, scope: list[Any]) -> Sum:
        if not (sign := self.sign_of(factor, scope) if parsed.choices else 1):
            raise InputError(
                f"the factor {self.reader.shown(factor)} of a Sup, Inf, Max or Min changes its "
                "sign. Split the term with sp.Piecewise, so that each part has one"
            )
        return parsed.mapped(lambda coefficient: factor * coefficient, sign)

    def _case(self, cases: Any, k: int, scope: list[Any]) -> Sum:
        holds = sp.And(cases.args[k].cond, *(~case.cond for case in cases.args[:k]))

        def there(coefficient: Any) -> Any:
            return sp.Piecewise(
                (coefficient, holds), (0, True), evaluate=holds in (sp.true, sp.false)
            )

        return self.parse(cases.args[k].expr, scope).mapped(there)

    def _integral(self, integral: Any, scope: list[Any]) -> Sum:
        parsed, total = self.parse(integral.function, scope), Sum()
        if parsed.choices or len(integral.limits) > 1 or any(map(_is_integral, parsed.terms)):
            raise InputError(
                f"{self.reader.shown(integral)} is not supported: an integral of the unknown must "
                "have one variable, and no Sup, Inf, Max or Min of the unknown inside it"
            )
        [(z, *ends)] = integral.limits
        for key, density in parsed.terms.items():
            # A factor that stays outside lets the weights of the jumps be computed once.
            outside, inside = sp.factor_terms(density).as_independent(z, as_Add=False)
            if key.has(z):
                total += Sum({sp.Integral(inside * key, (z, *ends)): outside})
            else:
                total += Sum({key: outside * sp.Integral(inside, (z, *ends))})
        return total

    def _extremum(self, extremum: Any, scope: list[Any]) -> Sum:
        body, (control, *rest) = extremum.args
        if len(rest) == 1:
            if _alternatives(extremum) > MOST_LEAVES:
                listed = (e.args[1] for e in extremum.atoms(Extremum) if len(e.args[1]) == 2)
                raise too_many_leaves(self.reader, (limits[0] for limits in listed))
            options = [self.parse(_option(body, control, value), scope) for value in rest[0]]
            common = _common(options)
            options = [_without(option, common) for option in options]
            return common + Sum(
                {}, (Choice(extremum.sense, control, tuple(options), tuple(rest[0])),)
            )
        parsed = self.parse(body, [*scope, extremum.args[1]])
        terms = {
            key: sp.Add(*(part for part in parts(coefficient) if not part.has(control)))
            for key, coefficient in parsed.terms.items()
            if not key.has(control)
        }
        free = Sum() + Sum(terms, tuple(c for c in parsed.choices if not c.has(control)))
        choice = Choice(extremum.sense, control, (_without(parsed, free),), ends=tuple(rest))
        return free + Sum({}, (choice,))


def _separated(part: Any, outer: tuple[Any, ...] = ()) -> list[Any]:
    """The summands of ``part``, by sup (f(b) + g(a)) = f(b) + sup g(a). The extremum comes last.

    So n independent controls of two values each are 2n alternatives, and never 2ⁿ.
    """
    if part.is_Add:
        return [summand for inner in part.args for summand in _separated(inner, outer)]
    if not isinstance(part, Extremum) or len(part.args[1]) != 2:
        return [part]
    body, limits = part.args
    free, held = sp.sift(
        _separated(body, (*outer, limits[0])),
        lambda summand: not summand.has(limits[0]) and summand.has(Extremum, *outer),
        binary=True,
    )
    return [*free, part.func(sp.Add(*held), limits)] if free else [part]


def _selects(control: Any, body: Any) -> bool:
    """Whether the control picks one of the body's cases, as that of a ``Max`` does."""
    return isinstance(body, sp.Piecewise) and body.args[0].cond.free_symbols == {control}


def _option(body: Any, control: Any, value: Any) -> Any:
    """The body at this value. Sympy would rebuild all cases in order to pick one."""
    for case, condition in body.args if _selects(control, body) else ():
        if (holds := condition.xreplace({control: value})) != sp.false:
            body = case if holds == sp.true else body
            break
    return body.xreplace({control: value})


def _alternatives(part: Any) -> int:
    """The number of alternatives that the listed controls multiply out to; 0 if there are none."""
    if not isinstance(part, Extremum) or len(part.args[1]) != 2:
        return sum(map(_alternatives, part.args))
    *free, held = _separated(part)
    body, (control, values) = held.args
    if _selects(control, body):
        count = max(len(values), sum(_alternatives(case.expr) or 1 for case in body.args))
    else:
        count = len(values) * (_alternatives(body) or 1)
    return count + sum(map(_alternatives, free))


def _is_integral(key: Any) -> bool:
    return isinstance(key, sp.Integral)


def parts(coefficient: Any) -> tuple[Any, ...]:
    """The summands of a coefficient, with products multiplied out."""
    summands = (sp.expand_mul(part, deep=False) for part in sp.Add.make_args(coefficient))
    expanded = sp.Add.make_args(sp.Add(*summands))
    return expanded if expanded == sp.Add.make_args(coefficient) else parts(sp.Add(*expanded))


def _common(options: list[Sum]) -> Sum:
    first, *others = options
    terms = {
        key: sp.Add(*(p for p in parts(c) if all(p in parts(o.terms[key]) for o in others)))
        for key, c in first.terms.items()
        if all(key in other.terms for other in others)
    }
    shared = (c for c in first.choices if all(c in other.choices for other in others))
    return Sum() + Sum(terms, tuple(shared))


def _without(whole: Sum, part: Sum) -> Sum:
    terms = {
        key: sp.Add(*(p for p in parts(c) if p not in parts(part.terms[key])))
        if key in part.terms
        else c
        for key, c in whole.terms.items()
    }
    return Sum() + Sum(terms, tuple(c for c in whole.choices if c not in part.choices))
