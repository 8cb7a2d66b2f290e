"""One candidate for a bound on the solution, as a function that is put into the equation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from scheme.actions import Floats
from scheme.equation.statement.tree import axes_of, orders_of
from verification.equation.deciding import Choice, Node, Points, all_choices

PANELS = 32
# Keys under which ``Points`` may bind many candidates, in place of a barrier's own level and rate.
LEVEL, RATE = "level", "rate"
# A term such as u_x²/u_xx is undefined on a constant. So the derivatives are perturbed by this
# fraction of the guess's, which takes the limit from that side.
TILT = 1e-12
# Offsets from the barrier's slope, in units of it or of the guess's, to try for a linearisation.
AWAY = np.append(0, np.outer(2 ** np.arange(-20, 60, 0.25), [1, -1]))
STEEP = 1e200  # a second derivative at which a diffusion that falls as its square is 0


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
    # For each linearised leaf and each of its arguments, the choices that hold its point.
    tangents: Mapping[Node, list[Choice]] = field(default_factory=dict)

    def value(self, node: Node, points: Points) -> Floats:
        values, choices = self._affine(node, points), self.tangents.get(node, [])
        if not choices:
            return values
        if node is choices[0].argument:
            is_derivative = bool(axes_of(_keys(choices[0])))
            return values + TILT * choices[0].ends(self.t, points)[0] if is_derivative else values
        if (barred := np.flatnonzero(np.isnan(values))).size:
            values = values.copy()
            values.flat[barred] = self._kept_inside(node, points.at(barred), choices)
        return values

    def _kept_inside(self, node: Node, points: Points, choices: list[Choice]) -> Floats:
        """The value on a "constrained" boundary, by the nearest allowed linearisation. Elsewhere an
        undefined term invalidates the barrier, unless a control or a jump may be the cause."""
        assert node.leaf
        is_alone = len(node.leaf.controls) == len(choices) and not node.leaf.landings
        values = np.full(points.shape, self.side * np.inf if is_alone else np.nan)
        for k, axis in enumerate(node.leaf.axes):
            ends = [side for side, end in enumerate(axis.ends) if end.kind == "constrained"]
            there = np.flatnonzero(np.any([axis.is_at(side, points.x[k]) for side in ends], axis=0))
            along = {
                sum(orders_of(key)): c for c in choices for key in _keys(c) if axes_of([key]) == {k}
            }
            if not (there.size and along):
                continue
            moved = points.at(there)
            if slope := along.get(1):
                p, start = moved.bound[slope.control], slope.ends(self.t, moved)[0]
                size = np.maximum(np.abs(p), np.abs(start))
                moved = moved.binding(slope.control, p + np.outer(AWAY, np.where(size, size, 1)))
            if bend := along.get(2):
                moved = moved.binding(bend.control, np.copysign(STEEP, moved.bound[bend.control]))
            tried = np.atleast_2d(self._affine(node, moved))
            nearest = tried[np.isfinite(tried).argmax(axis=0), np.arange(there.size)]
            values[there] = np.where(np.isfinite(nearest), nearest, np.nan)
        return values

    def _affine(self, node: Node, points: Points) -> Floats:
        assert node.leaf
        level, rate = points.bound.get(LEVEL, self.level), points.bound.get(RATE, self.rate)
        arguments, shape, x = points.arguments(self.t, node.leaf.controls), self.shape, points.x
        coefficients = node.leaf(arguments)
        source, total = (
            coefficients.source,
            coefficients.own * (level + shape(x)) - coefficients.rate * rate,
        )
        total = total + sum(b * shape.derivative(k, x[k]) for k, b in coefficients.drift.items())
        total = total + sum(
            d * shape.bend[i] for (i, j), d in coefficients.second.items() if i == j
        )

        def change(jump: Any) -> Any:
            moves = (shape.part(k, to) - shape.part(k, x[k]) for k, to in jump.landing.items())
            return jump.rate * sum(moves)

        total = total + sum(map(change, coefficients.jumps))
        for factor, landing in coefficients.integrals:
            jump, extra = landing.integral(arguments, PANELS)
            source, total = source + factor * extra, total + factor * change(jump).sum(axis=0)
        return np.asarray(np.broadcast_to(source + self.side * total, points.shape))


def _keys(choice: Choice) -> list[Any]:
    return list(choice.argument.leaf.terms) if choice.argument and choice.argument.leaf else []


def tangents_of(root: Node) -> dict[Node, list[Choice]]:
    tangents: dict[Node, list[Choice]] = {}
    for choice in all_choices(root):
        if choice.argument:
            *_, innermost = [choice, *all_choices(choice.options[0])]
            tangents[choice.argument] = [choice]
            tangents.setdefault(innermost.options[0], []).append(choice)
    return tangents
