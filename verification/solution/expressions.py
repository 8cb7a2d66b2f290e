"""A user's expression in the unknown, its derivatives, the controls, the coordinates and time."""

import copy
from collections.abc import Mapping
from functools import cache, partial
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import BooleanFunction
from sympy.utilities.lambdify import implemented_function

from scheme.actions import Floats
from scheme.equation.statement.extrema import Extremum
from scheme.equation.statement.reading import shortened
from scheme.equation.statement.unknown import U
from scheme.errors import InputError, unknown
from verification.equation.numeric import numeric
from verification.equation.posed import Posed
from verification.solution.interpolant import Interpolant, batches
from verification.solution.points import Places
from verification.solution.run import Run

MOST_POINTS = 2000  # points in one search for the controls


def _read(posed: Posed, given: Any) -> Any:
    """The expression in internal symbols, matched by name. A condition counts as 1 or 0."""
    reader = copy.copy(posed.reader)
    reader.controls, reader.written = list(reader.controls), dict(reader.written)
    ours = {control.name: control.symbol for control in reader.controls}
    ours |= {str(posed.gain): -reader.value.diff(reader.t)} if posed.gain else {}
    stated = {symbol.name: symbol for symbol in reader.arguments}
    if isinstance(given, str):
        given = sp.Symbol(given)
    if isinstance(given, sp.core.relational.Relational | BooleanFunction):
        given = sp.Piecewise((1, given), (0, True))
    if not isinstance(given, sp.Expr):
        return reader.read(given, "the expression")
    known = list(dict.fromkeys([*stated, *ours, *reader.values]))
    if strange := sorted({symbol.name for symbol in given.free_symbols} - {*known}):
        raise unknown("symbol", strange[0], known)
    given = given.xreplace({s: stated[s.name] for s in given.free_symbols if s.name in stated})
    for call in given.atoms(AppliedUndef):
        if call.func != reader.unknown and not hasattr(call, "_imp_"):
            raise InputError(f"{call} is not the unknown, which is {reader.shown(reader.value)}")
        if call.func == reader.unknown and posed.horizon and call.args[0] != reader.time:
            raise InputError(f"{call} is at another time; give that as {reader.time}=...")
    free = (s for s in given.free_symbols if s.name in ours and s.name not in stated)
    expression = reader.read(given, "the expression", {s: ours[s.name] for s in free})
    return expression.replace(lambda part: isinstance(part, Extremum), partial(_listed, given))


def _listed(given: Any, extremum: Any) -> Any:
    body, (control, *rest) = extremum.args
    if len(rest) > 1:
        raise InputError(
            f"{shortened(given)} holds a Sup or an Inf over an interval. Write only its body: a "
            "control of the equation takes its best value"
        )
    best = sp.Max if extremum.sense > 0 else sp.Min
    return best(*(body.xreplace({control: value}) for value in rest[0]), evaluate=False)


class Expression:
    def __init__(self, posed: Posed, given: Any) -> None:
        self.posed, self.read = posed, _read(posed, given)
        self.controls = [c.symbol for c in posed.reader.controls if self.read.has(c.symbol)]
        for slot in self.read.atoms(U):
            in_time, *in_space = slot.orders
            is_discrete = any(n and a.states for n, a in zip(in_space, posed.axes, strict=True))
            if in_time > 1 or sum(in_space) > 3 or is_discrete:
                raise InputError(
                    f"{posed.reader.shown(slot)} cannot be evaluated. Derivatives are available "
                    "up to first order in time, and third order in the continuous coordinates"
                )
        self._u: Interpolant | None = None
        u = implemented_function(f"_unknown_{id(self)}", self._unknown)
        self._compute = numeric([*posed.reader.point, *self.controls], [self.read.replace(U, u)])

    @property
    def is_the_value(self) -> bool:
        """Whether this is what ``solve`` reports: the gain, or else the unknown."""
        reader = self.posed.reader
        return bool(
            self.read == (-reader.value.diff(reader.t) if self.posed.gain else reader.value)
        )

    def _unknown(self, *arguments: Any) -> Floats:
        """u or a derivative of it, by interpolation; NaN outside the domain."""
        assert self._u
        orders, axes = tuple(map(int, arguments[: len(arguments) // 2])), self._u.run.posed.axes
        t, *x = np.broadcast_arrays(*arguments[len(orders) :])
        landed = [axis.landed(line.ravel() * 1.0) for axis, line in zip(axes, x, strict=True)]
        inside = np.column_stack([line for line, _ in landed])
        is_out = np.any([out for _, out in landed], axis=0) | np.isnan(inside).any(axis=1)
        for axis, line in zip(axes, inside.T, strict=True):
            is_out |= (line - axis.low) % axis.states.step != 0 if axis.states else False
        values = self._u(orders, t.ravel(), np.nan_to_num(inside))
        return np.where(is_out, np.nan, values).reshape(t.shape)

    def under(self, u: Interpolant, t: Floats, x: Floats, controls: Mapping[Any, Floats]) -> Floats:
        self._u = u
        try:
            [values] = self._compute(t, *x.T, *(controls.get(c, np.nan) for c in self.controls))
        finally:
            self._u = None
        return np.asarray(values + np.zeros(len(x)))


class Values:
    """The values of an expression at some places, cached for each run."""

    def __init__(self, expression: Expression, places: Places) -> None:
        self.expression, self.places, self._read = expression, places, cache(self._of)

    def __call__(self, run: Run, is_rival: bool = False) -> Floats:
        return self._read(run, is_rival)

    def _of(self, run: Run, is_rival: bool) -> Floats:
        values, searches = np.empty(self.places.t.size), bool(self.expression.controls)
        for some in batches(run, self.places.t, MOST_POINTS if searches else values.size):
            t, x = self.places.t[some], self.places.x[some]
            u = Interpolant(run, np.unique(t), is_rival)
            values[some] = self.expression.under(u, t, x, u.controls(t, x) if searches else {})
        return values
