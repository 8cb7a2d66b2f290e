"""Whether a grid resolves the data. Grids that all miss a narrow peak agree, and are all wrong."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sympy as sp

from scheme.actions import EPSILON, Floats
from scheme.equation.statement.extrema import Extremum
from scheme.equation.statement.unknown import U
from verification.equation.numeric import numeric
from verification.equation.posed import Posed

SAMPLES = 20_001  # along a line
JOINTLY = 2**16  # of a function of several variables, to find the line through its peak
# The fraction of a function's total variation that its values at the nodes may miss.
MOST_MISSED = 0.5


def _data_in(part: Any, point: set[Any]) -> Iterator[Any]:
    """The maximal subexpressions in one variable, and the factors of those in several. Sums are
    split, since one term could mask a narrow peak in another."""
    is_datum = isinstance(part, sp.Expr) and not (part.is_Add or part.has(U, Extremum, sp.Integral))
    held = part.free_symbols if is_datum else set()
    if held and held <= point and not part.is_polynomial(*held):
        if len(held) == 1 or not part.is_Mul:
            yield part
        if len(held) == 1:
            return
    for inner in part.args:
        yield from _data_in(inner, point)


class Features:
    """The data that vary along each continuous axis, and in time, finely sampled."""

    def __init__(self, posed: Posed, window: Sequence[tuple[float, float]]) -> None:
        t, self.symbols = posed.reader.t, posed.reader.point
        ranges = {
            a.symbol: ends for a, ends in zip(posed.axes, window, strict=True) if not a.states
        }
        ranges |= {t: (0.0, posed.horizon)} if posed.horizon else {}
        self.lines = {symbol: np.linspace(*ends, SAMPLES) for symbol, ends in ranges.items()}
        states = {
            a.symbol: np.arange(a.low, a.high + 1, a.states.step) for a in posed.axes if a.states
        }
        data = [posed.expression, posed.terminal, *(end.given for _, _, end in posed.conditions)]
        data += [date.stated for _, date in posed.dates]
        self.sampled = [
            (symbol, values)
            for part in dict.fromkeys(_data_in(sp.Tuple(*data), {*self.lines, *states}))
            for symbol, values in _through_its_peak(part, self.lines | states)
            # No grid resolves a pole, and none needs to.
            if symbol in self.lines and np.isfinite(values).all()
        ]

    def are_seen_by(self, times: Floats, lines: Sequence[Floats]) -> bool:
        nodes = dict(zip(self.symbols, [times, *lines], strict=True))
        return all(
            _variation(np.interp(nodes[symbol], self.lines[symbol], f))
            >= (1 - MOST_MISSED) * _variation(f) - SAMPLES * EPSILON * np.abs(f).max()
            for symbol, f in self.sampled
        )


def _through_its_peak(part: Any, lines: dict[Any, Floats]) -> Iterator[tuple[Any, Floats]]:
    """The function along each variable, through the point where it is furthest from its median."""
    held = [symbol for symbol in lines if symbol in part.free_symbols]
    compute, random = numeric(held, [part]), np.random.default_rng(0)

    def along(k: int) -> Floats:
        return np.asarray(compute(*peak[:k], lines[held[k]], *peak[k + 1 :])[0], dtype=float)

    def furthest(values: Floats) -> int:
        return int(np.nan_to_num(np.abs(values - median), posinf=0).argmax())

    peak = [0.0]
    if held[1:]:
        drawn = [random.choice(lines[symbol], JOINTLY) for symbol in held]
        median = np.median(np.nan_to_num(values := compute(*drawn)[0]))
        peak = [each[furthest(values)] for each in drawn]
        for k in [*range(len(held))] * 2:
            peak[k] = lines[held[k]][furthest(along(k))]
    return ((symbol, along(k)) for k, symbol in enumerate(held))


def _variation(values: Any) -> float:
    return float(np.abs(np.diff(values)).sum())
