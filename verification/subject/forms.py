"""The three forms of a scheme on one grid: what each offers, and how it takes a step.

Rows are always those of a maximum. A minimum is held for −v, with ``sign`` −1, so its iterates
have that sign too. Whatever else goes in or comes out has its owner's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Flag, auto
from typing import ClassVar, NamedTuple

import numpy as np

from scheme.actions import EPSILON, Floats, Step
from scheme.errors import SolverError
from scheme.factors import Evaluator
from scheme.iteration import Iterates, Unsolved
from scheme.march import AllRows, BestRows
from scheme.policies import Policy
from scheme.shortlist import Shortlist
from verification.results import Json
from verification.subject.round_off import round_off_of

# A stationary iteration stops after PATIENCE steps without a new smallest change, or after
# MOST_CALLS steps in all.
PATIENCE, MOST_CALLS = 300, 200_000


class Offers(Flag):
    """What a subject lets a check see. Every form offers its step as a map from v_next to v."""

    MAP = 0
    ROWS = auto()  # at least those that the run meets
    ALL_ROWS = auto()  # so they cover every policy
    IMPROVEMENT = auto()  # the rows that are best at any v
    ONLY_A_MAP = auto()
    DATA = auto()  # a step's solution depends on v_next
    TIME = auto()  # there is a horizon
    GRID = auto()  # the nodes have coordinates


class Solved(NamedTuple):
    value: Floats
    error: float  # from round-off and the stopping rule
    solves: int = 1  # linear solves, or calls of a map
    iterates: Iterates | None = None


Stepper = Callable[[float, float, Floats], Solved]  # (t, δt, v_next) ↦ the solution at t


@dataclass(frozen=True, kw_only=True)
class Listed:
    """All rows are given, by ``rows(t, δt)``."""

    offers: ClassVar[Offers] = Offers.ROWS | Offers.ALL_ROWS
    rows: Callable[[float, float], Step]
    varies: bool  # in time
    sign: int = 1

    def stepper(self, start: Policy | None = None) -> Stepper:
        """A stepper that starts each step from the last policy, and the first from ``start``."""
        solver = AllRows(self.rows if start is None else lambda t, dt: start.step, Shortlist())
        solver.last = start

        def step(t: float, dt: float, v_next: Floats) -> Solved:
            return _solved(solver(t, dt, self.sign * v_next), solver.evaluator, self.sign)

        return step

    solver = stepper


class OwnSteps(NamedTuple):
    """The stepper and the work count of an engine that solves its steps itself."""

    stepper: Callable[[Floats | None], Stepper]  # from a guess, or None
    work: Callable[[], float]  # of one solve so far, in the engine's units


@dataclass(frozen=True, kw_only=True)
class Improving:
    """The rows that are best at v are given, by ``best(t, δt, v_next, v)``."""

    offers: ClassVar[Offers] = Offers.ROWS | Offers.IMPROVEMENT
    best: Callable[[float, float, Floats, Floats], Step]
    start: Floats  # the terminal value, with the sign of the rows
    varies: bool
    sign: int
    tolerance: float  # of a numerical search for the control, relative to max |v|
    better_guess: Callable[[], Floats | None]  # at a stationary solution
    engine: OwnSteps | None = None

    def rows(self, t: float, dt: float) -> Step:
        """The rows at the starting values, which need no solve."""
        return self.best(t, dt, self.start, self.start)

    def stepper(self, start: Floats | None = None) -> Stepper:
        """A stepper that starts each step from the guess ``start``, or else from its data."""
        if self.engine:
            return self.engine.stepper(start)
        solver, guess = BestRows(self.best, self.tolerance), None
        if start is not None:
            guess = self.sign * start

        def step(t: float, dt: float, v_next: Floats) -> Solved:
            iterates = solver(t, dt, self.sign * v_next, guess)
            solved = _solved(iterates, solver.evaluator, self.sign)
            left = max(solved.error, self.search_error(solved.value)) if iterates.stalled else 0.0
            return solved._replace(error=solved.error + left)

        return step

    def solver(self) -> Stepper:
        step = self.stepper()

        def solve(t: float, dt: float, v_next: Floats) -> Solved:
            try:
                return step(t, dt, v_next)
            except Unsolved:  # on a fine grid the user's guess may be too poor
                if dt or (guess := self.better_guess()) is None:
                    raise
            return self.stepper(guess)(t, dt, v_next)

        return solve

    def search_error(self, v: Floats) -> float:
        return self.tolerance * float(np.abs(v).max())


@dataclass(frozen=True, kw_only=True)
class Whole:
    """Only the whole step is given. ``stepper()`` makes one that starts afresh."""

    offers: ClassVar[Offers] = Offers.ONLY_A_MAP | Offers.DATA
    stepper: Callable[[], Stepper]
    describe: Callable[[int], Json]
    sign: int = 1

    def solver(self) -> Stepper:
        """A stepper that, for a stationary problem, repeats the step to its fixed point."""
        step = self.stepper()
        return lambda t, dt, v: step(t, dt, v) if dt else _fixed_point(step, v, self.describe)


Form = Listed | Improving | Whole


def _solved(iterates: Iterates, evaluator: Evaluator, sign: int) -> Solved:
    error = round_off_of(evaluator, iterates.policy, iterates.v_next, iterates.value)
    return Solved(sign * iterates.value, error, len(iterates.values), iterates)


def _fixed_point(step: Stepper, v: Floats, describe: Callable[[int], Json]) -> Solved:
    least, record, before = np.inf, 0, np.inf
    for count in range(1, MOST_CALLS):
        (v, tolerance, *_), old = step(0.0, 0.0, v), v
        change = float(np.abs(v - old).max())
        if change < least:
            least, record = change, count
        # Changes that shrink by a factor q leave q / (1 − q) of the last one still to come.
        to_come = change**2 / (before - change) if change < before < np.inf else np.inf
        at_noise = change <= 64 * EPSILON * np.abs(v).max() or count - record > 3
        if change <= tolerance and (to_come <= tolerance or at_noise):
            return Solved(v, 2 * tolerance, count)
        if count - record > PATIENCE:
            break
        before = change
    raise SolverError(
        f"step reaches no fixed point: call {count:,} still changes v by {change:.3g}",
        describe(int(np.argmax(np.abs(v - old)))) | {"change": change},
    )
