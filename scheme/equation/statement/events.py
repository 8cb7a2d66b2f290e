"""Instantaneous events, on a date or on reaching a boundary, written as part of an equation."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import sympy as sp

from scheme.equation.statement.breakpoints import SAME, jumps_in
from scheme.equation.statement.domain import Axis
from scheme.equation.statement.extrema import Inf, Sup
from scheme.equation.statement.integrals import rewritten
from scheme.equation.statement.reading import Reader, shortened
from scheme.equation.statement.tree import SOURCE, Choice, Sum
from scheme.equation.statement.unknown import U
from scheme.errors import InputError


def equations_of(dates: Any, reader: Reader, horizon: float) -> list[tuple[float, Any]]:
    """(t, u_t + E − u) for each date t with the expression E, the latest first."""
    if dates is not None and not isinstance(dates, Mapping):
        raise InputError(f"dates must be a dict of times and expressions, not {dates!r}")
    if dates and not horizon:
        raise InputError("dates need a horizon; a stationary problem has no time")
    v, equations = reader.unknown(*reader.arguments), dict[float, Any]()
    for given, expression in (dates or {}).items():
        t = reader.number(given, "a date")
        t = horizon if abs(t - horizon) <= SAME * horizon else t
        if not 2 * SAME * horizon < t <= horizon:
            raise InputError(
                f"the date {t:g} must lie after 0, and not after the horizon {horizon:g}"
            )
        if any(abs(t - other) <= 2 * SAME * horizon for other in equations):
            raise InputError(f"the date {t:g} is given twice. Put one expression into the other")
        if not isinstance(expression, sp.Expr | int | float):
            raise InputError(f"the date {t:g} needs a sympy expression, not {expression!r}")
        expression = sp.sympify(expression)
        for call in expression.atoms(reader.unknown):
            if call.args and call.args[0] == given:  # the date itself stands for t
                expression = expression.xreplace({call: call.func(reader.time, *call.args[1:])})
        if any(each.has(reader.unknown) for each in expression.atoms(sp.Derivative)):
            raise InputError(
                f"the date {t:g} contains a derivative, in {shortened(expression)}. It may "
                f"contain only values of {reader.unknown}, here or elsewhere"
            )
        equations[t] = v.diff(reader.time) + expression - v
    return sorted(equations.items(), key=lambda each: -each[0])


def averaged_at_jumps(expression: Any, axes: Sequence[Axis]) -> Any:
    """The expression with each Piecewise averaged over both sides at its jumps, as in a cell."""
    steps = {axis.symbol: SAME / 2 * axis.width for axis in axes if not axis.states}

    def averaged(*cases: Any) -> Any:
        total, before = sp.S.Zero, sp.false
        for value, condition in cases:
            holds = condition & ~before
            sides = (
                holds.xreplace({x: x + s * step for x, step in steps.items()}) for s in (-1, 1)
            )
            total += value * sum(sp.Piecewise((sp.S.Half, side), (0, True)) for side in sides)
            before |= condition
        return total

    def is_cut(part: Any) -> bool:
        if not isinstance(part, sp.Piecewise) or part.has(sp.oo, -sp.oo):
            return False
        conditions = sp.Tuple(*(case.cond for case in part.args))
        is_whole = part.args[-1].cond == sp.true and not conditions.has(U)
        return is_whole and bool(jumps_in(conditions) & steps.keys())

    return expression.replace(is_cut, lambda part: averaged(*part.args), simultaneous=False)


class Switch(NamedTuple):
    """Nonlocal boundary conditions, as a choice. Its options are the equation and each condition,
    and exactly one is allowed at any node."""

    sense: int
    control: Any
    options: Any  # a ``sp.Tuple``
    places: list[Any]  # where each is allowed

    @classmethod
    def of(cls, expression: Any, reader: Reader, axes: Sequence[Axis], sense: int) -> "Switch":
        rows, places, elsewhere = [], [], sp.true
        for axis in axes:
            for side, end in enumerate(axis.ends):
                if end.row is not None:
                    rows.append(rewritten(end.row, axes))
                    places.append(elsewhere & axis.is_at(side, axis.symbol))
                    elsewhere &= ~axis.is_at(side, axis.symbol)
        return cls(sense, reader.switch(), sp.Tuple(expression, *rows), [elsewhere, *places])

    @property
    def expression(self) -> Any:
        cases = [(each, self.control < k + sp.S.Half) for k, each in enumerate(self.options)]
        body = sp.Piecewise(*cases[:-1], (cases[-1][0], True), evaluate=False)
        return (Sup if self.sense > 0 else Inf)(body, (self.control, range(len(cases))))

    def tree(self, parsed: Sequence[Sum]) -> Sum:
        options = tuple(map(_only, parsed, self.places))
        return Sum(
            {}, (Choice(self.sense, self.control, options, (*sp.Tuple(*range(len(options))),)),)
        )


def _only(part: Sum, where: Any) -> Sum:
    """The sum, with each of its options barred outside ``where``. A choice among whole rows gets no
    extra term, and so remains one."""
    choices = (replace(c, options=tuple(_only(o, where) for o in c.options)) for c in part.choices)
    barred = Sum(part.terms, tuple(choices))
    if not part.terms and len(part.choices) == 1:
        return barred
    return barred + Sum({SOURCE: sp.Piecewise((0, where), (sp.oo, True))})
