"""Refining until the estimated error of the limit is under a tolerance."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scheme.errors import InputError
from verification.estimator import Analysis, rounded
from verification.payloads import ErrorSource, Refinement, grid_name
from verification.refinement.loop import Halted as Halted
from verification.refinement.loop import refine_until
from verification.results import Check, Status
from verification.studies.grid_run import GridRun, R
from verification.studies.refinement import (
    Refined,
    convergence_of,
    has_quantity,
    refined_alike,
    study_of,
)
from verification.subject.ladder import Budget, Ladder

# The work limit of one solve, about 20 s: 6401 × 12800 on the paper's model, or a Python scheme.
MOST_WORK = 1e9
# Three grids give one order, and nothing to show whether it has settled.
LEAST_LEVELS = 4
# First-order extrapolation is taken to double the solver's noise.
NOISE_IN_A_LIMIT = 2


class Estimate(NamedTuple):
    """A limit and its errors by source. With no quantity, they are the finest grid's errors."""

    limit: float | None
    errors: dict[ErrorSource, float]

    @property
    def error(self) -> float:
        return sum(self.errors.values())


class Flaw(NamedTuple):
    """Why the limit of these grids need not be the problem's, however well it is known."""

    cause: str
    scope: str  # what the limit is then for


def require_tolerance(tolerance: float) -> None:
    if not 0 < tolerance < np.inf:
        raise InputError(f"the tolerance must be a positive number, not {tolerance}")


def _fixed(last: GridRun) -> dict[ErrorSource, float]:
    noise = last.noise.quantity if has_quantity(last) else last.noise.value
    return {"solver": NOISE_IN_A_LIMIT * noise}


def completed(
    estimate: Estimate, last: GridRun, lasting: Mapping[ErrorSource, float] | None = None
) -> Estimate:
    """The estimate plus errors that no grid removes. Of two for one source, the larger counts."""
    more = {**_fixed(last), **(lasting or {})}
    return estimate._replace(
        errors=estimate.errors | {k: max(x, estimate.errors.get(k, 0)) for k, x in more.items()}
    )


def refine_to(
    ladder: Ladder[R],
    tolerance: float,
    estimate: Callable[[list[R]], Estimate | None],
    budget: Budget[R],
    lasting: Mapping[ErrorSource, float] | None = None,
    flaw: Flaw | None = None,
) -> Refined[R]:
    """Refine to ``tolerance``. ``estimate`` gets the grids so far; no grid removes ``lasting``."""

    def fixed(last: R) -> dict[ErrorSource, float]:
        return {**_fixed(last), **(lasting or {})}

    def assess(levels: int) -> tuple[list[R], Estimate | None]:
        # Solves the last grid, which may halt the refinement.
        fixed((grid_runs := ladder.first(levels))[-1])
        latest = estimate(grid_runs) if levels >= LEAST_LEVELS else None
        return grid_runs, latest and completed(latest, grid_runs[-1], lasting)

    def suffices(result: tuple[list[R], Estimate | None]) -> bool:
        return result[1] is not None and result[1].error <= tolerance

    def futile(result: tuple[list[R], Estimate | None]) -> str | None:
        grid_runs, _ = result
        if len(grid_runs) >= LEAST_LEVELS and tolerance < (
            least := sum(fixed(grid_runs[-1]).values())
        ):
            is_cut = fixed(grid_runs[-1]).get("domain", 0) > least / 2
            cause = "the truncation of the domain" if is_cut else "the solver's own tolerance"
            return f"{cause}, which leaves an error of at least {least:.2g}"
        return None

    (grid_runs, latest), _, stopped_by = refine_until(
        ladder, budget, assess, suffices, least=1, futile=futile
    )
    return ended(grid_runs, latest, tolerance, stopped_by, flaw)


def ended(
    grid_runs: list[R],
    estimate: Estimate | None,
    tolerance: float,
    stopped_by: str | None,
    flaw: Flaw | None = None,
) -> Refined[R]:
    """The report of a refinement that has these grids and this estimate."""
    stopped_by = " and ".join(filter(None, (stopped_by, flaw and flaw.cause))) or None
    ending = f"stopped by {stopped_by}" if stopped_by else f"within the tolerance {tolerance:g}"
    summary = f"{_in_words(estimate, flaw)} on {grid_name(grid_runs[-1].size)}, {ending}"
    margin = tolerance - estimate.error if estimate and not flaw else None
    headline = _analysis(grid_runs, estimate).headline
    stored: Refinement = {
        "tolerance": tolerance,
        "stopped_by": stopped_by,
        "error_parts": estimate.errors if estimate else None,
        "studies": {"both": study_of(grid_runs, headline)},
    }
    status: Status = "inconclusive" if stopped_by else "pass"
    check = Check(status, summary, margin, data=headline, id="study.limit")
    return Refined(check, headline, stored, grid_runs)


def _analysis(grid_runs: Sequence[GridRun], estimate: Estimate | None) -> Analysis:
    """The convergence analysis, with ``error_estimate`` for the limit, not the finest grid."""
    if len(grid_runs) < LEAST_LEVELS:
        return Analysis("undetermined", "too few grids")
    limit, error = (estimate.limit, estimate.error) if estimate else (None, None)
    return replace(
        convergence_of(refined_alike(grid_runs)).analysis, limit=limit, error_estimate=error
    )


def _in_words(estimate: Estimate | None, flaw: Flaw | None) -> str:
    if not estimate:
        return "no error estimate yet"
    what = (
        "v at every node"
        if estimate.limit is None
        else f"limit {rounded(estimate.limit, estimate.error)}"
    )
    return f"{what} ± {estimate.error:.2g}" + (f" for {flaw.scope}" if flaw else "")
