"""A scheme on finer and finer grids: each is built once, and only if a budget affords it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from scheme.errors import InputError

Grid = TypeVar("Grid")

MOST_LEVELS = 12
# The assumed growth of a cost from level 0 to level 1, where h and δt halve.
FIRST_GROWTH = 4


@dataclass(frozen=True)
class Limit(Generic[Grid]):
    """A limit on a grid's cost: a count and never seconds, so no verdict depends on the machine."""

    cost: Callable[[Grid], float]
    most: float
    is_foreseen: bool = False  # a grid is cheap to build, and knows its cost before it is solved
    excuse: str = "the work limit"  # for stopping; it may name {most} and the {next} grid's cost


Budget = Sequence[Limit[Grid]]


class Ladder(Generic[Grid]):
    """``ladder[level]`` halves h and δt ``level`` times. A grid keeps its own solution."""

    def __init__(self, build: Callable[[int], Grid]) -> None:
        self._build = build
        self._built: dict[int, Grid] = {}

    def __getitem__(self, level: int) -> Grid:
        if level not in self._built:
            self._built[level] = self._build(level)
        return self._built[level]

    def first(self, count: int) -> list[Grid]:
        return [self[level] for level in range(count)]

    def expected(self, level: int, cost: Callable[[Grid], float], seen: int | None = None) -> float:
        """A level's cost, extrapolated from level ``seen``: its grid may be too large to build."""
        seen = level - 1 if seen is None else seen
        last = cost(self[seen])
        before = cost(self[seen - 1]) if seen else 0
        return last * (last / before if before else FIRST_GROWTH) ** (level - seen)

    def obstacle(self, level: int, budget: Budget[Grid], seen: int | None = None) -> str | None:
        """The limit that forbids this grid, in words, or None."""
        for limit in budget:
            if limit.is_foreseen:
                try:
                    cost = limit.cost(self[level])
                except InputError as error:
                    return f"a size limit ({error})"
            else:
                cost = self.expected(level, limit.cost, seen)
            if not cost <= limit.most:
                return limit.excuse.format(most=limit.most, next=cost)
        return None

    def affords(self, level: int, budget: Budget[Grid]) -> bool:
        return self.obstacle(level, budget) is None

    def climb(self, least: int, budget: Budget[Grid], most: int = MOST_LEVELS) -> Iterator[int]:
        """Numbers of grids: ``least`` at any cost, and then each further one that is affordable."""
        yield least
        for level in range(least, most):
            if not self.affords(level, budget):
                return
            yield level + 1

    def reach(self, least: int, budget: Budget[Grid], most: int = MOST_LEVELS) -> int:
        return max(self.climb(least, budget, most))
