"""Where the data have a corner or a jump."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from scheme.actions import EPSILON
from scheme.equation.statement.extrema import Extremum
from scheme.equation.statement.unknown import U

SAMPLES = 4001  # points at which a switch is evaluated, besides its own breakpoints and extrema
# The length of an instant, relative to the horizon. It changes a value by about that fraction, and
# a thousand graded steps still fit into it.
INSTANT = 1e-8
SAME = 1e-12  # relative to the range: closer breakpoints differ only by round-off


def switches(expression: Any) -> Iterator[Any]:
    """The functions that vanish where the expression has a kink or a jump."""
    for part in sp.preorder_traversal(expression):
        if isinstance(part, sp.Max | sp.Min):
            yield from (a - b for k, a in enumerate(part.args) for b in part.args[:k])
        elif isinstance(part, sp.Abs | sp.sign | sp.Heaviside):
            yield part.args[0]
        elif isinstance(part, sp.core.relational.Relational):
            yield part.lhs - part.rhs
        elif isinstance(part, sp.floor | sp.ceiling | sp.frac | sp.Mod):
            yield sp.sin(sp.pi * part.args[0] / sp.Mul(*part.args[1:]), evaluate=False)


def jumps_in(expression: Any) -> set[Any]:
    """The symbols in which it may be discontinuous."""
    steps = sp.core.relational.Relational, sp.Heaviside, sp.sign, sp.floor, sp.ceiling, sp.Mod
    return set[Any]().union(*(each.free_symbols for each in expression.atoms(*steps)))


def breakpoints(data: Any, symbol: Any, low: float, high: float) -> list[float]:
    """The kinks and jumps of the data in the open interval, sorted. Only switches in this symbol
    alone count, and on an unbounded interval only affine ones."""
    own = (s for s in dict.fromkeys(switches(data)) if s.free_symbols == {symbol})
    known = (s for s in own if not s.has(U, Extremum, sp.Integral))
    if np.isinf(high - low):
        roots = (_affine_root(switch, symbol) for switch in known)
        return sorted({x for x in roots if x is not None and low < x < high})
    points = np.sort([low, *(x for switch in known for x in _roots(switch, symbol, low, high))])
    near = SAME * (high - low) + 4 * EPSILON * max(abs(low), abs(high))
    is_new = (np.diff(points) > near) & (points[1:] < high - near)
    return [float(x) for x in points[1:][is_new]]


def with_instants_widened(expression: Any, t: Any, horizon: float) -> Any:
    """The expression with each condition t = tₖ, such as an exercise date, widened to a short
    interval from tₖ. It would otherwise fall between the time steps."""

    def widened(condition: Any) -> Any:
        difference = condition.lhs - condition.rhs
        dates = np.array([0.0, *breakpoints(condition, t, 0.0, horizon)])
        compute = sp.lambdify(t, difference, ["scipy", "numpy"])
        at, later, between = (
            np.abs(compute(dates + share * np.diff(dates, append=horizon)))
            for share in (0.0, INSTANT, 0.37)
        )
        if not between.all():  # it holds over whole periods
            return condition
        starts = dates[np.minimum(at, later) <= INSTANT**0.5 * between]
        return sp.Or(*((t >= start) & (t < start + INSTANT * horizon) for start in starts))

    instants = (each for each in expression.atoms(sp.Eq) if each.free_symbols == {t})
    changes = {each: widened(each) for each in instants if horizon and not each.has(U, Extremum)}
    return expression.replace(changes.__contains__, changes.get) if changes else expression


@lru_cache(maxsize=256)
def _affine_root(switch: Any, symbol: Any) -> float | None:
    is_affine = switch.is_polynomial(symbol) and (slope := switch.diff(symbol)).is_number
    return float(-switch.xreplace({symbol: 0}) / slope) if is_affine and slope != 0 else None


def _roots(switch: Any, symbol: Any, low: float, high: float) -> list[float]:
    """The roots of a switch. Extrema and kinks are sampled too, as they separate close roots."""
    if (root := _affine_root(switch, symbol)) is not None:
        return [root] if low < root < high else []
    from scipy.optimize import brentq, minimize_scalar  # slow to import

    compute, precision = sp.lambdify(symbol, switch, ["scipy", "numpy"]), EPSILON * (high - low)

    def f(x: Any) -> Any:
        with np.errstate(all="ignore"):
            values = np.asarray(compute(np.asarray(x, dtype=float))) + 0 * x
        return np.where(values.imag == 0, values.real, np.nan)

    def towards_zero(left: float, right: float, sign: float) -> float:
        def size(share: float) -> Any:
            return sign * f(left + share * (right - left))

        share = minimize_scalar(size, bounds=(0, 1), options={"xatol": 1e-10}).x
        return float(left + share * (right - left))

    x = np.union1d(np.linspace(low, high, SAMPLES), breakpoints(switch, symbol, low, high))
    sizes, signs = np.abs(f(x)), np.sign(f(x))
    padded = np.pad(sizes, 1, constant_values=np.inf)
    dips = np.flatnonzero((sizes < padded[:-2]) & (sizes <= padded[2:]) & (signs != 0))
    around = ((max(k - 1, 0), k, min(k + 1, x.size - 1)) for k in dips.tolist())
    x = np.union1d(
        x, [towards_zero(x[i], x[j], signs[k]) for i, k, j in around if signs[i] == signs[j]]
    )
    signs = np.sign(f(x))
    crossed = np.flatnonzero(signs[:-1] * signs[1:] < 0)
    touched = (signs[1:-1] == 0) & ((signs[:-2] != 0) | (signs[2:] != 0))
    return [*(brentq(f, x[k], x[k + 1], xtol=precision) for k in crossed), *x[1:-1][touched]]
