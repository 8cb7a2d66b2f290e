"""An equation's arguments in a form that can be pickled, and back.

Sympy cannot pickle an ``implemented_function``. It also evaluates what it unpickles, which is slow
for a ``Max`` and can merge two choices into one.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import sympy as sp
from sympy.core.function import UndefinedFunction
from sympy.core.operations import AssocOp
from sympy.core.relational import Relational
from sympy.utilities.lambdify import implemented_function

EVALUATING = (AssocOp, sp.Pow, sp.Function, Relational)


class _Immutable:
    def __deepcopy__(self, memo: Any) -> Self:
        """Copying nested choices part by part would pass Python's recursion limit."""
        return self


@dataclass(frozen=True, eq=False)
class _Call(_Immutable):
    function: Any
    arguments: list[Any]


@dataclass(frozen=True, eq=False)
class _Implemented(_Immutable):
    name: str
    assumptions: dict[str, Any]
    implementation: Any


def packed(part: Any, functions: dict[Any, _Implemented]) -> Any:
    """``functions`` gathers the implemented ones, so that all calls of one stay calls of one."""
    if isinstance(part, UndefinedFunction) and hasattr(part, "_imp_"):
        assumptions = {key: value for key, value in part._kwargs.items() if key != "_imp_"}
        return functions.setdefault(part, _Implemented(part.name, assumptions, part._imp_))
    if isinstance(part, sp.Basic) and part.args:
        return _Call(packed(part.func, functions), [packed(each, functions) for each in part.args])
    return _within(part, packed, functions)


def unpacked(part: Any, functions: dict[_Implemented, Any]) -> Any:
    if isinstance(part, _Implemented):
        if part not in functions:
            function = sp.Function(part.name, **part.assumptions)
            functions[part] = implemented_function(function, part.implementation)
        return functions[part]
    if isinstance(part, _Call):
        function = unpacked(part.function, functions)
        options = {"evaluate": False} if issubclass(function, EVALUATING) else {}
        options = {} if issubclass(function, sp.And | sp.Or) else options  # they take no options
        return function(*[unpacked(each, functions) for each in part.arguments], **options)
    return _within(part, unpacked, functions)


def _within(part: Any, change: Any, functions: dict[Any, Any]) -> Any:
    if isinstance(part, Mapping):
        return {key: change(value, functions) for key, value in part.items()}
    if isinstance(part, tuple | list):
        items = [change(each, functions) for each in part]
        return items if isinstance(part, list) else tuple(items)
    return part
