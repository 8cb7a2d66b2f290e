"""A maximum or a minimum whose options have names, as ``Sup(hold=..., exercise=...)`` makes it."""

from collections.abc import Mapping
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from scheme.errors import InputError
from scheme.tex import as_latex


class NamedChoice(sp.Expr):  # type: ignore[misc]
    """A max or min over named options. Its arguments are ``(name, term)``, in the user's order.

    It is no subclass of ``Max``, which sorts its arguments, and merges or drops some of them.
    """

    plain: Any  # ``Max`` or ``Min``
    written: str  # the call that makes it
    is_commutative = is_extended_real = True

    def __new__(cls, *options: Any) -> Any:
        terms = [term for _, term in options]
        if len(terms) == 1 or all(term.is_comparable for term in terms):
            return cls.plain(*terms)
        return sp.Expr.__new__(cls, *(sp.Tuple(*option) for option in options))

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Any:
        return cls(*((Str(name), cls._term(name, given)) for name, given in options.items()))

    @classmethod
    def _term(cls, name: str, given: Any) -> Any:
        if not (name.strip() and name.isprintable()):
            raise InputError(f"an option of {cls.written} needs a printable name, not {name!r}")
        try:
            term = sp.sympify(given, strict=True)
        except sp.SympifyError:
            term = None
        if not isinstance(term, sp.Expr):
            raise InputError(
                f"the option {name!r} of {cls.written} must be a sympy expression or a number, "
                f"not {given!r}"
            )
        return term

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name.name for name, _ in self.args)

    @property
    def terms(self) -> tuple[Any, ...]:
        return tuple(term for _, term in self.args)

    def without_names(self) -> Any:
        return self.plain(*self.terms, evaluate=False)

    def _eval_derivative(self, symbol: Any) -> Any:
        return self.without_names().diff(symbol)

    def _sympystr(self, printer: Any) -> str:
        options = list(zip(self.names, map(printer._print, self.terms), strict=True))
        if all(name.isidentifier() for name in self.names):
            return f"{self.written}({', '.join(f'{name}={term}' for name, term in options)})"
        return f"{self.written}(**{{{', '.join(f'{name!r}: {term}' for name, term in options)}}})"

    _sympyrepr = _sympystr

    def _latex(self, printer: Any) -> str:
        options = (
            rf"\underbrace{{{printer._print(term)}}}_{{{as_latex(name)}}}"
            for name, term in zip(self.names, self.terms, strict=True)
        )
        return rf"\{self.plain.__name__.lower()}\left\{{{', '.join(options)}\right\}}"

    def _pythoncode(self, printer: Any) -> str:
        return str(printer._print(self.without_names()))

    _numpycode = _mpmathcode = _lambdacode = _pythoncode  # for ``lambdify``


class NamedMax(NamedChoice):
    plain, written = sp.Max, "Sup"


class NamedMin(NamedChoice):
    plain, written = sp.Min, "Inf"


def without_names(expression: Any) -> Any:
    """The expression with a plain ``Max`` or ``Min`` for each named choice."""
    return expression.replace(lambda part: isinstance(part, NamedChoice), NamedChoice.without_names)
