"""What each method needs to reach a given error, on the grid that suits it best.

The error in α is far from smooth in δα: it depends on where 0 and the jumps fall among the nodes.
So odd numbers of points are screened, and both methods choose among the best. The errors in α and
in time are added in size, so that neither method wins by their cancelling.
"""

import math
from collections.abc import Iterator
from itertools import groupby, islice, product
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats
from scheme.market.discretisation import METHODS
from verification.market.settings import Settings
from verification.market.studies.bench import Bench, Depth
from verification.market.studies.refinement import on_nodes
from verification.results import Json, Progress

NORMS = ("origin", "max")
MOST_GRIDS, BAND = 400, 1.5
# Of a target, for the screened error in α. The second leaves room for the error in time.
SHARES = (1, 0.9)
LARGEST_ERROR, DECADES = 0.02, 5  # of the targets; the first is a share of max |v|
# The limit in time is taken on many grids, so each gets this share of the budget.
LIMIT_SHARE = 1 / 16
# The time error is nearly proportional to δt. Where it is not, the steps are planned again.
SPARE, WORTH_SHORTENING, ATTEMPTS = 1.02, 0.9, 4
BRIEF, RUNNERS_UP = 0.1, 4  # seconds, and how many more grids are then timed


class Surface(NamedTuple):
    alpha: Floats
    value: Floats

    def distance(self, limit: "Surface") -> Floats:
        """At the origin, and the largest over all α, between the nodes too."""
        lines = [np.interp(limit.alpha, self.alpha, line) for line in self.value.T]
        gap = np.column_stack(lines) - limit.value
        origin = np.interp(0, limit.alpha, gap[:, gap.shape[1] // 2])
        return np.array([abs(origin), np.abs(gap).max()])


def _solved(bench: Bench, settings: Settings) -> Surface:
    solution = bench.run(settings).solution
    return Surface(solution.alpha, solution.value)


def _finest(bench: Bench, settings: Settings, cells: int, share: float = 1) -> Settings:
    """Double the steps, and multiply the cells, while that is affordable."""
    for _ in range(8):
        if not bench.affords(finer := settings.scaled(cells, 2), share):
            break
        settings = finer
    return settings


def _extrapolated(bench: Bench, fine: Settings, cells: float, steps: float) -> Surface:
    """From ``fine``, and a grid with half the cells, half the steps, or both."""
    coarse = _solved(bench, fine.scaled(cells, steps))
    return Surface(
        coarse.alpha, 2 * on_nodes(bench.run(fine).solution, coarse.alpha) - coarse.value
    )


def best_grids(bench: Bench, given: Settings, finest: Settings, targets: list[float]) -> list[int]:
    """Numbers of α points: the fewest that may meet each target, and the best of each size.

    At one coarse δt the grids differ almost only by their error in α, so that screens them.
    """
    rough = given.scaled(1, 0.25)
    limit = _extrapolated(bench, finest.but(steps=rough.grid.steps), 0.5, 1)
    most = max(bench.depth.grids) * (given.grid.alpha_points - 1) // 2
    halves = np.unique(np.geomspace(1, max(most, 1), MOST_GRIDS).round().astype(int))
    errors = {
        points: _solved(bench, grid).distance(limit)
        for points in (2 * halves + 1).tolist()
        if bench.affords(grid := rough.but(alpha_points=points))
    }
    chosen = {
        next((points for points in errors if errors[points][norm] < share * target), 0)
        for norm, target, share in product(range(len(NORMS)), targets, SHARES)
    }
    for _, band in groupby(errors, lambda points: int(math.log(points, BAND))):
        # The product is constant where both errors are of first order.
        chosen.add(min(band, key=lambda points: points**2 * errors[points].prod()))
    return sorted(chosen - {0})


class Contender:
    """One method on one α grid. A first run tells how many steps a target will take."""

    def __init__(self, bench: Bench, first: Settings, in_time: Surface, truth: Surface) -> None:
        self.bench, self.first, self.in_time = bench, first, in_time
        self.alpha_error = in_time.distance(truth)
        self.fewest = first.problem().monotone_steps if first.method == "explicit" else 1

    def time_error(self, settings: Settings) -> Floats:
        return _solved(self.bench, settings).distance(self.in_time)

    def plan(self, norm: int, target: float, known: Settings) -> Settings | None:
        """The run that should just meet the target, going by a ``known`` one."""
        if not (room := target - self.alpha_error[norm]) > 0:
            return None
        steps = SPARE * known.problem().steps * self.time_error(known)[norm] / room
        planned = known.but(steps=max(self.fewest, math.ceil(min(steps, 1e18))))
        return planned if self.bench.affords(planned) else None

    def expected_seconds(self, planned: Settings) -> float:
        per_step = self.bench.run(self.first).seconds[0] / self.first.problem().steps
        return per_step * planned.problem().steps

    def error(self, settings: Settings) -> Floats:
        return np.asarray(self.alpha_error + self.time_error(settings))

    def meet(self, norm: int, target: float, planned: Settings) -> Json | None:
        """The shortest run found that meets the target."""
        tried = [planned]
        while len(tried) < ATTEMPTS and (again := self.plan(norm, target, tried[-1])):
            meets = self.error(tried[-1])[norm] <= target
            if meets and again.problem().steps > WORTH_SHORTENING * tried[-1].problem().steps:
                break
            tried.append(again)
        if not (met := [run for run in tried if self.error(run)[norm] <= target]):
            return None
        best = min(met, key=lambda run: run.problem().steps)
        errors = zip(NORMS, self.error(best), strict=True)
        return self.bench.timed(best) | {f"{name}_error": error for name, error in errors}


def _quickest(contenders: list[Contender], norm: int, target: float, depth: Depth) -> Json | None:
    """The contenders come coarsest first."""
    plans: list[tuple[Contender, Settings]] = []
    for contender in contenders:
        least = contender.first.but(steps=contender.fewest).work()
        if any(plan.work() <= least for _, plan in plans):
            break
        if plan := contender.plan(norm, target, contender.first):
            plans.append((contender, plan))
    plans.sort(key=lambda pair: pair[0].expected_seconds(pair[1]))
    met = filter(None, (contender.meet(norm, target, plan) for contender, plan in plans))
    quickest = next(met, None)
    # A long step takes more sweeps than a short one, so the order is in doubt for brief runs.
    if quickest and depth.thorough and quickest["seconds"] < BRIEF:
        return min([quickest, *islice(met, RUNNERS_UP)], key=lambda run: run["seconds"])
    return quickest


def _targets(size: float, digits: tuple[int, ...]) -> Iterator[float]:
    if size > 0:
        top = math.floor(math.log10(LARGEST_ERROR * size))
        for power, digit in product(range(top, top - DECADES, -1), digits):
            if (target := float(f"{digit}e{power}")) <= LARGEST_ERROR * size:
                yield target


def _contenders(bench: Bench, implicit: Settings, truth: Surface) -> Iterator[Contender]:
    long = _finest(bench, implicit.scaled(1, 2), cells=1, share=LIMIT_SHARE)
    if bench.affords(long):
        in_time = _extrapolated(bench, long, 1, 0.5)
        for first in (long.scaled(1, 0.5), implicit.but(method="explicit", steps=None)):
            if bench.affords(first):
                yield Contender(bench, first, in_time, truth)


def at_equal_error(bench: Bench, given: Settings, progress: Progress | None = None) -> Json:
    """Each method's quickest run for each target. ``given`` is implicit."""
    finest = _finest(bench, given, cells=2)
    truth = _extrapolated(bench, finest, 0.5, 0.5)
    targets = list(_targets(float(np.abs(truth.value).max()), bench.depth.targets))
    contenders = [
        contender
        for points in best_grids(bench, given, finest, targets)
        for contender in _contenders(bench, given.but(alpha_points=points), truth)
    ]
    matches: list[Json] = []
    runs: dict[tuple[str, int, int], Json] = {}
    for done, (norm, target) in enumerate(product(range(len(NORMS)), targets), start=1):
        best = {
            method: _quickest(
                [c for c in contenders if c.first.method == method], norm, target, bench.depth
            )
            for method in METHODS
        }
        explicit, implicit = best["explicit"], best["implicit"]
        if explicit or implicit:
            ratio = explicit and implicit and explicit["seconds"] / implicit["seconds"]
            matches.append({"norm": NORMS[norm], "error": target, **best, "ratio": ratio})
        runs |= {(r["method"], r["alpha_points"], r["steps"]): r for r in best.values() if r}
        if progress:
            progress(done, len(NORMS) * len(targets) + 1)
    return {"work_precision": [runs[key] for key in sorted(runs)], "equal_error": matches}
