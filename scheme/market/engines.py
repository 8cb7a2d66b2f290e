"""The two engines behind one interface: each holds a time level and advances it towards t = 0."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from scheme.actions import Floats, Indices
from scheme.march import AllRows
from scheme.market.discretisation import ORDERS, QUOTES, Discretisation


class Policy(NamedTuple):
    """Where a market order is sent, ``ask`` and ``bid`` are the best quotes short of sending it."""

    ask: Any
    bid: Any
    market_order: Any  # +1 buy, −1 sell, 0 none


@dataclass
class Statistics:
    steps: int = 0
    policy_iterations: int = 0  # direct solves, and sweeps of the fast engine
    most_iterations: int = 0  # in any one step
    direct_steps: int = 0  # steps solved by sparse LU
    error_bound: float = 0.0  # on the distance from the exact discrete solution, round-off apart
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


def run(engine: Engine, steps: int, progress: Callable[[int], object] | None = None) -> Floats:
    """Take so many steps. ``progress`` is called with all that the engine has taken."""
    while steps:
        steps -= engine.advance(steps)
        if progress:
            progress(engine.statistics.steps)
    return engine.value()


class ReferenceEngine:
    """The general policy iteration, on the model's action form."""

    def __init__(self, problem: Discretisation, statistics: Statistics | None = None) -> None:
        self.problem, self.statistics = problem, statistics or Statistics()
        self.solve = AllRows(lambda taken, _: problem.step_at(taken))  # its clock counts steps
        self.restart(problem.terminal)

    def restart(self, value: Floats) -> None:
        self.v = np.array(value, dtype=float).ravel()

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


def action_numbers(policy: Policy) -> Indices:
    """A policy as the action form numbers it."""
    ask, bid, order = (np.ravel(part).astype(np.intp) for part in policy)
    return np.select([order > 0, order < 0], [len(QUOTES), len(QUOTES) + 1], ask + 2 * bid)
