"""All leaves of the equation's tree, evaluated on a sample of the domain: the equation's sign, and
its faults."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from scheme.actions import Floats, Mask
from scheme.equation.statement.domain import CHOICES, Axis, by_name
from scheme.equation.statement.reading import Reader
from scheme.errors import InputError, place
from verification.equation import search
from verification.equation.deciding import Node, Points, all_choices, largest, leaves_at
from verification.equation.leaves import Coefficients
from verification.equation.numeric import numeric

# Samples per continuous axis, by the number of such axes; and the most states of an integer axis.
SAMPLES, MOST_STATES = {0: 0, 1: 129, 2: 17, 3: 7}, 11
# The most points; and the most samples of points and controls, for one leaf and for all leaves. The
# coefficients at all samples are kept, which takes up to a few hundred megabytes.
MOST_POINTS, MOST_FOR_A_LEAF, MOST_SAMPLES = 16_000, 200_000, 2_000_000
DRAWS = 64  # draws of the controls around a factor; enough to meet most candidates
# A coefficient that should vanish may keep this share of its largest size, as sin(π) does.
ROUND_OFF = 1e-12
SURVEYED_PANELS = 8
BACKWARDS = ". Time runs back from the horizon: for a problem forward in time, write horizon − t"


def sample(axes: Sequence[Axis], terms: int = 1) -> Floats:
    """Points of the domain, with its ends, as rows. For very many terms there are fewer."""
    most = min(MOST_POINTS, max(MOST_SAMPLES // (terms or 1), SAMPLES[1]))
    count = SAMPLES[sum(axis.states is None for axis in axes)]

    def line(axis: Axis) -> Any:
        if axis.states is None:
            return np.linspace(axis.low, axis.high, count)
        kept = np.unique(np.linspace(0, len(axis.states) - 1, MOST_STATES).round().astype(int))
        return [axis.states[k] for k in kept]

    lines = [np.array(line(axis), dtype=float) for axis in axes]
    sizes = [each.size for each in lines]
    if math.prod(sizes) <= most:
        places = np.indices(sizes).reshape(len(axes), -1).T
    else:  # drawn jointly, with the lowest and the highest corner
        places = np.random.default_rng(0).integers(sizes, size=(most, len(axes)))
        places[0], places[-1] = 0, np.subtract(sizes, 1)
    return np.column_stack([each[k] for each, k in zip(lines, places.T, strict=True)])


def where_it_holds(axes: Sequence[Axis], x: Floats) -> Points:
    """The points at which no boundary condition takes the equation's place."""
    holds = np.ones(len(x), dtype=bool)
    for k, axis in enumerate(axes):
        for side, end in enumerate(axis.ends):
            if end.replaces_the_equation:
                holds &= ~axis.is_at(side, x[:, k])
    return Points(np.flatnonzero(holds), list(x[holds].T))


def sign_of(reader: Reader, points: Points, times: Floats, factor: Any, scope: list[Any]) -> int:
    """A factor's sign, or 0 if it varies. ``scope`` has (control, low, high), outermost first."""
    if factor.is_number:
        return -1 if factor.is_negative else 1
    symbols, arguments = list(reader.point), [np.repeat(times, points.node.size)]
    arguments += [np.tile(x, times.size) for x in points.x]
    held = factor.free_symbols & {limits[0] for limits in scope}
    random, count = np.random.default_rng(0), arguments[0].size
    draws = min(DRAWS, 1 + MOST_FOR_A_LEAF // count) if held else 1
    arguments = [np.tile(each, draws) for each in arguments]
    for control, *ends in scope:
        low, high = (
            np.broadcast_to(end, arguments[0].shape) for end in numeric(symbols, ends)(*arguments)
        )
        grid = search.candidates(low, high, 12)
        rows = np.repeat(random.permutation(np.linspace(0, len(grid) - 1, draws)), count)
        symbols.append(control)
        arguments.append(grid[rows.round().astype(int), np.arange(low.size)])
    values = np.broadcast_to(numeric(symbols, [factor])(*arguments)[0], draws * count)
    values = np.nan_to_num(values, posinf=0, neginf=0).reshape(draws, count)
    # Each draw has its own round-off, or a huge control would hide a change of sign at the others.
    sizes = np.abs(values).max(axis=1, keepdims=True)
    noise = ROUND_OFF * np.maximum(sizes, np.median(sizes))
    return 1 if (values >= -noise).all() else -1 if (values <= noise).all() else 0


class Seen(NamedTuple):
    """One leaf at one time."""

    node: Node
    t: float
    points: Points
    coefficients: Coefficients
    jump_rates: dict[Any, Floats]  # by the jump's key

    def spread(self, values: Any) -> Floats:
        """The values broadcast over all points, with 0 where the leaf is not allowed."""
        is_number = np.isfinite(values) & ~np.isnan(self.coefficients.source)
        return np.broadcast_to(np.where(is_number, values, 0.0), self.points.shape)

    def where(self, reader: Reader, axes: Sequence[Axis], wrong: Any) -> str:
        """The first point where ``wrong`` holds, with its controls, as text."""
        at = self.points.at(np.flatnonzero(wrong)[:1])
        named = {str(reader.time): self.t} if reader.is_timed else {}
        named |= by_name(axes, (x[0] for x in at.x))
        return place(named | {str(reader.written[c]): float(a[0]) for c, a in at.bound.items()})

    def is_positive(self, values: Any) -> Any:
        values = self.spread(values)
        return values > ROUND_OFF * np.abs(values).max(axis=-1, keepdims=True)


def limited(root: Node, points: Points) -> Points:
    """The points with a cap on the samples, so that nested controls are sampled jointly."""
    if root not in points.kept:
        leaves = 1 + sum(len(choice.options) for choice in all_choices(root))
        most = min(MOST_FOR_A_LEAF, MOST_SAMPLES // leaves)
        points.kept[root] = replace(points, kept={}, most=most)
    kept: Points = points.kept[root]
    return kept


def look(
    root: Node, points: Points, times: Floats, panels: int = SURVEYED_PANELS
) -> Iterator[Seen]:
    for t in times.tolist():
        for node, at in leaves_at(root, t, limited(root, points)):
            assert node.leaf
            arguments = at.arguments(t, node.leaf.controls)
            coefficients = node.leaf.as_written(arguments)
            simple = [key for key, each in node.leaf.landings.items() if not each.quadrature]
            rates = {key: jump.rate for key, jump in zip(simple, coefficients.jumps, strict=True)}
            for factor, landing in coefficients.integrals:
                weights = factor * landing.integral(arguments, panels)[0].rate
                is_negative = (weights < 0).any(axis=0)
                rates[landing.key] = np.where(is_negative, weights.min(axis=0), weights.sum(axis=0))
            yield Seen(node, t, at, coefficients, rates)


def in_all(root: Node, points: Points, seen: list[Seen], of: Callable[[Seen], Any]) -> Floats:
    """The largest sum of a coefficient over the leaves of a row, as time × point.

    A term outside a choice may make up for one inside it. What is round-off becomes 0.
    """
    by_leaf, points, totals = {(one.t, one.node): one for one in seen}, limited(root, points), []

    def values(t: float, node: Node) -> Floats:
        one = by_leaf[t, node]
        return np.asarray(one.spread(of(one)) + 0 * one.coefficients.source)

    for t in dict.fromkeys(one.t for one in seen):
        sums, sizes = (
            largest(root, t, points, lambda node, _, f=f, t=t: f(values(t, node)))  # type: ignore[misc]
            for f in (np.positive, np.abs)
        )
        totals.append(np.where(np.abs(sums) > ROUND_OFF * sizes, sums, 0.0))
    return np.array(totals)


def _first(
    reader: Reader, axes: Sequence[Axis], points: Points, seen: list[Seen], wrong: Mask
) -> str | None:
    """The first place where the time × point mask ``wrong`` holds, as text."""
    if not wrong.any():
        return None
    when, node = np.argwhere(wrong)[0]
    t = list(dict.fromkeys(one.t for one in seen))[when]
    named = {str(reader.time): t} if reader.is_timed else {}
    return place(named | by_name(axes, (x[node] for x in points.x)))


def negative_rates(
    reader: Reader, axes: Sequence[Axis], root: Node, points: Points, seen: list[Seen]
) -> Iterator[InputError]:
    doubtful = (key for one in seen for key, rate in one.jump_rates.items() if np.any(rate < 0))
    for key in dict.fromkeys(doubtful):
        short = in_all(root, points, seen, lambda one, key=key: -one.jump_rates.get(key, 0.0))  # type: ignore[misc]
        if where := _first(reader, axes, points, seen, short > 0):
            yield InputError(
                f"the rate of the jump {reader.shown(key)} can be negative, at {where}. The "
                "unknown at another point must enter with the sign of a diffusion; change its "
                "sign, or limit the controls"
            )


def has_a_level(reader: Reader) -> InputError:
    return InputError(
        f"with gain, {reader.unknown} is known only up to a constant, so the problem may have no "
        "discount, no stopping and no Dirichlet condition"
    )


def orientation(seen: list[Seen]) -> tuple[int, str]:
    """The sign that makes the first of these terms positive, and its name; or 0 if it has none."""
    kinds: dict[str, Callable[[Seen], Any]] = {
        "the time derivative or the gain": lambda s: [s.coefficients.rate],
        "the diffusion": lambda s: [d for (i, j), d in s.coefficients.second.items() if i == j],
        "the jumps": lambda s: s.jump_rates.values(),
        "the discount": lambda s: [-s.coefficients.own],
    }
    for name, kind in kinds.items():
        if votes := sum(np.sign(s.spread(values)).mean() for s in seen for values in kind(s)):
            return (1 if votes > 0 else -1), name
    return 0, ""


def faults(
    reader: Reader, axes: Sequence[Axis], seen: list[Seen], is_long_run: bool
) -> Iterator[InputError]:
    """All that keeps the equation from being degenerate elliptic, or from being a whole problem."""
    u = reader.unknown
    for one in seen:
        coefficients, where = one.coefficients, partial(one.where, reader, axes)
        if is_long_run and one.spread(coefficients.own).any():
            yield has_a_level(reader)
        if (wrong := one.is_positive(-coefficients.rate)).any():
            term = "the gain" if is_long_run else f"{u}_{reader.time}"
            yield InputError(f"the coefficient of {term} changes its sign, at {where(wrong)}")
        if (wrong := _is_not_elliptic(one)).any():
            terms = ", ".join(f"{u}_{axes[i].name}{axes[j].name}" for i, j in coefficients.second)
            yield InputError(
                f"the diffusion in {terms} is negative at {where(wrong)}, so the problem is "
                "ill-posed. Its matrix must be positive semidefinite"
                + (BACKWARDS if reader.is_timed else "")
            )
        yield from exits(reader, axes, one)
        if any(
            axes[k].states is not None
            for k in (*coefficients.drift, *(k for pair in coefficients.second for k in pair))
        ):
            yield InputError("an integer coordinate has no derivative; write a difference instead")


class Exit(InputError):
    """The state can leave through an end that has no condition."""

    axis: Axis
    side: tuple[int, int]  # the number of the axis, and of its end
    at: Sequence[float]  # the equation's point


def exits(reader: Reader, axes: Sequence[Axis], one: Seen) -> Iterator[InputError]:
    """An error for each way in which the state leaves through a boundary without a condition."""
    coefficients, where = one.coefficients, partial(one.where, reader, axes)
    for k, axis in enumerate(axes):
        for side in (
            side for side in (0, 1) if axis.states is None and axis.ends[side].kind == "free"
        ):
            ways = {
                "drift": coefficients.drift.get(k, 0.0) * (2 * side - 1),
                "diffusion": coefficients.second.get((k, k), 0.0),
            }
            for way, size in ways.items():
                if (wrong := one.is_positive(size) & axis.is_at(side, one.points.x[k])).any():
                    fault = Exit(
                        f"the {way} carries the state out through {axis.named(side)}, at "
                        f"{where(wrong)}. Give it a condition in boundary=: {CHOICES}"
                    )
                    fault.axis, fault.side = axis, (k, side)
                    yield fault


def _is_not_elliptic(one: Seen) -> Any:
    if all(i == j and np.all(value >= 0) for (i, j), value in one.coefficients.second.items()):
        return np.zeros(1, dtype=bool)
    used = sorted({k for pair in one.coefficients.second for k in pair})
    matrix = np.zeros((*one.points.shape, len(used), len(used)))
    for (i, j), value in one.coefficients.second.items():
        for a, b in ((i, j), (j, i)):
            matrix[..., used.index(a), used.index(b)] += one.spread(value) / 2
    # Normalise the diagonal, so that the units of the axes do not matter.
    sizes = np.sqrt(np.abs(np.diagonal(matrix, axis1=-1, axis2=-2)).max(axis=-2, keepdims=True))
    sizes = np.where(sizes > 0, sizes, np.sqrt(np.abs(matrix).max()) or 1.0)
    return np.linalg.eigvalsh(matrix / sizes[..., None] / sizes[..., None, :])[..., 0] < -ROUND_OFF
