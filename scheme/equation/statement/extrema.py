"""``Sup`` and ``Inf``: the best value over controls, as sympy expressions."""

from itertools import islice
from typing import Any

import sympy as sp

from scheme.equation.statement.named import NamedChoice, NamedMax, NamedMin
from scheme.errors import InputError

# Per listed control. Each value is compiled and tried at every node; an interval is cheaper.
MOST_VALUES = 4096


class Extremum(sp.Expr):  # type: ignore[misc]
    """A sup or inf. Its arguments are the body, then ``(a, low, high)`` or ``(a, (values))`` for
    each control."""

    sense = 0
    named: type[NamedChoice]
    is_commutative = is_extended_real = True

    def __new__(cls, /, *arguments: Any, **options: Any) -> Any:
        name = cls.__name__
        if options and arguments:
            raise InputError(
                f"{name} takes a body with controls, or named options, and not both. Put one "
                f"inside the other: {name}(hold=..., move={name}(body, (a, low, high)))"
            )
        if options:
            return cls.named.of(options)
        if not arguments[1:]:
            raise InputError(
                f"{name} needs a control: (a, low, high) or (a, [values]); or named options, as "
                f"in {name}(hold=..., stop=...)"
            )
        body, *ranges = arguments
        return sp.Expr.__new__(cls, sp.sympify(body, strict=True), *map(cls._range, ranges))

    @classmethod
    def _range(cls, given: Any) -> Any:
        try:
            symbol, *rest = given
            if isinstance(symbol, sp.Symbol) and len(rest) == 2:
                return sp.Tuple(symbol, *(sp.sympify(end, strict=True) for end in rest))
            [values] = rest
            listed = [sp.sympify(value, strict=True) for value in islice(values, MOST_VALUES + 1)]
        except (TypeError, ValueError):
            listed = []
        if len(listed) > MOST_VALUES:
            raise InputError(
                f"the control {symbol} lists more than {MOST_VALUES:,} values, which is the limit. "
                f"List fewer, or give it an interval: ({symbol}, low, high)"
            )
        if listed and isinstance(symbol, sp.Symbol):
            return sp.Tuple(symbol, sp.Tuple(*listed))
        raise InputError(
            f"a control of {cls.__name__} is (symbol, low, high) or (symbol, [values]), not {given}"
        )

    @property
    def bound_symbols(self) -> list[Any]:
        return [limits[0] for limits in self.args[1:]]

    @property
    def free_symbols(self) -> set[Any]:
        """The free symbols. A control is bound in the body, and in the ranges after its own."""
        free: set[Any] = self.args[0].free_symbols
        for control, *rest in reversed(self.args[1:]):
            free = (free - {control}) | sp.Tuple(*rest).free_symbols
        return free

    def _eval_subs(self, old: Any, new: Any) -> Any:
        """Substitution that avoids capture. None leaves it to sympy, which goes into all parts."""
        controls = self.bound_symbols
        if old in controls:
            if new.is_Symbol and not self.has(new):  # only the control's name changes
                return None
            body, *ranges = self.args
            for k in range(controls.index(old) + 1):
                ranges[k] = (controls[k], *(end._subs(old, new) for end in ranges[k][1:]))
            return self.func(body, *ranges)
        # If old holds the control too, as in exp(−a) → 1/(1 + a), the body is being rewritten.
        if not (captured := (new.free_symbols - old.free_symbols) & {*controls}):
            return None
        renamed = self
        for control in captured:
            renamed = renamed._renamed(control, sp.Dummy(control.name, **control.assumptions0))
        changed = renamed._subs(old, new)
        return self if changed == renamed else changed

    def _renamed(self, control: Any, name: Any) -> Any:
        body, *ranges = self.args
        k, change = self.bound_symbols.index(control), {control: name}
        later = (limits.xreplace(change) for limits in ranges[k + 1 :])
        return self.func(body.xreplace(change), *ranges[:k], (name, *ranges[k][1:]), *later)

    def _latex(self, printer: Any) -> str:
        def shown(symbol: Any, *rest: Any) -> str:
            ends = ", ".join(map(printer._print, rest if len(rest) == 2 else rest[0]))
            within = f"[{ends}]" if rest[1:] else rf"\{{{ends}\}}"
            return rf"{printer._print(symbol)} \in {within}"

        over = r",\ ".join(shown(*limits) for limits in self.args[1:])
        body = printer._print(self.args[0])
        return rf"\{type(self).__name__.lower()}_{{{over}}} \left({body}\right)"


class Sup(Extremum):
    """``Sup(body, (a, low, high), (b, [values]), ...)``. A bound may be infinite, or depend on the
    state.

    ``Sup(hold=..., exercise=...)`` is ``sp.Max`` with a name for each option.
    """

    sense, named = 1, NamedMax


class Inf(Extremum):
    """``Inf(body, (a, low, high), (b, [values]), ...)``. A bound may be infinite, or depend on the
    state.

    ``Inf(hold=..., move=...)`` is ``sp.Min`` with a name for each option.
    """

    sense, named = -1, NamedMin
