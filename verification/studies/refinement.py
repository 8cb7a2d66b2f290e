"""How a solution changes from each grid to the next, and the verdict on that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Generic, cast

from scheme.errors import InputError
from verification.checks.converges.quantity import number_converges
from verification.estimator import BAND, SAFETY_FACTOR, Convergence, extrapolated
from verification.payloads import GridResult, Refinement, Study
from verification.results import Check, Json
from verification.studies.grid_run import GridRun, R

# An order needs three grids. Twenty halvings multiply the steps and the nodes by a million.
FEWEST_LEVELS, MOST_LEVELS = 3, 20


@dataclass(frozen=True)
class Refined(Generic[R]):
    check: Check
    headline: Json  # the order, the limit and the error, which open a report
    stored: Refinement
    grid_runs: Sequence[R]

    @property
    def finest(self) -> R:
        return self.grid_runs[-1]

    @property
    def results(self) -> Json:
        """The entries that a report stores for this refinement."""
        return {"checks": [self.check], "refinement": self.stored, **self.headline}


def require_levels(levels: int) -> None:
    if not FEWEST_LEVELS <= levels <= MOST_LEVELS:
        raise InputError(f"levels must be from {FEWEST_LEVELS} to {MOST_LEVELS}, not {levels}")


def quantities(grid_runs: Sequence[GridRun]) -> list[float]:
    return [grid_run.answer.surface.quantity for grid_run in grid_runs]


def has_quantity(grid_run: GridRun) -> bool:
    return not math.isnan(grid_run.answer.surface.quantity)


def largest_changes(grid_runs: Sequence[GridRun]) -> list[float]:
    surfaces = (grid_run.answer.surface for grid_run in grid_runs)
    return [float(fine.gaps(coarse).max()) for coarse, fine in pairwise(surfaces)]


def refined_alike(grid_runs: Sequence[R]) -> Sequence[R]:
    """The runs, without the last if it was refined in other directions: it would show no order."""
    kept = [
        [a.size.get(key) == b.size.get(key) for key in a.size] for a, b in pairwise(grid_runs[-3:])
    ]
    return grid_runs[:-1] if len(kept) == 2 and kept[0] != kept[1] else grid_runs


def level_table(grid_runs: Sequence[GridRun]) -> list[GridResult]:
    """A row per grid, with the change from the one before at its nodes. Noise gets no ratio."""
    rows: list[Json] = [
        {
            **grid_run.size,
            "value": grid_run.answer.surface.quantity,
            "policy_iterations": grid_run.answer.iterations,
            "seconds": grid_run.answer.seconds,
        }
        for grid_run in grid_runs
    ]
    noise = grid_runs[-1].noise
    for (before, row), (coarse, fine) in zip(pairwise(rows), pairwise(grid_runs), strict=True):
        moved = fine.answer.surface.gaps(coarse.answer.surface)
        is_regular = row is not rows[-1] or len(refined_alike(grid_runs)) == len(grid_runs)
        for norm, change, floor in (
            ("", row["value"] - before["value"], noise.quantity),
            ("max_", moved.max(), noise.value),
            ("mean_", moved.mean(), noise.value),
        ):
            row[f"{norm}change"], earlier = change, before.get(f"{norm}change", 0.0)
            if is_regular and abs(change) > floor and abs(earlier) > floor:
                row[f"{norm}ratio"] = ratio = earlier / change
                row[f"{norm}order"] = math.log2(ratio) if ratio > 0 else None
    return cast(list[GridResult], rows)


def convergence_of(
    grid_runs: Sequence[GridRun], expected: float | None = None, band: float = BAND
) -> Convergence:
    """The convergence of the quantity or, without one, of the max-norm change between grids."""
    values, noise = quantities(grid_runs), grid_runs[-1].noise  # coarse grids first, to fail early
    if has_quantity(grid_runs[-1]):
        return number_converges(values, noise.quantity, expected, band)
    changes = largest_changes(grid_runs)
    verdict = number_converges(changes, noise.value, expected, band, errors=True)
    if not (order := verdict.analysis.order):
        return verdict
    # The error of the finest grid is not the last change, but the sum of those to come.
    error = SAFETY_FACTOR * abs(extrapolated(changes[-1], 0.0, 2**order))
    return replace(verdict, analysis=replace(verdict.analysis, error_estimate=error))


def study_of(grid_runs: Sequence[GridRun], headline: Json) -> Study:
    return cast(Study, {"levels": level_table(grid_runs), **headline})


def refine(grid_runs: Sequence[R], expected: float | None, band: float) -> Refined[R]:
    """Judge the observed order on these grids, which must lie within ± ``band`` of ``expected``."""
    verdict = convergence_of(grid_runs, expected, band)
    is_open = verdict.status != "pass" and verdict.analysis.convergence != "exact"
    check = verdict.check(f"run --levels {len(grid_runs) + 1} next" if is_open else None)
    check = replace(check, id="study.refinement")
    headline = {**verdict.analysis.headline, **verdict.table}
    return Refined(check, headline, {"studies": {"both": study_of(grid_runs, headline)}}, grid_runs)
