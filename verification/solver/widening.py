"""The cuts of infinite and singular ends move outwards, until they no longer matter.

Their effect is measured on a coarse level, by solving again with more nodes beyond them. The nodes
inside stay, so the errors of the two solves cancel. A coarse grid has fat tails, which errs on the
safe side.
"""

import math
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats
from scheme.equation.adjoint import adjoint
from scheme.equation.grid import Grid
from scheme.errors import InputError, SolverError
from verification.equation.cut_rules import with_its_rules
from verification.equation.cutting import FIRST, Cuts, Side
from verification.equation.posed import Posed
from verification.solution.law import NoLaw, mass_at_the_cuts
from verification.solver.family import Family, Rung
from verification.solver.levels import Levels, Window

# Of the size of u. That is under any tolerance that round-off allows, so the cuts serve them all.
NEGLIGIBLE = 1e-8
# Of the state's visits, the share that may be at a cut. What lies beyond may be unlike what is near.
RARE = 1e-6
FEW = 1e-4  # of the visits, on either side of the range in which the data must be resolved
# A cut's distance grows by the first factor, or by the second while over that share of the visits
# or of the value is at stake. Nearer than the last share of the width, nodes count as at an end.
STEP, STRIDE, MUCH, RESOLVED = 2, 4, 1e-3, 1e-9
MOST_MOVES, MOST_FAILURES = 24, 3
LEVEL = 1
STAYS = 0.8  # of the mass at a cut, when that moves; a tail that falls so slowly has no mean
SLOW = 3  # after so many trials the other rule is tried, and kept if it is so many times better

Pose = Callable[[Cuts], Posed]


class Trial(NamedTuple):
    levels: Levels
    change: float  # of the value, by the wider domain; or of u, on average over the window
    size: float
    visits: dict[Side, float]  # their share at each cut


def _moved(posed: Posed, factors: dict[Side, float]) -> Cuts:
    cuts = posed.all_cuts
    for (k, side), factor in factors.items():
        place, end, at = cuts[k, side].place, posed.axes[k].as_stated.limit(side), posed.at[k]
        # A power of the distance is what matters, and the nodes beside a singular end are cheap.
        place = at + (place - at) * factor if math.isinf(end) else end + (place - end) / factor**2
        cuts[k, side] = cuts[k, side]._replace(place=place)
    return cuts


def _covering(posed: Posed, window: Window) -> Cuts:
    cuts = posed.all_cuts
    for (k, side), cut in cuts.items():
        end, at, x = posed.axes[k].as_stated.limit(side), posed.at[k], window[k][side]
        place = at + FIRST * (x - at) if math.isinf(end) else end + (x - end) / FIRST**2
        cuts[k, side] = cut._replace(place=(max if side else min)(cut.place, place))
    return cuts


def covers(posed: Posed, window: Window) -> bool:
    """With as much room to spare as a first cut leaves."""
    return _covering(posed, window) == posed.all_cuts


def window_of(posed: Posed, x: Floats) -> Window:
    """Around those of the points that lie in the stated domain, and not on a singular end."""
    found = []
    for axis, line, at in zip(posed.axes, x.T, posed.at, strict=True):
        stated = axis.as_stated
        inside = line[(stated.low < line) & (line < stated.high)]
        low = axis.low if axis.ends[0].beyond is None else inside.min(initial=at)
        high = axis.high if axis.ends[1].beyond is None else inside.max(initial=at)
        found.append((float(low), float(high)))
    return tuple(found)


def cuts_reached(rung: Rung, times: Floats | None) -> Floats:
    """A point on each cut that the law reaches at these times. The cuts were placed for the value,
    which discounts what happens late."""
    posed, own = rung.family.posed, mass_at_the_cuts(rung.run, times)
    sides = [side for side, mass in own.items() if mass > RARE]
    if sides and times is None and rung.family.wider:
        further = mass_at_the_cuts(rung.of(rung.family.wider).run, None)
        for k, side in sides:
            if further[k, side] > STAYS * own[k, side]:
                raise NoLaw(
                    f"a share {own[k, side]:.2g} of the mass gathers at {posed.axes[k].named(side)}, "
                    "and follows it outwards. So there is no stationary law, or it lies far from "
                    "the equation's point. Give a time t"
                )
    points = np.tile(posed.at, (len(sides), 1))
    for point, (k, side) in zip(points, sides, strict=True):
        point[k] = posed.axes[k].limit(side)
    return points


def _visited(shares: Floats, k: int, grid: Grid) -> tuple[float, float]:
    """The range that holds all but a few of the visits, and each end that is no cut."""
    axis, line = grid.axes[k], grid.lines[k]
    total = np.moveaxis(shares, k, 0).reshape(line.size, -1).sum(axis=1).cumsum()
    nodes = np.clip(total.searchsorted([FEW, 1 - FEW]) + np.array([-2, 2]), 0, line.size - 1)
    low, high = (
        axis.limit(side) if axis.ends[side].beyond is None else line[nodes[side]] for side in (0, 1)
    )
    return float(low), float(high)


def _tried(levels: Levels, wider: Posed) -> Trial:
    levels.wider = Levels(wider, levels.window, levels)
    family = Family(levels)
    family.tighten(NEGLIGIBLE * family.first.size)
    assert family.wider
    steps = 2 * family.grids.fewest_steps if levels.posed.horizon else 1
    rung = Rung(family, LEVEL, steps, steps)
    own, other = rung.solution, rung.of(family.wider).solution
    weights = levels.weights(own.grid)
    change = abs(other.value - own.value)
    if levels.window or not levels.posed.is_long_run:
        change = float(weights @ np.abs(other.grid.on(other.v, own.grid.lines, 1) - own.v))
    visits = sum(each.visits for each in adjoint(family.chain(LEVEL), own.kept, weights))
    shares = np.reshape(visits / np.sum(visits), own.grid.shape)
    at_the_cuts = {(k, s): float(shares.take(-s, axis=k).sum()) for k, s in levels.posed.all_cuts}
    size = abs(own.value) if levels.posed.is_long_run else max(own.size, weights @ np.abs(own.v))
    levels.visited = tuple(_visited(shares, k, own.grid) for k in range(shares.ndim))
    # The iterations of both solves are in the change.
    return Trial(levels, max(change - 4 * own.error, 0.0), size, at_the_cuts)


def _factors(trial: Trial) -> dict[Side, float]:
    """Of the cuts that have to move."""
    share, most = trial.change / (trial.size or 1.0), max(trial.visits.values())
    least = RARE if share <= NEGLIGIBLE else min(RARE, most * MUCH)
    sides = [side for side, visits in trial.visits.items() if visits >= least]
    return dict.fromkeys(sides, STRIDE if max(share, most) > MUCH else STEP)


def _as_linear(posed: Posed) -> Cuts:
    """A "dropped" cut loses the outward drift. Where u grows linearly, and nearly as fast as it is
    discounted, that loss hardly falls as the cut moves. With u_x = u / x at the cut there is none."""
    may_grow = not (posed.evolves or posed.nonlinear_terms)
    return {
        (k, side): cut._replace(is_linear=True)
        if may_grow and cut.kind == "dropped" and math.isinf(posed.axes[k].as_stated.limit(side))
        else cut
        for (k, side), cut in posed.all_cuts.items()
    }


def _is_resolved(posed: Posed) -> bool:
    for axis in posed.axes:
        ends = (axis.limit(s) - axis.as_stated.limit(s) for s in (0, 1))
        if axis.scale and min(axis.scale, *(abs(x) for x in ends if x)) < RESOLVED * axis.width:
            return False
    return True


def _unsettled(posed: Posed, sides: Collection[Side], change: float) -> InputError:
    cuts = " and ".join(posed.axes[k].named(side) for k, side in sides)
    return InputError(
        f"the value does not settle as {cuts} moves outwards: it still changes by {change:.3g}. "
        "It may be infinite, as when a reward grows faster than it is discounted. Otherwise give "
        "finite ends, with conditions"
    )


def widened(pose: Pose, first: Posed, window: Window | None = None) -> Levels:
    """Without cuts, those of the first."""
    if not first.all_cuts:
        return Levels(first, window)

    @cache
    def _posed(cuts: tuple[tuple[Side, object], ...]) -> Posed:
        return with_its_rules(pose, dict(cuts))  # type: ignore[arg-type]

    def further(posed: Posed, factors: dict[Side, float]) -> Posed:
        return _posed(tuple(_moved(posed, factors).items()))

    posed = first if not window or covers(first, window) else pose(_covering(first, window))
    if window and not _is_resolved(posed):
        raise InputError(
            f"these points span more than the {1 / RESOLVED:g} times the problem's smallest length "
            "that one grid can hold. Ask for fewer at a time, or move the equation's point at"
        )
    trials, failures = list[Trial](), list[Exception]()
    while len(trials) < MOST_MOVES and len(failures) < MOST_FAILURES:
        every = dict.fromkeys(posed.all_cuts, float(STEP))
        if trials and not _is_resolved(posed):
            break
        try:
            trials.append(trial := _tried(Levels(posed, window), further(posed, every)))
        except (SolverError, InputError) as error:
            if trials and isinstance(error, SolverError):  # the values overflow further out
                break
            # Cuts that are too near may leave no solution, as when they hide the only exit.
            failures.append(error)
            posed = further(posed, dict.fromkeys(every, STRIDE))
            continue
        if not (factors := _factors(trial)):
            break
        if len(trials) == SLOW and (linear := _as_linear(posed)) != posed.all_cuts:
            with suppress(SolverError, InputError):
                other = _posed(tuple(linear.items()))
                if (
                    tried := _tried(Levels(other, window), further(other, every))
                ).change < trial.change / SLOW:
                    posed, trials = other, [tried]
        posed = further(posed, factors)
    else:
        if len(failures) == MOST_FAILURES:
            raise failures[0]
    return _settled(trials)


def _settled(trials: list[Trial]) -> Levels:
    """What the moves to come would add is a geometric series."""
    best = trials[-1]
    ratio = 1 / 2
    if best.change > NEGLIGIBLE * best.size:
        before = trials[-2].change if trials[1:] else 0.0
        ratio = max((best.change / before) ** 0.5, ratio) if best.change < before else 1.0
    if ratio == 1 and best.change > MUCH * best.size:
        raise _unsettled(best.levels.posed, _factors(best), best.change)
    best.levels.of_the_cuts = best.change / max(1 - ratio, MUCH)
    return best.levels
