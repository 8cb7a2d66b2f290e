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
from verification.studies.rung import R, Rung

# An order needs three grids. Twenty halvings are a million times the steps, and of the nodes.
FEWEST_LEVELS, MOST_LEVELS = 3, 20


@dataclass(frozen=True)
class Refined(Generic[R]):
    check: Check
    headline: Json  # the order, the limit and the error, which open a report
    found: Refinement
    rungs: Sequence[R]

    @property
    def finest(self) -> R:
        return self.rungs[-1]

    @property
    def results(self) -> Json:
        """What a report holds of it."""
        return {"checks": [self.check], "refinement": self.found, **self.headline}


def require_levels(levels: int) -> None:
    if not FEWEST_LEVELS <= levels <= MOST_LEVELS:
        raise InputError(f"levels must be from {FEWEST_LEVELS} to {MOST_LEVELS}, not {levels}")


def quantities(rungs: Sequence[Rung]) -> list[float]:
    return [rung.answer.surface.quantity for rung in rungs]


def has_quantity(rung: Rung) -> bool:
    return not math.isnan(rung.answer.surface.quantity)


def largest_changes(rungs: Sequence[Rung]) -> list[float]:
    surfaces = (rung.answer.surface for rung in rungs)
    return [float(fine.gaps(coarse).max()) for coarse, fine in pairwise(surfaces)]


def refined_alike(rungs: Sequence[R]) -> Sequence[R]:
    """Without a last grid that keeps the nodes or the steps as no other did: it shows no order."""
    kept = [[a.size.get(key) == b.size.get(key) for key in a.size] for a, b in pairwise(rungs[-3:])]
    return rungs[:-1] if len(kept) == 2 and kept[0] != kept[1] else rungs


def level_table(rungs: Sequence[Rung]) -> list[GridResult]:
    """Changes are from the grid before, at its nodes. No ratio is taken of noise."""
    rows: list[Json] = [
        {
            **rung.size,
            "value": rung.answer.surface.quantity,
            "policy_iterations": rung.answer.iterations,
            "seconds": rung.answer.seconds,
        }
        for rung in rungs
    ]
    noise = rungs[-1].noise
    for (before, row), (coarse, fine) in zip(pairwise(rows), pairwise(rungs), strict=True):
        moved = fine.answer.surface.gaps(coarse.answer.surface)
        is_regular = row is not rows[-1] or len(refined_alike(rungs)) == len(rungs)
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
    rungs: Sequence[Rung], expected: float | None = None, band: float = BAND
) -> Convergence:
    """Of the quantity, or where there is none of the largest change over the nodes."""
    values, noise = quantities(rungs), rungs[-1].noise  # coarse grids first, to fail early
    if has_quantity(rungs[-1]):
        return number_converges(values, noise.quantity, expected, band)
    changes = largest_changes(rungs)
    found = number_converges(changes, noise.value, expected, band, errors=True)
    if not (order := found.analysis.order):
        return found
    # The error of the finest grid is not the last change, but the sum of those to come.
    error = SAFETY_FACTOR * abs(extrapolated(changes[-1], 0.0, 2**order))
    return replace(found, analysis=replace(found.analysis, error_estimate=error))


def study_of(rungs: Sequence[Rung], headline: Json) -> Study:
    return cast(Study, {"levels": level_table(rungs), **headline})


def refine(rungs: Sequence[R], expected: float | None, band: float) -> Refined[R]:
    """The order must lie within ± ``band`` of ``expected``."""
    found = convergence_of(rungs, expected, band)
    is_open = found.status != "pass" and found.analysis.convergence != "exact"
    check = found.check(f"run --levels {len(rungs) + 1} next" if is_open else None)
    check = replace(check, id="study.refinement")
    headline = {**found.analysis.headline, **found.table}
    return Refined(check, headline, {"studies": {"both": study_of(rungs, headline)}}, rungs)
