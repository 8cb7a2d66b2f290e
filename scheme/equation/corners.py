"""Where the data have a corner or a jump."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import sympy as sp

from scheme.actions import Floats
from scheme.equation.codegen.formulas import function_of
from scheme.equation.statement.domain import Axis
from scheme.equation.statement.extrema import Extremum
from scheme.equation.statement.unknown import U

SEARCHED = 2001  # points at which a corner's sign change is looked for


def switches(expression: Any) -> Iterator[Any]:
    """What is 0 where the expression has a corner or a jump."""
    for part in sp.preorder_traversal(expression):
        if isinstance(part, sp.Max | sp.Min):
            yield from (a - b for k, a in enumerate(part.args) for b in part.args[:k])
        elif isinstance(part, sp.Abs | sp.sign | sp.Heaviside):
            yield part.args[0]
        elif isinstance(part, sp.core.relational.Relational):
            yield part.lhs - part.rhs


def corners_along(axis: Axis, data: Any, samples: Mapping[Any, Floats]) -> list[float]:
    from scipy.optimize import brentq  # slow to import

    found, x = [], np.linspace(axis.low, axis.high, SEARCHED)
    for switch in dict.fromkeys(switches(data)):
        if switch.free_symbols == {axis.symbol} and not switch.has(U, Extremum):
            compute = function_of(switch, {axis.symbol: samples[axis.symbol]})
            signs = np.sign(compute(x))
            crossings = np.flatnonzero(signs[:-1] * signs[1:] < 0)
            found += [brentq(compute, x[k], x[k + 1], xtol=1e-15 * axis.width) for k in crossings]
            found += x[1:-1][(signs[1:-1] == 0) & (signs[:-2] != 0) & (signs[2:] != 0)].tolist()
    return found
