"""The first truncation of an infinite or singular boundary. Such an artificial boundary is called a
cut, and ``solver.widening`` moves it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from scheme.equation.statement.breakpoints import breakpoints, switches
from scheme.equation.statement.domain import Axis, End, Kind
from scheme.equation.statement.extrema import Extremum
from scheme.equation.statement.reading import Reader
from scheme.equation.statement.unknown import U
from verification.equation.numeric import numeric

FIRST = 2  # the first cut is so many times as far from the point as any length in the statement
BESIDE = 1 / 16  # the first cut's distance from a singular boundary, relative to the point's

SCANNED = np.geomspace(1e-9, 1e9, 8001)  # distances from the point, ½ % apart

Side = tuple[int, int]  # the number of an axis, and 0 for its low end or 1 for its high one


class Cut(NamedTuple):
    place: float
    kind: Kind = "dropped"
    keeps_diffusion: bool = True  # if not, only the drift is "constrained"
    is_linear: bool = False  # u is taken to grow in proportion to the distance from the core
    reach: float | None = None  # how far the state goes from the point, once a solve has shown it
    keeps_drift: bool = True  # if not, only the diffusion is "constrained"


Cuts = Mapping[Side, Cut]


@lru_cache(maxsize=256)
def _peak(part: Any, x: Any, at: float, low: float, high: float) -> tuple[float, ...]:
    """The maximum of a function of x, if it is a single bump that halves on both sides."""
    places = np.concatenate([at - SCANNED[::-1], at + SCANNED])
    places = places[(low < places) & (places < high)]
    with np.errstate(all="ignore"):
        size = np.abs(numeric([x], [part])(places)[0] + 0 * places)
    is_high = size > size.max() / 2
    is_a_bump = not (is_high[0] or is_high[-1]) and np.count_nonzero(np.diff(is_high)) == 2
    return (float(places[size.argmax()]),) if is_a_bump else ()


def _lengths(axis: Axis, k: int, at: float, data: Any) -> Iterator[float]:
    """The sizes of the jumps, and the distances from the point to the breakpoints and the bumps."""
    x, ends = axis.symbol, (axis.low, axis.high)
    for slot in data.atoms(U):
        if (size := slot.point[1 + k] - x).is_number:
            yield abs(float(size))
    yield from (abs(place - at) for place in breakpoints(data, x, *ends))
    for part in data.atoms(sp.Function, sp.Pow):
        is_smooth = not (part.has(U, Extremum, sp.Integral, AppliedUndef) or [*switches(part)])
        if part.free_symbols == {x} and is_smooth and not part.is_polynomial(x):
            yield from (abs(place - at) for place in _peak(part, x, at, *ends))


def _scale(axis: Axis, k: int, at: float, data: Any, reach: float | None) -> float:
    """An axis's length scale. The distances to 0 and to a finite bound stand in for ``reach``."""
    guesses = [abs(at - x) for x in (0.0, axis.low, axis.high) if math.isfinite(x)]
    return max([*([reach] if reach else guesses), *_lengths(axis, k, at, data)]) or 1.0


def cut(axes: Sequence[Axis], at: Sequence[float], data: Any, given: Cuts) -> list[Axis]:
    """The axes, truncated at the given cuts and at a first guess for every other infinite bound."""
    truncated = []
    for k, axis in enumerate(axes):
        limits, ends = [axis.low, axis.high], list(axis.ends)
        if sides := [s for s in (0, 1) if (k, s) in given or math.isinf(limits[s])]:
            core = [axis.low, axis.high]
            reach = max(given[k, s].reach or 0.0 if (k, s) in given else 0.0 for s in sides)
            scale = _scale(axis, k, at[k], data, reach)
            for side in sides:
                first = Cut(at[k] + (2 * side - 1) * FIRST * scale)
                is_infinite, own = math.isinf(limits[side]), given.get((k, side), first)
                core[side] = first.place if is_infinite else beside(axis, side, at[k]).place
                ends[side], limits[side] = End(own.kind, beyond=limits[side]), own.place
            axis = replace(axis, low=limits[0], high=limits[1], ends=(*ends,), core=(*core,))  # type: ignore[arg-type]
        truncated.append(axis)
    return truncated


def at_the_cuts(cuts: Cuts, axes: Sequence[Axis], reader: Reader, expression: Any) -> Any:
    """The expression with the derivatives replaced that the cuts' conditions prescribe."""
    for (k, side), rule in cuts.items():
        x, changes = axes[k].symbol, {}
        there = axes[k].is_at(side, x)
        if not rule.keeps_diffusion:
            across = (s for s in expression.atoms(U) if s.orders[1 + k] and sum(s.orders) == 2)
            changes = {slot: sp.Piecewise((0, there), (1, True)) * slot for slot in across}
        elif not rule.keeps_drift:
            slope = reader.value.diff(x)
            changes = {slope: sp.Piecewise((0, there), (1, True)) * slope}
        elif rule.is_linear and (core := axes[k].core):
            slope = reader.value.diff(x)
            changes = {
                slope: sp.Piecewise((reader.value / (x - core[1 - side]), there), (slope, True))
            }
        expression = expression.xreplace(changes)
    return expression


def beside(axis: Axis, side: int, at: float) -> Cut:
    return Cut(axis.limit(side) + BESIDE * (at - axis.limit(side)))


def singular_in(
    data: Any, reader: Reader, axes: Sequence[Axis], at: Sequence[float], horizon: float
) -> dict[Side, Cut]:
    """Cuts beside finite boundaries that have no condition, and where the data are not finite."""
    singular = {}
    for k, side in without_a_condition(axes, at) if data.has(*reader.x) else ():
        x = np.tile(at, (2, 1))
        x[:, k] = axes[k].limit(side), beside(axes[k], side, at[k]).place
        there, inside = np.isfinite(numeric(reader.point, [data])(horizon, *x.T)[0] + 0 * x[:, k])
        if inside and not there:
            singular[k, side] = Cut(x[1, k])
    return singular


def without_a_condition(axes: Sequence[Axis], at: Sequence[float]) -> Iterator[Side]:
    for k, axis in enumerate(axes):
        for side, end in enumerate(axis.ends):
            is_open = (
                end.kind in ("free", "constrained") and end == End(end.kind) and not axis.states
            )
            if is_open and math.isfinite(axis.limit(side)) and at[k] != axis.limit(side):
                yield k, side
