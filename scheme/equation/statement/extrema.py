"""``Sup`` and ``Inf``: the best value over controls, as sympy expressions."""

from typing import Any

import sympy as sp

from scheme.errors import InputError


class Extremum(sp.Expr):  # type: ignore[misc]
    """Its arguments are the body, then ``(a, low, high)`` or ``(a, (values))`` for each control."""

    sense = 0
    is_commutative = is_extended_real = True

    def __new__(cls, body: Any, *ranges: Any) -> Any:
        if not ranges:
            raise InputError(f"{cls.__name__} needs a control: (a, low, high) or (a, [values])")
        return sp.Expr.__new__(cls, sp.sympify(body, strict=True), *map(cls._range, ranges))

    @classmethod
    def _range(cls, given: Any) -> Any:
        try:
            symbol, *rest = given
            if isinstance(symbol, sp.Symbol) and len(rest) == 2:
                return sp.Tuple(symbol, *(sp.sympify(end, strict=True) for end in rest))
            [values] = rest
            listed = [sp.sympify(value, strict=True) for value in values]
            if isinstance(symbol, sp.Symbol) and listed:
                return sp.Tuple(symbol, sp.Tuple(*listed))
        except (TypeError, ValueError):
            pass
        raise InputError(
            f"a control of {cls.__name__} is (symbol, low, high) or (symbol, [values]), not {given}"
        )

    @property
    def bound_symbols(self) -> list[Any]:
        return [limits[0] for limits in self.args[1:]]

    @property
    def free_symbols(self) -> set[Any]:
        return set().union(*(part.free_symbols for part in self.args)) - {*self.bound_symbols}

    def _latex(self, printer: Any) -> str:
        def shown(symbol: Any, *rest: Any) -> str:
            ends = ", ".join(map(printer._print, rest if len(rest) == 2 else rest[0]))
            within = f"[{ends}]" if rest[1:] else rf"\{{{ends}\}}"
            return rf"{printer._print(symbol)} \in {within}"

        over = r",\ ".join(shown(*limits) for limits in self.args[1:])
        body = printer._print(self.args[0])
        return rf"\{type(self).__name__.lower()}_{{{over}}} \left({body}\right)"


class Sup(Extremum):
    """``Sup(body, (a, low, high), (b, [values]), ...)``. An end may be ∞, or hold the state."""

    sense = 1


class Inf(Extremum):
    """``Inf(body, (a, low, high), (b, [values]), ...)``. An end may be ∞, or hold the state."""

    sense = -1
