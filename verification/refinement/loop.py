"""The loop that adds grids until a result is good enough, or says what stops it."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from scheme.errors import SolverError
from verification.subject.ladder import Budget, Grid, Ladder

Result = TypeVar("Result")


class Halted(SolverError):
    """A grid cannot be solved, and the grids before it are the result. The message names why."""


class Reached(NamedTuple, Generic[Result]):
    result: Result
    levels: int  # the number of grids that gave it
    stopped_by: str | None  # None if the result suffices


def refine_until(
    ladder: Ladder[Grid],
    budget: Budget[Grid],
    assess: Callable[[int], Result],
    suffices: Callable[[Result], bool],
    *,
    least: int,
    most: int | None = None,
    futile: Callable[[Result], str | None] = lambda result: None,
    halts: type[SolverError] = Halted,
) -> Reached[Result]:
    """Add grids until ``assess(count)`` suffices. The first ``least`` are solved at any cost.

    ``futile`` names a cause of error that no finer grid can remove. An error of the type ``halts``
    on a further grid leaves the result of those before it.
    """
    levels, result = least, assess(least)
    while not suffices(result):
        cause = futile(result) or ("the number of grids" if most and levels >= most else None)
        try:
            if cause := cause or ladder.obstacle(levels, budget):
                return Reached(result, levels, cause)
            levels, result = levels + 1, assess(levels + 1)
        except halts as halt:
            return Reached(result, levels, str(halt))
    return Reached(result, levels, None)
