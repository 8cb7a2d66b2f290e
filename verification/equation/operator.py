"""The continuous equation, as its owner states it with sympy."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import sympy as sp

from scheme.errors import InputError
from verification.subject.blame import SchemeError, blamed_on

# The key of an operator that is one expression, and so speaks for every action.
UNNAMED = ""


class Branch(NamedTuple):
    """One term of the maximum. ``allowed`` is None where the owner does not say."""

    expression: Any
    allowed: Any


class Statement:
    """Calls the operator on symbols. ``controls`` is the length of a tuple, or 0 for one number."""

    def __init__(
        self,
        operator: Callable[..., Any],
        axes: tuple[str, ...],
        parameters: tuple[str, ...],
        controls: int = 0,
    ) -> None:
        self._operator, self._is_tuple = operator, controls > 0
        self.t, *self.x = (sp.Dummy(name, real=True) for name in ("t", *axes))
        self.control = [sp.Dummy("control", real=True) for _ in range(max(1, controls))]
        self.parameters = {name: sp.Dummy(name) for name in parameters}

    @property
    def symbols(self) -> list[Any]:
        return [self.t, *self.control, *self.x, *self.parameters.values()]

    def branches(self, u: Callable[..., Any], ours: tuple[Any, ...] = ()) -> dict[str, Branch]:
        """``ours`` are the further symbols that ``u`` brings in."""
        x = self.x[0] if len(self.x) == 1 else tuple(self.x)
        control = tuple(self.control) if self._is_tuple else self.control[0]

        def counted(*point: Any) -> Any:
            if len(point) != 1 + len(self.x):
                call = "u(t, x)" if len(self.x) == 1 else "u(t, *x)"
                raise InputError(f"u takes the time and {len(self.x)} coordinates: write {call}")
            return u(*map(sp.sympify, point))

        given = self._operator(counted, self.t, x, control)
        named = given if isinstance(given, Mapping) else {UNNAMED: given}
        return {name: self._branch(name, stated, ours) for name, stated in named.items()}

    def _branch(self, name: str, stated: Any, ours: tuple[Any, ...]) -> Branch:
        expression, allowed = stated if _is_pair(stated) else (stated, None)
        if not isinstance(expression, sp.Expr | int | float):
            raise InputError(
                "it must return a sympy expression or {action name: sympy expression}, "
                f"not {type(expression).__name__}"
            )
        expression = sp.sympify(expression)
        if allowed is None:
            expression, allowed = _without_gaps(expression)
        elif not isinstance(allowed := sp.sympify(allowed), sp.logic.boolalg.Boolean):
            raise InputError(f"in (expression, condition), {allowed} is no condition")
        if expression.has(sp.nan, sp.zoo):
            raise InputError("its expression is NaN")
        free = expression.free_symbols | (set() if allowed is None else allowed.free_symbols)
        free -= {*self.symbols, *ours}
        if unknown := sorted(str(symbol) for symbol in free if str(symbol) not in self.parameters):
            whose = f" of {name!r}" if name else ""
            raise SchemeError(f"the operator{whose} uses {unknown}: give them in parameters")
        renamed = {symbol: self.parameters[str(symbol)] for symbol in free}
        return Branch(
            expression.xreplace(renamed), allowed if allowed is None else allowed.xreplace(renamed)
        )


def _is_pair(stated: Any) -> bool:
    return isinstance(stated, tuple) and len(stated) == 2


def _without_gaps(expression: Any) -> tuple[Any, Any]:
    """A ``Piecewise`` that is infinite or undefined somewhere bars its action there."""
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


def numeric(symbols: list[Any], expression: Any) -> Callable[..., Any]:
    """The expression as a function of arrays."""
    compiled: Callable[..., Any] = sp.lambdify(
        symbols, expression, ["scipy", "numpy"], cse=True, docstring_limit=0
    )
    return compiled


def derivative_name(powers: tuple[int, ...], axes: tuple[str, ...]) -> str:
    names = [name for name, power in zip(("t", *axes), powers, strict=True) for _ in range(power)]
    separator = "" if all(len(name) == 1 for name in axes) else ","
    return f"u_{separator.join(names)}" if names else "u"


def differentiates_in_space(
    operator: Callable[..., Any], axes: tuple[str, ...], parameters: Iterable[str], controls: int
) -> bool:
    stated = Statement(operator, axes, tuple(parameters), controls)
    with blamed_on("operator"):
        branches = stated.branches(sp.Function("u", real=True)).values()
    derivatives = (found for branch in branches for found in branch.expression.atoms(sp.Derivative))
    return any(set(derivative.variables) - {stated.t} for derivative in derivatives)
