"""A user's expressions in our own symbols, with the unknown as slots and every choice numbered.

``Max``, ``Min``, ``Abs`` and named choices of the unknown become a ``Sup`` or an ``Inf`` over the
number of their argument, so that there is one kind of choice.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from scheme.equation.statement.extrema import Extremum, Inf, Sup
from scheme.equation.statement.functions import computable
from scheme.equation.statement.named import NamedChoice, NamedMin
from scheme.equation.statement.unknown import U
from scheme.errors import InputError

LONGEST_NAME = 60  # characters of a term in a message or a legend
MOST_NAMED = 6  # controls in a message
LARGEST_WHOLE = 2**53  # up to which every whole number is a float
# Sympy recurses through some 15 frames for each choice in a choice, and Python allows 1,000.
MOST_NESTED_CHOICES = 48
# Each choice is reported as an array over the grid. An ``Abs`` doubles the choices inside it.
MOST_CHOICES = 500
CHOICES = (sp.Max, sp.Min, sp.Abs, NamedChoice)
# A marker among the known symbols: inside a nonlinear term, ``Max`` is an ordinary function.
NONLINEAR = sp.Dummy()


@dataclass(frozen=True)
class Control:
    symbol: Any  # ours
    name: str
    options: tuple[str, ...] = ()  # of a choice: their names, or else their terms as text


@lru_cache(maxsize=1024)
def _subscripted(part: Any) -> Any:
    """The expression with u_x for each derivative. A ``Max`` is not re-evaluated, which is slow."""
    if isinstance(part, sp.Derivative) and isinstance(part.expr, AppliedUndef):
        return sp.Symbol(f"{part.expr.func}_{''.join(map(str, part.variables))}")
    if (arguments := tuple(map(_subscripted, part.args))) == part.args:
        return part
    return _rebuilt(part, arguments)


def _rebuilt(part: Any, arguments: tuple[Any, ...]) -> Any:
    if isinstance(part, sp.Max | sp.Min) and not all(each.is_number for each in arguments):
        return part.func(*arguments, evaluate=False)
    return part.func(*arguments)


def _options(choice: Any) -> tuple[tuple[str, ...], tuple[Any, ...]]:
    """The names and the terms of a choice's options."""
    if isinstance(choice, NamedChoice):
        return choice.names, choice.terms
    terms = choice.args if choice.args[1:] else (choice.args[0], -choice.args[0])
    return tuple(map(shortened, terms)), terms


def shortened(expression: Any) -> str:
    text = sp.sstr(_subscripted(sp.sympify(expression)), full_prec=False)
    return text if len(text) <= LONGEST_NAME else f"{text[: LONGEST_NAME - 1]}…"


def is_nonlinear(part: Any, unknown: Any) -> bool:
    """Whether the expression is not affine in those of its arguments that contain the unknown."""
    if part.is_Mul:
        return sum(inner.has(unknown) for inner in part.args) > 1
    if isinstance(part, sp.Piecewise):
        return any(case.cond.has(unknown) for case in part.args)
    is_function = part.is_Pow or isinstance(part, sp.Function | sp.Max | sp.Min)
    return is_function and not isinstance(part, unknown) and bool(part.has(unknown))


def unknown_of(expression: Any) -> Any:
    functions = sorted({call.func for call in expression.atoms(AppliedUndef)}, key=str)
    functions = [function for function in functions if not hasattr(function, "_imp_")]
    if len(functions) != 1:
        has = " and ".join(map(str, functions)) or "none"
        raise InputError(
            'the expression needs one undefined function, such as sp.Function("u"), and has '
            f"{has}. For several unknowns, give one of them an integer coordinate"
        )
    return functions[0]


class Reader:
    def __init__(
        self, expression: Any, coordinates: list[Any], is_timed: bool, values: Mapping[str, float]
    ) -> None:
        self.unknown, self.values, self.is_timed = unknown_of(expression), values, is_timed
        self.controls: list[Control] = []
        self.tangents: dict[Any, Any] = {}  # the symbol for each argument of a nonlinear term
        self.switches: list[Any] = []  # choices of our own, which no user sees
        self.written: dict[Any, Any] = {}  # for each of our symbols, the user's
        self.time = self._time_of(expression, coordinates) if is_timed else sp.Dummy("t")
        self.own = {given: self._ours(given) for given in (self.time, *coordinates)}
        self.t, *self.x = self.point = list(self.own.values())
        self.value = U(*[0] * len(self.point), *self.point)  # the unknown at the point itself
        self.arguments = [self.time, *coordinates][not is_timed :]

    def _time_of(self, expression: Any, coordinates: list[Any]) -> Any:
        first = {each.args[0] for each in expression.atoms(self.unknown) if each.args}
        if len(first) != 1 or not (time := first.pop()).is_Symbol or time in coordinates:
            call = f"{self.unknown}({', '.join(map(str, ['t', *coordinates]))})"
            raise InputError(f"with a horizon, the unknown's first argument is always time: {call}")
        return time

    def _ours(self, given: Any) -> Any:
        symbol = sp.Symbol(f"_posed_{len(self.written)}", real=True)
        self.written[symbol] = given
        return symbol

    @property
    def chosen(self) -> list[Any]:
        """The symbols that make the equation affine: the controls, and the tangents' points."""
        own = [*self.switches, *self.tangents.values()]
        return [*(control.symbol for control in self.controls), *own]

    def switch(self) -> Any:
        self.switches.append(self._ours(sp.Symbol("end")))
        return self.switches[-1]

    def tangent(self, slot: U) -> Any:
        """The coordinate of a tangent's point: the slot, or the change that its jump makes."""
        if slot not in self.tangents:
            change = slot if list(slot.point) == self.point else slot - self.value
            self.tangents[slot] = self._ours(sp.Symbol(self.shown(change)))
        return self.tangents[slot]

    def shown(self, expression: Any) -> str:
        """The expression in the user's symbols, for a message."""

        def as_written(*arguments: Any) -> Any:
            slot = U(*arguments)
            name = "".join(
                str(self.written[s]) * n for s, n in zip(self.point, slot.orders, strict=True)
            )
            name = f"{self.unknown}_{name}" if name else str(self.unknown)
            if list(slot.point) == self.point:
                return sp.Symbol(name)
            return sp.Function(name)(*slot.point[not self.is_timed :])

        return shortened(sp.sympify(expression).replace(U, as_written).xreplace(self.written))

    def named(self, controls: Iterable[Any]) -> str:
        """The names of these controls, for a message."""
        wanted = set(controls)
        names = [control.name for control in self.controls if control.symbol in wanted]
        more = f" and {len(names) - MOST_NAMED} more" if names[MOST_NAMED:] else ""
        return ", ".join(names[:MOST_NAMED]) + more

    def read(self, given: Any, what: str, extra: Mapping[Any, Any] | None = None) -> Any:
        """The input in internal symbols. ``extra`` maps more allowed symbols to their meaning."""
        try:
            expression = sp.sympify(given, strict=True)
        except sp.SympifyError:
            expression = None
        if isinstance(expression, sp.Eq):
            expression = expression.lhs - expression.rhs
        if not isinstance(expression, sp.Expr):
            raise InputError(f"{what} must be a sympy expression or a number, not {given!r}")
        if expression.has(sp.nan, sp.zoo, sp.I):
            raise InputError(f"{what} is not a real expression: {shortened(expression)}")
        if (depth := self._nesting(expression)) > MOST_NESTED_CHOICES:
            raise InputError(
                f"{what} nests Max, Min, Abs, Sup or Inf {depth} deep; the limit is "
                f"{MOST_NESTED_CHOICES}. Write Max(Max(a, b) + c, d) as Max(a + c, b + c, d)"
            )
        read = self._read(expression, {**self.own, **(extra or {})}, what)
        huge = (n for n in read.atoms(sp.Rational) if max(abs(n.p), n.q) > LARGEST_WHOLE)
        read = read.xreplace({number: sp.Float(number, 17) for number in huge})
        return computable(read, what)

    def _nesting(self, part: Any) -> int:
        """The nesting depth of the choices in an expression."""
        depth = max(map(self._nesting, part.args), default=0)
        is_choice = isinstance(part, CHOICES) and (depth or part.has(self.unknown))
        return depth + bool(is_choice or isinstance(part, Extremum))

    def number(self, given: Any, what: str) -> float:
        number = self.read(given, what)
        if not (number.is_number and number.is_finite):
            raise InputError(f"{what} must be a finite number, not {shortened(given)}")
        return float(number)

    def _read(self, part: Any, known: dict[Any, Any], what: str) -> Any:
        def read(inner: Any) -> Any:
            return self._read(inner, known, what)

        if part.is_Symbol:
            if part not in known and part.name not in self.values:
                twin = any(part.name == symbol.name for symbol in known)
                remedy = (
                    "its assumptions differ from those of the symbol with the same name"
                    if twin
                    else "give it in parameters"
                )
                raise InputError(f"the symbol {part} in {what} has no value: {remedy}")
            return known[part] if part in known else _exact(self.values[part.name])
        if isinstance(part, self.unknown):
            if len(part.args) != len(self.arguments):
                call = f"{self.unknown}({', '.join(map(str, self.arguments))})"
                timed = "" if self.is_timed else "; for a problem in time, give a horizon"
                raise InputError(
                    f"{part} does not fit domain and horizon, which need {call}{timed}"
                )
            return U(*[0] * len(self.point), self.t, *map(read, part.args[self.is_timed :]))
        if isinstance(part, sp.Derivative | sp.Subs | sp.Sum):
            return self._evaluated(part, known, what)
        if isinstance(part, sp.Integral):
            for variable, *ends in part.limits:
                if len(ends) != 2:
                    raise InputError(f"the integral over {variable} needs both of its limits")
            inner = known | {limits[0]: self._ours(limits[0]) for limits in part.limits}
            limits = [(inner[z], *map(read, ends)) for z, *ends in part.limits]
            # Quadrature runs outwards from a finite end, so it needs infinite ones in their order.
            turned = [low == sp.oo or high == -sp.oo for _, low, high in limits]
            limits = [
                (z, *ends[:: (-1) ** k]) for (z, *ends), k in zip(limits, turned, strict=True)
            ]
            return (-1) ** sum(turned) * sp.Integral(
                self._read(part.function, inner, what), *limits
            )
        if isinstance(part, Extremum):
            return self._controlled(type(part), part.args[0], part.args[1:], known, what)
        if isinstance(part, CHOICES) and part.has(self.unknown) and NONLINEAR not in known:
            names, options = _options(part)
            index = self._control(sp.Symbol("choice"), names)
            cases = [(read(option), index < k + sp.S.Half) for k, option in enumerate(options)]
            body = sp.Piecewise(*cases[:-1], (cases[-1][0], True), evaluate=False)
            kind = Inf if isinstance(part, sp.Min | NamedMin) else Sup
            return kind(body, (index, range(len(options))))
        if isinstance(part, NamedChoice):
            return read(part.without_names())
        if isinstance(part, sp.KroneckerDelta):
            return sp.Piecewise((1, sp.Eq(*map(read, part.args[:2]))), (0, True))
        if is_nonlinear(part, self.unknown):
            known = known | {NONLINEAR: None}
        return _rebuilt(part, tuple(map(read, part.args))) if part.args else part

    def _evaluated(self, part: Any, known: dict[Any, Any], what: str) -> Any:
        if isinstance(part, sp.Derivative) and {*part.variables} <= {*self.own}:
            by = [(known[symbol], order) for symbol, order in part.variable_count]
            if not (evaluated := self._read(part.expr, known, what).diff(*by)).has(sp.Derivative):
                return evaluated
        elif isinstance(part, sp.Sum):
            limits = [
                (k, *(self._read(end, known, what) for end in ends)) for k, *ends in part.limits
            ]
            if not (evaluated := sp.Sum(part.function, *limits).doit(deep=False)).has(sp.Sum):
                return self._read(evaluated, known, what)
        raise InputError(
            f"{shortened(part)} is not supported: a derivative must be of the unknown, with "
            "respect to its own coordinates and at the point itself, and a sum needs integer "
            "limits"
        )

    def _controlled(
        self, kind: Any, body: Any, ranges: Any, known: dict[Any, Any], what: str
    ) -> Any:
        if not ranges:
            return self._read(body, known, what)
        (given, *rest), *others = ranges
        if given in self.own:
            raise InputError(f"{given} is a coordinate, so the control needs another symbol")
        limits = [self._read(end, known, what) for end in rest]
        if sp.Tuple(*limits).has(U):
            raise InputError(f"the range of the control {given} may not depend on the unknown")
        symbol = self._control(given)
        return kind(
            self._controlled(kind, body, others, known | {given: symbol}, what), (symbol, *limits)
        )

    def _control(self, given: Any, options: tuple[str, ...] = ()) -> Any:
        if len(self.controls) == MOST_CHOICES:
            raise InputError(
                f"there are more than {MOST_CHOICES} controls, which is the limit. Each Max, Min "
                "or Abs of the unknown is one, and an Abs doubles those inside it"
            )
        taken = {control.name for control in self.controls}
        names = (f"{given.name}_{k}" if k > 1 else given.name for k in count(1))
        name = next(name for name in names if name not in taken)
        self.controls.append(Control(self._ours(given), name, options))
        return self.controls[-1].symbol


def _exact(value: float) -> Any:
    """A sympy number with all 17 digits, which generated code would otherwise cut to 15."""
    is_whole = float(value).is_integer() and abs(value) <= LARGEST_WHOLE
    return sp.Integer(int(value)) if is_whole else sp.Float(value, 17)
