"""Timed solves, within a budget."""

import statistics
from dataclasses import dataclass
from typing import Any, cast

from verification.payloads import TimedRun
from verification.studies.grid_run import Answer, GridRun, R, Surface, work_limit
from verification.subject.ladder import Budget, Ladder

# More doublings of the steps than this add nothing to a limit that a comparison could show.
MOST_DOUBLINGS = 8


@dataclass(frozen=True, kw_only=True)
class Depth:
    repeats: int
    # Seconds; a longer run varies less, and is repeated only ``long_repeats`` times.
    long_run: float
    long_repeats: int
    most_work: float  # for any one solve
    thorough: bool  # whether to do what is slow and adds only detail
    targets: tuple[int, ...]  # the leading digits of the errors at which the methods are compared


class Bench:
    """Times solves, and caches every answer, since the parts of a comparison share many."""

    def __init__(self, depth: Depth) -> None:
        self.depth = depth
        self._answers: dict[GridRun, Answer] = {}
        self._seconds: dict[GridRun, list[float]] = {}
        self._adopted: set[GridRun] = set()

    def budget(self, share: float = 1) -> Budget[Any]:
        return [work_limit(share * self.depth.most_work, is_foreseen=True)]

    def admits(self, grid_run: GridRun) -> bool:
        return Ladder(lambda level: grid_run).affords(0, self.budget())

    def highest(self, ladder: Ladder[R], share: float = 1) -> int:
        """The last level that fits this fraction of the budget, or else the first."""
        return ladder.reach(1, self.budget(share), MOST_DOUBLINGS + 1) - 1

    def answer(self, grid_run: GridRun, count: int = 1) -> Answer:
        """The answer of the first solve, after making sure that at least ``count`` were timed."""
        steps = grid_run.size["steps"]
        seconds = self._seconds.setdefault(key := grid_run.with_steps(steps), [])
        while len(seconds) < count:
            answer = grid_run.with_steps(steps).answer
            self._answers.setdefault(key, answer)
            seconds.append(answer.seconds)
        return self._answers[key]

    def surface(self, grid_run: GridRun) -> Surface:
        return self.answer(grid_run).surface

    def adopt(self, grid_run: GridRun) -> None:
        """Record the solve that ``grid_run`` has already made as its only timing."""
        key = grid_run.with_steps(grid_run.size["steps"])
        self._answers[key], self._seconds[key] = grid_run.answer, [grid_run.answer.seconds]
        self._adopted.add(key)

    def timed(self, grid_run: GridRun, **more: float) -> TimedRun:
        (surface, iterations, first), depth = self.answer(grid_run), self.depth
        if grid_run.with_steps(grid_run.size["steps"]) not in self._adopted:
            self.answer(grid_run, depth.repeats if first < depth.long_run else depth.long_repeats)
        steps = grid_run.size["steps"]
        median = statistics.median(seconds := self._seconds[grid_run.with_steps(steps)])
        run = {
            "method": grid_run.method,
            **grid_run.size,
            "policy_iterations": iterations,
            "seconds": median,
            "runs": len(seconds),
            "spread": max(seconds) - min(seconds),
            "ns_per_node_step": 1e9 * median / (steps * surface.value.size),
            "value": surface.quantity,
        }
        return cast(TimedRun, run | more)
