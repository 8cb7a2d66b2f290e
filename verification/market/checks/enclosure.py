"""The limit of the scheme against the proved interval. The two share no coefficient."""

from functools import cached_property

import numpy as np

from scheme.market.domain import Domain
from verification.estimator import extrapolated, rounded
from verification.market.enclosure import interval
from verification.market.enclosure.checker.formulas import liquidation, steepest
from verification.market.settings import Settings
from verification.market.studies import refinement
from verification.market.studies.domain import measure_domain
from verification.market.tolerance import solver_tolerance
from verification.results import Check, NotChecked
from verification.studies.refinement import largest_changes, quantities

QUICK_WORK = 8e6  # about 0.2 s
# The work grows with Q̄ beyond QUICK_INVENTORY, to afford the same lattices, up to MOST_TIMES.
QUICK_INVENTORY, MOST_TIMES = 4, 10
# The limit's error estimate is the last change at the origin. To fail, the limit must be off by
# this many times the largest last change at any node, which is four times the finest grid's error.
CHANGES_TO_FAIL = 4
# Relative to |v|. If a larger error would pass, the check shows nothing.
MOST_UNSEEN = 0.25


class Comparison:
    """What the refinement, the check and the report share, each found once."""

    def __init__(self, settings: Settings, work: float = QUICK_WORK) -> None:
        self.settings, self.work = settings, work

    @cached_property
    def refined(self) -> refinement.Changes:
        return refinement.changes(self.settings)

    @property
    def changes(self) -> Check:
        return self.refined.check

    @cached_property
    def domain(self) -> Domain:
        return measure_domain(self.settings)

    @cached_property
    def enclosure(self) -> interval.Enclosure | None:
        model = self.settings.model
        work = self.work * min(max(model.max_inventory / QUICK_INVENTORY, 1), MOST_TIMES)
        return interval.enclose(model, most_work=work) if interval.applies(model) else None


def _noise(settings: Settings, limit: float) -> float:
    """The effect of the solver's tolerance on an extrapolated limit, which triples it."""
    model = settings.model
    size = abs(limit) + steepest(model, model.horizon) * model.alpha_max
    size -= liquidation(model, model.max_inventory)
    return 3 * solver_tolerance(settings.problem(), size)


def _unresolved_layer(settings: Settings) -> float:
    """An error from the horizon that stays level as δt is halved, so that no change shows it.

    Market orders avoid ψ at the last moment, which a step has not; and a step that holds many
    arrivals misses how the position is unwound. Each can cost the range of that terminal term.
    """
    model, problem = settings.model, settings.problem()
    nearest = problem.dt if problem.is_uniform else problem.lengths[0]  # to the horizon
    Q, arrivals = model.max_inventory, (model.buy_rate + model.sell_rate) * nearest
    avoided = model.market_orders * model.terminal_penalty * Q * Q
    return float(avoided - liquidation(model, Q) if arrivals > 1 else avoided)


def limit_is_enclosed(comparison: Comparison) -> Check:
    enclosure = comparison.enclosure
    if enclosure is None:
        raise NotChecked(interval.OWN_IMPACT)
    witness = {"t": 0, "alpha": 0, "q": 0, "lower": enclosure.lower, "upper": enclosure.upper}
    if not enclosure.width >= 0:
        return Check("fail", interval.CROSSED, enclosure.width, witness)
    if comparison.changes.status != "pass":
        raise NotChecked("the refinement has not settled, so there is no limit to compare")
    (*_, coarse, fine), levels = comparison.refined.grid_runs, comparison.refined.levels
    values, finest = quantities(comparison.refined.grid_runs), fine.settings
    limit, domain = extrapolated(*values[-2:]), comparison.domain
    before, last = np.abs(np.diff(values[-3:]))
    error = max(last, before / 2) + _noise(finest, limit)
    outside = max(enclosure.lower - limit, limit - enclosure.upper)
    data = {"limit": limit, "levels": [*levels[:-1], levels[-1] | {"limit": limit}]}
    opening = f"the extrapolated limit {rounded(limit, error)} ± {error:.1g}"

    if outside <= error:
        unseen, size = enclosure.width + error, max(abs(enclosure.lower), abs(enclosure.upper))
        if unseen > MOST_UNSEEN * size:
            raise NotChecked(
                f"{opening} agrees with {enclosure}, but so would a limit that is wrong by a large "
                "part of v; run hjbqvi enclose and hjbqvi refine"
            )
        share = f"{100 * unseen / size:.2g} %"
        summary = f"{opening} agrees with {enclosure}; an error over {share} would not pass"
        return Check("pass", summary, error - outside, data=data | {"unseen": unseen / size})
    # Neither of these is a fault of the scheme.
    allowed = (
        error + CHANGES_TO_FAIL * largest_changes([coarse, fine])[0] + _unresolved_layer(finest)
    )
    apart = f"{opening} is {outside:.2g} outside {enclosure}"
    if outside <= allowed + domain.at_most and (domain.too_narrow or outside > allowed):
        raise NotChecked(f"{apart}, which the narrow range of α explains; raise alpha_max")
    if outside <= allowed:
        raise NotChecked(f"{apart}, which grids so coarse may explain; run hjbqvi refine --tol")
    return Check("fail", apart, allowed - outside, witness | {"limit": limit}, data=data)
