"""A stated operator on numbers: its Taylor coefficients if it is linear, or its value on any u."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from scheme.actions import EPSILON, Floats, Mask
from scheme.errors import InputError
from verification.equation.statement import Statement
from verification.equation.terms import (
    Numbers,
    Powers,
    Rule,
    Terms,
    by_gauss,
    by_taylor,
    differentiated,
    monomials,
)
from verification.equation.user_errors import user_code

# A coefficient is a formula of some dozens of roundings.
ROUNDING = 64 * EPSILON

# (orders of the derivative in t and on each axis, the points, whether they are the nodes) ↦ values
Derivatives = Callable[[Powers, Floats, bool], Floats]

# Many subjects share an operator and differ in its parameters, and sympy is slow.
_statement = lru_cache(maxsize=32)(Statement)


@lru_cache(maxsize=256)
def _terms(stated: Statement, name: str, rule: Rule) -> Terms:
    return Terms(stated, stated.branches[name], rule)


class Evaluated(NamedTuple):
    residual: Floats
    terms: Floats  # term × point; zero where the term's branch is not the one that decides
    is_slack: Mask  # an obstacle decides, though it does not bind

    @property
    def size(self) -> Floats:
        return np.asarray(np.abs(self.terms).sum(axis=0))


@dataclass(frozen=True, eq=False)
class Operator:
    function: Callable[..., Any]  # (u, t, x, control) ↦ sympy
    axes: tuple[str, ...]
    parameters: Mapping[str, float]
    controls: int = 0  # the length of a tuple, or 0 for one number

    @property
    def statement(self) -> Statement:
        with user_code("operator"):
            return _statement(self.function, self.axes, tuple(self.parameters), self.controls)

    def terms(self, name: str, rule: Rule = by_taylor) -> Terms:
        with user_code("operator"):
            return _terms(self.statement, name, rule)

    def numbers(
        self, terms: Terms, t: float, controls: Any, x: Floats, slots: Any = None
    ) -> Numbers:
        """The terms at the points x. ``controls`` has a row per known component; the rest are 0."""
        padded = [*controls, *[0.0] * self.controls, 0.0][: max(1, self.controls)]
        with user_code("operator"), np.errstate(all="ignore"):
            return terms([t, *padded, *x.T, *self.parameters.values()], len(x), slots)

    def moments(self, name: str, t: float, controls: Floats, x: Floats) -> tuple[Floats, Floats]:
        """[source, *monomials] × points for a linear branch, and a bound on their round-off."""
        terms, powers = self.terms(name), monomials(len(self.axes))
        coefficients, offsets, _ = self.numbers(terms, t, controls, x)
        moments, sizes = np.zeros((2, 1 + len(powers), len(x)))
        for coefficient, k in zip(coefficients, terms.slot_of, strict=True):
            on: list[Any] = [1] + [0] * len(powers)
            if k is not None:  # where a term is switched off, its point may have no meaning
                at = np.where(coefficient != 0, offsets[k], 0.0)
                on = [0, *(differentiated(p, terms.slots[k].orders, at) for p in powers)]
            for m, factor in enumerate(on):
                if np.any(factor):
                    moments[m] += (part := coefficient * factor)
                    sizes[m] += np.abs(part)
        return moments, ROUNDING * sizes

    @property
    def branches(self) -> list[Terms]:
        """The operator as a Hamiltonian: the branches of one maximum, with no control left."""
        with user_code("operator"):
            if self.statement.has_control:
                raise InputError(
                    "with a control it must be linear in u, and go with actions or improve; "
                    "otherwise write the maximum over the control in closed form"
                )
            branches = [self.terms(name, by_gauss) for name in self.statement.branches]
            if not any(terms.slots for terms in branches):
                raise InputError("it does not contain u")
        return branches

    def hamiltonian(self, t: float, x: Floats, u: Derivatives, sign: int) -> Evaluated:
        """The maximum of the branches at u, or their minimum if ``sign`` is −1."""
        stated, branches = self.statement, self.branches
        sign, tables, sums = stated.sign or sign, [], []
        for terms in branches:
            places = zip(terms.slots, self.numbers(terms, t, (), x).offsets, strict=True)
            slots = [u(s.orders, x + offset[1:].T, stated.is_local(s)) for s, offset in places]
            parts, _, allowed = self.numbers(terms, t, (), x, slots)
            tables.append(table := np.zeros((len(terms.written), len(x))))
            np.add.at(table, terms.term_of, parts)
            sums.append(np.where(allowed, sign * table.sum(axis=0), -np.inf))
        deciding = np.argmax(sums, axis=0)
        table = np.vstack([np.where(deciding == k, each, 0.0) for k, each in enumerate(tables)])
        timed = np.array([any(term.is_rate for term in terms.written) for terms in branches])
        residual, is_obstacle = table.sum(axis=0), ~timed & timed.any()
        return Evaluated(residual, table, is_obstacle[deciding] & (sign * residual < 0))
