"""The error of an equation's extrapolated limit, and the levels that bring it within a tolerance.

Every solve is monotone; only the numbers are extrapolated.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from scheme.actions import Floats
from scheme.equation.runs import Solution
from verification.estimator import SAFETY_FACTOR, extrapolated
from verification.payloads import ErrorSource
from verification.solver.family import Family, Pair, Rung
from verification.studies.tolerance import LEAST_LEVELS, NOISE_IN_A_LIMIT, Estimate
from verification.subject.ladder import Ladder

# The ratios of the terms that may lead an error: none that is known, order 1, order 2, or both.
IN_SPACE = ((), (2,), (4,), (2, 4))
IN_TIME = ((), (2,), (2, 4))
# What is left after them is taken to fall by at least the first and at most the second each time.
SLOWEST, FASTEST = 1.25, 4
# However fast two moves have fallen, or three, those to come are trusted to fall by no more.
SURE, SAFETY = {2: 2, 3: 3}, 2
# A free boundary errs by the square of its distance to a node, which no extrapolation removes and
# which can stay the same for several levels. So the error is at least this share of a change:
# where the boundary stands still, and where time moves it across the nodes.
ERRATIC = (2, 1 / 16)
# The residuals exclude a true error of more than this many times the stated one.
RESOLVED = 3
# Steps err at first order. Changes that fall much faster than by 2 have not shown that term yet.
PREMATURE = 2**1.5


class Tail(NamedTuple):
    error: float
    to_come: float  # the sum of all further changes


def tail(
    changes: Sequence[float], floor: float, candidates: Sequence[Sequence[int]]
) -> Tail | None:
    """By the terms after whose removal the limit moves least. It has to move little twice."""
    values, found = np.append(0, np.cumsum(changes)), []
    for ratios in candidates:
        limits = values
        for ratio in ratios:
            limits = extrapolated(limits[:-1], limits[1:], ratio)
        moves = np.maximum(np.abs(np.diff(limits)) - floor, 0)
        for count, sure in SURE.items():
            if moves.size >= count and (error := _to_come(moves[-count:], sure)) is not None:
                found.append(Tail(error, limits[-1] - values[-1]))
    return min(found, default=None)


def _to_come(moves: Floats, sure: float) -> float | None:
    *earlier, last = moves
    # The last move may be small by chance, and an erratic error does not fall regularly.
    size = max(last, *(move / FASTEST**back for back, move in enumerate(earlier[::-1], start=1)))
    falls = ((move / last) ** (1 / back) for back, move in enumerate(earlier[::-1], start=1))
    fall = next((each for each in falls if each >= SLOWEST), None) if last else np.inf
    return fall and SAFETY * size / (min(fall, sure) - 1)


def _at_second_order(changes: Sequence[Any]) -> Any:
    """The largest of the changes, each carried forward to the last level."""
    return np.max([np.abs(change) / 4.0**back for back, change in enumerate(changes[::-1])], axis=0)


def unseen(rungs: list[Rung], read: Callable[[Solution], Any]) -> Any:
    """The error in space that no extrapolation shows, in what is read from a solution."""

    def change(pair: Pair) -> Any:
        return read(pair[1]) - read(pair[0])

    posed, errors = rungs[0].family.posed, [SAFETY * np.abs(change(rungs[-2].hidden_diffusion))]
    if posed.has_free_boundary:
        changes = [change((coarse.solution, fine.before)) for coarse, fine in pairwise(rungs)]
        errors.append(ERRATIC[bool(posed.horizon)] * _at_second_order(changes))
        if not posed.horizon:
            shifts = [change(rung.displaced) for rung in rungs[:2]]
            errors.append(SAFETY * _at_second_order(shifts) / 4 ** (len(rungs) - len(shifts)))
    return np.max(errors, axis=0)


def _changes_in_space(rungs: list[Rung]) -> list[float]:
    return [fine.before.value - coarse.solution.value for coarse, fine in pairwise(rungs)]


def _in_time(rungs: list[Rung], floor: float) -> Tail | None:
    changes = [r.solution.value - r.before.value for r in rungs if r.steps > r.steps_before]
    found, (before, last) = tail(changes, floor, IN_TIME), np.abs(changes[-2:])
    if found and before > PREMATURE * last:
        return found._replace(error=max(found.error, before / 4, last))
    return found


def _tails(rungs: list[Rung]) -> dict[ErrorSource, Tail] | None:
    floor, levels = rungs[-1].noise.quantity, rungs[: rungs[-1].level + 1]
    if not levels[-3].sees_the_data:
        return None
    tails: dict[ErrorSource, Tail | None] = {
        "grids": tail(_changes_in_space(levels), floor, IN_SPACE)
    }
    if rungs[-1].family.posed.horizon:
        tails["time"] = _in_time(rungs, floor)
    known = {source: found for source, found in tails.items() if found}
    return known if len(known) == len(tails) else None


def extrapolate(rungs: list[Rung]) -> Estimate | None:
    if not (tails := _tails(rungs)):
        return None
    limit = rungs[-1].solution.value + sum(found.to_come for found in tails.values())
    return Estimate(float(limit), {source: float(found.error) for source, found in tails.items()})


class Gap(NamedTuple):
    """By how much the residuals put the limit above the extrapolated one."""

    value: float
    error: float
    finest: Rung  # whose residual was taken

    @property
    def covered(self) -> float:
        """A gap beyond its own error is real, and is known only to first order."""
        size = abs(self.value)
        return (SAFETY_FACTOR * size if size > self.error else size) + self.error / RESOLVED


def _gap(levels: list[Rung], to_come: float, used: list[Rung]) -> Gap:
    """Each level's residual gives its error in space, and so does the extrapolation. Their
    difference tends to 0, unless the grids tend to something else than the solution."""
    changes, floor = _changes_in_space(levels), levels[-1].noise.quantity
    gaps = [r.corrected.value - r.solution.value - sum(changes[r.level :]) - to_come for r in used]
    if not np.isfinite(gaps).all():
        return Gap(np.inf, 0.0, used[-1])
    moves = np.diff(gaps).tolist()
    found = tail(moves, floor, IN_SPACE) if moves[1:] else None
    # The residuals are sampled, so they need not fall regularly.
    found = found or Tail(SAFETY * max(map(abs, moves[-2:])), 0.0)
    return Gap(gaps[-1] + found.to_come, found.error, used[-1])


def checked(rungs: list[Rung]) -> tuple[Estimate, Gap] | None:
    """The extrapolation, with an error that also covers its gap to the residuals. Those of more
    levels are taken while they leave the tolerance in doubt."""
    if not (tails := _tails(rungs)) or not (found := extrapolate(rungs)):
        return None
    levels = rungs[: rungs[-1].level + 1]
    for used in (levels[-3:-1], levels[-3:], levels[-4:]):
        gap, errors = _gap(levels, tails["grids"].to_come, used), dict(found.errors)
        finer = FASTEST ** (levels[-1].level - gap.finest.level)
        errors["grids"] = float(
            max(errors["grids"], gap.finest.corrected.of_a_free_boundary / finer)
        )
        errors["residual"] = float(max(gap.covered - errors["grids"], 0.0))
        if suffices(estimate := found._replace(errors=errors), rungs[-1]):
            break
    return estimate, gap


def suffices(found: Estimate | None, last: Rung) -> bool:
    noise = NOISE_IN_A_LIMIT * last.noise.quantity
    return found is not None and found.error + noise <= last.family.tolerance


def estimate(rungs: list[Rung]) -> Estimate | None:
    """Only an extrapolation that would end the refinement is checked."""
    found = extrapolate(rungs)
    return both[0] if suffices(found, rungs[-1]) and (both := checked(rungs)) else found


def ladder_of(family: Family) -> Ladder[Rung]:
    """The last level is finer in time alone, or in space alone, if that reaches the tolerance."""

    def shortcuts(before: list[Rung], found: Estimate | None, steps: int) -> Iterator[Rung]:
        if found:
            found.errors["time"] /= FASTEST
            if suffices(found, before[-1]):
                yield Rung(family, len(before) - 1, steps, steps // 2)
        if len(before) + 1 >= LEAST_LEVELS:
            yield Rung(family, len(before), steps // 2, steps // 2)

    def rung(level: int) -> Rung:
        whole, before = family.whole_level(level), ladder.first(level)
        if found := extrapolate(before) if level >= LEAST_LEVELS else None:
            family.last_level = (
                level - 1 + np.log(max(found.error / family.tolerance, 1)) / np.log(FASTEST)
            )
        for last in shortcuts(before, found, whole.steps) if family.posed.horizon else ():
            if suffices(estimate([*before, last]), last):
                return last
        return whole

    ladder = Ladder(rung)
    return ladder
