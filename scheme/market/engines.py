"""The two engines behind one interface: each holds a time level and advances it towards t = 0."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from scheme import policies
from scheme.actions import Floats, Indices
from scheme.march import AllRows
from scheme.market.discretisation import ORDERS, QUOTES, Discretisation

TIED = 1e-6  # an order within this fraction of Υ of the optimum counts as sent


class Policy(NamedTuple):
    """The quotes and market orders. Where an order is sent, the quotes are the best without it."""

    ask: Any
    bid: Any
    market_order: Any  # +1 buy, −1 sell, 0 none


@dataclass
class Statistics:
    steps: int = 0
    policy_iterations: int = 0  # direct solves, and sweeps of the fast engine
    most_iterations: int = 0  # in any one step
    direct_steps: int = 0  # steps solved by sparse LU
    error_bound: float = 0.0  # on the error of v, or of the long run's rate, round-off apart
    seconds: float = 0.0

    def count(self, steps: int, iterations: int, most: int) -> None:
        self.steps += steps
        self.policy_iterations += iterations
        self.most_iterations = max(self.most_iterations, most)


class Engine(Protocol):
    statistics: Statistics

    def restart(self, value: Floats) -> None:
        """Take ``value``, shaped [α, q], as the current time level. The time stays."""

    def advance(self, most: int) -> int:
        """Take between one and ``most`` steps, soon enough for Ctrl-C; return how many."""

    def value(self) -> Floats: ...

    def policy(self) -> Policy:
        """The policy of the last step."""


class UniformEngine(Engine, Protocol):
    def adopt(self, problem: Discretisation, value: Floats, rise: Floats) -> None:
        """Continue from ``value`` with another δt and reward. ``rise`` is the expected change of v
        per step, under the policy of the last step."""


def run(engine: Engine, steps: int, progress: Callable[[int], object] | None = None) -> Floats:
    """Take so many steps and return v. ``progress`` is called with the engine's total steps."""
    while steps:
        steps -= engine.advance(steps)
        if progress:
            progress(engine.statistics.steps)
    return engine.value()


class ReferenceEngine:
    """The general policy iteration, on the model's action form."""

    def __init__(self, problem: Discretisation, statistics: Statistics | None = None) -> None:
        self.problem, self.statistics = problem, statistics or Statistics()
        self.solve = AllRows(lambda taken, _: self.problem.step_at(taken))  # its clock counts steps
        self.restart(problem.terminal)

    def restart(self, value: Floats) -> None:
        self.v = np.array(value, dtype=float).ravel()

    def adopt(self, problem: Discretisation, value: Floats, rise: Floats | None = None) -> None:
        self.problem, step = problem, problem.step
        self.restart(value)
        # Recover the policy from v. Each order on a cycle loses Υ, so these orders form no cycle.
        gains = step.by_action(step.residuals(self.v, self.v))
        is_sent = gains[len(QUOTES) :] >= -TIED * problem.order_cost
        gains[len(QUOTES) :] = np.where(is_sent, np.inf, -np.inf)
        self.solve.last = policies.Policy(step, gains.argmax(axis=0))

    def advance(self, most: int) -> int:
        self.last = self.solve(self.statistics.steps + 1, 1, self.v)
        self.v, count = self.last.value, len(self.last.values)
        self.statistics.count(1, count, count)
        self.statistics.direct_steps += 1
        return 1

    def value(self) -> Floats:
        return self.v.reshape(self.problem.shape)

    def policy(self) -> Policy:
        (step, actions), shape = self.last.policy, self.problem.shape
        gains = step.by_action(step.residuals(self.last.v_next, self.last.value))
        quotes = np.array(list(QUOTES.values()), dtype=bool)[gains[: len(QUOTES)].argmax(axis=0)]
        orders = np.array([0] * len(QUOTES) + list(ORDERS.values()), dtype=np.int8)[actions]
        ask, bid = quotes.T
        return Policy(ask.reshape(shape), bid.reshape(shape), orders.reshape(shape))


class GradedEngine:
    """Steps of several lengths: it hands an engine one stretch of equal steps after another.

    Over a long horizon v is mostly a constant, whose round-off a stiff step would magnify. A step
    commutes with constants, so a stretch solves for v less the line that v(0, 0) has been on.
    """

    def __init__(self, problem: Discretisation, engine: UniformEngine) -> None:
        self.problem, self.engine, self.statistics = problem, engine, engine.statistics
        self.ends = 1 + np.flatnonzero(np.diff(problem.lengths, append=np.inf))
        self.restart(problem.terminal)

    def restart(self, value: Floats) -> None:
        self.relative, self.level, self.rate = np.array(value, dtype=float), 0.0, 0.0
        self.end, self.trend = self.statistics.steps, np.zeros(self.problem.shape)

    def _begin_stretch(self) -> None:
        taken = self.statistics.steps
        origin, gained = map(self.problem.at_origin, (self.relative, self.trend))
        self.level, self.rate = self.level + origin, self.rate + gained
        self.relative, stretch = self.relative - origin, self.problem.stretch(taken + 1, self.rate)
        self.engine.adopt(stretch, self.relative, (self.trend - gained) * stretch.dt)
        self.end = int(self.ends[np.searchsorted(self.ends, taken, side="right")])

    def advance(self, most: int) -> int:
        if self.statistics.steps == self.end:
            self._begin_stretch()
        dt, left = self.problem.lengths[self.statistics.steps], self.end - self.statistics.steps
        # The last step of a stretch is taken alone, since it gives the trend for the next.
        done = self.engine.advance(min(most, max(left - 1, 1)))
        before, self.relative = self.relative, self.engine.value()
        self.level += self.rate * dt * done
        self.trend = (self.relative - before) / (dt * done)
        return done

    def value(self) -> Floats:
        return np.asarray(self.relative + self.level)

    def policy(self) -> Policy:
        return self.engine.policy()


def action_numbers(policy: Policy) -> Indices:
    """The index of each node's action in the action form."""
    ask, bid, order = (np.ravel(part).astype(np.intp) for part in policy)
    return np.select([order > 0, order < 0], [len(QUOTES), len(QUOTES) + 1], ask + 2 * bid)
