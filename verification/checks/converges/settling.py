"""Adding grids until the order of convergence has settled."""

from collections.abc import Callable
from typing import TypeVar

from verification.estimator import Convergence
from verification.results import NotChecked
from verification.subject.budgets import SOLVED
from verification.subject.subject import Subject

Result = TypeVar("Result")


def until_settled(
    subject: Subject, study: Callable[[int], tuple[Convergence, Result]]
) -> tuple[Convergence, Result, str | None]:
    """Study the owner's grids, and then more while that could decide and is cheap.

    The last result is the advice, if the budget ran out first.
    """
    if subject.ladder is None:
        raise NotChecked("supply nodes as a function of the level")
    for count in subject.ladder.climb(subject.levels, SOLVED):
        verdict, details = study(count)
        if not verdict.needs_a_grid:
            return verdict, details, None
    return (
        verdict,
        details,
        f"the work limit allowed {count} grids; set levels={count + 1} for another",
    )
