"""A scheme on one grid, and the run of the reference engine that the checks share."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice
from typing import Any, ClassVar, NamedTuple

import numpy as np

from scheme.actions import EPSILON, Floats, Indices, Mask, Step
from scheme.errors import SolverError
from scheme.iteration import Iterate, PolicyIteration, admissible_policy
from verification.checks.monotone.rows import Rows

# The reference engine needs about 3 µs per node and step, and every iterate is kept.
INSPECTED_NODE_STEPS = 2_000_000
INSPECTED_STEPS = 2_000
# What Python spends on one step, counted in matrix entries.
STEP_OVERHEAD = 5_000
# What assembling and factorising cost, against one solve with kept factors.
ASSEMBLING = 10
# Of a run on a grid that its owner did not ask for: a few seconds.
MOST_WORK = 2e8
RANDOM_STARTS = 3
ALL_ROWS = slice(None)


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

    def locate(self, k: int, node: int) -> dict[str, Any]:
        """The row that iterate k solved at this node."""
        return self.step.locate(self.step.rows(self.iterates[k].policy)[node])

    def round_off_at(self, k: int) -> float:
        """Of iterate k, whose policy may be far worse conditioned than the last."""
        policy, v = self.iterates[k]
        return round_off_of(PolicyIteration(self.step), policy, self.v_next, v)


class StepFailed(SolverError):
    def __init__(
        self, cause: SolverError, t: float, step: Step | None, iterates: list[Iterate]
    ) -> None:
        super().__init__(str(cause), {"t": t, **cause.witness})
        self.t, self.step, self.iterates = t, step, iterates
        self.unfinished: SolvedLevel | None = None  # where its iterates can still be judged


@dataclass(frozen=True, eq=False)
class Mesh:
    """A scheme on one grid, in whatever form. ``nodes`` has a column for each axis.

    A stationary problem has the horizon 0, and ``terminal`` is its starting guess.
    """

    nodes: Floats
    horizon: float
    steps: int
    terminal: Floats

    @property
    def stationary(self) -> bool:
        return self.horizon == 0

    @property
    def dt(self) -> float:
        return self.horizon / self.steps

    def time(self, taken: int) -> float:
        """The time reached after ``taken`` steps back from the horizon."""
        # T · n / n may round away from T, where the bounds on v can jump.
        return self.horizon * (self.steps - taken) / self.steps if taken else self.horizon

    @cached_property
    def widths(self) -> Floats:
        return np.asarray(np.ptp(self.nodes, axis=0))

    def at_an_end(self, axes: Mask) -> Mask:
        """The nodes that are first or last along one of these axes."""
        x = self.nodes[:, axes]
        return np.asarray(((x == x.min(axis=0)) | (x == x.max(axis=0))).any(axis=1))

    @property
    def landmarks(self) -> set[int]:
        """The steps that stand for a whole run: the first, the middle one and the last."""
        return {1, (self.steps + 1) // 2, self.steps}

    @property
    def work(self) -> float:
        """What a run costs, in matrix entries visited. Unlike a time, it is the same everywhere."""
        raise NotImplementedError

    def can_solve_finer(self, coarser: "Mesh") -> bool:
        """Judged from the growth so far, since the next grid may be too large even to build."""
        return self.work**2 / coarser.work <= MOST_WORK

    def start(self) -> list[TimeLevel]:
        """The terminal value, with its owner's sign. A guess is no part of the solution."""
        return [] if self.stationary else [TimeLevel(self.time(0), self.terminal, 0.0)]

    def values(self) -> Iterator[TimeLevel]:
        """The solution after each step, with its owner's sign."""
        raise NotImplementedError

    @property
    def final(self) -> TimeLevel:
        """The solution at t = 0. It is computed once."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Level(Mesh):
    """A scheme in the action form. It maximises; a minimum is held for −v, with ``sign`` −1."""

    assemble: Callable[[float], Step]  # the step that ends at time t
    time_dependent: bool = False
    sign: int = 1
    lists_actions: ClassVar[bool] = True  # so its rows cover every policy
    _solved: list[SolvedLevel] = field(default_factory=list, init=False)

    @cached_property
    def first_step(self) -> Step:
        return self.assemble(self.time(1))

    @cached_property
    def entries(self) -> int:
        """As the owner stores them, so a dense matrix counts in full."""
        return sum(int(np.size(action.A)) for action in self.first_step.actions)

    @property
    def work(self) -> float:
        assembled = self.steps if self.time_dependent else 1
        solving = self.steps * (self.first_step.A.nnz + STEP_OVERHEAD)
        return float(solving + assembled * ASSEMBLING * (self.entries + STEP_OVERHEAD))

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

    def telling_steps(self) -> list[tuple[float, Step]]:
        """Enough to show the signs of a refined grid."""
        return [(self.time(1), self.first_step)]

    def typical_steps(self) -> list[tuple[float, Step]]:
        """Rows at a few times, the same on every grid, for the truncation error."""
        if not self.time_dependent:
            return [(0.0, self.first_step)]
        times = (share * self.horizon for share in (0.0, 0.37, 0.81))
        return [(t, self.assemble(t)) for t in times]

    def can_sample_finer(self, coarser: Mesh) -> bool:
        """Whether ``typical_steps`` is cheap on the next grid. Here it solves nothing."""
        return True

    def solver(self) -> Callable[[int, Floats, SolvedLevel | None], SolvedLevel]:
        """(steps taken, v_next, the step before) ↦ the solved step."""
        iteration = PolicyIteration(self.first_step)

        def solve(taken: int, v_next: Floats, before: SolvedLevel | None) -> SolvedLevel:
            nonlocal iteration
            step = self.step(taken)
            policy = before.iterates[-1].policy if before and before.step is step else None
            if step is not iteration.step:
                iteration = PolicyIteration(step)
            return solve_level(iteration, self.time(taken), v_next, policy)

        return solve

    def solve_afresh(self, t: float, step: Step) -> Callable[[Floats], SolvedLevel]:
        """The step that ends at t, for other data."""
        return partial(solve_level, PolicyIteration(step), t)

    def restarts(
        self, t: float, step: Step, v_next: Floats, random: np.random.Generator
    ) -> Iterator[SolvedLevel]:
        """One step, solved from the admissible policy and from random ones."""
        yield solve_level(PolicyIteration(step), t, v_next)
        for _ in range(RANDOM_STARTS):
            yield solve_level(PolicyIteration(step), t, v_next, _random_policy(step, random))

    def march(self) -> Iterator[SolvedLevel]:
        """From the horizon to t = 0, without solving again what ``attempt`` has kept."""
        kept, solve, last = list(self._solved), self.solver(), None
        for taken in range(1, self.steps + 1):
            v_next = last.value if last else self.terminal
            last = kept[taken - 1] if taken <= len(kept) else solve(taken, v_next, last)
            yield last

    @cached_property
    def attempt(self) -> tuple[list[SolvedLevel], StepFailed | None]:
        """The inspected steps, up to the one that the engine could not solve."""
        try:
            for solved in islice(self.march(), self.inspected):
                self._solved.append(solved)
        except StepFailed as failure:
            return self._solved, failure
        return self._solved, None

    def start(self) -> list[TimeLevel]:
        return [level._replace(value=self.sign * level.value) for level in super().start()]

    def values(self) -> Iterator[TimeLevel]:
        tolerance = 0.0
        for solved in self.march():
            tolerance += solved.round_off
            yield TimeLevel(solved.t, self.sign * solved.value, tolerance)

    @cached_property
    def _outline(self) -> tuple[list[SolvedLevel], float] | StepFailed:
        kept, tolerance, landmarks = [], 0.0, self.landmarks
        try:
            for taken, solved in enumerate(self.march(), start=1):
                tolerance += solved.round_off
                kept += [solved] * (taken in landmarks)
        except StepFailed as failure:
            return failure
        return kept, tolerance

    @property
    def outline(self) -> tuple[list[SolvedLevel], float]:
        """The landmarks of the whole run, and its round-off."""
        if isinstance(self._outline, StepFailed):
            raise self._outline
        return self._outline

    @property
    def final(self) -> TimeLevel:
        solved, tolerance = self.outline
        return TimeLevel(0.0, self.sign * solved[-1].value, tolerance)


def _random_policy(step: Step, random: np.random.Generator) -> Indices:
    policy = step.by_action(random.random(step.node_of.size)).argmax(axis=0)
    rows = Rows(step.A[step.rows(policy)], np.arange(step.size), step.describe, step.describe)
    trapped = rows.unchained()
    policy[trapped] = admissible_policy(step)[trapped]
    return np.asarray(policy)


def refining(coarse: Mesh, fine: Mesh) -> Mask:
    """The axes that gain points. The others hold regimes or inventories."""
    pairs = zip(coarse.nodes.T, fine.nodes.T, strict=True)
    return np.array([np.unique(before).size < np.unique(after).size for before, after in pairs])


def residual_noise(
    step: Step, v_next: Floats, v: Floats, rows: Indices | slice = ALL_ROWS
) -> Floats:
    """ε × (terms in the row + 2) × (their absolute sum) bounds the round-off of a residual.

    The engine has a bound of its own. It is not used here, so it cannot excuse itself.
    """
    terms = sum(M.indptr[1:][rows] - M.indptr[:-1][rows] for M in (step.A, step.C)) + 2
    sizes = step.A_norms[rows] * np.abs(v).max() + step.C_norms[rows] * np.abs(v_next).max()
    return np.asarray(EPSILON * terms * (sizes + np.abs(step.c[rows])))


def row_units(step: Step) -> Floats:
    """Divided by this, a residual is in the units of v, however its row was scaled."""
    sums = step.A @ np.ones(step.size)
    own = np.where(sums > step.round_off * step.A_norms, sums, step.A_norms / 2)
    return np.where(step.C_norms > 0, step.C_norms, np.where(own > 0, own, 1.0))


def round_off_of(iteration: PolicyIteration, policy: Indices, v_next: Floats, v: Floats) -> float:
    """A residual r moves v by A(P)⁻¹ r: once in the linear solve, and once more through ties."""
    noise = residual_noise(iteration.step, v_next, v, iteration.step.rows(policy))
    return 2 * float(np.abs(iteration.apply_inverse(policy, noise)).max())


def solve_level(
    iteration: PolicyIteration, t: float, v_next: Floats, policy: Indices | None = None
) -> SolvedLevel:
    iterates: list[Iterate] = []
    try:
        iteration.solve(v_next, policy, iterates)
    except SolverError as error:
        raise StepFailed(error, t, iteration.step, iterates) from error
    policy, v = iterates[-1]
    round_off = round_off_of(iteration, policy, v_next, v)
    return SolvedLevel(t, iteration.step, v_next, iterates, round_off)
