"""Work against error for one ``Scheme``, or for two of the same problem."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats
from scheme.errors import InputError
from verification.payloads import ProjectedRun, Timing
from verification.refinement.richardson import Decay, richardson
from verification.results import Stages, silent
from verification.studies.bench import Bench, Depth
from verification.studies.equal_error import Contender, at_equal_error, named_errors, round_errors
from verification.studies.grid_run import Surface, work_limit
from verification.studies.schemes import projection
from verification.studies.schemes.family import CLOCK, Family, SchemeRun
from verification.studies.tolerance import LEAST_LEVELS
from verification.subject.description import Description
from verification.subject.ladder import MOST_LEVELS, Limit

# In the units of ``budgets.work``, the longest solves take about half a second, and three seconds.
SHORT = Depth(repeats=3, long_run=0.02, long_repeats=1, most_work=3e7, thorough=False, targets=(1,))
FULL = Depth(repeats=5, long_run=0.2, long_repeats=3, most_work=2e8, thorough=True, targets=(3, 1))
NORMS = ("quantity", "max")
# Changes that shrink by a smaller ratio (below order ⅓) are not extrapolated.
LEAST_RATIO = 1.25
# What extrapolation leaves is taken to be of first order.
DOUBT = Decay.at(2, chance=2, safety=2)
# An error is measured only if it is this many times the uncertainty of the limit.
RESOLVED = 4


class Patience(NamedTuple):
    """Time limits in seconds, since the work count can misjudge a step's cost in Python."""

    first: float  # for a scheme's first level
    needed: float  # for the levels that a limit needs, together
    repeated: float  # for a run that is made several times


PATIENCE = {False: Patience(20, 20, 3), True: Patience(180, 60, 5)}  # by ``Depth.thorough``


class Truth(NamedTuple):
    surface: Surface
    doubt: Floats  # the uncertainty in each norm


class Compared(NamedTuple):
    timing: Timing
    warnings: list[str]


def _ratio(surfaces: Sequence[Surface]) -> float:
    """The ratio of the last two changes in the maximum norm, or ∞ if they show no order.

    The quantity is extrapolated by it too, or else it could err by more than every node.
    """
    before, last = (fine.gaps(coarse).max() for coarse, fine in pairwise(surfaces[-3:]))
    return float(before / last) if before >= LEAST_RATIO * last > 0 else math.inf


def _limit(surfaces: Sequence[Surface]) -> tuple[Surface, float]:
    """The extrapolated limit and the observed order, which is taken as 1 if none shows."""
    ratio = _ratio(surfaces)
    return surfaces[-1].limit_from(surfaces[-2], ratio), math.log2(ratio) if ratio < np.inf else 1.0


def _limit_of(grid_runs: Sequence[SchemeRun]) -> Truth:
    surfaces = [grid_run.answer.surface for grid_run in grid_runs[-LEAST_LEVELS:]]
    results = [np.append(each.quantity, each.on(surfaces[0].nodes)) for each in surfaces]
    errors = richardson(results, [(_ratio(surfaces),)], DOUBT).error
    doubt = np.array([errors[0], errors[1:].max()]) + grid_runs[-1].noise
    return Truth(_limit(surfaces)[0], doubt)


def _contenders(
    bench: Bench, grid_runs: Sequence[SchemeRun], truth: Surface
) -> Iterator[Contender]:
    """A contender for each grid. None takes fewer steps than the user's own, unless the scheme is
    unconditionally stable."""
    if not grid_runs:
        return
    subject, (coarse, fine) = grid_runs[0].family.subject, grid_runs[0].family.ladder.first(2)
    is_chain = coarse.size["nodes"] == fine.size["nodes"] and len(grid_runs) >= 3
    for grid_run in grid_runs[:1] if is_chain else grid_runs:
        steps = grid_run.size["steps"]
        doubled = [grid_run.with_steps(factor * steps) for factor in (1, 2, 4)]
        if subject.mesh.stationary:
            in_time, order = grid_run.answer.surface, 1.0
        elif is_chain:
            in_time, order = _limit([each.answer.surface for each in grid_runs[-3:]])
        elif bench.admits(doubled[-1]):
            in_time, order = _limit([bench.surface(each) for each in doubled])
        else:
            return
        fewest = 1 if subject.unconditionally_stable else steps
        yield Contender(bench, doubled[0], fewest, in_time, truth, order)


def _require_one_problem(families: Sequence[Family]) -> None:
    for family in families:
        family.require_finer_grids()
    for what, values in (
        ("horizons", {family.scheme.horizon for family in families}),
        ("numbers of axes", {len(family.grids.axes) for family in families}),
    ):
        if len(values) > 1:
            raise InputError(f"the two schemes must be of one problem, but their {what} differ")


def _affordable(plans: Sequence[Sequence[ProjectedRun]], patience: Patience) -> list[int]:
    """How many of the grids for a limit each scheme can afford. The quickest solves them all."""
    totals = [np.cumsum([run["seconds"] for run in plan]) for plan in plans]
    seconds = max(patience.needed, min(total[-1] for total in totals))
    return [max(int(total[0] <= patience.first), int((total <= seconds).sum())) for total in totals]


def compare(schemes: Mapping[str, Description], depth: Depth, stages: Stages = silent) -> Compared:
    """Time the schemes, whose keys are "first" and "second", or "implicit" and "explicit" if they
    share their nodes and spatial differences."""
    if not all(scheme.quantity or scheme.equation for scheme in schemes.values()):
        schemes = {method: replace(scheme, quantity=None) for method, scheme in schemes.items()}
    progress, of_steps = stages("timing"), stages("steps")
    families = [Family(scheme, method, of_steps) for method, scheme in schemes.items()]
    _require_one_problem(families)
    patience = PATIENCE[depth.thorough]
    plans = [[*map(projection.projected_run, each.ladder.first(LEAST_LEVELS))] for each in families]
    counts = _affordable(plans, patience)
    needed = [family.ladder.first(count) for family, count in zip(families, counts, strict=True)]
    projection.solve_as_one([*chain(*needed)], of_steps)
    # Other runs may cost as much as those that a limit needs, unless that makes them slow.
    finest = [own[-1] for own in needed if len(own) == LEAST_LEVELS]
    most = max(depth.most_work, *(grid_run.work for grid_run in finest))
    most = min(
        most, *(patience.repeated * grid_run.work / grid_run.answer.seconds for grid_run in finest)
    )
    bench = Bench(replace(depth, most_work=most))
    budget, most_levels = [work_limit(most)], MOST_LEVELS
    if depth.thorough and len(finest) < len(families):  # the limit rests on one scheme alone
        budget = [Limit(lambda grid_run: grid_run.answer.seconds, patience.needed)]
        most_levels = LEAST_LEVELS + 1
    grid_runs = {
        family.method: own
        if len(own) < LEAST_LEVELS
        else family.ladder.first(family.ladder.reach(LEAST_LEVELS, budget, most_levels))
        for family, own in zip(families, needed, strict=True)
    }
    for grid_run in chain(*grid_runs.values()):
        if grid_run.answer.seconds > patience.repeated:
            bench.adopt(grid_run)
    limits = [_limit_of(own) for own in grid_runs.values() if len(own) >= LEAST_LEVELS]
    truth, doubt = min(limits, key=lambda limit: limit.doubt[1])

    def errors(grid_run: SchemeRun) -> Floats:
        return grid_run.answer.surface.distance(truth)

    coarsest = np.max([errors(own[0]) for own in grid_runs.values() if own], axis=0)
    targets = {
        norm: [error for error in round_errors(largest, depth.targets) if error > RESOLVED * least]
        for norm, largest, least in zip(NORMS, coarsest, doubt, strict=True)
    }
    contenders = {method: list(_contenders(bench, own, truth)) for method, own in grid_runs.items()}
    levels = max(LEAST_LEVELS, min(map(len, grid_runs.values())))
    timing = at_equal_error(contenders, targets, progress)
    timing["equal_grid"] = [
        bench.timed(grid_run, level=grid_run.level, **named_errors(NORMS, errors(grid_run)))
        for level in range(levels)
        for own in grid_runs.values()
        for grid_run in own[level : level + 1]
    ]
    if left_out := [run for plan, count in zip(plans, counts, strict=True) for run in plan[count:]]:
        timing["projected"] = left_out
        projection.complete(timing, NORMS, contenders.get("implicit", ()))
    timing["clock"], timing["doubt"] = CLOCK, dict(zip(NORMS, doubt.tolist(), strict=True))
    timing["methods"] = {method: scheme.name for method, scheme in schemes.items()}
    astray = [
        f"the levels of {schemes[method].name!r} do not approach the limit; run hjbqvi verify"
        for method, own in grid_runs.items()
        if len(own) >= 3 and errors(own[-1])[1] > max(errors(own[-3])[1] / LEAST_RATIO, doubt[1])
    ]
    return Compared(timing, _disagreement(limits[0], limits[-1]) or astray)


def _disagreement(first: Truth, second: Truth) -> list[str]:
    coarse, fine = sorted((first.surface, second.surface), key=lambda each: len(each.nodes))
    apart = fine.distance(coarse)
    if not (differs := apart > RESOLVED * (first.doubt + second.doubt)).any():
        return []
    return [
        f"the limits of the two schemes differ by {apart[differs].max():.2g}, so they may not "
        "solve the same problem; errors are measured from the more accurate limit"
    ]
