"""What the general checks are given, and the run of the reference engine that they share."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from scheme.actions import EPSILON, Floats, Indices, Mask, Step
from scheme.errors import SolverError
from scheme.reference import Iterate, PolicyIteration

# The reference engine needs about 3 µs per node and step, and every iterate is kept.
INSPECTED_NODE_STEPS = 2_000_000
INSPECTED_STEPS = 2_000
INSPECTED_ENTRIES = 2_000_000  # of a refined grid's matrices

Bounds = Callable[[float], tuple[Any, Any]]  # t ↦ (lower, upper) at the nodes


@dataclass(frozen=True, eq=False)
class Level:
    """A scheme on one grid. ``nodes`` has a column for each axis."""

    nodes: Floats
    horizon: float
    steps: int
    terminal: Floats
    assemble: Callable[[float], Step]  # the step that ends at time t
    time_dependent: bool = False

    @property
    def dt(self) -> float:
        return self.horizon / self.steps

    def time(self, taken: int) -> float:
        """The time reached after ``taken`` steps back from the horizon."""
        return self.horizon * (self.steps - taken) / self.steps

    @cached_property
    def first_step(self) -> Step:
        return self.assemble(self.time(1))

    @property
    def entries(self) -> int:
        """As the owner stores them, so a dense matrix counts in full."""
        return sum(int(np.size(action.A)) for action in self.first_step.actions)

    def step(self, taken: int) -> Step:
        varies = self.time_dependent and taken > 1
        return self.assemble(self.time(taken)) if varies else self.first_step

    @property
    def inspected(self) -> int:
        """How many steps the checks follow iterate by iterate."""
        affordable = max(3, INSPECTED_NODE_STEPS // len(self.nodes))
        return min(self.steps, INSPECTED_STEPS, affordable)

    @cached_property
    def distinct_steps(self) -> list[tuple[float, Step]]:
        count = self.inspected if self.time_dependent else 1
        return [(self.time(taken), self.step(taken)) for taken in range(1, count + 1)]


class TimeLevel(NamedTuple):
    t: float
    value: Floats
    tolerance: float  # the error that round-off and the solver's stopping test may have left


@dataclass(frozen=True)
class SolvedLevel:
    t: float
    step: Step
    v_next: Floats
    iterates: list[Iterate]
    round_off: float

    @property
    def value(self) -> Floats:
        return self.iterates[-1].value


def residual_noise(step: Step, v_next: Floats, v: Floats) -> Floats:
    """ε × (terms in the row + 2) × (their absolute sum) bounds the round-off of a residual.

    The engine has a bound of its own. It is not used here, so it cannot excuse itself.
    """
    terms = np.diff(step.A.indptr) + np.diff(step.C.indptr) + 2
    sizes = step.A_norms * np.abs(v).max() + step.C_norms * np.abs(v_next).max() + np.abs(step.c)
    return np.asarray(EPSILON * terms * sizes)


def solve_level(
    iteration: PolicyIteration, t: float, v_next: Floats, policy: Indices | None = None
) -> SolvedLevel:
    iterates: list[Iterate] = []
    try:
        iteration.solve(v_next, policy, iterates)
    except SolverError as error:
        raise StepFailed(error, t, iteration.step, iterates) from error
    (policy, v), step = iterates[-1], iteration.step
    # A residual r moves v by A(P)⁻¹ r: once in the linear solve, and once more through ties.
    noise = residual_noise(step, v_next, v)[step.rows(policy)]
    round_off = 2 * float(np.abs(iteration.apply_inverse(policy, noise)).max())
    return SolvedLevel(t, step, v_next, iterates, round_off)


class StepFailed(SolverError):
    def __init__(self, cause: SolverError, t: float, step: Step, iterates: list[Iterate]) -> None:
        super().__init__(str(cause), {"t": t, **cause.witness})
        self.t, self.step, self.iterates = t, step, iterates


def march(level: Level) -> Iterator[SolvedLevel]:
    """Step from the horizon to t = 0 with the reference engine."""
    v, policy, iteration = level.terminal, None, PolicyIteration(level.first_step)
    for taken in range(1, level.steps + 1):
        if (step := level.step(taken)) is not iteration.step:
            policy, iteration = None, PolicyIteration(step)
        solved = solve_level(iteration, level.time(taken), v, policy)
        policy, v = solved.iterates[-1]
        yield solved


def reference_values(level: Level) -> Iterator[TimeLevel]:
    tolerance = 0.0
    for solved in march(level):
        tolerance += solved.round_off
        yield TimeLevel(solved.t, solved.value, tolerance)


@dataclass(frozen=True, eq=False)
class Subject:
    """A scheme under test, on the grid that its owner chose and on refinements of it."""

    with_steps: Callable[[int | None], Level]  # None: the owner's number of steps
    axes: tuple[str, ...]
    refined: Callable[[int], Level] | None = None  # h and δt halve from one to the next
    values: Callable[[Level], Iterator[TimeLevel]] = reference_values
    bounds: Bounds | None = None
    operator: Callable[..., Mapping[str, Any]] | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    unconditionally_stable: bool = False
    seed: int = 0
    own_levels: int = 0  # how many of the refinements the owner solves on
    period: tuple[float, ...] = ()  # of each axis; 0 where it has none
    interior: Callable[[Floats], Mask] | None = None  # the nodes to which the operator applies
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

    @cached_property
    def level(self) -> Level:
        return self.with_steps(None)

    @cached_property
    def attempt(self) -> tuple[list[SolvedLevel], StepFailed | None]:
        """The inspected steps, up to the one that the engine could not solve."""
        solved: list[SolvedLevel] = []
        try:
            for _, level in zip(range(self.level.inspected), march(self.level), strict=False):
                solved.append(level)
        except StepFailed as failure:
            return solved, failure
        return solved, None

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
    def extent(self) -> str:
        level = self.level
        if level.inspected == level.steps:
            return f"all {level.steps:,} steps"
        return f"the first {level.inspected:,} of {level.steps:,} steps"

    def random(self) -> np.random.Generator:
        """A fresh generator, so that no check depends on which others ran."""
        return np.random.default_rng(self.seed)
