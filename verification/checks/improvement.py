"""A solver that brings its own policy improvement: v ↦ the rows that are best at v.

repeat:  solve A v = C v_next + c;  ask for the rows that are best at that v
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from scheme.actions import Floats, Step
from scheme.errors import SolverError
from scheme.iteration import Iterate, PolicyIteration
from verification.results import NotChecked
from verification.subject.mesh import (
    ASSEMBLING,
    STEP_OVERHEAD,
    Level,
    Mesh,
    SolvedLevel,
    StepFailed,
    refining,
    residual_noise,
    round_off_of,
)
from verification.subject.spline import Smooth

INSPECTED_STEPS = 250  # each has matrices of its own
# A control that maximises makes every iterate rise, so a long run of falls will not end well.
MOST_FALLS = 60
RESTARTS = ((1.1, 0.0), (0.9, 0.0), (1.0, 0.1))  # factor and shift of v, which keep its shape


@dataclass(frozen=True)
class Improved(SolvedLevel):
    """``step`` holds the rows that are best at the last iterate, and ``met`` those solved."""

    met: list[Step]
    search_error: float  # how much v may lose where the control comes from a numerical search

    def locate(self, k: int, node: int) -> dict[str, Any]:
        return self.met[k].locate(node)

    def round_off_at(self, k: int) -> float:
        policy, v = self.iterates[k]
        round_off = round_off_of(PolicyIteration(self.met[k]), policy, self.v_next, v)
        return round_off + self.search_error


class Unsettled(StepFailed):
    def __init__(self, cause: SolverError, t: float, met: list[Step], last: Improved | None):
        super().__init__(cause, t, met[-1] if met else None, last.iterates if last else [])
        self.met, self.unfinished = met, last


@dataclass(frozen=True, eq=False, kw_only=True)
class ImprovedLevel(Level):
    improve: Callable[[float, Floats, Floats], Step]  # (t, v_next, v) ↦ the rows best at v
    tolerance: float  # relative to max |v|, for a control that comes from a numerical search
    coarser: Callable[[], "ImprovedLevel"] | None = None
    lists_actions: ClassVar[bool] = False

    @property
    def work(self) -> float:
        iterations = MOST_FALLS
        with suppress(Unsettled):
            iterations = 1 + len(self.outline[0][-1].iterates)
        # The factors fill in as the dimension grows.
        entries = self.entries * len(self.nodes.T) * len(self.nodes.T)
        return self.steps * iterations * ASSEMBLING * (entries + STEP_OVERHEAD)

    @property
    def inspected(self) -> int:
        return min(super().inspected, INSPECTED_STEPS)

    def solver(self) -> Callable[[int, Floats, SolvedLevel | None], SolvedLevel]:
        def solve(taken: int, v_next: Floats, before: SolvedLevel | None) -> SolvedLevel:
            try:
                return self.solve(self.time(taken), v_next, v_next)
            except Unsettled:
                if (guess := self._from_coarser()) is None:
                    raise
            return self.solve(0.0, v_next, guess)

        return solve

    def _from_coarser(self) -> Floats | None:
        """A better guess at a stationary solution: a fine grid may not forgive the owner's."""
        if self.stationary and self.coarser:
            with suppress(Unsettled, NotChecked):
                coarse = self.coarser()
                v = coarse.outline[0][-1].value
                return Smooth(coarse.nodes, v, refining(coarse, self), (), 3)(self.nodes)
        return None

    def solve(self, t: float, v_next: Floats, v: Floats) -> Improved:
        """Iterate from the guess ``v``."""
        only = np.zeros(len(v), dtype=np.intp)
        met: list[Step] = []
        iterates: list[Iterate] = []
        solved, falls, changed = None, 0, np.inf
        try:
            step = self.improve(t, v_next, v)
            # A front between two controls may advance by as little as one node per iteration.
            while falls < MOST_FALLS and len(met) < 100 + 2 * len(v):
                met.append(step)
                iteration = PolicyIteration(step)
                v, before = iteration.evaluate(only, v_next), v
                round_off = round_off_of(iteration, only, v_next, v)
                iterates = [*iterates, Iterate(only, v)]
                step = self.improve(t, v_next, v)
                search_error = self.tolerance * float(np.abs(v).max())
                solved = Improved(t, step, v_next, iterates, round_off, met, search_error)
                if (np.abs(step.residuals(v_next, v)) <= residual_noise(step, v_next, v)).all():
                    return solved
                change = float(np.abs(v - before).max())
                allowed = max(round_off, search_error)
                if changed / 2 <= change <= allowed:
                    return replace(solved, round_off=round_off + allowed)
                falls, changed = falls + bool((v - before).min() < -round_off), change
            where = step.locate(int(np.argmax(np.abs(v - before))))
            raise SolverError(
                f"policy iteration does not settle: after {len(met)} iterations v still changes "
                f"by {changed:.3g}. Does the control maximise?",
                {**where, "iterations": len(met), "change": changed},
            )
        except SolverError as error:
            raise Unsettled(error, t, met, solved) from error

    def solve_afresh(self, t: float, step: Step) -> Callable[[Floats], SolvedLevel]:
        return lambda v_next: self.solve(t, v_next, v_next)

    def restarts(
        self, t: float, step: Step, v_next: Floats, random: np.random.Generator
    ) -> Iterator[SolvedLevel]:
        yield (first := self.solve(t, v_next, v_next))
        for factor, shift in RESTARTS:
            with suppress(Unsettled):  # that guess is outside the solver's domain
                guess = factor * first.value + shift * np.abs(first.value).max()
                yield self.solve(t, v_next, guess)

    def _together(self, met: list[Step]) -> Step:
        """Rows are chosen node by node, so any mixture of those met is a policy too."""
        if len(met) == 1:
            return met[0]
        return Step([step.actions[0] for step in met], len(self.nodes), met[0].describe)

    def _rows_met(self, solved: SolvedLevel) -> tuple[float, Step]:
        assert isinstance(solved, Improved)
        return solved.t, self._together([*solved.met, solved.step])

    @cached_property
    def distinct_steps(self) -> list[tuple[float, Step]]:
        solved, failure = self.attempt
        steps = [self._rows_met(level) for level in solved]
        if isinstance(failure, Unsettled) and failure.met:
            steps.append((failure.t, self._together(failure.met)))
        return steps

    def typical_steps(self) -> list[tuple[float, Step]]:
        """The middle and the last step, as solved. Near a kink of the terminal value the control
        may grow with 1/h, so the first is left out. A run that fails gives its last rows."""
        try:
            solved, _ = self.outline
            steps = [(level.t, level.step) for level in (solved[len(solved) // 2], solved[-1])]
        except Unsettled as failure:
            if self.coarser and not self.coarser().attempt[1]:
                raise  # these rows would be compared with those of a solution
            steps = [(failure.t, self._together([self.first_step, *failure.met[-4:]]))] * 2
        return steps[self.stationary :]

    def telling_steps(self) -> list[tuple[float, Step]]:
        return self.typical_steps()

    def can_sample_finer(self, coarser: Mesh) -> bool:
        return self.can_solve_finer(coarser)
