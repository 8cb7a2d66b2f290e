"""One step on the smallest grid that the paper allows: every policy, and exact rationals."""

from collections import defaultdict
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from scheme import Grid, Model
from scheme.actions import Floats, Indices, Mask
from scheme.factors import Evaluator
from scheme.iteration import Iterates, Unsolved, policy_iteration
from scheme.market import stencil
from scheme.market.discretisation import ORDERS, QUOTES, Discretisation
from scheme.policies import admissible, greedy
from verification.checks.monotone.signs import rows_of
from verification.market.settings import Settings
from verification.results import Json

# Nine nodes, and every constant positive, as the paper requires. The upward jump overshoots.
SMALLEST = Settings(
    Model(
        horizon=2, alpha_max=1, max_inventory=1, tick=1, half_spread=1, fee=1, buy_rate=1,
        sell_rate=1, mean_reversion=1, alpha_vol=1, buy_impact=4, sell_impact=1,
        running_penalty=1, terminal_penalty=1,
    ),
    Grid(alpha_points=3, steps=1),
)  # fmt: skip
BUY, SELL = range(len(QUOTES), len(QUOTES) + len(ORDERS))
# Entries here are of size 1 to 100, so a 9 × 9 solve is good to far more digits than these.
DIGITS = 8


def rational(value: float) -> Fraction:
    """The decimal that was typed, not the binary number nearest to it."""
    return Fraction(repr(float(value)))


def exact_row(problem: Discretisation, action: int, node: int) -> dict[int, Any]:
    """A row of A_a, from the solver's own entries, for a problem built on fractions."""
    row: dict[int, Any] = defaultdict(Fraction)
    if action < BUY:
        row[node] -= stencil.time_difference()[0]
        entries, factor = problem.generator(list(QUOTES.values())[action]), -problem.dt
    else:
        entries, factor = problem.impulse(list(ORDERS.values())[action - BUY]), -1
    for columns, weights in entries:
        row[int(columns[node])] += factor * weights[node]
    return row


def opposite_orders(policies: Indices, levels: int) -> Mask:
    """For each policy and node, whether a buy there leads straight to a sell."""
    lines = policies.reshape(*policies.shape[:-1], -1, levels)
    return np.asarray((lines[..., :-1] == BUY) & (lines[..., 1:] == SELL))


class Tiny:
    def __init__(self, settings: Settings) -> None:
        self.settings, self.problem = settings, settings.problem()
        self.step, self.v_next = self.problem.step, self.problem.terminal.ravel()
        self.b = self.step.C @ self.v_next + self.step.c
        self.exact = Discretisation(settings.model, settings.grid, "implicit", rational)

    def witness(self, **facts: Any) -> Json:
        return {"parameters": self.settings.changes(), **facts}

    def names(self, policy: Indices) -> list[str]:
        return [self.step.actions[action].label for action in policy]

    @cached_property
    def every_policy(self) -> Indices:
        """The solver's set: any allowed action in each row."""
        choices = [np.flatnonzero(allowed) for allowed in self.step.allowed.T]
        return np.stack(np.meshgrid(*choices, indexing="ij"), axis=-1).reshape(-1, self.step.size)

    @cached_property
    def policies(self) -> Indices:
        """The paper's admissible set, as its proof means it: no buy next to a sell."""
        banned = opposite_orders(self.every_policy, self.problem.shape[1]).any(axis=(1, 2))
        return np.asarray(self.every_policy[~banned])

    def rows(self, policies: Indices) -> Indices:
        return np.asarray(self.step.row_of[policies, np.arange(self.step.size)])

    def determinants_of(self, policies: Indices) -> Floats:
        return np.asarray(np.linalg.det(self.step.A.toarray()[self.rows(policies)]))

    @cached_property
    def determinants(self) -> Floats:
        return self.determinants_of(self.policies)

    @property
    def is_regular(self) -> bool:
        """Whether all policies are nonsingular. Then ``solutions`` is complete, as Υ > 0."""
        return bool(np.abs(self.determinants).min() > 10.0**-DIGITS)

    @cached_property
    def values(self) -> Floats:
        """The value of every policy; NaN where it is singular."""
        regular = np.abs(self.determinants) > 10.0**-DIGITS
        rows, values = self.rows(self.policies[regular]), np.full(self.policies.shape, np.nan)
        values[regular] = np.linalg.solve(self.step.A.toarray()[rows], self.b[rows, None])[..., 0]
        return values

    @cached_property
    def solutions(self) -> Indices:
        """One policy for each distinct solution of the quasi-variational inequality."""
        gains = (self.b - self.values @ self.step.A.toarray().T).max(axis=1)
        solving = np.flatnonzero(gains < 10.0**-DIGITS)
        distinct = np.unique(
            self.values[solving].round(DIGITS - 2) + 0.0, axis=0, return_index=True
        )
        return np.asarray(self.policies[solving[distinct[1]]])

    @cached_property
    def iterates(self) -> tuple[Iterates, bool]:
        """Algorithm 1 from no quotes, and whether it ended. If not, the iterates close a cycle."""
        try:
            return policy_iteration(admissible(self.step), greedy, self.v_next, Evaluator()), True
        except Unsolved as failure:
            return failure.iterates, False

    @property
    def visited(self) -> list[Indices]:
        """The policies that Algorithm 1 evaluated."""
        iterates, _ = self.iterates
        return [policy.actions for policy in iterates.policies[: len(iterates.values)]]

    def exact_matrix(self, policy: Indices) -> Any:
        size = self.step.size
        rows = [exact_row(self.exact, action, node) for node, action in enumerate(policy)]
        return sp.Matrix(size, size, lambda i, j: sp.Rational(rows[i].get(j, 0)))

    def _exact_b(self, action: int, node: int) -> Any:
        exact = self.exact
        if action >= BUY:
            return -exact.order_cost
        quoted = zip(list(QUOTES.values())[action], exact.flows, strict=True)
        reward = exact.reward.ravel()[node] + sum(on * flow.income for on, flow in quoted)
        return exact.terminal.ravel()[node] + exact.dt * reward

    def exact_value(self, policy: Indices) -> list[Fraction]:
        b = sp.Matrix([sp.Rational(self._exact_b(a, node)) for node, a in enumerate(policy)])
        return [Fraction(int(x.p), int(x.q)) for x in self.exact_matrix(policy).LUsolve(b)]

    def exact_gains(self, v: list[Fraction]) -> list[dict[int, Any]]:
        """At each node, the residual of each allowed action."""

        def residual(action: int, node: int) -> Any:
            row = exact_row(self.exact, action, node)
            return self._exact_b(action, node) - sum(w * v[column] for column, w in row.items())

        allowed = (np.flatnonzero(column).tolist() for column in self.step.allowed.T)
        return [{a: residual(a, node) for a in at} for node, at in enumerate(allowed)]

    def follows_exactly(self, before: Indices, after: Indices) -> bool:
        """Whether Algorithm 1 may go from the one policy to the other."""
        gains = self.exact_gains(self.exact_value(before))
        return all(at[a] == max(at.values()) for a, at in zip(after, gains, strict=True))

    @cached_property
    def exact_solutions(self) -> list[list[Fraction]]:
        values = map(self.exact_value, self.solutions)
        return [v for v in values if all(max(at.values()) == 0 for at in self.exact_gains(v))]

    @cached_property
    def positive_entry(self) -> Json | None:
        """The largest off-diagonal entry of any action, if it is positive in exact arithmetic."""
        rows = rows_of(self.step, self.step.A, np.arange(self.step.node_of.size), 0.0)
        at = int(np.argmax(np.where(rows.off, rows.entry, -np.inf)))
        row, column = int(rows.row[at]), int(rows.column[at])
        entry = exact_row(self.exact, self.step.action_of[row], self.step.node_of[row])[column]
        where = self.step.locate(row) | {"entry_at": self.step.describe(column)}
        return self.witness(**where, exact_entry=entry) if entry > 0 else None


cached = lru_cache(maxsize=8)(Tiny)


def smallest(like: Settings, **changed: Any) -> Tiny:
    """The smallest case under the boundary rule of ``like``."""
    return cached(SMALLEST.but(boundary=like.grid.boundary, **changed))
