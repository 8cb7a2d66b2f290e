"""Bounds on the solution from the data alone: a supersolution and a subsolution of one simple form.

    ψ = ± (M + κ φ(x) + K · (T − t))

φ is 0 if that will do, as for the paper's U1 and U2, and otherwise a line or a parabola. The least
M and K are found by putting ψ into the continuous equation. No weight of the scheme is used.

A higher level M is a better supersolution only if the equation falls as u rises. With a negative
discount and no horizon, or with a term that is not affine in u itself, many levels are tried.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from scheme.actions import Floats
from scheme.equation.statement.domain import Axis
from verification.equation.barrier import LEVEL, PANELS, RATE, Barrier, Shape, tangents_of
from verification.equation.deciding import Points, worth
from verification.equation.hamiltonian import Jet
from verification.equation.numeric import numeric
from verification.equation.operator import Derivatives
from verification.equation.posed import Posed
from verification.equation.survey import where_it_holds

# A level or a rate of this many times the size of the data outweighs every other term.
OVERWHELMING = 1e15
STEEPNESSES = 2.0 ** np.arange(-10, 21)  # of φ, in units of the size of the data
TIMES, BISECTIONS = 33, 10
# The margin for data between the sampled times, as a fraction of the bound's size.
BETWEEN_TIMES = 0.02
# With a discount −g < 0, steps up to 1/(4g) keep this fraction of the slope of exp(2g (T − t)).
KEPT_SLOPE = 0.75
# The levels and the rates that are tried, in units of the size of the data. They are screened at a
# few nodes and times. If no level serves, those around the best are tried, twice.
MULTIPLES = np.append(0, 2 ** np.arange(-20, 20.5, 0.5))
NUDGE = 1e-6  # the relative change of a computed slope: well above its round-off
SCREENED_NODES, SCREENED_TIMES, ZOOMS, CONFIRMED = 17, 5, 2, 8


class Bounds:
    """Lower and upper bounds on the nodes ``x``, at which the data are sampled. Where many levels
    are tried, the shapes ``hints`` come first, and are tested like any other."""

    def __init__(
        self,
        posed: Posed,
        x: Floats,
        terminal: Floats | None,
        horizon: float,
        hints: Sequence[Shape] = (),
    ) -> None:
        self.posed, self.x, self.terminal, self.horizon = posed, x, terminal, horizon
        self.hints = hints
        self.points = where_it_holds(posed.axes, x)
        self.tangents = tangents_of(posed.root)
        holds_u = any(
            posed.reader.value in node.leaf.terms
            for node, (choice, *_) in self.tangents.items()
            if node.leaf and node is choice.argument
        )
        is_searched = holds_u or (terminal is None and posed.has_a_negative_discount)
        self.times = np.linspace(0, horizon, TIMES if posed.is_timed or holds_u else 1)
        self.times = self.times if horizon else self.times[:1]
        self.size = (
            float(np.abs(posed.terminal_at(x) if terminal is None else terminal).max()) or 1.0
        )
        self.ends = []
        for k, side, end in posed.conditions:
            there = x[posed.axes[k].is_at(side, x[:, k])].T
            inside = [axis.landed(line)[0] for axis, line in zip(posed.axes, there, strict=True)]
            data = numeric(posed.reader.point, [end.given, end.weight])
            self.ends.append((k, 2 * side - 1 if end.kind == "slope" else 0, inside, data))
        with np.errstate(all="ignore"):
            self.barriers = list(map(self._searched if is_searched else self._fitted, (-1, 1)))

    def __bool__(self) -> bool:
        return all(self.barriers)

    def _left(self, t: float) -> float:
        """The factor of K: T − t, or its exponential analogue if the discount is negative."""
        left, growth = self.horizon - t, self.posed.growth
        return float(np.expm1(2 * growth * left) / (2 * growth * KEPT_SLOPE) if growth else left)

    def _at(self, t: float, rises: Sequence[tuple[float, Floats]]) -> Floats:
        """Each side's barrier, with its sign turned for the lower one."""
        levels = [b.level + b.shape(self.x.T) + b.rate * self._left(t) for b in self.barriers if b]
        growth = 2 * self.posed.growth
        raised = sum(rise * np.exp(growth * (date - t)) for date, rise in rises if date > t)
        return np.asarray(np.array(levels) + raised)

    @cached_property
    def _rises(self) -> list[tuple[float, Floats]]:
        """For each date, how far each barrier must be raised to bound the values before it."""
        by_date = list[tuple[float, Floats]]()
        lines = [np.unique(x) for x in self.x.T]
        for t, date in self.posed.dates:
            rises = []
            for side, bound in zip((-1, 1), self._at(t, by_date), strict=True):
                table = (side * bound).reshape([line.size for line in lines])
                change = Jet(t, self.x, _linear(lines, table), panels=PANELS).residual(date.root)
                rises.append([np.nanmax(side * change, initial=0)])
            by_date.append((t, np.array(rises)))
        return by_date

    def __call__(self, t: float) -> tuple[Any, ...]:
        bounds = self._at(t, self._rises)
        margin = BETWEEN_TIMES * np.abs(bounds).max() if self.posed.is_timed else 0.0
        return -bounds[0] - margin, bounds[1] + margin

    def _holds(self, barrier: Barrier) -> bool:
        return bool(
            self._keeps_the_ends(barrier, barrier.level) and self._excess(barrier, self.points) <= 0
        )

    def _keeps_the_ends(self, barrier: Barrier, level: Any) -> Any:
        """Whether the barrier satisfies the boundary inequalities, for one level or a column."""
        shape, keeps = barrier.shape, np.ones(np.shape(level)[:1], dtype=bool)
        for k, outwards, x, data in self.ends:
            given, weight = data(barrier.t, *x)
            stated = weight * (level + shape(x)) + outwards * shape.derivative(k, x[k])
            keeps &= ~np.any(stated < barrier.side * given, axis=-1)
        return keeps

    def _excess(self, barrier: Barrier, points: Points) -> Any:
        """The largest violation of the barrier's differential inequality."""
        residuals = barrier.side * worth(
            self.posed.root, replace(barrier, tangents=self.tangents), points
        )
        return np.where(np.isnan(residuals), np.inf if self.tangents else 0, residuals).max(
            axis=-1, initial=-np.inf
        )

    def _of_candidates(
        self, barrier: Barrier, levels: Floats, rates: Floats, points: Points, times: Floats
    ) -> Floats:
        """The largest violation for each candidate (level, rate), over these points and times."""
        worst = np.full(levels.size, -np.inf)
        for t in times.tolist():
            at, level = replace(barrier, t=t), (levels + rates * self._left(t))[:, None]
            rate = rates[:, None] * np.exp(2 * self.posed.growth * (self.horizon - t))
            excess = self._excess(at, points.binding(LEVEL, level).binding(RATE, rate))
            worst = np.maximum(worst, np.where(self._keeps_the_ends(at, level), excess, np.inf))
        return worst

    def _searched(self, side: int) -> Barrier | None:
        flat, *others = self._shapes()
        hints = [Shape(each.middle, side * each.slope, side * each.bend) for each in self.hints]
        for shape in (flat, *hints, *others):
            barrier = self._with_the_shape(side, shape)
            if (
                barrier and shape.bend.any() and not shape.slope.any()
            ):  # twice as steep, as in ``_fitted``
                barrier = self._with_the_shape(side, shape._replace(bend=2 * shape.bend))
            if barrier:
                return barrier
        return None

    def _with_the_shape(self, side: int, shape: Shape) -> Barrier | None:
        barrier, count = Barrier(side, shape, 0.0, 0.0), self.points.node.size
        few = self.points.at(np.unique(np.linspace(0, count - 1, SCREENED_NODES).astype(int)))
        screened = self._levels if self.terminal is None else self._levels_and_rates
        candidates = screened(barrier, few)
        if not len(candidates):
            return None
        ranks = np.unique(np.geomspace(1, len(candidates), CONFIRMED).round().astype(int))
        for level, rate in candidates[ranks - 1, :, None]:
            if self._of_candidates(barrier, level, rate, self.points, self.times) <= 0:
                return replace(barrier, level=level.item(), rate=rate.item())
        return None

    def _levels(self, barrier: Barrier, few: Points) -> Floats:
        """Rows (level, 0) that give a barrier at these points, the lowest first."""
        levels = finer = self.size * np.append(-MULTIPLES[:0:-1], MULTIPLES)
        for _ in range(1 + ZOOMS):
            excess = self._of_candidates(barrier, levels := finer, 0 * finer, few, self.times)
            # Zoom in, since an isolated valid level may be at the edge of the valid range.
            best = int(excess.argmin())
            if best in (0, levels.size - 1) or (excess[best - 1 : best + 2] <= 0).all():
                break
            around = np.linspace(levels[best - 1], levels[best + 1], MULTIPLES.size)
            finer = np.union1d(around, levels[best])
        # Another solution may lie below. Sliding down from above reaches only the top interval.
        serves = np.flatnonzero(excess <= 0)
        return np.outer(
            levels[np.split(serves, 1 + np.flatnonzero(np.diff(serves) > 1))[-1]], [1, 0]
        )

    def _levels_and_rates(self, barrier: Barrier, few: Points) -> Floats:
        """Rows (level, rate) that give a barrier at these points, the lowest at t = 0 first."""
        start = np.max(barrier.side * np.asarray(self.terminal) - barrier.shape(self.x.T))
        steps = self.size * np.append(0, MULTIPLES[1::4])
        levels, rates = map(np.ravel, np.meshgrid(start + steps[::3], steps / self.horizon))
        times = self.times[:: max((self.times.size - 1) // (SCREENED_TIMES - 1), 1)]
        serving = np.c_[levels, rates][self._of_candidates(barrier, levels, rates, few, times) <= 0]
        return np.asarray(serving[np.argsort(serving @ [1, self._left(0.0)], kind="stable")])

    def _shapes(self) -> Iterator[Shape]:
        axes = self.posed.axes
        middle = np.array([(axis.low + axis.high) / 2 for axis in axes])
        inverse = np.array([0 if a.period or not a.width else 1 / a.width for a in axes])
        units, none = [unit for unit in np.diag(inverse) if unit.any()], 0 * inverse
        yield Shape(middle, none, none)
        pairs = [(unit, none) for unit in units] + [(none, unit**2) for unit in (*units, inverse)]
        for slope, bend in pairs:
            for sign in (1, -1):
                for steepness in sign * self.size * STEEPNESSES:
                    yield Shape(middle, steepness * slope, steepness * bend)

    def _fitted(self, side: int) -> Barrier | None:
        huge = OVERWHELMING * self.size
        fastest = huge * (OVERWHELMING if self.posed.growth > 0 else 1) / (self.horizon or 1)

        def serves(shape: Shape) -> bool:
            return all(self._holds(Barrier(side, shape, huge, fastest, t)) for t in self.times)

        for shape in filter(serves, self._shapes()):
            # Twice as steep, since upwinding adds to the diffusion that a parabola meets.
            is_flat = not (shape.slope.any() or shape.bend.any())
            if is_flat or serves(shape := Shape(shape.middle, 2 * shape.slope, 2 * shape.bend)):
                break
        else:
            return None
        start = -huge if self.terminal is None else np.max(side * self.terminal - shape(self.x.T))
        barrier = Barrier(
            side, shape, max(float(start), -0.0 if self.terminal is None else -huge), fastest
        )
        barrier = self._raised(barrier, "level", self.size)
        return self._raised(replace(barrier, rate=0.0), "rate", self.size / (self.horizon or 1))

    def _raised(self, barrier: Barrier, name: str, scale: float) -> Barrier:
        """The barrier with about the least value of the field ``name`` that holds at all times."""
        for t in self.times.tolist():
            at = replace(barrier, t=t)

            def holds(value: Any, at: Barrier = at) -> bool:
                return self._holds(replace(at, **{name: value}))

            least: Any = _least(holds, getattr(at, name), scale)
            barrier = replace(at, **{name: least})
        return barrier


def shapes_like(axes: Sequence[Axis], lines: Sequence[Floats], table: Floats) -> list[Shape]:
    """Lines and a parabola with a solution's boundary slopes, or slightly more or less.

    A gradient constraint and an impulse may leave a barrier only a narrow range of slopes.
    """
    middle, ends = np.array([(a.low + a.high) / 2 for a in axes]), np.zeros((2, len(axes)))
    for k, (axis, line) in enumerate(zip(axes, lines, strict=True)):
        if not (axis.states or axis.period):
            slopes = np.moveaxis(np.diff(table, axis=k), k, -1) / np.diff(line)
            ends[:, k] = slopes[..., 0].mean(), slopes[..., -1].mean()
    bend = (ends[1] - ends[0]) / [axis.width or 1 for axis in axes]
    pairs = (ends[0], 0 * bend), (ends[1], 0 * bend), (ends.mean(axis=0), bend)
    factors = (1 + NUDGE, 1 - NUDGE) if np.isfinite(ends).all() and ends.any() else ()
    return [Shape(middle, f * slope, f * bend) for slope, bend in pairs for f in factors]


def _linear(lines: list[Floats], table: Floats) -> Derivatives:
    from scipy.interpolate import RegularGridInterpolator  # slow to import

    between = RegularGridInterpolator(lines, table, bounds_error=False, fill_value=None)
    return lambda orders, x, is_local: 0 * x[:, 0] if any(orders) else between(x)


def _least(holds: Callable[[float], bool], low: float, scale: float) -> float:
    if holds(low):
        return low
    step = scale / 64
    while not holds(high := low + step) and np.isfinite(high):
        low, step = high, 4 * step
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
