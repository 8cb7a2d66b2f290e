"""A run between its nodes and its steps: u with its derivatives, and the best controls for it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from scheme.actions import Floats, Indices
from verification.equation.deciding import Choice, Points, all_choices
from verification.equation.hamiltonian import Jet
from verification.refinement.residual import SCANNED
from verification.solution.run import Run

MOST_AT_ONCE = 2_000_000  # weights of interpolation, or candidates for a control
PRECISION = 1e-13  # for the objective; the control's error is about its square root


class Interpolant:
    """Local polynomial interpolation at some times. Its error is O(h⁴) up to the second derivative,
    and so falls faster than the scheme's.

    The ``rival`` is another reading that is as good where the solution is smooth: its degree is
    higher, and where the nearest nodes disagree on a discrete choice, it takes the other one.
    """

    def __init__(self, run: Run, times: Floats, is_rival: bool = False) -> None:
        self.run, self.times, self.is_rival = run, times, is_rival
        self._degree, self._table = 3 + 2 * is_rival, cache(self._at_the_nodes)

    def _at_the_nodes(self, order: int) -> Floats:
        falling = [self.run.values(t, self._degree, order) for t in self.times[::-1].tolist()]
        return np.array(falling[::-1])

    def __call__(self, orders: Sequence[int], t: Any, x: Floats) -> Floats:
        """A derivative, with ``orders`` in time and along each axis. Each t is one of ``times``."""
        table, rows = self._table(orders[0]), np.broadcast_to(self.times.searchsorted(t), len(x))
        degree, values = self._degree + 2 * any(orders[1:]), np.empty(len(x))
        length = MOST_AT_ONCE // (degree + 1) ** sum(not a.states for a in self.run.posed.axes)
        for start in range(0, len(x), length):
            some = slice(start, start + length)
            columns, weights = self.run.grid.stencil(x[some], degree, orders[1:])
            values[some] = (table[rows[some], columns] * weights).sum(axis=0)
        return values

    def controls(self, t: Floats, x: Floats) -> dict[Any, Floats]:
        """The optimal controls at the points. Discrete choices are those of the nearest node, and
        continuous controls are optimised again in the stated equation."""
        run, cells = self.run, min(SCANNED, MOST_AT_ONCE // self.run.stated.panels // len(x))
        u = partial(_at_fixed_times, self, t)
        jet = _AtManyTimes(t, x, u, PRECISION, run.stated.panels, cells, self)
        return jet.decided(run.posed.root, self._discrete_moves(t, x)).controls

    @cached_property
    def _discrete(self) -> list[Choice]:
        return [choice for choice in all_choices(self.run.posed.root) if not choice.is_continuous]

    def _discrete_moves(self, t: Floats, x: Floats) -> dict[Choice, Floats]:
        chosen, run = np.zeros((len(self._discrete), len(x))), self.run
        for time in np.unique(t)[::-1].tolist() if self._discrete else ():
            which = np.flatnonzero(t == time)
            steps, in_time = run.steps_around(time, 1)
            nodes, in_space = corners(run, x[which])
            by_step = (run.moves(run.step(n)) for n in steps.tolist())
            moves = np.hstack([[each[c][nodes] for c in self._discrete] for each in by_step])
            weights, columns = np.vstack([w * in_space for w in in_time]), np.arange(which.size)
            nearest = moves[:, weights.argmax(axis=0), columns]
            differs = (moves != nearest[:, None]).any(axis=0) & (weights > 0) & self.is_rival
            chosen[:, which] = moves[:, (weights + 2 * differs).argmax(axis=0), columns]
        return dict(zip(self._discrete, chosen, strict=True))


def corners(run: Run, x: Floats) -> tuple[Indices, Floats]:
    """The corners of each point's cell, with linear interpolation weights. A node where a boundary
    condition replaces the equation has no controls, so its neighbour stands in."""
    inner = x.copy()
    for k, side, _ in run.posed.conditions:
        limit = run.grid.lines[k][-2 if side else 1]
        inner[:, k] = (np.minimum if side else np.maximum)(inner[:, k], limit)
    return run.grid.stencil(inner, 1)


def _at_fixed_times(
    u: Interpolant, t: Floats, orders: Sequence[int], x: Floats, is_local: bool
) -> Floats:
    return u(orders, t, x)


@dataclass(frozen=True, eq=False)
class _AtManyTimes(Jet):
    """A jet with a time for each point. A jump is evaluated at the time of its starting point."""

    interpolant: Any = None

    def _reached(self, there: Sequence[Floats], points: Points) -> Floats:
        t = np.broadcast_to(self.t[points.node], there[0].shape).ravel()
        flat = np.column_stack([line.ravel() for line in there])
        return np.asarray(self.interpolant((0,) * (1 + len(there)), t, flat))


def batches(run: Run, t: Floats, most_points: int) -> list[Indices]:
    """The points in groups, from the horizon back. The values at a group's times fit in memory."""
    order = np.argsort(-t, kind="stable")
    numbers = np.append(0, (np.diff(t[order]) != 0).cumsum()) // -(-MOST_AT_ONCE // run.grid.size)
    groups = np.split(order, np.flatnonzero(np.diff(numbers)) + 1) if t.size else []
    return [
        part for each in groups for part in np.array_split(each, math.ceil(each.size / most_points))
    ]
