"""A digest of what an equation states, by which a stored solution knows its own equation.

It uses no printer, hash or order of sympy's, which change between processes or versions.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields
from functools import cache
from numbers import Real
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.operations import AssocOp
from sympy.core.symbol import Str

from verification.equation.posed import parameter_values
from verification.solver.fingerprint import fingerprint


def digest(equation: Any) -> str:
    """A hash of all fields of an ``Equation`` but ``name``, omitting any that is None or empty."""
    stated = {field.name: getattr(equation, field.name) for field in fields(equation)}
    boundary = {
        x: pair if isinstance(pair, tuple | list) else (pair, pair)
        for x, pair in (equation.boundary or {}).items()
    }
    stated |= {
        "name": None,
        "domain": list(equation.domain.items()),  # its order is that of the unknown's arguments
        "boundary": {x: pair for x, pair in boundary.items() if tuple(pair) != (None, None)},
        "parameters": parameter_values(equation.parameters),
    }
    given = {
        name: value
        for name, value in stated.items()
        if value is not None and not (isinstance(value, Mapping) and not value)
    }
    return _Digests().of(given, {})


def _hashed(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


class _Digests:
    def __init__(self) -> None:
        self.implementation = cache(lambda function: fingerprint(function._imp_))

    def of(self, part: Any, bound: dict[Any, int]) -> str:
        """``bound`` numbers the controls and variables of integration, which may share a name."""
        if isinstance(part, sp.Symbol | Str | str):
            return _hashed("name", getattr(part, "name", part), bound.get(part))
        if isinstance(part, Real | sp.Number):
            return _hashed("number", (float(part) + 0.0).hex())  # the sum turns −0 into 0
        if isinstance(part, range):
            return _hashed("range", [*part[:2]], [*part[-1:]])
        if isinstance(part, Mapping):
            return _hashed("mapping", sorted(self.of(item, bound) for item in part.items()))
        if isinstance(part, tuple | list | sp.Tuple):
            return _hashed("list", [self.of(each, bound) for each in part])
        if isinstance(part, sp.Basic):
            return self._expression(part, bound)
        return _hashed("object", fingerprint(part))

    def _expression(self, part: Any, bound: dict[Any, int]) -> str:
        for symbol in getattr(part, "bound_symbols", ()):
            bound = bound | {symbol: 1 + max(bound.values(), default=0)}
        inner = [self.of(each, bound) for each in part.args]
        if isinstance(part, AssocOp):  # sums, products, Max, Min, And and Or
            inner.sort()
        elif isinstance(part, sp.Derivative):
            inner[1:] = sorted(inner[1:])
        code = self.implementation(part.func) if hasattr(part, "_imp_") else None
        return _hashed(type(part).__name__, isinstance(part, AppliedUndef), code, inner)
