"""An operator that need not be linear, split into terms that can be evaluated on numbers."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from scheme.actions import Floats, Mask
from scheme.errors import InputError
from verification.equation.operator import Statement, derivative_name, numeric
from verification.subject.blame import blamed_on

GAUSS_POINTS = 24

# (orders of the derivative in t and on each axis, the points, whether they are the nodes) ↦ values
Derivatives = Callable[[tuple[int, ...], Floats, bool], Floats]


class _U(sp.Function):  # type: ignore[misc]
    """A derivative of u. Its arguments are the orders, then the time and the coordinates."""

    is_real = True

    def fdiff(self, argindex: int = 1) -> Any:
        arguments = list(self.args)
        arguments[argindex - 1 - len(arguments) // 2] += 1
        return _U(*arguments)


class Evaluated(NamedTuple):
    residual: Floats
    terms: Floats  # term × point; zero where the term's branch is not the one that decides
    is_slack: Mask  # an obstacle decides, though it does not bind

    @property
    def size(self) -> Floats:
        return np.asarray(np.abs(self.terms).sum(axis=0))


def _is_integral(expression: Any) -> bool:
    return isinstance(expression, sp.Integral) and bool(expression.has(_U))


def _by_quadrature(integral: Any) -> Any:
    integrand = integral.function
    for variable, *ends in integral.limits:
        if len(ends) != 2 or any(end.is_infinite for end in ends):
            raise InputError("with step, an integral of u needs finite limits")
        middle, half = sum(ends) / 2, (ends[1] - ends[0]) / 2
        rule = zip(*np.polynomial.legendre.leggauss(GAUSS_POINTS), strict=True)
        integrand = half * sum(w * integrand.subs(variable, middle + half * z) for z, w in rule)
    return integrand


def _terms(expression: Any) -> list[Any]:
    """The summands, also inside products and cases. Their sizes are the scale of a residual."""
    if expression.is_Add:
        return [term for part in expression.args for term in _terms(part)]
    if isinstance(expression, sp.Piecewise):
        cases = expression.args
        return [
            sp.Piecewise(*((term if k == chosen else 0, case.cond) for k, case in enumerate(cases)))
            for chosen, (value, _) in enumerate(cases)
            for term in _terms(value)
        ]
    if expression.is_Mul:
        for k, factor in enumerate(expression.args):
            if factor.has(_U) and len(parts := _terms(factor)) > 1:
                others = sp.Mul(*expression.args[:k], *expression.args[k + 1 :])
                return [term for part in parts for term in _terms(others * part)]
    return [expression] if expression != 0 else []


class Hamiltonian:
    """Named expressions are the branches of a maximum, or with ``sign`` −1 of a minimum."""

    def __init__(
        self, operator: Callable[..., Any], axes: tuple[str, ...], parameters: Any, sign: int
    ) -> None:
        stated, count = Statement(operator, axes, tuple(parameters)), 1 + len(axes)
        with blamed_on("operator"):
            branches = [*stated.branches(lambda *point: _U(*[0] * count, *point)).values()]
            if len(branches) == 1 and isinstance(whole := branches[0].expression, sp.Max | sp.Min):
                sign = 1 if isinstance(whole, sp.Max) else -1
                branches = [branches[0]._replace(expression=part) for part in whole.args]
            split = [
                _terms(
                    expression.replace(lambda e: isinstance(e, sp.Derivative), lambda e: e.doit())
                )
                for expression, _ in branches
            ]
            written = [term for branch in split for term in branch]
            terms = sp.Tuple(*(term.replace(_is_integral, _by_quadrature) for term in written))
            if terms.has(*stated.control):
                raise InputError(
                    "with a control it must be linear in u, and go with actions or improve; "
                    "otherwise write the maximum over the control in closed form"
                )
            if not terms.has(_U):
                raise InputError("it does not contain u")
            slots = {slot: sp.Dummy() for slot in sorted(terms.atoms(_U), key=sp.default_sort_key)}
            allowed = [sp.true if branch.allowed is None else branch.allowed for branch in branches]
            arguments = [*stated.symbols, *slots.values()]
            self._terms = numeric(arguments, [*terms.xreplace(slots), *allowed])
            self._places = numeric(stated.symbols, [list(slot.args[count + 1 :]) for slot in slots])
        self.sign, self.parameters = sign, list(parameters.values())
        self.branch_of = np.repeat(np.arange(len(split)), [len(branch) for branch in split])
        self._slots = [
            (tuple(map(int, slot.args[:count])), list(slot.args[count + 1 :]) == stated.x)
            for slot in slots
        ]
        shown = {symbol: sp.Symbol(symbol.name) for symbol in stated.symbols}
        for slot, (orders, is_local) in zip(slots, self._slots, strict=True):
            at = ", ".join(str(sp.N(x.xreplace(shown), 3)) for x in slot.args[count + 1 :])
            shown[slot] = sp.Symbol(derivative_name(orders, axes) + f"({at})" * (not is_local))
        named = (term.replace(_is_integral, lambda _: sp.Symbol("integral")) for term in written)
        self.names = [_short(term.xreplace(shown)) for term in named]
        timed = [any(slot.args[0] for slot in sp.Tuple(*branch).atoms(_U)) for branch in split]
        self._is_obstacle = ~np.array(timed) & any(timed)

    def __call__(self, t: float, points: Floats, u: Derivatives) -> Evaluated:
        def stacked(values: Any) -> Floats:
            return np.array([np.broadcast_to(v, len(points)) for v in values], dtype=float)

        arguments = [t, 0.0, *points.T, *self.parameters]
        with blamed_on("operator"), np.errstate(all="ignore"):
            places = zip(self._slots, self._places(*arguments), strict=True)
            slots = [u(orders, stacked(x).T, is_local) for (orders, is_local), x in places]
            terms, allowed = np.split(stacked(self._terms(*arguments, *slots)), [len(self.names)])
        sums = np.array([terms[self.branch_of == k].sum(axis=0) for k in range(len(allowed))])
        deciding = np.where(allowed, self.sign * sums, -np.inf).argmax(axis=0)
        terms = np.where(self.branch_of[:, None] == deciding, terms, 0.0)
        residual = terms.sum(axis=0)
        return Evaluated(residual, terms, self._is_obstacle[deciding] & (self.sign * residual < 0))


def _short(term: Any) -> str:
    """Without the cases that only switch a term on."""

    def only_case(*cases: Any) -> Any:
        values = [value for value, _ in cases if value != 0]
        return values[0] if len(values) == 1 else sp.Piecewise(*cases)

    return str(sp.N(term.replace(sp.Piecewise, only_case), 4))
