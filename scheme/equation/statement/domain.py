"""The coordinates of a problem, and what holds at their ends."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import sympy as sp

from scheme.actions import Floats, Mask
from scheme.equation.statement.reading import LARGEST_WHOLE, Reader, shortened
from scheme.equation.statement.unknown import U
from scheme.errors import InputError, unknown

MOST_CONTINUOUS = 3
# The limit for all integer coordinates together. A state takes up to a kilobyte in a solve.
MOST_STATES = 2_000_000
NAMED = ("periodic", "constrained", "dropped")
CHOICES = (
    'sp.Eq(...) for a Dirichlet, Neumann or Robin condition, "periodic", "constrained" or "dropped"'
)
# A node is on a boundary if within this fraction of the width. Grids are far coarser.
AT_AN_END = 1e-12

Kind = Literal["value", "slope", "periodic", "constrained", "dropped", "free"]


@dataclass(frozen=True)
class End:
    """A boundary condition. The kind "value" (Dirichlet) is u = ``given``. The kind "slope"
    (Neumann or Robin) is ``weight`` · u + ∂u/∂n = ``given``, with n outwards."""

    kind: Kind
    given: Any = None
    weight: Any = sp.S.One
    beyond: float | None = None  # at a truncation boundary: the stated bound, infinite or singular
    row: Any = None  # of a nonlocal condition: its residual, which decreases in u

    @property
    def replaces_the_equation(self) -> bool:
        return self.kind in ("value", "slope")


@dataclass(frozen=True)
class Axis:
    name: str
    symbol: Any
    low: float
    high: float
    ends: tuple[End, End] = (End("free"), End("free"))
    states: range | None = None  # of a whole-number coordinate
    # For a truncated axis, whose width is no scale of the problem: a range around the point.
    core: tuple[float, float] | None = None

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def scale(self) -> float | None:
        return self.core and self.core[1] - self.core[0]

    @property
    def period(self) -> float:
        return self.width if self.ends[0].kind == "periodic" else 0.0

    @property
    def as_stated(self) -> "Axis":
        """The axis with its stated bounds in place of the truncation boundaries."""
        low, high = (
            self.limit(s) if e.beyond is None else e.beyond for s, e in enumerate(self.ends)
        )
        return replace(self, low=low, high=high)

    def with_end(self, side: int, end: End) -> "Axis":
        return replace(self, ends=(self.ends[0], end) if side else (end, self.ends[1]))

    def limit(self, side: int) -> float:
        """Side 0 is the low end, and 1 the high one."""
        return self.high if side else self.low

    def is_at(self, side: int, x: Any) -> Any:
        """Whether x, an array or a symbol, is on this boundary or beyond it."""
        near = AT_AN_END * self.width
        return x >= self.high - near if side else x <= self.low + near

    def landed(self, x: Floats) -> tuple[Floats, Mask]:
        """Where a jump to x lands, and whether it was clamped to the domain."""
        if self.period:
            return self.low + (x - self.low) % self.period, np.zeros(np.shape(x), bool)
        inside = np.clip(x, self.low, self.high)
        return inside, np.abs(x - inside) > AT_AN_END * (self.width or 1)

    def cells_beside(self, line: Floats) -> tuple[Floats, Floats]:
        """The lengths below and above each node. Beyond an end that is not periodic, it is 0."""
        before, after = (line[-1] - self.period, self.high) if self.period else line[[0, -1]]
        cells = np.diff(line, prepend=before, append=after)
        return cells[:-1], cells[1:]

    def named(self, side: int) -> str:
        if self.ends[side].beyond is not None:
            return (
                f"the {'upper' if side else 'lower'} truncation boundary of {self.name} "
                f"({self.limit(side):g})"
            )
        return f"the {'upper' if side else 'lower'} boundary of {self.name} ({self.limit(side):g})"


def by_name(axes: Sequence[Axis], point: Iterable[float]) -> dict[str, float]:
    return {axis.name: float(x) for axis, x in zip(axes, point, strict=True)}


def shares_of(axes: Sequence[Axis], x: Floats) -> Floats:
    """Points as [point, axis], from 0 at each low end to 1 at the high one."""
    return np.asarray((x - [axis.low for axis in axes]) / [axis.width or 1 for axis in axes])


def by_coordinate(given: Any, coordinates: list[Any], what: str) -> dict[int, Any]:
    """A mapping whose keys are coordinates or their names, by the number of the axis."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"{what} must be a dict with a key for each coordinate, not {given!r}")
    names = list(map(str, coordinates))
    for key in given or ():
        if str(key) not in names:
            raise unknown(f"coordinate in {what}:", str(key), names)
    return {names.index(str(key)): value for key, value in (given or {}).items()}


def axes_of(reader: Reader, domain: Mapping[Any, Any], boundary: Any) -> list[Axis]:
    conditions, axes = by_coordinate(boundary, list(domain), "boundary"), []
    for k, (given, extent) in enumerate(domain.items()):
        name, symbol = str(given), reader.x[k]
        if isinstance(extent, range):
            if not extent or extent.step < 0:
                raise InputError(f"the range of {name} must hold one or more increasing numbers")
            if conditions.get(k) is not None:
                raise InputError(f"{name} takes integer values, so it has no boundary condition")
            axes.append(Axis(name, symbol, extent[0], extent[-1], states=extent))
            continue
        if not isinstance(extent, tuple | list) or len(extent) != 2:
            raise InputError(f"the domain of {name} is (low, high) or range(...), not {extent!r}")
        low, high = (_limit(reader, end, name) for end in extent)
        if not low < high:
            raise InputError(f"the domain of {name} is empty: {low:g} is not below {high:g}")
        pair = conditions.get(k)
        pair = tuple(pair) if isinstance(pair, tuple | list) else (pair, pair)
        if len(pair) != 2:
            raise InputError(f"the boundary of {name} is one condition, or a pair (lower, upper)")
        limits = low, high
        if any(math.isinf(x) and given is not None for x, given in zip(limits, pair, strict=True)):
            raise InputError(
                f"a boundary at infinity takes no condition. Give {name} the pair (lower, upper), "
                "with None at the infinite one"
            )
        # Only a finite end is looked at, so any width will do in the place of an infinite one.
        reach = 2 * max([1.0, *(abs(x) for x in limits if math.isfinite(x))])
        bare = Axis(name, symbol, max(low, -reach), min(high, reach))
        first, last = (_end(reader, bare, k, side, pair[side]) for side in (0, 1))
        if (first.kind == "periodic") != (last.kind == "periodic"):
            raise InputError(f'"periodic" is for both boundaries of {name}')
        axes.append(Axis(name, symbol, low, high, (first, last)))
    if (count := sum(axis.states is None for axis in axes)) > MOST_CONTINUOUS:
        raise InputError(f"{count} coordinates are continuous; the limit is {MOST_CONTINUOUS}")
    _require_few_states({axis.name: axis.states for axis in axes if axis.states})
    return axes


def _limit(reader: Reader, given: Any, name: str) -> float:
    limit = reader.read(given, f"a bound of {name}")
    return float(limit) if limit in (sp.oo, -sp.oo) else reader.number(given, f"a bound of {name}")


def _require_few_states(ranges: dict[str, range]) -> None:
    # len() overflows beyond 2⁶³.
    count = math.prod((states[-1] - states[0]) // states.step + 1 for states in ranges.values())
    if count > MOST_STATES:
        raise InputError(
            f"there are {count:,} states of {', '.join(ranges)}; the limit is {MOST_STATES:,} for "
            "all integer coordinates together. Narrow a range, or make it continuous"
        )
    for name, states in ranges.items():
        if max(-states[0], states[-1]) > LARGEST_WHOLE:
            raise InputError(
                f"the range of {name} goes beyond ±2**53, the limit of whole numbers in floating "
                "point. Count in larger units"
            )


def _end(reader: Reader, axis: Axis, k: int, side: int, condition: Any) -> End:
    where = axis.named(side)
    if condition is None:
        return End("free")
    if isinstance(condition, str):
        if condition not in NAMED:
            raise unknown(f"condition at {where}:", condition, list(NAMED))
        return End(condition)  # type: ignore[arg-type]
    if not isinstance(condition, sp.Eq):
        raise InputError(f"the condition at {where} must be {CHOICES}, not {condition!r}")
    value = reader.value
    stated = reader.read(condition, f"the condition at {where}")

    def at_the_node(*arguments: Any) -> Any:
        """The slot, with u(t, 0) on the boundary x = 0 read as u(t, x)."""
        slot = U(*arguments)
        there = slot.point[k + 1]
        is_here = (
            there.is_number and axis.is_at(side, float(there)) and axis.low <= there <= axis.high
        )
        return (
            U(*slot.orders, *slot.point[: k + 1], axis.symbol, *slot.point[k + 2 :])
            if is_here
            else slot
        )

    u, slope = sp.Dummy(), sp.Dummy()
    stated = stated.replace(U, at_the_node).xreplace({value: u, value.diff(axis.symbol): slope})
    weight, outwards = stated.diff(u), stated.diff(slope) * (1 if side else -1)
    if stated.has(U) and outwards == 0 and weight.is_number and weight != 0:
        if any(any(slot.orders) for slot in stated.atoms(U)):
            raise InputError(f"the condition at {where} contains a derivative at another point")
        return End("free", row=-stated.xreplace({u: value}) / weight)
    if stated.has(U) or sp.Tuple(weight, outwards).has(u, slope) or weight == outwards == 0:
        raise InputError(
            f"the condition {shortened(condition)} at {where} must be linear in the unknown and "
            f"its first derivative by {axis.name}, or give the unknown by its values elsewhere. "
            'Where an unbounded domain is truncated, "dropped" keeps the equation without its '
            "normal diffusion and outward drift"
        )
    given = -stated.xreplace({u: 0, slope: 0})
    if outwards == 0:
        return End("value", given / weight)
    if sp.piecewise_fold(1 / outwards).has(sp.zoo):
        raise InputError(
            f"the condition at {where} contains the derivative only at some times or places. A "
            "boundary has one kind of condition; for a Dirichlet condition on part of it, use a "
            "Robin condition with a large weight on u there"
        )
    return End("slope", given / outwards, weight / outwards)
