"""How the solution changes as the grid is refined, and as its range is widened."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from scheme import Solution
from scheme.actions import Floats
from scheme.market.domain import Point
from verification.estimator import converges, halvings
from verification.market.settings import Settings
from verification.market.studies.grid_run import MarketRun
from verification.payloads import Direction, GridResult, Refinement, grid_name
from verification.results import Check, Json, Progress
from verification.studies import refinement as study
from verification.studies.grid_run import work_limit
from verification.studies.refinement import Refined, largest_changes, level_table, quantities

WIDENINGS = (1.5, 2, 4)

# Work limits in ``verify``: for the finest initial grid, and for grids added to reach a verdict.
FIRST_WORK, MOST_WORK = 1e7, 2e8
FIRST_LEVELS, MOST_LEVELS = 4, 10
# Monotone schemes converge with order ½ at corners of the solution; a little less is allowed.
SLOWEST_ORDER = 0.4


class Changes(NamedTuple):
    check: Check
    grid_runs: list[MarketRun]
    levels: list[GridResult]


def _largest_change(
    grid_runs: list[MarketRun], expected: float | None = None
) -> tuple[str, Changes]:
    """The opening of a summary, and the verdict on the order of the grids' max-norm changes."""
    h, floor = halvings(len(grid_runs))[1:], grid_runs[-1].noise.value
    verdict = converges(h, largest_changes(grid_runs), errors=True, expected=expected, floor=floor)
    check, levels = verdict.check(), level_table(grid_runs)
    opening = (
        f"max-norm change between grids, from {grid_name(grid_runs[0].size)} to "
        f"{grid_name(grid_runs[-1].size)}"
    )
    return opening, Changes(replace(check, data=check.data | {"levels": levels}), grid_runs, levels)


def first_order_in_time(coarsest: Settings) -> Check:
    """Check for first order in δt. In α, the erratic error of interpolating the jumps hides the
    order on small grids."""
    opening, changes = _largest_change(MarketRun(coarsest).ladder(cells=1).first(FIRST_LEVELS), 1)
    return changes.check.prefaced(opening)


def _steady_fall(grid_runs: list[MarketRun]) -> Check | None:
    first, middle, last = largest_changes(grid_runs[-4:])
    if last <= grid_runs[-1].noise.value:
        return Check("pass", "within the solver's tolerance")
    if first > middle > last and (order := np.log2(first / last) / 2) >= SLOWEST_ORDER:
        return Check(
            "pass", f"falls to {last:.3g}, with observed order {order:.2f}", order - SLOWEST_ORDER
        )
    return None


def changes(settings: Settings) -> Changes:
    """Check that the changes between grids fall steadily. No order is claimed for arbitrary
    parameters, so this passes or stays inconclusive."""
    base = MarketRun(settings.but(engine="fast").suited()).scaled(0.5, 0.5)
    while base.size["alpha_points"] > 9 and base.scaled(8, 8).work > FIRST_WORK:
        base = base.scaled(0.5, 0.5)
    ladder = base.ladder()
    for count in ladder.climb(FIRST_LEVELS, [work_limit(MOST_WORK, is_foreseen=True)], MOST_LEVELS):
        if verdict := _steady_fall(ladder.first(count)):
            break
    opening, (of_order, grid_runs, levels) = _largest_change(ladder.first(count))
    advice = "not yet falling steadily; run hjbqvi refine on a finer grid"
    verdict = verdict or Check("inconclusive", advice, None, of_order.witness)
    return Changes(replace(verdict.prefaced(opening), data=of_order.data), grid_runs, levels)


def changes_shrink(settings: Settings) -> Check:
    return changes(settings).check


def _switches(solution: Solution) -> dict[tuple[str, int], Floats]:
    """For each control and q, the α midway between nodes at which it turns on or off at t = 0."""
    ask, bid, order = solution.policy
    controls = {"ask": ask, "bid": bid, "market buy": order > 0, "market sell": order < 0}
    middles = (solution.alpha[1:] + solution.alpha[:-1]) / 2
    return {
        (name, int(q)): middles[np.diff(on[:, j])]
        for name, on in controls.items()
        for j, q in enumerate(solution.inventory)
    }


def boundary_table(solutions: list[Solution], q: int) -> list[Json]:
    """For each grid, the switching points at this q, and the largest shift of a switch at any q."""
    switches = [_switches(solution) for solution in solutions]
    rows: list[Json] = [
        {
            "alpha_points": s.grid.alpha_points,
            "spacing": s.alpha[1] - s.alpha[0],
            **{name: at for (name, inventory), at in by_control.items() if inventory == q},
        }
        for s, by_control in zip(solutions, switches, strict=True)
    ]
    for row, (old, new) in zip(rows[1:], pairwise(switches), strict=True):
        matched = [key for key in new if new[key].size == old[key].size]
        row["shift"] = max((np.abs(new[k] - old[k]).max(initial=0) for k in matched), default=None)
        row["appeared_or_vanished"] = len(new) - len(matched)
    return rows


def widened(settings: Settings, factor: float) -> Settings:
    """The settings with about ``factor`` times A, keeping δα and all the old nodes."""
    cells = settings.grid.alpha_points - 1
    wider = cells + 2 * max(1, round(cells * (factor - 1) / 2))
    return settings.but(alpha_max=settings.model.alpha_max * wider / cells, alpha_points=wider + 1)


def widening_table(settings: Settings, point: Point) -> list[Json]:
    wide = [widened(settings, factor).scaled() for factor in WIDENINGS]
    steps = wide[-1].grid.steps  # one δt for all, monotone on the widest
    grid_runs = [MarketRun(each, point).but(steps=steps) for each in (settings, *wide)]
    base = grid_runs[0].answer.surface
    return [
        {
            "alpha_max": grid_run.settings.model.alpha_max,
            "alpha_points": grid_run.size["alpha_points"],
            "value": grid_run.answer.surface.quantity,
            "change": grid_run.answer.surface.quantity - base.quantity,
            "max_change": grid_run.answer.surface.gaps(base).max(),
        }
        for grid_run in grid_runs
    ]


def refine(
    settings: Settings,
    levels: int,
    point: Point,
    expected: float | None,
    band: float,
    progress: Progress | None = None,
) -> Refined[MarketRun]:
    """Refine δt, δα and both together. The verdict is that of refining both."""
    study.require_levels(levels)
    given = MarketRun(settings, point)
    grids: dict[Direction, list[MarketRun]] = {"both": given.ladder().first(levels)}
    if not settings.model.is_long_run:
        # An explicit step has to be monotone on the finest grid.
        short_steps = given.with_steps(given.scaled(2 ** (levels - 1), 1).size["steps"])
        grids["time"] = given.ladder(cells=1).first(levels)
        grids["alpha"] = short_steps.ladder(steps=1).first(levels)
    settings.warm_up()
    grid_runs = [grid_run for own in grids.values() for grid_run in own]
    done, total = 0.0, sum(grid_run.work for grid_run in grid_runs)
    for grid_run in grid_runs:
        quantities([grid_run])  # solves it, and a point off the grid fails early
        done += grid_run.work
        if progress:
            progress(round(100 * done / total), 100)
    refined = {direction: study.refine(own, expected, band) for direction, own in grids.items()}
    stored: Refinement = {
        "point": point,
        "studies": {name: each.stored["studies"]["both"] for name, each in refined.items()},
        "boundaries": boundary_table([grid_run.solution for grid_run in grids["both"]], point[1]),
        "widening": widening_table(settings, point),
    }
    return replace(refined["both"], stored=stored)
