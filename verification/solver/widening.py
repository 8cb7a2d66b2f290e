"""Moving the truncation boundaries (cuts) of an infinite or singular domain until harmless."""

import math
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import cache

import numpy as np

from scheme.actions import Floats
from scheme.errors import InputError, SolverError
from verification.equation.cut_rules import with_its_rules
from verification.equation.cutting import FIRST, Cuts, Side
from verification.equation.posed import Posed
from verification.solution.law import NoLaw
from verification.solver.family import GridRun
from verification.solver.levels import Levels, Window
from verification.solver.preflight import (
    NEGLIGIBLE,
    RARE,
    Preflight,
    cuts_reached,
    far_policy,
    is_a_line,
    preflight_of,
)

# A cut's distance grows by STEP, or by STEP² while more than the fraction MUCH of the visits or of
# the value is affected. Nodes within RESOLVED times the width of a boundary count as on it.
STEP, MUCH, RESOLVED = 2.0, 1e-3, 1e-9
FAR = 1024.0  # a better policy is sought this many times as far out as the cuts
EXPLODES = 10  # a move that multiplies the effect of the cuts by this is suspect
NARROW = 4  # a first cut that is so many times further than the state needs is drawn in
MOST_MOVES, MOST_FAILURES = 24, 3
SLOW = 3  # after this many preflights try the linear rule; keep it if this many times better

Pose = Callable[[Cuts], Posed]


def _moved(posed: Posed, factors: dict[Side, float]) -> Cuts:
    cuts = posed.all_cuts
    for (k, side), factor in factors.items():
        place, end, at = cuts[k, side].place, posed.axes[k].as_stated.limit(side), posed.at[k]
        # The effect is a power of the distance, and nodes near a singularity are cheap.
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
    """Whether the truncated domain contains the window, with the margin of a first cut."""
    return _covering(posed, window) == posed.all_cuts


def beyond_the_law(grid_run: GridRun, times: Floats | None) -> Floats | None:
    """Points that the domain must cover, if the distribution reaches cuts that can still move."""
    posed, masses = grid_run.family.posed, cuts_reached(grid_run, times)
    moved = _moved(posed, {side: STEP**3 if mass > MUCH else 1 for side, mass in masses.items()})
    points = np.tile(posed.at, (len(masses), 1))
    for point, (k, side) in zip(points, masses, strict=True):
        point[k] = moved[k, side].place
    if masses and _is_resolved(posed, _covering(posed, window_of(posed, points))):
        return points
    for (k, side), mass in masses.items():
        if mass > MUCH:
            raise NoLaw(
                f"{mass:.2g} of the mass accumulates at {posed.axes[k].named(side)}, however far "
                "that boundary is moved"
                + (", so there is no stationary distribution. Give a time t" * (times is None))
            )
    return None


def window_of(posed: Posed, x: Floats) -> Window:
    """The bounding box of the points in the stated domain, off its singular boundaries."""
    window = []
    for axis, line, at in zip(posed.axes, x.T, posed.at, strict=True):
        stated = axis.as_stated
        inside = line[(stated.low < line) & (line < stated.high)]
        low = axis.low if axis.ends[0].beyond is None else inside.min(initial=at)
        high = axis.high if axis.ends[1].beyond is None else inside.max(initial=at)
        window.append((float(low), float(high)))
    return tuple(window)


def _is_settled(preflight: Preflight) -> bool:
    return preflight.change <= NEGLIGIBLE * preflight.size and max(preflight.visits.values()) < RARE


def _factors(preflight: Preflight, step: float) -> dict[Side, float]:
    """The factor on the distance of each cut that has to move."""
    share, most = preflight.share, max(preflight.visits.values())
    least = RARE if share <= NEGLIGIBLE else min(RARE, most * MUCH)
    sides = [side for side, visits in preflight.visits.items() if visits >= least]
    return dict.fromkeys(sides, step**2 if max(share, most) > MUCH else step)


def _drawn_in(preflight: Preflight, pose: Pose) -> Posed | None:
    """The problem with nearer cuts, if the first guess is so wide that it wastes the nodes."""
    posed, cuts = preflight.levels.posed, preflight.levels.posed.all_cuts
    for (k, side), cut in cuts.items():
        is_infinite, reach = math.isinf(posed.axes[k].as_stated.limit(side)), preflight.reaches[k]
        if is_infinite and 0 < NARROW * FIRST * reach < abs(cut.place - posed.at[k]):
            cuts[k, side] = cut._replace(reach=reach)
    if cuts == posed.all_cuts:
        return None
    axes = pose(cuts).axes  # their cores still hold the data's lengths
    for (k, side), cut in cuts.items():
        if (core := axes[k].core) and cut.reach:
            cuts[k, side] = cut._replace(place=core[side])
    distances = (
        (cut.place - posed.at[k]) / (posed.axes[k].limit(side) - posed.at[k])
        for (k, side), cut in cuts.items()
    )
    return with_its_rules(pose, cuts) if NARROW * min(distances) < 1 else None


def _as_linear(posed: Posed) -> Cuts:
    """The cuts with the condition u_x = u / x for "dropped", which loses the outward drift. Where u
    grows linearly, and nearly as fast as it is discounted, that loss hardly falls with distance."""
    may_grow = not (posed.evolves or posed.nonlinear_terms)
    return {
        (k, side): cut._replace(is_linear=True)
        if may_grow and cut.kind == "dropped" and math.isinf(posed.axes[k].as_stated.limit(side))
        else cut
        for (k, side), cut in posed.all_cuts.items()
    }


def _is_resolved(posed: Posed, cuts: Cuts | None = None) -> bool:
    """Whether one grid resolves the smallest length of the domain, with its own cuts or these."""
    for k, axis in enumerate(posed.axes):
        limits = [cuts[k, s].place if cuts and (k, s) in cuts else axis.limit(s) for s in (0, 1)]
        gaps = (abs(x - axis.as_stated.limit(s)) for s, x in enumerate(limits))
        if axis.scale and min(axis.scale, *filter(None, gaps)) < RESOLVED * (limits[1] - limits[0]):
            return False
    return True


def _unsettled(posed: Posed, sides: Collection[Side], change: float) -> InputError:
    cuts = " and ".join(posed.axes[k].named(side) for k, side in sides)
    return InputError(
        f"the value does not converge as {cuts} moves outwards: it still changes by {change:.3g}. "
        "It may be infinite, as when a reward grows faster than it is discounted, or it may grow "
        "too fast for a stretched grid. Then give a bounded domain, with boundary conditions"
    )


class _Search:
    """The search for truncation boundaries whose effect is negligible."""

    def __init__(self, pose: Pose, window: Window | None) -> None:
        self.pose, self.window, self.step, self.finer = pose, window, STEP, 1
        self._posed = cache(lambda cuts: with_its_rules(pose, dict(cuts)))
        self.preflights: list[Preflight] = []

    def further(self, posed: Posed, factors: dict[Side, float] | float) -> Posed:
        each = factors if isinstance(factors, dict) else dict.fromkeys(posed.all_cuts, factors)
        return self._posed(tuple(_moved(posed, each).items()))

    def tried(self, posed: Posed) -> Preflight:
        return preflight_of(
            Levels(posed, self.window, finer=self.finer), self.further(posed, self.step)
        )

    def _first(self, posed: Posed) -> Preflight:
        failures = list[Exception]()
        while len(failures) < MOST_FAILURES:
            try:
                return self.tried(posed)
            except (SolverError, InputError) as error:
                # Cuts that are too near may leave no solution, as when they hide the only exit.
                failures.append(error)
                posed = self.further(posed, STEP**2)
        raise failures[0]

    def _fitted(self, posed: Posed) -> Preflight:
        preflight = self._first(posed)
        with suppress(SolverError, InputError):
            for _ in range(MOST_MOVES):
                if not (narrower := _drawn_in(preflight, self.pose)):
                    break
                preflight = self.tried(narrower)
        return preflight

    def _next(self, last: Preflight) -> Preflight | None:
        """The preflight with wider cuts, or None if a coarse grid cannot follow u's growth
        there."""
        posed = self.further(last.levels.posed, _factors(last, self.step))
        try:
            preflight = self.tried(posed)
        except (SolverError, InputError):
            return None
        if MUCH * preflight.levels.start().first.size > preflight.size and not posed.is_long_run:
            return None
        # Where the state hardly goes, only a change of policy can raise the cuts' effect so much.
        is_rare = max(preflight.visits.values()) < RARE
        explodes = is_rare and preflight.change > max(
            EXPLODES * last.change, NEGLIGIBLE * last.size
        )
        return None if explodes and not _has_a_policy(preflight) else preflight

    def _with_the_better_rule(self, preflight: Preflight) -> None:
        if (linear := _as_linear(preflight.levels.posed)) != preflight.levels.posed.all_cuts:
            with suppress(SolverError, InputError):
                other = self.tried(self._posed(tuple(linear.items())))
                self.preflights = (
                    [other] if other.change < preflight.change / SLOW else self.preflights
                )

    def _best(self) -> Preflight:
        del self.preflights[1 + int(np.argmin([each.share for each in self.preflights])) :]
        if (best := self.preflights[-1]).share > MUCH:
            raise _unsettled(best.levels.posed, _factors(best, self.step), best.change)
        return best

    def __call__(self, posed: Posed, is_a_guess: bool) -> Preflight:
        self.preflights, failures = [(self._fitted if is_a_guess else self._first)(posed)], 0
        start = self.preflights[0].levels.posed
        for _ in range(MOST_MOVES * MOST_FAILURES):
            last = self.preflights[-1]
            if _is_settled(last) or not _is_resolved(last.levels.posed):
                break
            if preflight := self._next(last):
                self.preflights.append(preflight)
                if len(self.preflights) == SLOW:
                    self._with_the_better_rule(preflight)
            elif (failures := failures + 1) < (MOST_FAILURES if is_a_line(start) else 2):
                # Again, with shorter moves. More cells are affordable only in one dimension.
                self.step, self.finer = STEP**0.5, self.finer * (4 if is_a_line(start) else 1)
                self.preflights = [self._first(start)]
            else:  # the last moves may have gone too far
                return self._best()
        return self.preflights[-1]


def _has_a_policy(preflight: Preflight) -> bool:
    problem = preflight.levels.start().grids.problem
    return any(each.forks for each in (problem, *(date for _, date in problem.at_dates)))


def widened(pose: Pose, first: Posed, window: Window | None = None) -> Levels:
    """The levels on a domain that is wide enough. If nothing is truncated, those of ``first``."""
    if not first.all_cuts:
        return Levels(first, window)
    posed = first if not window or covers(first, window) else pose(_covering(first, window))
    if window and not _is_resolved(posed):
        raise InputError(
            f"these points span more than the {1 / RESOLVED:g} times the problem's smallest "
            "length that one grid can hold. Ask for fewer at a time, or move the equation's point "
            "(at=)"
        )
    search = _Search(pose, window)
    preflight = search(posed, is_a_guess=not window)
    while _is_settled(preflight) and _has_a_policy(preflight):
        posed, visited = preflight.levels.posed, None
        with suppress(SolverError, InputError):  # the values may overflow so far out
            if _is_resolved(far := search.further(posed, dict.fromkeys(_infinite(posed), FAR))):
                visited = far_policy(preflight, far)
        if visited is None:
            break
        preflight = search(
            with_its_rules(pose, _covering(posed, window_of(posed, visited))), is_a_guess=False
        )
    return _with_its_error(search.preflights, search.step)


def _infinite(posed: Posed) -> list[Side]:
    return [(k, s) for k, s in posed.all_cuts if math.isinf(posed.axes[k].as_stated.limit(s))]


def _with_its_error(preflights: list[Preflight], step: float) -> Levels:
    """The last levels, with the error from truncation summed as a geometric series over moves."""
    best = preflights[-1]
    ratio = 1 / step
    if best.change > NEGLIGIBLE * best.size:
        before = preflights[-2].change if preflights[1:] else 0.0
        ratio = max((best.change / before) ** 0.5, ratio) if best.change < before else 1.0
    if ratio == 1 and best.change > MUCH * best.size:
        raise _unsettled(best.levels.posed, _factors(best, step), best.change)
    best.levels.of_the_cuts = best.change / max(1 - ratio, MUCH)
    return best.levels
