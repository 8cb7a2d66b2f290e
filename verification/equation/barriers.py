"""Bounds on the solution from the data alone: a supersolution and a subsolution of one simple form.

    ψ = ± (M + κ φ(x) + K · (T − t))

φ is 0 if that will do, as for the paper's U1 and U2, and otherwise a line or a parabola. The least
M and K are found by putting ψ into the continuous equation. No weight of the scheme is used.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from scheme.actions import Floats
from verification.equation.deciding import Node, Points, worth
from verification.equation.numeric import numeric
from verification.equation.posed import Posed
from verification.equation.survey import where_it_holds

# Times the size of the data: a level or a rate that outweighs every term which it meets.
OVERWHELMING = 1e15
STEEPNESSES = 2.0 ** np.arange(-10, 21)  # of φ, in units of the size of the data
TIMES, PANELS, BISECTIONS = 33, 32, 10
# What data may add between the sampled times, as a share of the bound's size.
BETWEEN_TIMES = 0.02
# With a negative discount −g, steps up to 1/(4g) keep this share of the slope of exp(2g (T − t)).
KEPT_SLOPE = 0.75


class Shape(NamedTuple):
    """φ = Σ slope · y + bend · y²/2, where y is the distance from ``middle`` on each axis."""

    middle: Floats
    slope: Floats
    bend: Floats

    def part(self, k: int, x: Any) -> Any:
        return (x - self.middle[k]) * (self.slope[k] + self.bend[k] * (x - self.middle[k]) / 2)

    def __call__(self, x: Any) -> Any:
        return sum(self.part(k, line) for k, line in enumerate(x))

    def derivative(self, k: int, x: Any) -> Any:
        return self.slope[k] + self.bend[k] * (x - self.middle[k])


@dataclass(frozen=True)
class Barrier:
    """A ``Field``. ``side`` is 1 for the upper one, and −1 for the lower."""

    side: int
    shape: Shape
    level: float
    rate: float
    t: float = 0.0
    precision: float = 1e-8

    def value(self, node: Node, points: Points) -> Floats:
        assert node.leaf
        arguments, shape, x = points.arguments(self.t, node.leaf.controls), self.shape, points.x
        found = node.leaf(arguments)
        source, total = found.source, found.own * (self.level + shape(x)) - found.rate * self.rate
        total = total + sum(b * shape.derivative(k, x[k]) for k, b in found.drift.items())
        total = total + sum(d * shape.bend[i] for (i, j), d in found.second.items() if i == j)

        def change(jump: Any) -> Any:
            moves = (shape.part(k, to) - shape.part(k, x[k]) for k, to in jump.landing.items())
            return jump.rate * sum(moves)

        total = total + sum(map(change, found.jumps))
        for factor, landing in found.integrals:
            jump, extra = landing.integral(arguments, PANELS)
            source, total = source + factor * extra, total + factor * change(jump).sum(axis=0)
        return np.asarray(np.broadcast_to(source + self.side * total, points.shape))


class Bounds:
    """On the nodes ``x``, at which the data are sampled."""

    def __init__(self, posed: Posed, x: Floats, terminal: Floats | None, horizon: float) -> None:
        self.posed, self.x, self.terminal, self.horizon = posed, x, terminal, horizon
        self.points = where_it_holds(posed.axes, x)
        self.times = np.linspace(0, horizon, TIMES if posed.is_timed else 1)
        self.size = float(np.abs(terminal).max() if terminal is not None else 0) or 1.0
        self.ends = []
        for k, side, end in posed.conditions:
            there = x[posed.axes[k].is_at(side, x[:, k])].T
            inside = [axis.landed(line)[0] for axis, line in zip(posed.axes, there, strict=True)]
            data = numeric(posed.reader.point, [end.given, end.weight])
            self.ends.append((k, 2 * side - 1 if end.kind == "slope" else 0, inside, data))
        with np.errstate(all="ignore"):
            self.barriers = [self._fitted(side) for side in (-1, 1)]

    def __bool__(self) -> bool:
        return all(self.barriers)

    def __call__(self, t: float) -> tuple[Any, ...]:
        left, growth = self.horizon - t, self.posed.growth
        if growth > 0:
            left = np.expm1(2 * growth * left) / (2 * growth * KEPT_SLOPE)
        found = [b.level + b.shape(self.x.T) + b.rate * left for b in self.barriers if b]
        margin = BETWEEN_TIMES * np.abs(found).max() if self.posed.is_timed else 0.0
        return -found[0] - margin, found[1] + margin

    def _holds(self, barrier: Barrier) -> bool:
        side, shape = barrier.side, barrier.shape
        for k, outwards, x, data in self.ends:
            given, weight = data(barrier.t, *x)
            stated = weight * (barrier.level + shape(x)) + outwards * shape.derivative(k, x[k])
            if np.any(stated < side * given):
                return False
        return not np.any(side * worth(self.posed.root, barrier, self.points) > 0)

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
        """With about the least value of that field for which it holds at all times."""
        for t in self.times.tolist():
            at = replace(barrier, t=t)

            def holds(value: Any, at: Barrier = at) -> bool:
                return self._holds(replace(at, **{name: value}))

            least: Any = _least(holds, getattr(at, name), scale)
            barrier = replace(at, **{name: least})
        return barrier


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
