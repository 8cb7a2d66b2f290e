"""A policy picks one allowed action for each node. Where to start, and how to pick a better one."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from scheme.actions import Floats, Indices, Step


class Policy(NamedTuple):
    step: Step
    actions: Indices

    @property
    def rows(self) -> Indices:
        """The rows of the step's stack that make up A(P), C(P) and c(P)."""
        return self.step.rows(self.actions)

    def locate(self, node: int) -> dict[str, Any]:
        return self.step.locate(self.step.row_of[self.actions[node], node])


# (the current policy, v_next, v) ↦ the policy that is best at v
Improve = Callable[[Policy, Floats, Floats], Policy]


def admissible(step: Step) -> Policy:
    """An initial policy: at each node, the first action whose row of A has a positive sum, if any.

    The policy that is best at an arbitrary guess would not do as a start: it can be singular.
    """
    anchored = step.A_sums > 0
    return Policy(step, step.by_action(anchored.astype(float)).argmax(axis=0))


def carried(policy: Policy | None, step: Step) -> Policy:
    """The policy's actions on a rebuilt step, wherever they are still allowed."""
    first = admissible(step)
    if not policy or policy.step.allowed.shape != step.allowed.shape:
        return first
    stays = step.allowed[policy.actions, np.arange(step.size)]
    return Policy(step, np.where(stays, policy.actions, first.actions))


def greedy(policy: Policy, v_next: Floats, v: Floats) -> Policy:
    """Every node takes the best of its step's actions."""
    residuals = policy.step.residuals(v_next, v)
    rows = np.flatnonzero(residuals > 0)
    return switched(policy, rows, residuals[rows] - policy.step.noise(rows, v_next, v))


def switched(policy: Policy, rows: Indices, gains: Floats) -> Policy:
    """Each node takes the one of these rows that gains most, or keeps its action if none gains.

    Gains are compared in the scale of their own rows, so no iterate depends on how a row is scaled.
    If nothing changes, the result is ``policy`` itself.
    """
    step, rows, gains = policy.step, rows[gains > 0], gains[gains > 0]
    gains /= step.scales[rows]
    nodes, best = step.node_of[rows], np.zeros(step.size)
    np.maximum.at(best, nodes, gains)
    rows = rows[gains == best[nodes]]
    # Among equals the current action stays; otherwise the first, which is written last.
    current = rows[step.action_of[rows] == policy.actions[step.node_of[rows]]]
    rows = np.concatenate([rows[::-1], current])
    actions = policy.actions.copy()
    actions[step.node_of[rows]] = step.action_of[rows]
    return policy if np.array_equal(actions, policy.actions) else Policy(step, actions)
