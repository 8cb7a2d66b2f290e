"""Explicit against implicit: at equal grid, at equal error, and past the explicit limit.

Nothing here decides a verdict.
"""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import scheme
from scheme import SolverError
from scheme.market.discretisation import METHODS
from verification.market.barriers import paper_bounds
from verification.market.settings import Settings
from verification.market.studies.contenders import contest, graded
from verification.market.studies.grid_run import CLOCK, MarketRun
from verification.payloads import Stability, StabilityRun, Timing
from verification.results import Progress
from verification.studies import bench as benches
from verification.studies.bench import Bench


@dataclass(frozen=True, kw_only=True)
class Depth(benches.Depth):
    """The extent of a timing study. A thorough one also times compilation and finds the blow-up."""

    grids: tuple[float, ...]  # multiples of the given number of α cells


SHORT = Depth(
    repeats=3, long_run=0.02, long_repeats=1, most_work=1.2e7, thorough=False, targets=(1,),
    grids=(0.25, 0.5, 1),
)  # fmt: skip
FULL = Depth(
    repeats=5, long_run=1.0, long_repeats=3, most_work=2e8, thorough=True, targets=(5, 2, 1),
    grids=(0.25, 0.5, 1, 2, 4),
)  # fmt: skip
BLOW_UP_PRECISION = 0.002


def _peak_megabytes(settings: Settings) -> float:
    """The peak memory of a solve. It does not depend on the number of steps, so a few will do."""
    problem = settings.problem()
    steps = min(problem.steps, 200)
    tracemalloc.start()
    try:
        settings.but(horizon=settings.model.horizon * steps / problem.steps, steps=steps).solve(
            force=True
        )
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def _largest_value(bench: Bench, run: MarketRun) -> float:
    try:
        return float(np.abs(bench.surface(run).value).max())
    except SolverError:
        return np.inf


def _stability(bench: Bench, given: MarketRun) -> Stability:
    """max |v| against δt. A run has blown up once it is outside the paper's bounds."""
    settings = given.settings
    limit, depth = settings.problem().monotone_steps, bench.depth
    bound = max(map(abs, paper_bounds(settings.model)(0)))
    shares = [0.01, 0.1, 0.3, 1.0] + [0.5, 0.6, 0.7, 0.8] * depth.thorough
    counts = {
        "implicit": np.geomspace(1, max(limit if depth.thorough else limit // 50, 2), 12),
        "explicit": limit * np.array(shares),
    }
    runs: list[StabilityRun] = [
        {
            "method": method,
            "steps": steps,
            "dt": settings.model.horizon / steps,
            "largest": _largest_value(bench, run),
        }
        for method in METHODS
        for steps in sorted({max(1, round(n)) for n in counts[method]})
        if bench.admits(run := given.but(method=method, steps=steps))
    ]
    explicit, blown, fine = given.but(method="explicit", steps=limit), 0, limit
    if depth.thorough and bench.admits(explicit):
        while fine - blown > max(1, BLOW_UP_PRECISION * fine):
            middle = (blown + fine) // 2
            is_fine = _largest_value(bench, explicit.but(steps=middle)) <= bound
            blown, fine = (blown, middle) if is_fine else (middle, fine)
    return {"monotone_steps": limit, "blow_up_steps": blown or None, "bound": bound, "runs": runs}


def _compile_seconds() -> dict[str, float]:
    """The seconds of each method's first solve on a tiny grid, in a new process with no cache."""
    script = (
        f"import numba, scheme\nfor m in {METHODS}: "
        "print(scheme.solve(grid=scheme.Grid(alpha_points=3), method=m).statistics.seconds)"
    )
    with tempfile.TemporaryDirectory() as cache:
        printed = subprocess.run(
            [sys.executable, "-c", script],
            env=os.environ | {"NUMBA_CACHE_DIR": cache},
            cwd=Path(scheme.__file__).parents[1],
            capture_output=True,
            text=True,
            check=False,
        ).stdout
    return dict(zip(METHODS, map(float, printed.split()), strict=False))


def compare(settings: Settings, depth: Depth, progress: Progress | None = None) -> Timing:
    given_steps = settings.grid.steps if settings.method == "implicit" else None
    uniform = settings.but(method="implicit", steps=given_steps, graded=None)
    implicit, suited = (MarketRun(s.scaled(), force=True) for s in (uniform, uniform.suited()))
    for method in METHODS:
        uniform.but(method=method).warm_up()
    bench = Bench(depth)
    # A large grid is scaled down until the comparison fits its budget.
    while not bench.admits(suited.scaled(4, 4)) and implicit.size["alpha_points"] > 9:
        implicit, suited = implicit.scaled(0.5, 0.5), suited.scaled(0.5, 0.5)
    timing = contest(bench, suited, max(depth.grids), progress)
    timing["equal_grid"] = [
        bench.timed(run, peak_mb=_peak_megabytes(run.settings))
        for grid in (implicit.scaled(factor, factor) for factor in depth.grids)
        for run in (grid, grid.but(method="explicit", steps=None), graded(grid))
        if bench.admits(run)
    ]
    compiles = depth.thorough and settings.engine == "fast"
    return timing | {
        "alpha_points": implicit.size["alpha_points"],
        "clock": CLOCK,
        "compile_seconds": _compile_seconds() if compiles else {},
        "stability": _stability(bench, implicit),
    }
