"""Whether a grid sees the data. Grids that all miss a narrow peak agree, and are all wrong."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy as sp

from scheme.actions import EPSILON, Floats
from scheme.equation.statement.extrema import Extremum
from scheme.equation.statement.unknown import U
from verification.equation.numeric import numeric
from verification.equation.posed import Posed

SAMPLES = 20_001
# Of a function's total variation, what its values at the nodes may miss.
MOST_MISSED = 0.5


def _functions_of(symbol: Any, part: Any) -> Iterator[Any]:
    """The largest parts that depend on this symbol alone. A sum could drown a small peak."""
    is_datum = isinstance(part, sp.Expr) and not (part.is_Add or part.has(U, Extremum, sp.Integral))
    if is_datum and part.free_symbols == {symbol}:
        if not part.is_polynomial(symbol):
            yield part
    else:
        for inner in part.args:
            yield from _functions_of(symbol, inner)


class Features:
    """The data that vary along one axis, or in time, finely sampled."""

    def __init__(self, posed: Posed, symbol: Any, low: float, high: float) -> None:
        data = [posed.expression, posed.terminal, *(end.given for _, _, end in posed.conditions)]
        self.x, self.sampled = np.linspace(low, high, SAMPLES), []
        for part in dict.fromkeys(_functions_of(symbol, sp.Tuple(*data))):
            compute = numeric([symbol], [part])
            values = np.asarray(compute(self.x)[0], dtype=float)
            if np.isfinite(values).all():  # no grid follows a pole, and none needs to
                self.sampled.append(values)

    def are_seen_by(self, nodes: Floats) -> bool:
        return all(
            _variation(np.interp(nodes, self.x, f))
            >= (1 - MOST_MISSED) * _variation(f) - SAMPLES * EPSILON * np.abs(f).max()
            for f in self.sampled
        )


def _variation(values: Floats) -> float:
    return float(np.abs(np.diff(values)).sum())
