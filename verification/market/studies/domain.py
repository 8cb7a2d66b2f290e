"""The effect of ending the range of α at ±A, measured as finely as a small budget allows."""

import math

from scheme import Grid, InputError, Model, Solution, SolverError, solve
from scheme.market.domain import ORIGIN, Domain, Point, assess, probe_grid
from verification.market.settings import Settings

# The work of a solve on the given range. The wide one costs a few times as much, and 16 at most.
PROBE_WORK = 2e5
# The effect of A hardly depends on δt, so more steps are wasted. Fewer cells would distort it.
STEPS = LEAST_CELLS = 100


def _solve(model: Model, grid: Grid) -> Solution:
    return solve(model, grid, check_domain=False)


def measure_domain(
    settings: Settings,
    point: Point = ORIGIN,
    grid_error: float | None = None,
    work: float = PROBE_WORK,
) -> Domain:
    """Measure the effect of truncating α, against ``grid_error`` or else the given grid's error."""
    grid = settings.problem().grid
    cells, steps = grid.alpha_points - 1, min(grid.steps or STEPS, STEPS)
    if grid_error is not None:  # finer grids are to follow, and the effect on those is wanted
        cells, steps = max(cells, LEAST_CELLS), STEPS
    try:
        asked = settings.but(method="implicit", engine="fast", alpha_points=cells + 1, steps=steps)
        # The work for arrivals hardly falls with the steps, so it is left out in sizing the probe.
        shrink = min(1, math.sqrt(work / asked.but(buy_rate=0, sell_rate=0).work()))
        probe = probe_grid(cells * shrink, steps * shrink, grid.graded)
        rough = _solve(settings.model, probe_grid(0, 0, grid.graded))
        return assess(rough, _solve, probe, point, grid_error, grid)
    except (InputError, SolverError):  # nothing is known, so nothing is ruled out
        return Domain(False, settings.model.alpha_max, point, math.inf, grid_error=grid_error)
