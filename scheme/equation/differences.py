"""The differences at which a nonlinear term is evaluated along one axis: Godunov's rule.

The weights of ``weights.along`` for a drift b and a diffusion d give the extremum of b p + d M over

    p = D₀ + |θ| (D± − D₀),    M = (1 − (1 − KEPT) |θ|) D²,    −1 ≤ θ ≤ 1,

which is a maximum if D² > 0, and otherwise a minimum. The same extremum of a nonlinear F(p, M) is
monotone too, and its derivative by v is the row of the tangent there.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scheme.actions import EPSILON
from scheme.equation.codegen.graph import Number, Value
from scheme.equation.leaves import Leaves
from scheme.equation.weights import KEPT, along

# Stands for an infinite second derivative. Its cube is still finite.
STEEP = 1e90
# At a "constrained" boundary, p may differ from the inner difference by this times its size.
FARTHEST = 1 / EPSILON
# Relative to the one-sided differences, a smaller p is 0: the search resolves a root no better.
ZERO = 1e-12


class Reading(NamedTuple):
    p: Value
    M: Value


class Local(NamedTuple):
    """F, and the drift and the diffusion of its tangent."""

    value: Value
    drift: Value
    diffusion: Value


class Differences:
    """``at`` gives F at a reading along this axis. ``last`` is the tangent's last point.

    No value lies beyond an end. A free or a "dropped" one has the outer difference 0. At a
    "constrained" one, p and M move until the tangent's drift and diffusion keep the state inside.
    """

    def __init__(
        self, leaves: Leaves, k: int, is_later: bool, at: Callable[[Reading], Local], last: Reading
    ) -> None:
        self.axis, self.sides, self.zero = leaves.axes[k], leaves.place.sides(k), leaves.zero
        sides, here = self.sides, leaves.v(leaves.graph.node, is_later)
        self.changes = [leaves.v(column, is_later) - here for column in (sides.below, sides.above)]
        self.behind, self.ahead = -self.changes[0] / sides.down, self.changes[1] / sides.up
        self.is_at_an_end = self.is_constrained = self.outwards = self.zero
        for side, end in enumerate(self.axis.ends):
            if end.kind in ("free", "dropped", "constrained"):
                there = self.axis.is_at(side, leaves.place.x[k])
                self.is_at_an_end |= there
                self.outwards = there.where(2 * side - 1, self.outwards)
                self.is_constrained |= there if end.kind == "constrained" else 0.0
        span = sides.up + sides.down
        central = (sides.up * self.behind + sides.down * self.ahead) / span
        self.p = self.is_at_an_end.where(self.behind + self.ahead, central)
        self.M = 2 * (self.ahead - self.behind) / span
        self.sign = (self.ahead > self.behind).where(1.0, -1.0)
        self.M_at_an_end, self.spreads, self.outflow, self.reach = [self.zero] * 4
        self._at, self._last = at, last

    @property
    def centre(self) -> Reading:
        """The central differences (p, M). On a boundary, M is that of the last linearisation."""
        return Reading(self.p, self.is_at_an_end.where(self._last.M, self.M))

    def settle_the_ends(self) -> None:
        """Choose M and the range of p on the boundaries. The centres of all axes must be known."""
        at, last = self._at, self._last

        def vanishes(M: Value) -> Value:
            far, nearer = (at(Reading(self.p, each)).diffusion for each in (M, M * EPSILON))
            return far.is_finite() & (far <= nearer / 2)

        steep = (last.M > 0).where(STEEP, -STEEP)
        steep = vanishes(steep).where(steep, -steep)
        flat = at(Reading(self.p, self.zero))
        is_flat = flat.value.is_finite() & ~(self.is_constrained & (flat.diffusion > 0))
        self.M_at_an_end = is_flat.where(0.0, steep)
        self.spreads = self.is_constrained & ~(is_flat | vanishes(steep))
        size = abs(self.p).where(abs(self.p), abs(last.p).where(abs(last.p), 1.0))
        drift, beyond = (
            at(Reading(p, self.M_at_an_end)).drift for p in (self.p, self.p + size / EPSILON**0.5)
        )
        self.outflow = self.is_constrained.where(self.outwards * drift, 0.0)
        # A convex F takes its minimum over the p at which the drift leads inwards.
        sign = (beyond > drift).where(-1.0, 1.0)
        self.sign = self.is_constrained.where(sign, self.sign)
        self.reach = sign * self.outwards * size

    def _grown(self, theta: Value) -> Value:
        return theta.graph.apply("exp", math.log(FARTHEST) * theta)

    def __call__(self, theta: Value) -> Reading:
        p = self.p + abs(theta) * ((theta > 0).where(self.ahead, self.behind) - self.p)
        p = (abs(p) < ZERO * (abs(self.ahead) + abs(self.behind))).where(0.0, p)
        p = self.is_constrained.where(self.p + self.reach * (self._grown(theta) - 1), p)
        M = (1 - (1 - KEPT) * abs(theta)) * self.M
        return Reading(p, self.is_at_an_end.where(self.M_at_an_end, M))

    def limits(self, is_searched: Value) -> list[Number]:
        """The lower and upper limits of θ."""
        first = is_searched & ~self.is_constrained
        return [-first, is_searched & self.is_constrained.where(self.outflow > 0, 1.0)]

    def slopes(self, theta: Value, local: Local) -> tuple[Value, Value]:
        """The derivatives of sign · F with respect to |θ|, for θ > 0 and for θ < 0."""
        bend = self.is_at_an_end.where(0.0, (1 - KEPT) * self.M * local.diffusion)
        ahead = self.is_constrained.where(
            self.reach * math.log(FARTHEST) * self._grown(theta), self.ahead - self.p
        )
        ahead, behind = (local.drift * step - bend for step in (ahead, self.behind - self.p))
        return self.sign * ahead, self.sign * behind

    def bars(self, local: Local, has_turned: Value) -> Value:
        """NaN if no linearisation keeps the state inside, else 0. A drift may vanish only in the
        limit."""
        leaves = self.outwards * local.drift > math.sqrt(EPSILON) * self.outflow
        return (self.spreads | ((self.outflow > 0) & leaves & ~has_turned)).where(np.nan, 0.0)

    def shortfall(self, reading: Reading, local: Local) -> Value:
        """F minus its linearised row. This is round-off, unless F has a kink at the reading."""
        diffusion = self.is_at_an_end.where(0.0, local.diffusion)
        weights = zip(along(self.sides, local.drift, diffusion), self.changes, strict=True)
        row = self.zero.graph.total(weight * change for (_, weight), change in weights)
        return local.drift * reading.p + diffusion * reading.M - row
