"""The continuous equation, as its owner states it with sympy."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any, NamedTuple

import sympy as sp

from scheme.equation.statement.named import without_names
from scheme.equation.statement.unknown import U
from scheme.errors import InputError
from verification.equation.user_errors import SchemeError

# The key of an operator that is a single expression, and so applies to every action.
UNNAMED = ""
MOST_CONTROLS = 8  # the longest tuple tried in diagnosing a wrong number of controls


class Branch(NamedTuple):
    """One term of the maximum. ``allowed`` is None where the owner does not say."""

    expression: Any
    allowed: Any


class Statement:
    """The operator, called on symbols. ``controls`` is the length of a tuple, or 0 for a number."""

    def __init__(
        self,
        operator: Callable[..., Any],
        axes: tuple[str, ...],
        parameters: tuple[str, ...],
        controls: int,
    ) -> None:
        self.axes, self.names = axes, dict[Any, str]()
        self.point = [self.symbol(name, real=True) for name in ("t", *axes)]
        self.t, *self.x = self.point
        self.control = [self.symbol("control", real=True) for _ in range(max(1, controls))]
        self.parameters = {name: self.symbol(name) for name in parameters}
        self.symbols = [self.t, *self.control, *self.x, *self.parameters.values()]
        x = self.x[0] if len(self.x) == 1 else tuple(self.x)
        try:
            given = operator(
                self._u, self.t, x, tuple(self.control) if controls else self.control[0]
            )
        except (TypeError, ValueError, IndexError):
            _require_its_controls(partial(operator, self._u, self.t, x), controls)
            raise
        named = given if isinstance(given, Mapping) else {UNNAMED: given}
        self.branches = {name: self._branch(name, stated) for name, stated in named.items()}
        self.is_linear = all(_is_linear(branch.expression) for branch in self.branches.values())
        self.sign = 0  # of a maximum or a minimum that the expression itself takes
        if not self.branches:
            raise InputError("it names no action")
        [only, *others] = self.branches.values()
        if not (others or self.is_linear) and isinstance(only.expression, sp.Max | sp.Min):
            self.sign = 1 if isinstance(only.expression, sp.Max) else -1
            parts = enumerate(only.expression.args)
            self.branches = {str(k): only._replace(expression=part) for k, part in parts}

    def symbol(self, name: str, **assumptions: bool) -> Any:
        """A fresh symbol. For each ``Dummy``, lambdify would rebuild the whole expression."""
        symbol = sp.Symbol(f"_stated_{len(self.names)}", **assumptions)
        self.names[symbol] = name
        return symbol

    def _u(self, *point: Any) -> U:
        if len(point) != len(self.point):
            call = "u(t, x)" if len(self.x) == 1 else "u(t, *x)"
            raise InputError(f"u takes the time and {len(self.x)} coordinates: write {call}")
        return U(*[0] * len(point), *map(sp.sympify, point))

    def offsets(self, slot: U) -> list[Any]:
        return [there - here for there, here in zip(slot.point, self.point, strict=True)]

    def is_local(self, slot: U) -> bool:
        return list(slot.point[1:]) == self.x

    @cached_property
    def has_control(self) -> bool:
        return any(branch.expression.has(*self.control) for branch in self.branches.values())

    @cached_property
    def differentiates_in_space(self) -> bool:
        slots = (slot for branch in self.branches.values() for slot in branch.expression.atoms(U))
        return any(any(slot.orders[1:]) for slot in slots)

    def _branch(self, name: str, stated: Any) -> Branch:
        expression, allowed = stated if _is_pair(stated) else (stated, None)
        if not isinstance(expression, sp.Expr | int | float):
            raise InputError(
                "it must return a sympy expression or {action name: sympy expression}, "
                f"not {type(expression).__name__}"
            )
        expression = without_names(sp.sympify(expression))
        expression = expression.replace(_is_pending, lambda pending: pending.doit())
        if allowed is None:
            expression, allowed = _without_gaps(expression)
        elif not isinstance(allowed := sp.sympify(allowed), sp.logic.boolalg.Boolean):
            raise InputError(f"in (expression, condition), {allowed} is not a condition")
        if allowed is not None and allowed.has(U):
            raise InputError(f"where {name!r} is allowed may not depend on u")
        if expression.has(sp.nan, sp.zoo):
            raise InputError("its expression is NaN")
        free = expression.free_symbols | (set() if allowed is None else allowed.free_symbols)
        free -= {*self.symbols}
        if unknown := sorted(str(symbol) for symbol in free if str(symbol) not in self.parameters):
            whose = f" of {name!r}" if name else ""
            raise SchemeError(f"the operator{whose} uses {unknown}: give them in parameters")
        renamed = {symbol: self.parameters[str(symbol)] for symbol in free}
        return Branch(
            expression.xreplace(renamed), allowed if allowed is None else allowed.xreplace(renamed)
        )


def _require_its_controls(operator: Callable[[Any], Any], given: int) -> None:
    """Raise a clearer error if the operator works with another number of controls."""
    for count in {*range(MOST_CONTROLS + 1)} - {given}:
        control = sp.symbols(f"c:{count}", real=True) if count else sp.Symbol("c", real=True)
        try:
            operator(control)
        except Exception:  # the owner's code
            continue
        takes, has = (f"a tuple of {n}" if n else "one number" for n in (count, given))
        raise InputError(
            f"it takes its control as {takes}, but the actions give {has}{' or none' * (not given)}"
            ". Give each Action such a control; a step has none, and needs a Hamiltonian"
        )


def _is_pair(stated: Any) -> bool:
    return isinstance(stated, tuple) and len(stated) == 2


def _without_gaps(expression: Any) -> tuple[Any, Any]:
    """The expression without its infinite or undefined cases, and where its action is allowed."""
    if not isinstance(expression, sp.Piecewise):
        return expression, None
    pieces, allowed, earlier = [], sp.false, sp.false
    for value, condition in expression.args:
        if value not in (sp.oo, -sp.oo, sp.nan):
            pieces.append((value, condition))
            allowed |= condition & ~earlier
        earlier |= condition
    if not pieces or (len(pieces) == len(expression.args) and pieces[-1][1] == sp.true):
        return expression, None
    return sp.Piecewise(*pieces[:-1], (pieces[-1][0], True)), allowed


def _is_pending(expression: Any) -> bool:
    """Whether to evaluate this now: a derivative, or an integral that does not contain u."""
    is_source = isinstance(expression, sp.Integral) and not expression.has(U)
    return is_source or isinstance(expression, sp.Derivative)


def _is_linear(expression: Any) -> bool:
    """Whether the expression is affine in u."""
    holding = [part for part in expression.args if part.has(U)]
    if not holding:
        return True
    if expression.is_Add or (expression.is_Mul and len(holding) == 1):
        return all(map(_is_linear, holding))
    if isinstance(expression, sp.Piecewise):
        return all(_is_linear(value) and not where.has(U) for value, where in holding)
    is_integral = isinstance(expression, sp.Integral) and holding == [expression.function]
    return is_integral and _is_linear(expression.function)
