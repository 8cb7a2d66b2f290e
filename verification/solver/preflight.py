"""Coarse solves before the real one, which measure the effect of the truncation boundaries (cuts)
and how often the state visits them.

The effect is measured by solving again with more nodes beyond the cuts. The nodes inside stay, so
the errors of the two solves cancel. A coarse grid has fat tails, which errs on the safe side.
"""

from typing import NamedTuple

import numpy as np

from scheme.actions import Floats
from scheme.equation.adjoint import adjoint
from scheme.equation.statement.domain import Axis
from verification.equation.cutting import Side
from verification.equation.posed import Posed
from verification.solution.law import mass_at_the_cuts
from verification.solver.family import Family, GridRun
from verification.solver.levels import Levels

# Relative to the size of u. It is below any attainable tolerance, so one domain serves all.
NEGLIGIBLE = 1e-8
# The fraction of the state's visits that may be at a cut. The data beyond may be quite different.
RARE = 1e-6
FEW = 1e-4  # the fraction of visits on each side of the range in which the data must be resolved
LEVEL = 1


class Preflight(NamedTuple):
    levels: Levels
    change: float  # of the value, by the wider domain; or of u, on average over the window
    size: float
    visits: dict[Side, float]  # the fraction of the visits at each cut
    reaches: list[float]  # of the state from the point, along each axis

    @property
    def share(self) -> float:
        return self.change / (self.size or 1.0)


def is_a_line(posed: Posed) -> bool:
    return sum(not axis.states for axis in posed.axes) == 1


def _marginal(shares: Floats, k: int) -> Floats:
    return np.asarray(np.moveaxis(shares, k, 0).reshape(shares.shape[k], -1).sum(axis=1))


def _holding_most(shares: Floats, line: Floats, spare: int) -> Floats:
    """The range that holds all but ``FEW`` of the visits, plus ``spare`` nodes on each side."""
    nodes = shares.cumsum().searchsorted([FEW, 1 - FEW]) + np.array([-spare, spare])
    return np.asarray(line[np.clip(nodes, 0, line.size - 1)])


def _visited(shares: Floats, axis: Axis, line: Floats) -> tuple[float, float]:
    """The visited range of an axis. It extends to each boundary that is not a truncation."""
    most = _holding_most(shares, line, 2)
    low, high = (axis.limit(s) if axis.ends[s].beyond is None else most[s] for s in (0, 1))
    return float(low), float(high)


def _reach(shares: Floats, line: Floats, at: float) -> float:
    """The distance from the point that holds most visits: a cell or more, or 0 if nothing moves."""
    if np.count_nonzero(shares) <= 2:
        return 0.0
    return float(max(*np.abs(_holding_most(shares, line, 0) - at), np.sort(np.abs(line - at))[2]))


def _shares_of_the_visits(grid_run: GridRun) -> list[Floats]:
    """The marginal distribution of the state's visits along each axis."""
    family, solution = grid_run.family, grid_run.solution
    weights = family.levels.weights(solution.grid)
    visits = sum(
        each.visits for each in adjoint(family.chain(grid_run.level), solution.kept, weights)
    )
    shares = np.reshape(visits / np.sum(visits), solution.grid.shape)
    return [_marginal(shares, k) for k in range(shares.ndim)]


def _coarse(levels: Levels, level: int) -> GridRun:
    family = Family(levels)
    family.tighten(NEGLIGIBLE * family.first.size)
    steps = 2**level * family.grids.fewest_steps if levels.posed.horizon else 1
    return GridRun(family, level, steps, steps)


def _change(grid_run: GridRun, wider: GridRun) -> float:
    levels, own, other = grid_run.family.levels, grid_run.solution, wider.solution
    change = abs(other.value - own.value)
    if levels.window or not levels.posed.is_long_run:
        gaps = np.abs(other.grid.on(other.v, own.grid.lines, 1) - own.v)
        change = float(levels.weights(own.grid) @ gaps)
    return max(change - 4 * own.error, 0.0)  # discount the iteration error of both solves


def preflight_of(levels: Levels, wider: Posed) -> Preflight:
    posed, levels.wider = levels.posed, Levels(wider, levels.window, levels)
    grid_run = _coarse(levels, LEVEL)
    assert grid_run.family.wider
    change, own = _change(grid_run, grid_run.of(grid_run.family.wider)), grid_run.solution
    shares, lines = _shares_of_the_visits(grid_run), own.grid.lines
    typical = float(levels.weights(own.grid) @ np.abs(own.v))
    size = abs(own.value) if posed.is_long_run else max(own.size, typical)
    levels.visited = tuple(map(_visited, shares, posed.axes, lines))
    reaches = list(map(_reach, shares, lines, posed.at))
    return Preflight(
        levels, change, size, {(k, s): shares[k][-s] for k, s in posed.all_cuts}, reaches
    )


def far_policy(preflight: Preflight, far: Posed) -> Floats | None:
    """The corners of the box that the state visits on a much wider domain, if it exceeds this one.

    A reward out there may be worth the journey, though nothing inside the cuts hints at it.
    """
    levels, posed = preflight.levels, preflight.levels.posed
    own = _coarse(levels, LEVEL if is_a_line(posed) else 0)
    other = own.of(Family(Levels(far, levels.window, levels), own.family.tolerance))
    if _change(own, other) <= 10 * NEGLIGIBLE * preflight.size:
        return None
    shares, lines = _shares_of_the_visits(other), other.solution.grid.lines
    ranges = [_holding_most(each, line, 0) for each, line in zip(shares, lines, strict=True)]
    beyond = (
        (ranges[k][side] - cut.place) * (2 * side - 1) for (k, side), cut in posed.all_cuts.items()
    )
    return np.transpose(ranges) if max(beyond) > 0 else None


def cuts_reached(grid_run: GridRun, times: Floats | None, least: float = RARE) -> dict[Side, float]:
    """The probability at each cut that the distribution reaches at these times. The cuts were
    placed for the value, which discounts what happens late."""
    masses = mass_at_the_cuts(grid_run.run, times)
    return {side: mass for side, mass in masses.items() if mass > least}
