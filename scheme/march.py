"""The time loop, from the horizon back to t = 0, and the two ways to give it a step's rows."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol, TypeVar

import numpy as np

from scheme.actions import EPSILON, Floats, Step
from scheme.factors import Evaluator
from scheme.iteration import Iterates, policy_iteration
from scheme.policies import Improve, Policy, admissible, carried, greedy


class HasValue(Protocol):
    @property
    def value(self) -> Floats: ...


Solved = TypeVar("Solved", bound=HasValue)


def march(
    times: Any, terminal: Floats, solve: Callable[[float, float, Floats], Solved]
) -> Iterator[Solved]:
    """``times`` fall from the horizon. ``solve(t, δt, v_next)`` takes the step that ends at t."""
    v = terminal
    for t, dt in zip(times[1:], step_lengths(times), strict=True):
        solved = solve(float(t), float(dt), v)
        yield solved
        v = solved.value


def step_lengths(times: Any) -> Floats:
    """Steps that differ only by the round-off of their times get one length, to the last bit.

    They can then share their matrices, and a step that is exactly at its limit stays there.
    """
    lengths = -np.diff(times)
    differs = np.abs(np.diff(lengths, prepend=np.inf)) > 8 * EPSILON * np.abs(times).max()
    ends = np.append(np.flatnonzero(differs), lengths.size)
    return np.repeat(-np.diff(times[ends]) / np.diff(ends), np.diff(ends))


class AllRows:
    """Solves steps whose actions are all listed, by ``rows(t, δt)``."""

    def __init__(self, rows: Callable[[float, float], Step], improve: Improve = greedy) -> None:
        self.rows, self.improve, self.evaluator = rows, improve, Evaluator()
        self.last: Policy | None = None

    def __call__(self, t: float, dt: float, v_next: Floats) -> Iterates:
        step, last = self.rows(t, dt), self.last
        # The last step's policy is the best start, unless new matrices might make it singular.
        first = Policy(step, last.actions) if last and last.step.A is step.A else admissible(step)
        iterates = policy_iteration(first, self.improve, v_next, self.evaluator)
        self.last = iterates.policy
        return iterates


class BestRows:
    """Solves steps whose best rows at v are among those of ``rows(t, δt, v_next, v)``."""

    def __init__(
        self,
        rows: Callable[[float, float, Floats, Floats], Step],
        tolerance: float = 0.0,
        enough: float = 0.0,
    ) -> None:
        self.rows, self.tolerance, self.enough, self.evaluator = (
            rows,
            tolerance,
            enough,
            Evaluator(),
        )

    def __call__(
        self, t: float, dt: float, v_next: Floats, guess: Floats | None = None
    ) -> Iterates:
        def improve(policy: Policy | None, v_next: Floats, v: Floats) -> Policy:
            step = self.rows(t, dt, v_next, v)
            if len(step.actions) > 1:
                return greedy(carried(policy, step), v_next, v)
            if policy and step is policy.step:
                return policy
            return Policy(step, np.zeros(v.size, dtype=np.intp))

        first = improve(None, v_next, v_next if guess is None else guess)
        return policy_iteration(first, improve, v_next, self.evaluator, self.tolerance, self.enough)
