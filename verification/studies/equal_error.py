"""What each method needs to reach a given error, on the grid that suits it best.

The errors in space and in time are added in size, so that no method wins by their cancelling.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product
from typing import cast

import numpy as np

from scheme.actions import Floats
from verification.payloads import EqualError, TimedRun, Timing, points_of
from verification.results import Progress
from verification.studies.bench import Bench
from verification.studies.grid_run import GridRun, Surface

DECADES = 5  # the range of the target errors; no budget affords more at first order
# The time error nearly follows its order. Where it does not, the steps are planned again.
SPARE, WORTH_SHORTENING, ATTEMPTS = 1.02, 0.9, 4
BRIEF, RUNNERS_UP = 0.1, 4  # runs under BRIEF seconds are also timed on RUNNERS_UP more grids


@dataclass(frozen=True)
class Contender:
    """One method on one set of nodes. A first run tells how many steps a target will take."""

    bench: Bench
    first: GridRun
    fewest: int  # the fewest steps allowed
    in_time: Surface  # the limit on these nodes, as δt goes to 0
    truth: Surface
    order: float = 1  # in time

    @cached_property
    def space_error(self) -> Floats:
        return self.in_time.distance(self.truth)

    def time_error(self, run: GridRun) -> Floats:
        return self.bench.surface(run).distance(self.in_time)

    def error(self, run: GridRun) -> Floats:
        return np.asarray(self.space_error + self.time_error(run))

    def plan(self, norm: int, target: float, known: GridRun) -> GridRun | None:
        """The run that should just meet the target, predicted from a ``known`` one."""
        if not (room := target - self.space_error[norm]) > 0:
            return None
        excess = self.time_error(known)[norm] / room
        steps = SPARE * _steps(known) * excess ** (1 / self.order) if excess else 0
        planned = known.with_steps(max(self.fewest, math.ceil(min(steps, 1e18))))
        return planned if self.bench.admits(planned) else None

    def expected_seconds(self, planned: GridRun) -> float:
        return self.bench.answer(self.first).seconds / _steps(self.first) * _steps(planned)

    def meet(self, norm: int, target: float, planned: GridRun) -> GridRun | None:
        """The shortest run found that meets the target."""
        tried = [planned]
        while len(tried) < ATTEMPTS and (again := self.plan(norm, target, tried[-1])):
            meets = self.error(tried[-1])[norm] <= target
            if meets and _steps(again) > WORTH_SHORTENING * _steps(tried[-1]):
                break
            tried.append(again)
        met = (run for run in tried if self.error(run)[norm] <= target)
        return min(met, key=_steps, default=None)


def _steps(run: GridRun) -> int:
    return run.size["steps"]


def named_errors(norms: Sequence[str], errors: Floats) -> dict[str, float]:
    return {f"{norm}_error": error for norm, error in zip(norms, errors, strict=True)}


def _quickest(
    contenders: Sequence[Contender], norms: Sequence[str], norm: int, target: float
) -> TimedRun | None:
    plans: list[tuple[Contender, GridRun]] = []
    for contender in contenders:
        least = contender.first.with_steps(contender.fewest).work
        if any(plan.work <= least for _, plan in plans):
            break
        if plan := contender.plan(norm, target, contender.first):
            plans.append((contender, plan))
    plans.sort(key=lambda pair: pair[0].expected_seconds(pair[1]))
    met = (
        contender.bench.timed(run, **named_errors(norms, contender.error(run)))
        for contender, plan in plans
        if (run := contender.meet(norm, target, plan))
    )
    quickest = next(met, None)
    # A long step takes more iterations than a short one, so the ranking of brief runs is unsure.
    if quickest and contenders[0].bench.depth.thorough and quickest["seconds"] < BRIEF:
        return min([quickest, *islice(met, RUNNERS_UP)], key=lambda run: run["seconds"])
    return quickest


def round_errors(largest: float, digits: Sequence[int]) -> list[float]:
    """Targets with these leading digits, downwards from ``largest``."""
    if not largest > 0:
        return []
    top = math.floor(math.log10(largest))
    rounded = (float(f"{d}e{power}") for power, d in product(range(top, top - DECADES, -1), digits))
    return [target for target in rounded if target <= largest]


def at_equal_error(
    contenders: Mapping[str, Sequence[Contender]],
    targets: Mapping[str, Sequence[float]],
    progress: Progress | None = None,
) -> Timing:
    """The quickest run of each method for each target. The rest is left to fill in.

    Each method's contenders come coarsest first. ``targets`` names the two norms of ``distance``.
    """
    norms, matches = list(targets), list[EqualError]()
    runs: dict[tuple[str, int, int], TimedRun] = {}
    cases = [(norm, target) for norm in norms for target in targets[norm]]
    for done, (norm, target) in enumerate(cases, start=1):
        best = {
            method: _quickest(own, norms, norms.index(norm), target)
            for method, own in contenders.items()
        }
        if finished := [run for run in best.values() if run]:
            first, second, *_ = *best.values(), None
            ratio = second["seconds"] / first["seconds"] if first and second else None
            matches.append(
                cast(EqualError, {"norm": norm, "error": target, **best, "ratio": ratio})
            )
        runs |= {(run["method"], points_of(run), run["steps"]): run for run in finished}
        if progress:
            progress(done, len(cases) + 1)
    compared = [runs[key] for key in sorted(runs)]
    return {"equal_grid": [], "work_precision": compared, "equal_error": matches}
