"""Whether a solver's values approach our solution over the whole domain, within both errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats, Indices, Mask
from scheme.equation.statement.domain import Axis, by_name
from scheme.errors import place
from verification.checks.whole.limits import Around, Limit, limit_of
from verification.equation.posed import Posed
from verification.estimator import ROUND_OFF, halvings
from verification.results import Check, Json
from verification.subject.problem import Approximation, Problem
from verification.subject.spline import nearest

# Differences under this fraction of max |v| are ignored. Iterations and penalties leave as much.
NEGLIGIBLE = 1e-5
PASSES = 5e-3  # a pass shows the difference to be under this fraction of max |v|
AIMED_AT = 1e-3  # grids are added until it is under this fraction
# At kinks and in layers, monotone schemes converge as √h. So this fraction of the points may stay
# above ``PASSES``, if their differences shrink by ``FALLING`` or more from each grid to the next.
IN_LAYERS, FALLING = 0.1, 1.2
# Where the reference's changes shrink by this ratio (about first order), its likely error is used.
REGULAR = 1.8
# On coarse grids the reference's error estimate has been 3 times too small. So the reference is
# refined until a failing difference is this many times that estimate.
BEYOND_DOUBT = 10
SHARPENING = 0.1  # past this fraction of the work, refine only if the verdict is open
OURS_IS_COARSE = "the reference solution is too coarse there"


class Output(NamedTuple):
    """One grid's values at t = 0."""

    nodes: Floats
    values: Floats
    h: float  # in any unit
    noise: Floats | float  # from round-off and iterations; one for all nodes, or for each

    def inside(self, posed: Posed) -> "Output":
        """The output without ghost nodes, and with periodic coordinates wrapped into the domain."""
        landed = [axis.landed(x) for axis, x in zip(posed.axes, self.nodes.T, strict=True)]
        nodes, is_out = np.column_stack([x for x, _ in landed]), [out for _, out in landed]
        is_out += [
            ~np.isin(x, a.states) for a, x in zip(posed.axes, nodes.T, strict=True) if a.states
        ]
        kept = ~np.any(is_out, axis=0)
        noise = np.broadcast_to(self.noise, kept.shape)[kept]
        return self._replace(nodes=nodes[kept], values=self.values[kept], noise=noise)


def ours_at(ours: Approximation, x: Floats, around: Around) -> Limit:
    by_grid, unseen = ours(x)
    limit = limit_of(by_grid, halvings(len(by_grid)), around)
    at_most = np.where(limit.falls > REGULAR, limit.likely, limit.at_most)
    here, at_most, sure = (error + unseen for error in (limit.here, at_most, limit.sure))
    return limit._replace(here=here, at_most=at_most, sure=sure)


def gap(posed: Posed, values: Floats, ours: Floats) -> Floats:
    """values − ours; in an ergodic problem less its median, as u is known only up to a constant."""
    return values - ours - (np.median(values - ours) if posed.is_long_run else 0.0)


@dataclass(frozen=True, eq=False)
class Difference:
    """The differences of three grids from the reference solution, at the nodes of the coarsest. A
    fourth grid may come before them."""

    posed: Posed
    outputs: Sequence[Output]
    ours: Approximation
    asks_at_a_point: bool  # the value at ``posed.at`` matters for itself

    @property
    def points(self) -> Floats:
        return self.outputs[-3].nodes

    @cached_property
    def around(self) -> Around:
        return Around(self.posed.axes, self.points)

    @cached_property
    def own(self) -> Limit:
        return ours_at(self.ours, self.points, self.around)

    @cached_property
    def size(self) -> float:
        return float(np.abs(self.own.value).max() or np.abs(self.outputs[-1].values).max()) or 1.0

    @cached_property
    def at(self) -> int:
        """The point nearest to the equation's ``at``."""
        return int(nearest(self.points, np.array([self.posed.at]))[0])

    @cached_property
    def scale(self) -> Floats:
        """The scale of a relative difference: max |v|, and at the point ``at`` the value there.

        Where v changes sign nearby, it is the size of v on both sides. A value that cannot be told
        from 0 has no relative error, and neither has one that is known only up to a constant.
        """
        scale, own, at = np.full(len(self.points), self.size), self.own, self.at
        on_both_sides = min(self.around(np.maximum(sign * own.value, 0))[at] for sign in (1, -1))
        local = max(abs(own.value[at]), on_both_sides)
        is_zero = local <= own.at_most[at] + ROUND_OFF * self.size
        if self.asks_at_a_point and not (is_zero or self.posed.is_long_run):
            scale[at] = local
        return scale

    @cached_property
    def _nearest(self) -> list[Indices]:
        """Each grid's nodes nearest to the points, so the user's values are not interpolated."""
        return [nearest(output.nodes, self.points) for output in self.outputs]

    @cached_property
    def _by_every_grid(self) -> Floats:
        gaps = [
            gap(self.posed, values[at], ours_at(self.ours, nodes[at], self.around).value)
            for (nodes, values, *_), at in zip(self.outputs, self._nearest, strict=True)
        ]
        return np.array(gaps)

    @property
    def by_grid(self) -> Floats:
        return self._by_every_grid[-3:]

    @cached_property
    def limit(self) -> Limit:
        return limit_of(self._by_every_grid, [output.h for output in self.outputs], self.around)

    @cached_property
    def noise(self) -> Floats:
        """The ignored part of a difference. First-order extrapolation triples the values' noise."""
        pairs = zip(self.outputs[-3:], self._nearest[-3:], strict=True)
        theirs = [self.around(np.broadcast_to(o.noise, o.values.shape)[at]) for o, at in pairs]
        ignored = np.minimum(NEGLIGIBLE * self.size, AIMED_AT / 2 * self.scale)
        return np.asarray(ignored + 3 * np.max(theirs, axis=0))

    def _stays(self, beyond: Floats | float) -> Mask:
        limit, (*_, before, last) = self.limit, np.abs(self.by_grid)
        is_heading_there = (limit.falls > 1) | (last >= before - self.noise)
        return np.asarray(is_heading_there & (np.abs(limit.value) > beyond + self.noise))

    @cached_property
    def _of_the_diffusion(self) -> Floats:
        """The allowance for artificial diffusion. Until its cells are small enough, such a scheme
        tends to the solution without the true diffusion."""
        return 2 * self.around(self.ours.of_the_diffusion(self.points))

    @cached_property
    def wrong(self) -> Mask:
        return self._stays(self.limit.sure + self.own.sure + self._of_the_diffusion)

    @property
    def _theirs_likely(self) -> Floats:
        return np.maximum(1.5 * self.limit.likely, self.limit.at_most / 2)

    @cached_property
    def doubtful(self) -> Mask:
        """The points whose difference has grown, or that only an order below ½ would excuse."""
        has_grown = self._grows[-1] & (self._beyond_ours[-1] > 0)
        return np.asarray(self._stays(self._theirs_likely + self.own.at_most) | has_grown)

    @cached_property
    def _beyond_ours(self) -> Floats:
        return np.asarray(np.maximum(np.abs(self.by_grid) - self.own.sure - self.noise, 0))

    @cached_property
    def _grows(self) -> list[bool]:
        """Whether the mean difference grows, from each grid to the next."""
        means = self._beyond_ours.mean(axis=1)
        is_large = self._beyond_ours[-1].max() > AIMED_AT / 4 * self.size
        return [is_large and fine > FALLING**2 * coarse for coarse, fine in pairwise(means)]

    @property
    def moves_away(self) -> bool:
        """Whether the difference grows twice in a row. Cancelling errors explain just one rise."""
        beyond = self._beyond_ours[-1] - self._of_the_diffusion
        return all(self._grows) and beyond.max() > AIMED_AT * self.size

    @cached_property
    def ours_on_the_finest(self) -> Floats:
        return np.asarray(self.ours(self.outputs[-1].nodes).by_grid[-1])

    @cached_property
    def hidden(self) -> Floats:
        """A bound on the difference that could remain as h → 0, also between the points."""
        nodes, values, *_ = self.outputs[-1]
        everywhere = gap(self.posed, values, self.ours_on_the_finest)
        between = np.zeros(len(self.points))
        np.maximum.at(between, nearest(self.points, nodes), np.abs(everywhere))
        between -= self.around(everywhere[nearest(nodes, self.points)])
        known = self.limit.size + self.own.here + self.noise
        return np.asarray(np.maximum(known, between))

    @cached_property
    def is_open(self) -> Mask:
        return np.asarray(~(self.hidden <= PASSES * self.scale))

    @cached_property
    def in_layers(self) -> bool:
        """Whether all undecided points can be attributed to kinks and layers."""
        coarse, _, fine = map(self.around, self.by_grid)
        falls = FALLING**2 * (fine - self.around(self.own.at_most)) <= coarse
        is_known = np.isfinite(self.hidden).all() and not self.is_open[self.scale < self.size].any()
        return bool(is_known and self.is_open.mean() <= IN_LAYERS and falls[self.is_open].all())

    @cached_property
    def _is_blurred_by_ours(self) -> Mask:
        return np.asarray(
            (self.hidden > AIMED_AT * self.scale) & ~(self.own.here <= self.hidden / 3)
        )

    @cached_property
    def _rests_on_ours(self) -> Mask:
        """The doubtful points that a larger error of the reference would explain."""
        likely = self._theirs_likely
        return self._stays(likely + self.own.at_most) & ~self._stays(likely + self.own.sure)

    @property
    def ours_could_decide(self) -> bool:
        """Whether a finer solution of ours could change the verdict."""
        excused = self._stays(self.limit.sure + AIMED_AT / 10 * self.scale) | self._rests_on_ours
        in_the_way = self._is_blurred_by_ours & self.is_open & (not self.in_layers)
        return bool(excused.any() or in_the_way.any())

    @property
    def ours_could_sharpen(self) -> bool:
        return bool(self._is_blurred_by_ours.mean() > IN_LAYERS)

    @property
    def fails(self) -> bool:
        return bool(self.wrong.any() or self.moves_away)

    @property
    def fails_beyond_doubt(self) -> bool:
        """Whether it would fail even if our own error were far larger than its estimate."""
        is_clear = np.abs(self.limit.value) > BEYOND_DOUBT * self.own.at_most
        return bool((self.wrong & is_clear).any() or (self.moves_away and is_clear.any()))

    @property
    def is_sharp(self) -> bool:
        is_small = (self.hidden > AIMED_AT * self.size).mean() <= IN_LAYERS
        return bool(is_small and self.in_layers and not self.doubtful.any())

    def peak(self, among: Mask, sizes: Floats | None = None) -> int:
        return int(
            np.argmax(np.where(among, np.abs(self.limit.value if sizes is None else sizes), -1))
        )

    @property
    def peaks_at_an_end(self) -> tuple[Axis, int] | None:
        """The axis and the side, if the limiting difference is largest at a boundary."""
        if self.wrong.any():
            point = self.points[self.peak(self.wrong)]
            for axis, x, line in zip(self.posed.axes, point, self.points.T, strict=True):
                if x in (line.min(), line.max()) and not axis.states:
                    return axis, int(x == line.max())
        return None

    def where(self, point: int) -> Json:
        return by_name(self.posed.axes, self.points[point])

    def _witness(self, point: int) -> Json:
        facts = {"exact": self.own.value[point], "errors": self.by_grid[:, point].tolist()}
        return {"t": 0.0, **self.where(point), **facts}

    def _shown(self, size: float, point: int | None = None) -> str:
        scale = self.size if point is None else self.scale[point]
        of = "max |v|" if scale == self.size else "|v| there"
        return f"{size:.2g} ({100 * size / scale:.2g} % of {of})"

    def check(self, remedy: str) -> Check:
        """The verdict. ``remedy`` says how to get finer grids."""
        largest = np.abs(self.by_grid).max(axis=1)
        data: Json = {"nodes": [len(output.nodes) for output in self.outputs[-3:]]}
        data |= {"errors": largest.tolist(), "size": self.size, "reference_level": self.ours.level}
        if self.wrong.any():
            at = self.peak(self.wrong)
            limit, error = self.limit.value[at], self.limit.sure[at] + self.own.sure[at]
            summary = (
                f"the limit is not the equation's solution: at {place(self.where(at))} it is "
                f"{self._shown(abs(limit), at)} too {'high' if limit > 0 else 'low'}, and the "
                f"errors of both solutions explain at most {error + self.noise[at]:.2g}"
            )
            return Check("fail", summary, error - abs(limit), self._witness(at), data=data)
        if self.moves_away:
            at = self.peak(np.ones(len(self.points), dtype=bool), self.by_grid[-1])
            summary = (
                "the values move away from the equation's solution as the grid is refined, to "
                f"{self._shown(largest[-1])} at {place(self.where(at))}"
            )
            return Check("fail", summary, -largest[-1], self._witness(at), data=data)
        if self.doubtful.any():
            at = self.peak(self.doubtful)
            remedy = OURS_IS_COARSE if self._rests_on_ours[at] else remedy
            summary = (
                f"at {place(self.where(at))} the difference from the equation's solution seems to "
                f"tend to {self._shown(abs(self.limit.value[at]), at)}, or to fall very slowly; "
                f"{remedy}"
            )
            return Check("inconclusive", summary, None, self._witness(at), data=data)
        at = int(np.argmax(self.hidden / self.scale))
        most = float(self.hidden[at])
        if not self.in_layers:
            if not self.own.here[at] <= most / 2:
                remedy = OURS_IS_COARSE
            elif self.noise[at] > most / 2:
                remedy = "the values have too few digits, or too large a tolerance"
            summary = (
                f"at {place(self.where(at))} the limit could still differ from the equation's "
                f"solution by {self._shown(most, at)}, and a pass allows {PASSES:.1%}; {remedy}"
            )
            return Check("inconclusive", summary, None, self._witness(at), data=data)
        usual = float(self.hidden[~self.is_open].max())
        summary = (
            "the values approach the equation's solution over the whole domain; their limit "
            f"differs from it by at most {self._shown(usual)}"
        )
        if self.scale[self.at] < self.size:
            bound = self._shown(self.hidden[self.at], self.at)
            summary += f", and by {bound} at {place(self.where(self.at))}"
        if self.is_open.any():
            summary += (
                f", but by up to {self._shown(most)} at {self.is_open.sum():,} of "
                f"{self.is_open.size:,} nodes where the difference is still falling, as at a kink; "
                f"one is {place(self.where(at))}"
            )
        margin = PASSES - float((self.hidden / self.scale)[~self.is_open].max())
        return Check("pass", summary, margin, data=data | {"could_hide": float(self.hidden.max())})


def difference_of(
    problem: Problem, outputs: Sequence[Output], most_work: float, asks_at_a_point: bool
) -> Difference:
    """The difference of the finest outputs from the reference, which is refined for as long as that
    could change the verdict."""
    inside = [output.inside(problem.posed) for output in outputs[-4:]]

    def suffices(difference: Difference) -> bool:
        if difference.fails:
            return difference.fails_beyond_doubt
        sharpens = difference.ours_could_sharpen and difference.ours.work <= SHARPENING * most_work
        return not (difference.ours_could_decide or sharpens)

    return problem.refined(
        most_work, lambda ours: Difference(problem.posed, inside, ours, asks_at_a_point), suffices
    )
