"""Explicit against implicit: at equal grid, at equal error, and past the explicit limit.

Nothing here decides a verdict.
"""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np

import scheme
from scheme import SolverError
from scheme.market.discretisation import METHODS
from verification.market.barriers import paper_bounds
from verification.market.settings import Settings
from verification.market.studies.bench import CLOCK, FULL, SHORT, Bench, Depth
from verification.market.studies.equal_error import at_equal_error
from verification.results import Json, Progress

__all__ = ["FULL", "SHORT", "compare"]

BLOW_UP_PRECISION = 0.002


def _peak_megabytes(settings: Settings) -> float:
    """Of what the solve allocates. It does not depend on the steps, so a few will do."""
    problem = settings.problem()
    steps = min(problem.steps, 200)
    tracemalloc.start()
    try:
        settings.but(horizon=steps * problem.dt, steps=steps).solve(force=True)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def _largest_value(bench: Bench, settings: Settings) -> float:
    try:
        return float(np.abs(bench.run(settings).solution.value).max())
    except SolverError:
        return np.inf


def _stability(bench: Bench, settings: Settings) -> Json:
    """max |v| against δt. A run has blown up once it is outside the paper's bounds."""
    limit, depth = settings.problem().monotone_steps, bench.depth
    bound = max(map(abs, paper_bounds(settings.model)(0)))
    counts = {
        "implicit": np.geomspace(1, max(limit if depth.thorough else limit // 50, 2), 12),
        "explicit": limit * np.array([0.3, 0.5, 0.6, 0.7, 0.8, 1.0]) if depth.thorough else [limit],
    }
    runs = [
        {
            "method": method,
            "steps": steps,
            "dt": settings.model.horizon / steps,
            "largest": _largest_value(bench, run),
        }
        for method in METHODS
        for steps in sorted({max(1, round(n)) for n in counts[method]})
        if bench.affords(run := settings.but(method=method, steps=steps))
    ]
    explicit, blown, fine = settings.but(method="explicit", steps=limit), 0, limit
    if depth.thorough and bench.affords(explicit):
        while fine - blown > max(1, BLOW_UP_PRECISION * fine):
            middle = (blown + fine) // 2
            is_fine = _largest_value(bench, explicit.but(steps=middle)) <= bound
            blown, fine = (blown, middle) if is_fine else (middle, fine)
    return {"monotone_steps": limit, "blow_up_steps": blown or None, "bound": bound, "runs": runs}


def _compile_seconds() -> Json:
    """In a new process with an empty cache: each method's first solve, on a tiny grid."""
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


def compare(settings: Settings, depth: Depth, progress: Progress | None = None) -> Json:
    given_steps = settings.grid.steps if settings.method == "implicit" else None
    implicit = settings.but(method="implicit", steps=given_steps).scaled()
    for method in METHODS:
        settings.but(method=method).warm_up()
    bench = Bench(depth)
    # A large grid is scaled down until the comparison fits its budget.
    while not bench.affords(implicit.scaled(4, 4)) and implicit.grid.alpha_points > 9:
        implicit = implicit.scaled(0.5, 0.5)
    by_error = at_equal_error(bench, implicit, progress)
    equal_grid = [
        bench.timed(run) | {"peak_mb": _peak_megabytes(run)}
        for grid in (implicit.scaled(factor, factor) for factor in depth.grids)
        for run in (grid, grid.but(method="explicit", steps=None))
        if bench.affords(run)
    ]
    return {
        "alpha_points": implicit.grid.alpha_points,
        "clock": CLOCK,
        "compile_seconds": _compile_seconds()
        if depth.thorough and settings.engine == "fast"
        else {},
        "equal_grid": equal_grid,
        **by_error,
        "stability": _stability(bench, implicit),
    }
