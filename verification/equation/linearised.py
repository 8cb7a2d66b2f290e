"""A posed problem for given controls: the ``operator`` to which the checks hold our own scheme.

It is made from the expression as the user wrote it. The tree and the weights play no part, so a
fault in either shows as an inconsistency.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp
from sympy.utilities.lambdify import implemented_function

from scheme.equation.statement import nonlinear
from scheme.equation.statement.domain import Axis, End
from scheme.equation.statement.extrema import Extremum
from scheme.equation.statement.unknown import U
from verification.equation.numeric import numeric
from verification.equation.posed import Posed
from verification.equation.terms import differentiated, monomials

# A control that is not in use is given as ∞, which the checks pass on as a number above this.
UNUSED = 1e99


def operator_of(posed: Posed) -> Callable[..., Any]:
    """The ``operator``. Its ``control`` is a tuple of the controls and the linearisation points."""
    symbols = [*posed.reader.point, *posed.reader.chosen]

    def operator(u: Any, t: Any, x: Any, control: Any) -> Any:
        x, control = (part if isinstance(part, tuple) else (part,) for part in (x, control))
        theirs = dict(zip(symbols, [t, *x, *control], strict=False))
        return _linearised(posed, symbols).xreplace(theirs)

    return operator


def _linearised(posed: Posed, symbols: list[Any]) -> Any:
    point = posed.reader.point
    inside = nonlinear.replaced(posed.expression, lambda term: _tangent(term, posed))
    inside = inside.replace(lambda part: isinstance(part, Extremum), _body)
    inside = inside.xreplace({slot: _landed(slot, posed) for slot in inside.atoms(U)})
    inside = _without_crossing(inside, posed).replace(
        lambda part: isinstance(part, sp.Integral), lambda part: _by_moments(part, point, symbols)
    )
    ends = [
        (_condition(end, posed.axes[k], side, point), posed.axes[k].is_at(side, point[1 + k]))
        for k, side, end in posed.conditions
    ]
    return sp.Piecewise(*ends, (inside, True), evaluate=False) if ends else inside


def _tangent(term: Any, posed: Posed) -> Any:
    """A term's linearisation. Rows consistent with it everywhere are consistent with the term."""
    reader, marks = posed.reader, {slot: sp.Dummy(real=True) for slot in term.atoms(U)}
    is_here = {slot: list(slot.point) == reader.point for slot in marks}
    here = reader.tangents[reader.value]
    point = {mark: reader.tangents[s] + (0 if is_here[s] else here) for s, mark in marks.items()}
    function = term.xreplace(marks)
    slopes = nonlinear.slopes_of(function, tuple(marks.values()))
    # Where only differences of u enter, the point has no level of u.
    if not function.xreplace(point).has(here):
        point = {mark: a.xreplace({here: 0}) for mark, a in point.items()}
    steps = (slope * (s - mark) for (s, mark), slope in zip(marks.items(), slopes, strict=True))
    tangent = sp.Add(function, *steps).xreplace(point)
    return sp.Piecewise((tangent, nonlinear.where_present(term, posed.axes)), (0, True))


def _body(extremum: Any) -> Any:
    """The body of a Sup or an Inf, without the control's terms where no value is allowed."""
    body, (control, *ends) = extremum.args
    if len(ends) == 1 or all(any(slot.orders) for slot in body.atoms(U)):
        return body
    return sp.Piecewise((body, control < UNUSED), (_without(control, body), True), evaluate=False)


def _without(control: Any, part: Any) -> Any:
    """The terms that do not hold the control, also within products and cases."""
    holding = [inner for inner in part.args if inner.has(control)]
    if part.is_Add or (part.is_Mul and len(holding) == 1):
        return part.func(*(_without(control, inner) for inner in part.args))
    if isinstance(part, sp.Piecewise) and not any(case.cond.has(control) for case in part.args):
        cases = ((_without(control, value), where) for value, where in part.args)
        return sp.Piecewise(*cases, evaluate=False)
    return sp.S.Zero if part.has(control) else part


def _landed(slot: U, posed: Posed) -> Any:
    """A jump past a boundary reads u at the boundary, or the Dirichlet data at its landing
    point."""
    t, *aimed = slot.point
    landing = [_held(axis, target) for axis, target in zip(posed.axes, aimed, strict=True)]
    there, held = (dict(zip(posed.reader.x, x, strict=True)) for x in (aimed, landing))
    beyond = [
        (end.given.xreplace(there) - end.given.xreplace(held), posed.axes[k].is_at(side, aimed[k]))
        for k, side, end in posed.conditions
        if end.kind == "value" and aimed[k] != posed.axes[k].symbol
    ]
    return U(*slot.orders, t, *landing) + sp.Piecewise(*beyond, (0, True))


def _held(axis: Axis, target: Any) -> Any:
    if target == axis.symbol:
        return target
    if axis.period:  # the nearest copy, as the checks measure distances
        return target - axis.period * sp.floor((target - axis.symbol) / axis.period + sp.S.Half)
    cases = (axis.low, target < axis.low), (axis.high, target > axis.high), (target, True)
    return sp.Piecewise(*cases, evaluate=False)


def _by_moments(integral: Any, point: list[Any], symbols: Sequence[Any]) -> Any:
    """An integral as the differential operator with the same moments, computed numerically since
    sympy could not integrate them."""

    def total(values: dict[Any, Any]) -> Any:
        moment = integral.xreplace(values)
        if moment.function == 0:
            return 0
        compute = numeric(symbols, [moment])
        name = f"moment_{id(compute)}"
        return implemented_function(name, lambda *at: compute(*at)[0])(*symbols)

    slots = integral.atoms(U)
    source = total(dict.fromkeys(slots, sp.S.Zero))
    expansion = source
    for powers in monomials(len(point) - 1) if slots else ():
        offsets = {
            s: [there - here for there, here in zip(s.point, point, strict=True)] for s in slots
        }
        values = {s: sp.sympify(differentiated(powers, s.orders, offsets[s])) for s in slots}
        if any(value != 0 for value in values.values()):
            weight = (total(values) - source) / math.prod(map(math.factorial, powers))
            expansion += weight * U(*powers, *point)
    return expansion


def _without_crossing(expression: Any, posed: Posed) -> Any:
    """The expression without normal diffusion and outward drift on the "dropped" boundaries."""
    value = posed.reader.value
    whole, slots, cut = expression, expression.atoms(U), dict[Any, Any]()
    for k, axis in enumerate(posed.axes):
        slope = value.diff(axis.symbol)
        for side in (side for side, end in enumerate(axis.ends) if end.kind == "dropped"):
            there, off = axis.is_at(side, axis.symbol), dict.fromkeys(slots, sp.S.Zero)
            for slot in (s for s in slots if s.orders[1 + k] and s != slope):
                cut[slot] = cut.get(slot, slot) * sp.Piecewise((0, there), (1, True))
            if slope in slots:
                marker = sp.Dummy(real=True)
                drift = whole.xreplace(off | {slope: marker}).diff(marker) * (2 * side - 1)
                outwards = (drift + sp.Abs(drift)) / 2 * (2 * side - 1)
                expression -= sp.Piecewise((outwards, there), (0, True), evaluate=False) * slope
    return expression.xreplace(cut)


def _condition(end: End, axis: Axis, side: int, point: list[Any]) -> Any:
    value = U(*[0] * len(point), *point)
    outwards = value.diff(axis.symbol) * (2 * side - 1) if end.kind == "slope" else 0
    return end.given - end.weight * value - outwards
