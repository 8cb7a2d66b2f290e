"""Refining and extrapolating until the estimated error of the limit is under a tolerance.

The limit is 2 v(h) − v(2h). Its changes alone do not show its error, since the errors in time and
in α may cancel, and what lies very near a node, or very near T, is missed by several grids alike.
So each halving is taken in two parts, δt and then δα, and each source of error has its own
estimate. docs/accuracy.md has the reasoning.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from scheme import InputError, Solution
from scheme.actions import Floats
from scheme.market.domain import Domain, Point
from verification.estimator import Analysis, analyse, halvings
from verification.market.settings import Settings
from verification.market.studies.domain import measure_domain
from verification.market.studies.layer import layer_error
from verification.market.studies.refinement import level_table, noise_floor
from verification.results import Check, Json, Progress

MOST_WORK = 1e9  # for one solve: 6401 × 12800 on the paper's model, about 20 s
LEAST_LEVELS = 4
LAYER_SAFETY = 2  # the layer is measured on a coarser grid, and carried back in long steps
# Changes that keep more than this share from grid to grid give no limit.
STALLED = 0.9
# The share of the tolerance that the effect of A may take. ``Domain.at_most`` doubles it.
DOMAIN_SHARE = 0.4


class Decay(NamedTuple):
    """The rates at which the moves of an extrapolated value may be taken to fall."""

    fastest: float
    slowest: float
    safety: float


# Second order would be ¼. These were set on 400 random models, whose errors then reached 0.7 of the
# estimate. They are stricter in α, where the edges of the policy cross the nodes erratically.
IN_TIME, IN_ALPHA = Decay(1 / 3, 0.8, safety=1.5), Decay(1 / 2, 2 / 3, safety=3)


def remainder(changes: Floats, floor: float, decay: Decay) -> float:
    """The error left by extrapolating values that have these changes in one direction."""
    earlier, last = np.abs(2 * changes[-2:] - changes[-3:-1])  # moves of the extrapolated value
    rate = np.clip(last / max(earlier, floor, np.finfo(float).tiny), decay.fastest, decay.slowest)
    # The last move may be small by chance. Those to come are summed as a geometric series.
    return float(decay.safety * max(last, decay.fastest * earlier) * rate / (1 - rate))


def interpolation_bias(changes: Floats, spacings: Floats, length: float) -> float:
    """The error left by interpolating at ``length`` from a node, given the changes in α.

    At a distance d from the nearest node of the grid 2h, interpolation errs by c d (h − d) on the
    grid h. That looks first order, and extrapolates to −c d² however steady the values seem. It
    adds c d h to a change, with the sign of the upwind error, so each change bounds c.
    """
    changes, h = np.abs(changes[-3:]), spacings[-3:]  # on coarser grids c itself is smoothed away
    d = np.abs(length - 2 * h * np.rint(length / (2 * h)))
    return float((changes / (d * h)).min() * d[-1] ** 2) if d.all() else 0.0


@dataclass
class Ladder:
    """Solutions on halved grids, and v at the point with δt halved but δα not yet."""

    settings: Settings
    point: Point
    solutions: list[Solution] = field(default_factory=list)
    between: list[float] = field(default_factory=list)

    def next_grid(self) -> Settings:
        return self.settings.scaled(*[2 ** len(self.solutions)] * 2)

    def climb(self, progress: Progress | None = None) -> None:
        grid = self.next_grid()
        if self.solutions:
            half_way = grid.but(alpha_points=self.solutions[-1].grid.alpha_points)
            self.between.append(half_way.solve(progress=progress).value_at(0, *self.point))
        self.solutions.append(grid.solve(progress=progress))
        self.solutions[-1].value_at(0, *self.point)  # a point off the grid fails early

    @property
    def values(self) -> Floats:
        return np.array([solution.value_at(0, *self.point) for solution in self.solutions])

    def error_parts(self) -> dict[str, float] | None:
        """The estimated error of the limit, by source, if the grids so far give one."""
        if len(self.solutions) < LEAST_LEVELS:
            return None
        model, values, floor = self.settings.model, self.values, noise_floor(self.solutions[-1])
        in_time, in_alpha = self.between - values[:-1], values[1:] - self.between
        moved = np.abs(in_time) + np.abs(in_alpha)
        if not moved[-2:].max() <= max(STALLED * moved[-3:-1].max(), floor):
            return None
        spacings = np.array([s.alpha[1] - s.alpha[0] for s in self.solutions[1:]])
        pushes = model.orders_move_signal
        lengths = (
            model.buy_impact if model.buy_rate or pushes else 0.0,
            model.sell_impact if model.sell_rate or pushes else 0.0,
            self.point[0] + model.alpha_max,
        )
        coarse, fine = (solution.grid for solution in self.solutions[-2:])
        assert fine.steps
        layer = layer_error(replace(self.settings, grid=coarse), fine.steps, self.point)
        return {
            # Once the layer is resolved, both measure the same error.
            "time": max(remainder(in_time, floor, IN_TIME), LAYER_SAFETY * layer),
            "alpha": remainder(in_alpha, floor, IN_ALPHA),
            "interpolation": sum(interpolation_bias(in_alpha, spacings, x) for x in lengths),
            "solver": 2 * floor,
        }

    def analysis(self, parts: dict[str, float] | None) -> Analysis:
        """Here ``error_estimate`` is for the limit itself."""
        if len(self.solutions) < LEAST_LEVELS:
            return Analysis("undetermined", "too few grids")
        values = self.values.tolist()
        found = analyse(halvings(len(values)), values, floor=noise_floor(self.solutions[-1]))
        if parts is None:
            return replace(found, limit=None, error_estimate=None)
        return replace(found, limit=2 * values[-1] - values[-2], error_estimate=sum(parts.values()))


def _obstacle(
    ladder: Ladder, tolerance: float, most_work: float, domain_error: float
) -> str | None:
    """What forbids the next grid."""
    try:
        work = ladder.next_grid().work()
    except InputError as error:
        return f"a size limit ({error})"
    if work > most_work:
        return f"the work limit (--max-work {most_work:g}; next is {work:.2g})"
    least = 2 * noise_floor(ladder.solutions[-1]) + domain_error
    if len(ladder.solutions) >= LEAST_LEVELS and tolerance < least:
        return f"the solver's own tolerance, which allows no less than {least:.2g}"
    return None


def _spoiled_by(domain: Domain) -> str | None:
    """Why no grid on this range can reach the tolerance for the model."""
    if domain.too_narrow:
        assert domain.effect is not None
        return f"alpha_max, which moves the value by about {abs(domain.effect):.2g}"
    if domain.at_most == np.inf:
        return "alpha_max, whose effect could not be measured within the solver's limits"
    return None


def refine_to(
    settings: Settings,
    tolerance: float,
    point: Point,
    most_work: float = MOST_WORK,
    progress: Progress | None = None,
) -> tuple[Check, Json]:
    """The limit is for the model on the whole line, unless the range of α is what stops it."""
    if not 0 < tolerance < np.inf:
        raise InputError(f"the tolerance must be a positive number, not {tolerance}")
    settings.warm_up()
    ladder, stopped_by = Ladder(settings, point), None
    ladder.climb(progress)
    domain = measure_domain(settings, point, DOMAIN_SHARE * tolerance)
    spoiled_by = _spoiled_by(domain)
    domain_error = 0.0 if spoiled_by else domain.at_most
    while True:
        if (parts := ladder.error_parts()) and not spoiled_by:
            parts["domain"] = domain_error
        result = ladder.analysis(parts)
        estimate = result.error_estimate
        if estimate is not None and estimate <= tolerance:
            break
        if stopped_by := _obstacle(ladder, tolerance, most_work, domain_error):
            break
        ladder.climb(progress)
    stopped_by = " and ".join(filter(None, (stopped_by, spoiled_by))) or None

    found = "no estimate yet" if estimate is None else f"limit {result.limit:.10g} ± {estimate:.2g}"
    finest = ladder.solutions[-1].grid
    summary = f"{found}{' for this range of α' * bool(spoiled_by and parts)}"
    summary += f" on {finest.alpha_points} × {finest.steps}, "
    summary += f"stopped by {stopped_by}" if stopped_by else f"within {tolerance:g}"
    margin = None if estimate is None or spoiled_by else tolerance - estimate
    check = Check("inconclusive" if stopped_by else "pass", summary, margin, data=result.headline)
    study = {"levels": level_table(ladder.solutions, point), **result.headline}
    return check, {
        "point": point,
        "tolerance": tolerance,
        "stopped_by": stopped_by,
        "error_parts": parts,
        "domain": domain,
        "studies": {"both": study},
    }
