"""Where the nodes lie on each axis.

They are graded towards the point that is asked for, by a smooth map of equal cells. The corners of
the data are nodes on every level, so that errors fall regularly and can be extrapolated.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import sympy as sp

from scheme.actions import Floats
from scheme.equation.statement.domain import Axis
from scheme.equation.statement.extrema import Extremum
from scheme.equation.statement.unknown import U
from verification.equation.posed import Posed

# On level 0, by the number of continuous axes. The fourth level has 8 times as many on each.
CELLS = {1: 24, 2: 8, 3: 4}
# The stretch on which cells stay small, as a share of the domain: at least; if nothing tells it.
NARROWEST, USUAL = 1 / 40, 1 / 2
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


def _corners(posed: Posed, axis: Axis) -> list[float]:
    from scipy.optimize import brentq  # slow to import

    found, x = [], np.linspace(axis.low, axis.high, SEARCHED)
    for switch in dict.fromkeys([*switches(posed.terminal), *switches(posed.expression)]):
        if switch.free_symbols == {axis.symbol} and not switch.has(U, Extremum):
            compute = sp.lambdify(axis.symbol, switch, ["scipy", "numpy"], docstring_limit=0)
            with np.errstate(all="ignore"):
                signs = np.sign(compute(x))
            crossings = np.flatnonzero(signs[:-1] * signs[1:] < 0)
            found += [brentq(compute, x[k], x[k + 1], xtol=1e-15 * axis.width) for k in crossings]
            found += x[1:-1][(signs[1:-1] == 0) & (signs[:-2] != 0) & (signs[2:] != 0)].tolist()
    return found


def _reach(posed: Posed, k: int) -> float:
    """How far the state gets from the point along this axis, under a middling control."""
    axis, reach, is_random = posed.axes[k], 0.0, False
    if any(
        end.kind == "constrained" and axis.is_at(side, posed.at[k])
        for side, end in enumerate(axis.ends)
    ):
        return NARROWEST * axis.width  # where it is held up, the solution has a root singularity
    for one in posed.seen if posed.horizon else ():
        gaps = sum(
            ((x - at) / (a.width or 1)) ** 2
            for x, at, a in zip(one.points.x, posed.at, posed.axes, strict=True)
        )
        near = np.broadcast_to(gaps == np.min(gaps), one.points.shape)

        def usual(values: Any) -> float:
            return float(np.median(np.abs(one.spread(values))[near]))  # noqa: B023

        if not one.node.evolves:
            continue
        time = posed.horizon / (usual(one.found.rate) or 1.0)
        spread = np.sqrt(2 * usual(one.found.second.get((k, k), 0.0)) * time)
        leaps = [usual(j.landing[k] - one.points.x[k]) for j in one.found.jumps if k in j.landing]
        is_random |= bool(spread)
        reach = max(
            reach, spread + usual(one.found.drift.get(k, 0.0)) * time, *(2 * leap for leap in leaps)
        )
    return float(np.clip(reach / axis.width, NARROWEST, USUAL) if is_random else USUAL) * axis.width


def line_of(posed: Posed, k: int) -> Callable[..., Floats]:
    """(level, whether they are shifted by half a cell) ↦ the nodes of this axis."""
    from scipy.interpolate import PchipInterpolator  # slow to import

    axis, centre = posed.axes[k], posed.at[k]
    if axis.states is not None:
        return lambda level, is_shifted=False: np.array(axis.states, dtype=float)
    reach = np.inf if axis.period else _reach(posed, k)

    def stretched(x: Any) -> Any:
        return x - centre if axis.period else reach * np.arcsinh((x - centre) / reach)

    low, high = stretched(axis.low), stretched(axis.high)
    cells = CELLS[sum(a.states is None for a in posed.axes)]
    pinned = {0: axis.low, cells: axis.high}
    for x in [*_corners(posed, axis), centre]:
        position = cells * (stretched(x) - low) / (high - low)
        taken = cells * (stretched(np.array([*pinned.values()])) - low) / (high - low)
        if (
            np.abs(taken - position).min() > 0.5
        ):  # or else a cell would be far smaller than the next
            pinned.setdefault(round(position), x)
    numbers = np.array(sorted(pinned))
    places = np.array([pinned[number] for number in numbers])
    mapping = PchipInterpolator(numbers, stretched(places))

    def line(level: int, is_shifted: bool = False) -> Floats:
        y = mapping((np.arange(cells * 2**level + 1) + is_shifted / 2) / 2**level)
        x = centre + (y if axis.period else reach * np.sinh(y / reach))
        x[numbers * 2**level] = places
        # A slope is given between a pair of nodes around its end, which makes it of second order.
        if axis.ends[0].kind == "slope":
            x = np.concatenate([x[0] + (x[1] - x[0]) / 3 * np.array([-1, 1]), x[1:]])
        if axis.ends[1].kind == "slope":
            x = np.concatenate([x[:-1], x[-1] + (x[-1] - x[-2]) / 3 * np.array([-1, 1])])
        return np.asarray(x[:-1] if axis.period else x)

    return line
