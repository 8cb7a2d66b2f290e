"""The market-making equation on a grid: coefficients for both engines, and the action form.

    max( max over quotes of ∂v/∂t + L v + f,  max over z = ±1 of v(q + z) − Υ − v ) = 0

Node (α_i, q_j) has the number i · (2Q̄ + 1) + j.
"""

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from scheme.actions import EPSILON, Action, Floats, Indices, Mask, Step
from scheme.arguments import one_of
from scheme.errors import InputError
from scheme.march import step_lengths
from scheme.market import grading, stencil
from scheme.market.far_field import far_slopes, stepped_far_slopes
from scheme.market.model import MAX_GRADED_STEPS, MAX_NODES, MAX_STEPS, PAPER_STEPS, Grid, Model

METHODS = ("implicit", "explicit")
# Actions 0 to 3, numbered ask + 2 · bid; then actions 4 and 5.
QUOTES = {"no quotes": (0, 0), "ask": (1, 0), "bid": (0, 1), "both quotes": (1, 1)}
ORDERS = {"market buy": 1, "market sell": -1}

# Beyond this δt |L_ii|, the 1 of I − δt L keeps fewer than four digits.
MAX_STIFFNESS = 1e12

Entries = Iterator[tuple[Indices, Any]]  # per node: a column, and the weight there


class Landing(NamedTuple):
    """Where a jump of α ends: ``weights[m]`` applies to α node ``left + m``."""

    left: Indices
    weights: stencil.Weights
    beyond: Any  # the distance past ±A that the far slope has to cover


class Flow(NamedTuple):
    """Other traders' market orders on one side."""

    rate: Any
    landing: Landing
    fill: int  # what a hit on the maker's quote adds to q
    income: Any  # from the spread, per unit of time, while quoting


def _with_entries(pattern: Any, entries: Floats) -> Any:
    matrix = sparse.csr_array((entries, pattern.indices, pattern.indptr), pattern.shape, copy=True)
    matrix.eliminate_zeros()
    return matrix


class Discretisation:
    """The model on a grid. ``number`` converts parameters, e.g. to fractions for exact
    coefficients.

    The rows are those of a step of length ``dt``. Where steps differ, ``stretch`` gives the others.
    """

    def __init__(
        self, model: Model, grid: Grid, method: str, number: Callable[[float], Any] = float
    ) -> None:
        if not (isinstance(model, Model) and isinstance(grid, Grid)):
            given = f"{type(model).__name__} and {type(grid).__name__}"
            raise InputError(f"a Model and a Grid are needed, not {given}")
        one_of("method", method, METHODS)
        self.is_uniform = not (grid.graded or model.is_long_run)
        if method == "explicit" and not self.is_uniform:
            what = "the long run needs" if model.is_long_run else "graded steps need"
            raise InputError(f"{what} the implicit method, since a long explicit step is unstable")
        self.model, self.boundary, self.method = model, grid.boundary, method
        self.shape = points, levels = grid.alpha_points, 2 * model.max_inventory + 1
        self.size = points * levels
        if self.size > MAX_NODES:
            raise InputError(
                f"the grid has {self.size:,} nodes (alpha_points × (2 max_inventory + 1)); "
                f"the limit is {MAX_NODES:,}"
            )
        self.spacing = 2 * number(model.alpha_max) / (points - 1)
        self.alpha = np.arange(1 - points, points, 2) * number(model.alpha_max) / (points - 1)
        self.inventory = q = np.arange(-model.max_inventory, model.max_inventory + 1)

        drift = stencil.drift(self.alpha, number(model.mean_reversion), self.spacing)
        diffusion = stencil.diffusion(number(model.alpha_vol), self.spacing)
        interior = np.ones(points, dtype=int)
        interior[[0, -1]] = 0  # the boundary condition ∂²v/∂α² = 0
        self.local = {m: drift[m] + diffusion[m] * interior for m in (-1, 0, 1)}

        spread = number(model.half_spread)
        buy_rate, sell_rate = number(model.buy_rate), number(model.sell_rate)
        up, down = self._land(number(model.buy_impact)), self._land(-number(model.sell_impact))
        self.flows = (
            Flow(buy_rate, up, -1, buy_rate * spread),
            Flow(sell_rate, down, +1, sell_rate * spread),
        )
        self.exit_rate = buy_rate + sell_rate - self.local[0]

        still = self._land(number(0))
        self.order_landing = {1: up, -1: down} if model.own_impact else {1: still, -1: still}
        self.order_cost = spread + number(model.fee)

        signal_gain = number(model.tick) * np.outer(self.alpha, q)
        self.reward = signal_gain - number(model.running_penalty) * q**2
        liquidation = -self.order_cost * np.abs(q) - number(model.terminal_penalty) * q**2
        self.terminal = np.tile(liquidation, (points, 1))

        fastest = float(self.exit_rate.max())
        if model.is_long_run:
            # The explicit scheme has no limit here, and the steps are the most that may be taken.
            self.monotone_steps, shortest = 0, 1 / (grading.pace(model) or fastest or 1)
            longest = MAX_STIFFNESS / (fastest or 1)
            self.times_left = grading.doubling(min(shortest, longest / MAX_STIFFNESS**0.5), longest)
            self.steps, self.grid = self.times_left.size - 1, replace(grid, steps=None, graded=None)
            self.lengths = np.diff(self.times_left)
            self.dt = self.lengths[0]
            return
        # The diagonal 1 − δt · exit_rate of the explicit step must not be negative. The factor
        # keeps round-off from adding a step where the quotient is a whole number.
        stiffness = model.horizon * fastest
        self.monotone_steps = max(1, math.ceil(stiffness * (1 - 4 * EPSILON)))
        default = grading.default_steps(model) if grid.graded else PAPER_STEPS
        self.steps = grid.steps or (default if method == "implicit" else self.monotone_steps)
        if self.steps > (most := MAX_GRADED_STEPS if grid.graded else MAX_STEPS):
            raise InputError(f"{self.steps:,} steps are needed; the limit is {most:,}")
        self.grid = replace(grid, steps=self.steps)
        self.dt = longest = number(model.horizon) / self.steps
        if grid.graded:
            self.times_left = grading.times_left(model, self.steps)
            self.lengths = step_lengths(-self.times_left)
            self.dt, longest = self.lengths[0], self.lengths[-1]
        if (stiffest := float(longest) * fastest) > MAX_STIFFNESS:
            raise InputError(
                f"δt times the largest rate is {stiffest:.3g}, too stiff for double "
                f"precision (the limit is {MAX_STIFFNESS:g}); take more steps or fewer alpha_points"
            )

    def times(self, levels: Indices) -> Floats:
        """The times of these time levels, which count from t = 0."""
        if self.is_uniform:
            return np.asarray(self.model.horizon * (levels / self.steps))
        return np.asarray(self.model.horizon - self.times_left[self.steps - levels])

    def stretch(self, taken: int, rate: float = 0.0) -> "Discretisation":
        """A copy with the δt of the step ending ``taken`` steps before T, and reward − ``rate``."""
        if self.time_dependent:
            self.far_slopes([])  # so that all stretches share one table
        part = copy.copy(self)
        for of_one_length in ("step", "_far_weights"):
            vars(part).pop(of_one_length, None)
        part.dt = self.dt if self.is_uniform else self.lengths[taken - 1]
        part.reward = self.reward - rate
        return part

    def _land(self, jump: Any) -> Landing:
        last = self.shape[0] - 1
        position = np.arange(last + 1) + jump / self.spacing
        inside = np.clip(position, 0, last)
        beyond = np.abs(position - inside) * self.spacing * (self.boundary == "slope")
        if self.boundary != "extrapolate":
            position = inside
        left = np.clip(position // 1, 0, last - 1).astype(np.intp)
        return Landing(left, stencil.interpolation(position - left), beyond)

    def can_move(self, change: int) -> Mask:
        """The inventories from which ``change`` stays within ±Q̄."""
        return np.asarray(np.abs(self.inventory + change) <= self.model.max_inventory)

    def _entry(self, alpha_node: Indices, change: int, weight: Any) -> tuple[Indices, Any]:
        points, levels = self.shape
        # Clipping touches only zero weights and rows on which the action is not allowed.
        i = np.arange(points).take(alpha_node, mode="clip")
        j = np.arange(levels).take(np.arange(levels) + change, mode="clip")
        return np.add.outer(i * levels, j).ravel(), np.full(points, weight).repeat(levels)

    def _stay(self, weight: Any) -> tuple[Indices, Any]:
        return self._entry(np.arange(self.shape[0]), 0, weight)

    def _jump(self, landing: Landing, change: int, factor: Any) -> Entries:
        for offset, weight in landing.weights.items():
            yield self._entry(landing.left + offset, change, factor * weight)

    def generator(self, quotes: tuple[int, int]) -> Entries:
        """The entries of the generator L, for the quotes (ask, bid)."""
        for offset, weight in self.local.items():
            yield self._entry(np.arange(self.shape[0]) + offset, 0, weight)
        for flow, quoted in zip(self.flows, quotes, strict=True):
            yield from self._jump(flow.landing, flow.fill * quoted, flow.rate)
            yield self._stay(-flow.rate)

    def impulse(self, order: int) -> Entries:
        """B − I for a market buy (+1) or sell (−1)."""
        weights = stencil.impulse()
        yield self._stay(weights[0])
        yield from self._jump(self.order_landing[order], order, weights[1])

    def _matrix(self, entries: Entries) -> Any:
        columns, weights = (np.column_stack(part) for part in zip(*entries, strict=True))
        starts = np.arange(self.size + 1) * columns.shape[1]
        parts = weights.astype(float).ravel(), columns.ravel(), starts
        matrix = sparse.csr_array(parts, shape=(self.size,) * 2)
        matrix.sum_duplicates()
        return matrix

    def actions(self) -> list[Action]:
        points, dt = self.shape[0], self.dt
        time, theta = stencil.time_difference(), stencil.IMPLICITNESS[self.method]
        buys, sells = self.flows
        actions = []
        for name, (ask, bid) in QUOTES.items():
            generator = self._matrix(self.generator((ask, bid)))
            # The stored entries include the diagonal, and arrays add far faster than matrices.
            rows = np.arange(self.size).repeat(np.diff(generator.indptr))
            L, identity = generator.data, generator.indices == rows
            A = _with_entries(generator, -time[0] * identity - theta * dt * L)
            C = _with_entries(generator, time[1] * identity + (1 - theta) * dt * L)
            f = self.reward.ravel() + ask * buys.income + bid * sells.income
            allowed = self.can_move(ask * buys.fill) & self.can_move(bid * sells.fill)
            actions.append(Action(name, A, C, dt * f, np.tile(allowed, points)))
        if self.model.market_orders:
            for name, order in ORDERS.items():
                A = -self._matrix(self.impulse(order))
                allowed = self.can_move(order)
                actions.append(Action(name, A, None, -self.order_cost, np.tile(allowed, points)))
        return actions

    @cached_property
    def step(self) -> Step:
        """The step without the far slope's source, which alone depends on time: see ``step_at``."""
        return Step(self.actions(), self.size, self.describe)

    @cached_property
    def time_dependent(self) -> bool:
        return any(flow.rate and flow.landing.beyond.any() for flow in self.flows)

    def far_slopes(self, taken: Any) -> Floats:
        """The far slopes as [step, side, q], for the steps that end ``taken`` steps before T."""
        if self.is_uniform:
            return far_slopes(self.model, float(self.dt), taken)
        return self._stepped_slopes[np.asarray(taken, dtype=np.intp) - 1]

    @cached_property
    def _stepped_slopes(self) -> Floats:
        return stepped_far_slopes(self.model, self.lengths)

    def step_at(self, taken: float) -> Step:
        """The step that ends ``taken`` steps before the horizon. All share their matrices."""
        if not self.time_dependent:
            return self.step
        step = copy.copy(self.step)
        step.c = step.c + self._far_weights @ self.far_slopes([taken]).ravel()
        return step

    @cached_property
    def _far_weights(self) -> Any:
        """For each row of the step, δt λ d in the column of the side and q where a jump ends."""
        step, levels = self.step, self.shape[1]
        rows = np.flatnonzero(step.action_of < len(QUOTES))
        i, j = np.divmod(step.node_of[rows], levels)
        quoted = np.array(list(QUOTES.values()))[step.action_of[rows]].T
        sides = []
        for flow, filled in zip(self.flows, quoted, strict=True):
            weights = (self.dt * flow.rate * flow.landing.beyond[i]).astype(float)
            where = rows, np.clip(j + flow.fill * filled, 0, levels - 1)
            sides.append(sparse.coo_array((weights, where), shape=(step.c.size, levels)))
        return sparse.hstack(sides, format="csr")

    def at_origin(self, v: Floats) -> float:
        """v at α = 0 and q = 0, from values shaped [α, q]."""
        return float(np.interp(0, self.alpha, v[:, self.model.max_inventory]))

    def describe(self, node: int) -> dict[str, Any]:
        i, j = divmod(node, self.shape[1])
        return {"alpha": float(self.alpha[i]), "q": int(self.inventory[j])}
