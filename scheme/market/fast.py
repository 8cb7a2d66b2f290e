"""The fast engine: feeds the kernels, and hands a step that they cannot finish to sparse LU."""

from functools import cached_property

import numpy as np

from scheme.actions import EPSILON, Floats
from scheme.factors import OVERFLOW, overflow
from scheme.market import kernels
from scheme.market.discretisation import Discretisation
from scheme.market.engines import Policy, ReferenceEngine, Statistics

# The error allowed over a whole solve: relative to max |v|, and absolute, which protects small
# values beside large ones. A monotone step does not amplify errors, so each step gets a share.
RELATIVE_ERROR, ABSOLUTE_ERROR = 1e-10, 1e-9
# Node updates between returns to Python, which is where Ctrl-C is noticed.
BURST = 50_000_000
# Far slopes tabulated at a time.
FAR_SLOPES = 100_000
# The first guess of a step is at most a cubic in time; a higher degree magnifies the kinks in v.
PREDICTOR_LEVELS = 4


class _CompiledEngine:
    def __init__(self, problem: Discretisation) -> None:
        self.problem, self.statistics = problem, Statistics()
        self.c = _coefficients(problem)
        shape = problem.shape[::-1]
        self.differences = np.zeros((PREDICTOR_LEVELS, *shape))  # of v, backwards in time
        self.v = self.differences[0]
        self.waiting, self.landed = np.zeros(shape), np.zeros((2, *shape))
        self.restart(problem.terminal)

    def restart(self, value: Floats) -> None:
        self.differences[1:] = 0
        self.v[:] = value.T

    def value(self) -> Floats:
        return np.array(self.v.T, order="C")

    def _next_steps(self, most: int) -> tuple[int, Floats]:
        """How many steps to take at once, and their far slopes."""
        if not self.problem.time_dependent:
            return most, np.empty((0, 0, 0))
        count = min(most, 1 + FAR_SLOPES // len(self.v))
        return count, self.problem.far_slopes(self.statistics.steps + 1 + np.arange(count))

    def policy(self) -> Policy:
        c, v = self.c, self.v
        ask, bid = (
            self.landed[side][c.filled[side]] + c.income[side][:, None] > self.landed[side]
            for side in range(2)
        )
        after = np.full((2, *v.shape), -np.inf)  # a buy, and a sell
        after[0, :-1], after[1, 1:] = self._after_order(1, v[1:]), self._after_order(-1, v[:-1])
        order = np.where(after[0] >= after[1], 1, -1) * (v > self.waiting)
        return Policy(ask.T, bid.T, order.T.astype(np.int8))

    def _after_order(self, order: int, lines: Floats) -> Floats:
        if not self.c.pushing.size:
            return lines
        left, weights, _ = self.problem.order_landing[order]
        return np.asarray(weights[0] * lines[:, left] + weights[1] * lines[:, left + 1])


class FastExplicit(_CompiledEngine):
    def advance(self, most: int) -> int:
        count, far = self._next_steps(min(most, 1 + BURST // self.problem.size))
        kernels.explicit_steps(self.c, far, self.v, self.waiting, self.landed, count)
        if not np.abs(self.v).max() < OVERFLOW:
            raise overflow(self.problem.describe(int(np.argmin(np.abs(self.v.T) < OVERFLOW))))
        self.statistics.count(count, 0, 0)
        return count


class FastImplicit(_CompiledEngine):
    def __init__(self, problem: Discretisation) -> None:
        super().__init__(problem)
        shape = self.v.shape
        self.lines = kernels.Lines(np.zeros(shape, dtype=bool), np.empty(shape), np.empty(shape))
        self._prepare()
        # The sweeps that cost about one direct step, which grows faster with the grid than a sweep.
        self.sweep_budget = int(np.clip(problem.size // 2, 64, 4000))
        # Each consecutive failure doubles the pause before sweeps are tried again.
        self.pause, self.paused_for = 1, 0
        self.solved_directly = False

    def adopt(self, problem: Discretisation, value: Floats, rise: Floats) -> None:
        self.problem, self.c = problem, _coefficients(problem)
        self._prepare()
        self.restart(value)
        self.differences[1] = rise.T

    def _prepare(self) -> None:
        c, problem = self.c, self.problem
        for j in range(len(self.v)):
            kernels.factorise(c, self.lines, j)
        jumps = np.abs(c.landing).sum(axis=(0, 1))
        # Error ≤ residual / margin. The margin is 1 unless extrapolation makes weights negative.
        self.margin = float((1 + c.leaving - np.abs(c.below) - np.abs(c.above) - jumps).min())
        # The held values cannot settle more finely than their last digits.
        floor = 4 * EPSILON * float(c.jump_norm + c.outward.max())
        share = self.margin / problem.steps
        self.tolerance = kernels.Tolerance(share * RELATIVE_ERROR, share * ABSOLUTE_ERROR, floor)

    @cached_property
    def direct(self) -> ReferenceEngine:
        return ReferenceEngine(self.problem, self.statistics)

    def advance(self, most: int) -> int:
        # Below a margin of ½ the bound is weak or void, so the sweeps could prove nothing.
        if self.margin < 0.5 or self.paused_for:
            self.paused_for = max(0, self.paused_for - 1)
            return self._direct_step()
        burst = 1 + 4 * BURST // (self.problem.size * self.sweep_budget)
        count, far = self._next_steps(min(most, burst))
        used = self.statistics.error_bound * self.margin
        tolerance = self.tolerance._replace(steps_before=self.statistics.steps, used_before=used)
        done, sweeps, longest, residuals = kernels.implicit_steps(
            self.c, far, self.differences, self.waiting, self.landed, self.lines,
            count, tolerance, self.sweep_budget,
        )  # fmt: skip
        self.statistics.count(done, sweeps, longest)
        self.statistics.error_bound += residuals / self.margin
        self.solved_directly = False
        if done:
            self.pause = 1
        if done == count:
            return done
        self.paused_for, self.pause = self.pause - 1, 2 * self.pause
        return done + self._direct_step()

    def _direct_step(self) -> int:
        goes_on = self.solved_directly or not self.statistics.steps
        if goes_on and self.direct.problem is self.problem:
            self.direct.restart(self.value())
        else:  # from a cold start, a front of orders would move by one node for each factorisation
            self.direct.adopt(self.problem, self.value())
        self.direct.advance(1)
        kernels.push(self.differences, self.direct.value().T.copy())
        self.solved_directly = True
        return 1

    def policy(self) -> Policy:
        return self.direct.policy() if self.solved_directly else super().policy()


def _coefficients(problem: Discretisation) -> kernels.Coefficients:
    dt, flows = problem.dt, problem.flows
    allowed = np.array([problem.can_move(flow.fill) for flow in flows])
    left = np.array([flow.landing.left for flow in flows])
    shifted = []
    for shift in left - np.arange(problem.shape[0]):
        values, counts = np.unique(shift, return_counts=True)
        run = np.flatnonzero(shift == values[counts.argmax()])
        shifted.append((run[0], run[-1] + 1))
    below, above = dt * problem.local[-1], dt * problem.local[1]
    landing = dt * np.array([[f.rate * f.landing.weights[m] for m in (0, 1)] for f in flows])
    beyond = dt * np.array([flow.rate * flow.landing.beyond for flow in flows])
    above_edge, below_edge = np.count_nonzero(beyond, axis=1) * problem.time_dependent
    points = problem.shape[0]
    # Each node's weight in the row of its inner neighbour. The centre's row has two such.
    centre = problem.shape[0] // 2
    outward = np.abs(np.concatenate([below[1 : centre + 1], [0], above[centre:-1]]))
    outward[centre - 1 : centre + 2] *= 2
    pushing = np.empty((0, 2, points))
    if problem.model.orders_move_signal:
        pushing = np.array([[problem.order_landing[z].weights[m] for m in (0, 1)] for z in (1, -1)])
        # A held value's error then reaches both adjacent rows, and its own through the outer one.
        row = np.pad(below + above + np.minimum(below, above), 1)
        outward = np.maximum.reduce([row[:-2], row[1:-1], row[2:]])
        outward[max(centre - 1, 0) : centre + 2] *= 2
    return kernels.Coefficients(
        below=below,
        above=above,
        leaving=dt * problem.exit_rate,
        left=left,
        shifted=np.array(shifted),
        landing=landing,
        pushing=pushing,
        beyond=beyond,
        overshooting=np.array([[points - above_edge, points], [0, below_edge]]),
        filled=np.arange(problem.shape[1]) + allowed * [[flow.fill] for flow in flows],
        income=dt * allowed * [[flow.income] for flow in flows],
        reward=np.ascontiguousarray(dt * problem.reward.T),
        order_cost=problem.order_cost if problem.model.market_orders else np.inf,
        jump_norm=2 * float(np.abs(landing).sum(axis=(0, 1)).max()),
        outward=2 * outward,
    )
