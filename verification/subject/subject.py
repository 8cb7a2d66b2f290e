"""What the general checks are given: a scheme on its owner's grid, and on refinements of it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import methodcaller
from typing import Any

import numpy as np

from scheme.actions import Floats, Mask, Step
from verification.results import Check, Evidence
from verification.subject.mesh import (
    Level,
    Mesh,
    SolvedLevel,
    StepFailed,
    TimeLevel,
    refining,
)

INSPECTED_NODES, INSPECTED_ENTRIES = 12_000, 2_000_000  # of a refined grid, and of its matrices

Bounds = Callable[[float], tuple[Any, Any]]  # t ↦ (lower, upper) at the nodes


@dataclass(frozen=True, eq=False)
class Subject:
    """A scheme under test, on the grid that its owner chose and on refinements of it."""

    with_steps: Callable[[int | None], Level]  # None: the owner's number of steps
    axes: tuple[str, ...]
    refined: Callable[[int], Level] | None = None  # h and δt halve from one to the next
    values: Callable[[Level], Iterator[TimeLevel]] = methodcaller("values")
    bounds: Bounds | None = None
    operator: Callable[..., Any] | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    unconditionally_stable: bool = False
    seed: int = 0
    own_levels: int = 0  # how many of the refinements the owner solves on
    period: tuple[float, ...] = ()  # of each axis; 0 where it has none
    interior: Callable[[Floats], Mask] | None = None  # the nodes to which the operator applies
    # The same problem on fewer nodes, for the checks that solve one step hundreds of times.
    stand_in: Callable[[], "Subject"] | None = None
    _refinements: dict[int, Level] = field(default_factory=dict, init=False)

    def refinement(self, k: int) -> Level:
        assert self.refined
        if k not in self._refinements:
            self._refinements[k] = self.refined(k)
        return self._refinements[k]

    def affordable_levels(self, wanted: int) -> int:
        """How many refinements, from level 0 and up to ``wanted``, are small enough to inspect."""
        count = 1
        while count < wanted and 4 * self.refinement(count - 1).entries <= INSPECTED_ENTRIES:
            count += 1
        return count

    def can_inspect(self, k: int) -> bool:
        """Whether level k has more nodes than the last, and not too many to build."""
        before, last = (len(self.refinement(k - back).nodes) for back in (2, 1))
        return last < last * last / before <= INSPECTED_NODES and self.affordable_levels(k + 1) > k

    @cached_property
    def bounded_axes(self) -> Mask:
        """The axes that refine and have ends: not regimes, inventories or circles."""
        fine = refining(self.refinement(0), self.refinement(1)) if self.own_levels else True
        return np.asarray(fine & ~np.array(self.period or [0] * len(self.axes), dtype=bool))

    def on_edge(self, mesh: Mesh) -> Mask:
        return mesh.at_an_end(self.bounded_axes)

    @cached_property
    def level(self) -> Level:
        return self.with_steps(None)

    @cached_property
    def smaller(self) -> "Subject":
        return self.stand_in() if self.stand_in else self

    @property
    def on_smaller(self) -> str:
        """What a summary adds if its check ran on the stand-in."""
        return f", on a coarser grid of {len(self.smaller.level.nodes):,} nodes" * bool(
            self.stand_in
        )

    def on_stand_in(self, check: Callable[["Subject"], Check]) -> Check:
        found = check(self.smaller)
        return replace(found, summary=found.summary + self.on_smaller)

    @property
    def attempt(self) -> tuple[list[SolvedLevel], StepFailed | None]:
        return self.level.attempt

    @property
    def run(self) -> list[SolvedLevel]:
        solved, failure = self.attempt
        if failure:
            raise failure
        return solved

    @property
    def samples(self) -> list[tuple[float, Step, Floats]]:
        """(t, step, v_next) for the first step, and for the last that was solved."""
        first = self.level.time(1), self.level.first_step, self.level.terminal
        return [first, *((last.t, last.step, last.v_next) for last in self.attempt[0][1:][-1:])]

    @property
    def size(self) -> float:
        """Of v, so that what a check adds to it does not depend on its units."""
        met = [self.level.terminal, *(solved.value for solved in self.attempt[0][-1:])]
        return float(np.abs(met).max()) or 1.0

    @property
    def extent(self) -> str:
        level = self.level
        if level.stationary:
            return "the stationary problem"
        if level.inspected == level.steps:
            return f"all {level.steps:,} steps"
        return f"the first {level.inspected:,} of {level.steps:,} steps"

    @property
    def evidence(self) -> Evidence:
        """Of a check that looks at every inspected step."""
        return "exhaustive" if self.level.inspected == self.level.steps else "sampled"

    def random(self) -> np.random.Generator:
        """A fresh generator, so that no check depends on which others ran."""
        return np.random.default_rng(self.seed)
