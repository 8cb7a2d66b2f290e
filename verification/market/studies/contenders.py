"""The α grids on which explicit, implicit and graded implicit steps compete at equal error.

The error in α is far from smooth in δα: it depends on where 0 and the jumps fall among the nodes.
So odd numbers of points are screened, and all methods choose among the best.
"""

import math
from collections.abc import Iterator
from itertools import groupby, product

import numpy as np

from scheme.market.discretisation import METHODS
from scheme.market.grading import default_steps
from verification.market.studies.grid_run import MarketRun
from verification.payloads import Timing
from verification.results import Progress
from verification.studies.bench import Bench
from verification.studies.equal_error import Contender, at_equal_error, round_errors
from verification.studies.grid_run import Surface

NORMS = ("origin", "max")
MOST_GRIDS, BAND = 400, 1.5
# The fractions of a target that the screened error in α may take. The second leaves room for time.
SHARES = (1, 0.9)
LARGEST_ERROR = 0.02  # the largest target, as a fraction of max |v|
# The limit in time is taken on many grids, so each gets this share of the budget.
LIMIT_SHARE = 1 / 16


def graded(uniform: MarketRun) -> MarketRun:
    """The same run with about as many graded steps."""
    return uniform.but(
        graded=True, steps=default_steps(uniform.settings.model, uniform.size["steps"])
    )


def _limit(bench: Bench, fine: MarketRun, cells: float, steps: float) -> Surface:
    """The limit extrapolated from ``fine`` and a grid with half the cells, the steps, or both."""
    return bench.surface(fine).limit_from(bench.surface(fine.scaled(cells, steps)))


def _best_grids(
    bench: Bench, given: MarketRun, finest: MarketRun, targets: list[float], reach: float
) -> list[int]:
    """Numbers of α points: the fewest that may meet each target, and the best of each size.

    At one coarse δt the grids differ almost only by their error in α, so that screens them.
    """
    rough = given.scaled(1, 0.25)
    limit = _limit(bench, finest.with_steps(rough.size["steps"]), 0.5, 1)
    most = reach * (given.size["alpha_points"] - 1) // 2
    halves = np.unique(np.geomspace(1, max(most, 1), MOST_GRIDS).round().astype(int))
    errors = {
        points: bench.surface(grid).distance(limit)
        for points in (2 * halves + 1).tolist()
        if bench.admits(grid := rough.but(alpha_points=points))
    }
    chosen = {
        next((points for points in errors if errors[points][norm] < share * target), 0)
        for norm, target, share in product(range(len(NORMS)), targets, SHARES)
    }
    for _, band in groupby(errors, lambda points: int(math.log(points, BAND))):
        # The product is constant where both errors are of first order.
        chosen.add(min(band, key=lambda points: points**2 * errors[points].prod()))
    return sorted(chosen - {0})


def _contenders(bench: Bench, given: MarketRun, truth: Surface) -> Iterator[Contender]:
    longer = given.scaled(1, 2).ladder(cells=1)
    if bench.admits(long := longer[bench.highest(longer, LIMIT_SHARE)]):
        in_time, uniform = _limit(bench, long, 1, 0.5), long.scaled(1, 0.5).but(graded=None)
        for first in (uniform, graded(given)):
            if bench.admits(first):
                yield Contender(bench, first, 1, in_time, truth)
        if bench.admits(explicit := uniform.but(method="explicit", steps=None)):
            yield Contender(bench, explicit, explicit.size["steps"], in_time, truth)


def contest(
    bench: Bench, given: MarketRun, reach: float, progress: Progress | None = None
) -> Timing:
    """Time the methods at equal error, on grids of up to ``reach`` times the cells of ``given``,
    whose steps give the limits."""
    finer = given.ladder()
    finest = finer[bench.highest(finer)]
    truth = _limit(bench, finest, 0.5, 0.5)
    targets = round_errors(LARGEST_ERROR * float(np.abs(truth.value).max()), bench.depth.targets)
    contenders = [
        contender
        for points in _best_grids(bench, given, finest, targets, reach)
        for contender in _contenders(bench, given.but(alpha_points=points), truth)
    ]
    by_method = {
        name: [c for c in contenders if c.first.method == name] for name in (*METHODS, "graded")
    }
    return at_equal_error(by_method, dict.fromkeys(NORMS, targets), progress)
