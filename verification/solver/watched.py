"""The engine's own steps, with each iterate and its rows in the form that the checks read."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from scheme.actions import EPSILON, Action, Floats, Step
from scheme.equation import chain, dates
from scheme.equation.matrices import matrices_of
from scheme.equation.stepper import Stepper
from scheme.errors import InputError, SolverError
from scheme.factors import Evaluator
from scheme.iteration import Iterates, Unsolved
from scheme.policies import Policy
from verification.subject.forms import Solved
from verification.subject.round_off import round_off_of
from verification.subject.rows import LONGEST_CYCLE, Linearised

NAME = "best"

Before = tuple[Any, Floats] | None  # C and c of the dates that a step passes


def dates_before(owner: chain.Chain, t: float, dt: float, v_next: Floats) -> Before:
    passing = dates.within(owner.dates, t, dt)
    return dates.linearised(passing, v_next) if passing else None


def action_of(owner: chain.Chain, policy: chain.Policy, dt: float, before: Before = None) -> Action:
    """A policy as an ``Action``. Linearisation points follow the controls; an unused one is ∞."""
    problem, (A, C, c) = owner.problem, matrices_of(policy, dt, owner.method.is_explicit)
    if before:
        C, c = C @ before[0], c + C @ before[1]
    unused = np.full(c.size, np.nan)
    controls = (policy.controls.get(symbol, unused) for symbol in problem.reader.chosen)
    given = tuple(np.where(np.isnan(values), np.inf, values) for values in controls)
    internal = len(problem.reader.tangents)
    return Linearised(NAME, A, C if dt else None, c, control=given or None, internal=internal)


class _Recorded(Iterates):
    """Recorded iterates, as a maximisation in sign · v. Their matrices are built only on demand."""

    def __init__(
        self,
        v_next: Floats,
        kept: Sequence[tuple[Floats, chain.Policy]],
        sign: int,
        as_policy: Callable[[chain.Policy], Policy],
    ) -> None:
        self.v_next, self.values = sign * v_next, [sign * v for v, _ in kept][1:]
        self._kept, self._as_policy = [policy for _, policy in kept], as_policy

    @cached_property
    def policies(self) -> list[Policy]:  # type: ignore[override]
        return list(map(self._as_policy, self._kept))


class Watched:
    """``allowed`` is the error that the checks grant a step beside its round-off, whatever
    tolerance the engine keeps to. On an inspected grid they work that round-off out."""

    def __init__(
        self, stepper: Stepper, allowed: float, is_inspected: bool, start: Floats | None
    ) -> None:
        self.stepper, self.allowed, self.is_inspected = stepper, allowed, is_inspected
        self.start, self.chain, self.sign = start, stepper.chain, stepper.problem.sense
        # On other grids, assume a condition number of N (explicit) or N², for N nodes on an axis.
        self.magnified = float(max(self.chain.grid.shape)) ** (2 - self.chain.method.is_explicit)

    def __call__(self, t: float, dt: float, v_next: Floats) -> Solved:
        # A step may take as many iterations as it has nodes, so a fine grid keeps only the last.
        kept = deque[tuple[Floats, chain.Policy]](
            maxlen=None if self.is_inspected else LONGEST_CYCLE
        )
        self.stepper.record = lambda v, policy: kept.append((v, policy))

        before = dates_before(self.chain, t, dt, v_next)

        def as_policy(policy: chain.Policy) -> Policy:
            best, grid = action_of(self.chain, policy, dt, before), self.chain.grid
            action = replace(best, c=self.sign * best.c)

            def describe(node: int) -> dict[str, float]:
                return {"node": node, **grid.describe(node)}

            return Policy(Step([action], grid.size, describe), np.zeros(grid.size, dtype=np.intp))

        try:
            v, solves = self.stepper(t, dt, v_next, self.start)
        except (SolverError, InputError) as error:
            cause = error if isinstance(error, SolverError) else SolverError(str(error), {"t": t})
            if len(kept) < 2:
                raise cause from error
            raise Unsolved(cause, _Recorded(v_next, kept, self.sign, as_policy)) from error
        iterates = _Recorded(v_next, kept, self.sign, as_policy)
        if self.is_inspected or not dt:
            round_off = round_off_of(Evaluator(), iterates.policy, iterates.v_next, iterates.value)
        else:
            round_off = 16 * EPSILON * self.magnified * float(np.abs(v).max())
        return Solved(v, self.allowed + round_off, solves, iterates)
