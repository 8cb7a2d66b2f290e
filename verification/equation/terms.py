"""One branch of an operator, compiled into its terms as functions of numbers.

A term holds the unknown only through slots: a derivative of u at some point. Whoever evaluates the
terms fills the slots, from a monomial or from a spline. An integral of u becomes a sum of slots by
one of two rules.
"""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from scheme.actions import Floats, Mask
from scheme.equation.statement.unknown import U
from scheme.errors import InputError
from verification.equation.numeric import lambdified
from verification.equation.statement import Branch, Statement

DEGREE = 3  # the lowest order of derivative that no second-order operator contains
GAUSS_POINTS = 24  # exact for a density that is a polynomial of degree 42, against a quintic

Powers = tuple[int, ...]  # of t, then of each axis
Rule = Callable[[Any, Statement], Any]


def monomials(dimension: int) -> list[Powers]:
    """The exponents of the test monomials: t, t², and those in space up to ``DEGREE``."""
    space = sorted(
        (p for p in product(range(DEGREE + 1), repeat=dimension) if sum(p) <= DEGREE), key=sum
    )
    return [(1, *space[0]), (2, *space[0]), *((0, *powers) for powers in space)]


def differentiated(powers: Powers, orders: Powers, offsets: Any) -> Any:
    """The derivative ``orders`` of the monomial ``powers``, at these offsets from its centre."""
    if any(order > power for power, order in zip(powers, orders, strict=True)):
        return 0
    parts = zip(powers, orders, offsets, strict=True)
    return math.prod(math.perm(p, n) * offset ** (p - n) for p, n, offset in parts if p)


def derivative_name(powers: Powers, axes: tuple[str, ...]) -> str:
    names = [name for name, power in zip(("t", *axes), powers, strict=True) for _ in range(power)]
    separator = "" if all(len(name) == 1 for name in axes) else ","
    return f"u_{separator.join(names)}" if names else "u"


def by_taylor(integral: Any, stated: Statement) -> Any:
    """An integral of u as a sum of derivatives, exact on monomials for any density and limits."""
    weights = {powers: sp.Dummy() for powers in monomials(len(stated.x))}

    def expanded(slot: U) -> Any:
        offsets = stated.offsets(slot)
        return sum(w * differentiated(p, slot.orders, offsets) for p, w in weights.items())

    expansion = integral.xreplace({slot: expanded(slot) for slot in integral.atoms(U)}).doit()
    return expansion.xreplace(
        {w: U(*p, *stated.point) / math.prod(map(math.factorial, p)) for p, w in weights.items()}
    )


def by_gauss(integral: Any, stated: Statement) -> Any:
    """An integral of u by Gauss's rule, for a u that is known only on the grid."""
    integrand = integral.function
    for variable, *ends in integral.limits:
        if len(ends) != 2 or any(end.is_infinite for end in ends):
            raise InputError(
                "to test the consistency of a step function, an integral of u needs finite limits"
            )
        middle, half = sum(ends) / 2, (ends[1] - ends[0]) / 2
        rule = zip(*np.polynomial.legendre.leggauss(GAUSS_POINTS), strict=True)
        integrand = half * sum(w * integrand.subs(variable, middle + half * z) for z, w in rule)
    return integrand


def _summands(expression: Any) -> list[Any]:
    """The summands, also inside products and cases. Their sizes set the scale of a residual."""
    if expression.is_Add:
        return [term for part in expression.args for term in _summands(part)]
    if isinstance(expression, sp.Piecewise):
        cases = expression.args
        return [
            sp.Piecewise(
                *((term if k == chosen else 0, case.cond) for k, case in enumerate(cases)),
                evaluate=False,
            )
            for chosen, (value, _) in enumerate(cases)
            for term in _summands(value)
        ]
    if expression.is_Mul:
        for k, factor in enumerate(expression.args):
            if factor.has(U) and len(parts := _summands(factor)) > 1:
                others = sp.Mul(*expression.args[:k], *expression.args[k + 1 :])
                return [term for part in parts for term in _summands(others * part)]
    return [expression] if expression != 0 else []


class Numbers(NamedTuple):
    parts: Floats  # part × point
    offsets: Floats  # slot × (t, *x) × point, from the point
    allowed: Mask


class Written(NamedTuple):
    name: str  # as a message shows the term
    is_rate: bool  # it holds u_t


class Terms:
    """A term is a summand as written. It has one part, or more once its integral is a sum."""

    def __init__(self, stated: Statement, branch: Branch, rule: Rule) -> None:
        self._stated, self._terms = stated, _summands(branch.expression)
        split = [
            _summands(term.replace(_is_integral, lambda integral: rule(integral, stated)))
            if term.has(sp.Integral)
            else [term]
            for term in self._terms
        ]
        parts = [part for term in split for part in term]
        if any(part.has(sp.Derivative, sp.Integral) for part in parts):
            raise InputError("sympy cannot evaluate a derivative or an integral in it")
        held = [part.atoms(U) for part in parts]
        self.slots: list[U] = sorted(set().union(*held), key=sp.default_sort_key)
        self.term_of = np.repeat(np.arange(len(split)), list(map(len, split)))
        # Of a linear operator, each part has one slot, or is a source.
        self.slot_of = [
            self.slots.index(held_slots.pop()) if held_slots else None for held_slots in held
        ]
        self.states_where = branch.allowed is not None
        dummies = {slot: sp.Symbol(f"slot_{k}") for k, slot in enumerate(self.slots)}
        results = [part.xreplace(dummies) for part in parts]
        results += [offset for slot in self.slots for offset in stated.offsets(slot)]
        results.append(branch.allowed if self.states_where else sp.true)
        self._compute = lambdified([*stated.symbols, *dummies.values()], results)

    def __call__(self, arguments: list[Any], count: int, slots: Any = None) -> Numbers:
        """Evaluate at ``count`` points. Without ``slots`` each is 1, giving the coefficients."""
        computed = self._compute(*arguments, *([1.0] * len(self.slots) if slots is None else slots))
        table = np.empty((len(computed), count))
        for row, values in zip(table, computed, strict=True):
            row[:] = values
        parts, offsets, allowed = np.split(table, [len(self.term_of), -1])
        shape = len(self.slots), len(self._stated.point), count
        return Numbers(parts, offsets.reshape(shape), allowed[0] != 0)

    @cached_property
    def written(self) -> list[Written]:
        stated = self._stated
        shown = {symbol: sp.Symbol(name) for symbol, name in stated.names.items()}
        for slot in sp.Tuple(*self._terms).atoms(U):
            at = ", ".join(str(sp.N(x.xreplace(shown), 3)) for x in slot.point[1:])
            name = derivative_name(slot.orders, stated.axes)
            shown[slot] = sp.Symbol(name if stated.is_local(slot) else f"{name}({at})")

        def only_case(*cases: Any) -> Any:
            values = [value for value, _ in cases if value != 0]
            return values[0] if len(values) == 1 else sp.Piecewise(*cases)

        def name_of(term: Any) -> str:
            term = term.replace(_is_integral, lambda _: sp.Symbol("integral")).xreplace(shown)
            return str(sp.N(term.replace(sp.Piecewise, only_case), 4))

        return [Written(name_of(t), any(u.orders[0] for u in t.atoms(U))) for t in self._terms]


def _is_integral(expression: Any) -> bool:
    return isinstance(expression, sp.Integral) and bool(expression.has(U))
