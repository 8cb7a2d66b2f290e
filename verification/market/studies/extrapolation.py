"""The limit of the market model and its error, for refining to a tolerance.

The limit is 2 v(h) − v(2h). Its changes alone do not show its error, since the errors in time and
in α may cancel, and what lies very near a node, or very near T, is missed by several grids alike.
So each halving is taken in two parts, δt and then δα, and each source of error has its own
estimate. docs/theory/accuracy.md has the reasoning.
"""

from dataclasses import replace

import numpy as np

from scheme.actions import Floats
from scheme.market.domain import Domain, Point
from verification.estimator import extrapolated
from verification.market.settings import Settings
from verification.market.studies.domain import measure_domain
from verification.market.studies.grid_run import MarketRun
from verification.market.studies.layer import layer_error
from verification.payloads import ErrorSource
from verification.refinement.richardson import Decay, richardson
from verification.results import Progress
from verification.studies import tolerance as study
from verification.studies.grid_run import work_limit
from verification.studies.refinement import Refined, quantities
from verification.studies.tolerance import MOST_WORK, Estimate, Flaw
from verification.subject.ladder import Ladder

LAYER_SAFETY = 2  # the layer is measured on a coarser grid, and carried back in long steps
# If each change is more than this fraction of the one before, no limit is extrapolated.
STALLED = 0.9
# The fraction of the tolerance allowed for truncating α at ±A. ``Domain.at_most`` doubles it.
DOMAIN_SHARE = 0.4
# Second order would be the ratio 4. These caps were tuned on 400 random models, whose errors then
# reached 0.7 of the estimate. They are stricter in α, where free boundaries cross the nodes
# erratically.
IN_TIME = Decay(slowest=1.25, fastest={2: 3}, chance=3, safety=1.5)
IN_ALPHA = Decay(slowest=1.5, fastest={2: 2}, chance=2, safety=3)


def _left_by_extrapolating(changes: Floats, decay: Decay) -> float:
    """The error left after Richardson extrapolation of values with these changes, in time or α."""
    return float(richardson(np.append(0, np.cumsum(changes)), [(2,)], decay).error)


def interpolation_bias(changes: Floats, spacings: Floats, length: float) -> float:
    """The error left by interpolating at ``length`` from a node, given the changes in α.

    At a distance d from the nearest node of the grid 2h, interpolation errs by c d (h − d) on the
    grid h. That looks first order, and extrapolates to −c d² however steady the values seem. It
    adds c d h to a change, with the sign of the upwind error, so each change bounds c.
    """
    changes, h = np.abs(changes[-3:]), spacings[-3:]  # on coarser grids c itself is smoothed away
    d = np.abs(length - 2 * h * np.rint(length / (2 * h)))
    return float((changes / (d * h)).min() * d[-1] ** 2) if d.all() else 0.0


def half_way(ladder: Ladder[MarketRun]) -> Ladder[MarketRun]:
    """The intermediate grids: each grid with its δt halved, but not yet its δα."""
    if ladder[0].settings.model.is_long_run:
        return ladder
    return Ladder(lambda k: ladder[k + 1].but(alpha_points=ladder[k].size["alpha_points"]))


def estimate(grid_runs: list[MarketRun], between: list[float]) -> Estimate | None:
    """The limit and its errors; None if the changes do not shrink. ``between`` holds the values on
    the grids of ``half_way``."""
    coarse, fine = grid_runs[-2:]
    model, values, floor = fine.settings.model, np.array(quantities(grid_runs)), fine.noise.quantity
    in_time, in_alpha = between - values[:-1], values[1:] - between
    moved = np.abs(in_time) + np.abs(in_alpha)
    if not moved[-2:].max() <= max(STALLED * moved[-3:-1].max(), floor):
        return None
    spacings = np.array(
        [grid_run.solution.alpha[1] - grid_run.solution.alpha[0] for grid_run in grid_runs[1:]]
    )
    pushes = model.orders_move_signal
    lengths = (
        model.buy_impact if model.buy_rate or pushes else 0.0,
        model.sell_impact if model.sell_rate or pushes else 0.0,
        0.0 if model.is_long_run else fine.point[0] + model.alpha_max,
    )
    errors: dict[ErrorSource, float] = {}
    if not model.is_long_run:
        layer = layer_error(coarse.settings, fine.size["steps"], fine.point)
        # Once the layer is resolved, both measure the same error.
        errors["time"] = max(_left_by_extrapolating(in_time, IN_TIME), LAYER_SAFETY * layer)
    errors |= {
        "alpha": _left_by_extrapolating(in_alpha, IN_ALPHA),
        "interpolation": sum(interpolation_bias(in_alpha, spacings, x) for x in lengths),
    }
    return Estimate(float(extrapolated(*values[-2:])), errors)


def _flaw(domain: Domain) -> Flaw | None:
    """Why no grid on this range can reach the tolerance for the model."""
    if domain.too_narrow:
        assert domain.effect is not None
        cause = f"alpha_max, which moves the value by about {abs(domain.effect):.2g}"
    elif domain.at_most == np.inf:
        cause = "alpha_max, whose effect could not be measured within the solver's limits"
    else:
        return None
    return Flaw(cause, "this range of α")


def refine_to(
    settings: Settings,
    tolerance: float,
    point: Point,
    most_work: float = MOST_WORK,
    progress: Progress | None = None,
) -> tuple[Refined[MarketRun], Domain]:
    """Refine until the limit is within ``tolerance`` of the value of the model on the whole line,
    unless the range of α prevents that."""
    study.require_tolerance(tolerance)
    settings = settings.suited()
    settings.warm_up()
    ladder = MarketRun(settings, point, progress).ladder()
    between = half_way(ladder)
    quantities(ladder.first(1))  # a point off the grid fails here, and not as a narrow range
    domain = measure_domain(settings, point, DOMAIN_SHARE * tolerance)
    flaw = _flaw(domain)
    refined = study.refine_to(
        ladder,
        tolerance,
        lambda grid_runs: estimate(grid_runs, quantities(between.first(len(grid_runs) - 1))),
        [work_limit(most_work, is_foreseen=True)],
        lasting=None if flaw else {"domain": domain.at_most},
        flaw=flaw,
    )
    return replace(refined, stored=refined.stored | {"point": point}), domain
