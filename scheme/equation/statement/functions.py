"""Which of sympy's functions a statement may hold: those that NumPy or SciPy can evaluate."""

import warnings
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from scheme.equation.statement.unknown import U
from scheme.errors import InputError

# These need no test evaluation, which takes a millisecond.
PLAIN = (U, AppliedUndef, sp.Piecewise, sp.exp, sp.log, sp.sin, sp.cos, sp.Abs, sp.sign)


def computable(expression: Any, what: str) -> Any:
    """The expression with numbers for sympy-only constants. Raises if NumPy cannot evaluate it."""
    if expression.has(sp.DiracDelta):
        raise InputError(
            f"{what} contains DiracDelta, which has no values on a grid. Write a jump of one size "
            "as rate * (u(x + size) - u(x)), and a point source as a narrow bump of the same mass"
        )
    constants = {}
    for call in expression.atoms(sp.Function):
        if isinstance(call, PLAIN):
            continue
        if _has_values(call.func, tuple(a if a.is_number else None for a in call.args)):
            continue
        if not (call.is_number and (value := call.evalf(17)).is_Float):
            raise InputError(
                f"the function {call.func} in {what} cannot be evaluated by NumPy or SciPy. Write "
                "it with other functions, or give its code by sympy's implemented_function"
            )
        constants[call] = value
    return expression.xreplace(constants)


@lru_cache(maxsize=256)
def _has_values(function: Any, arguments: tuple[Any, ...]) -> bool:
    """Whether NumPy or SciPy can evaluate the function, with arrays for the None arguments."""
    symbols = [sp.Symbol(f"x{k}", real=True) for k in range(len(arguments))]
    filled = [x if given is None else given for x, given in zip(symbols, arguments, strict=True)]
    try:
        with warnings.catch_warnings(action="ignore"):  # the test point may be outside its domain
            compute = sp.lambdify(symbols, function(*filled), ["scipy", "numpy"], docstring_limit=0)
            np.asarray(compute(*[np.array([1.0, 2.0])] * len(symbols)), dtype=complex)
    except Exception:  # raised by sympy's printer, or by an unrelated function of that name
        return False
    return True
