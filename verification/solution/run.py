"""An equation's solution on one grid, at every step."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from scheme.actions import Floats, Indices
from scheme.equation.grid import Grid, lagrange
from scheme.equation.history import History
from scheme.equation.runs import Kept, Solution
from scheme.equation.statement.breakpoints import SAME
from verification.equation.deciding import Choice, all_choices
from verification.equation.posed import Posed
from verification.refinement.residual import OnAGrid
from verification.solution.decisions import Decision

Addend = Callable[[float], Floats]  # t ↦ a number for each node


def _always(values: Floats, t: float) -> Floats:
    return values


def polynomial(places: Floats, x: float, degree: int) -> tuple[Indices, Floats]:
    """Which of the rising places are nearest to x, and their weights in interpolation."""
    first = np.clip(places.searchsorted(x) - (degree + 1) // 2, 0, max(places.size - degree - 1, 0))
    nearest = np.arange(places.size)[first : first + degree + 1]
    weights = lagrange(places[nearest, None], np.array([x]))[:, 0]
    return nearest[weights != 0], weights[weights != 0]


@dataclass(frozen=True, eq=False)
class Run:
    """A solution on one grid, at every step. ``added`` perturbs the values, but not the policy."""

    stated: OnAGrid  # the equation as it was written, on these nodes
    solution: Solution
    history: History
    level: int
    dates: list[float]  # the breakpoints in time
    decisions: list[Decision]
    of_a_date: Callable[[int], "Run"] | None = None  # by its number
    added: Addend | None = None

    @property
    def posed(self) -> Posed:
        return self.stated.posed

    @property
    def grid(self) -> Grid:
        return self.solution.grid

    @property
    def ends(self) -> Floats:
        """The time at which each step ends, falling from the horizon."""
        return self.history.times[1:]

    def step(self, n: int) -> Kept:
        step = self.history[n]
        if not self.added:
            return step
        later = self.added(step.t + step.dt)
        return step._replace(v=step.v + self.added(step.t), v_next=step.v_next + later)

    def at_the_date(self, t: float) -> "Run | None":
        """The choices that are made at t, if that is a date."""
        for number, (date, _) in enumerate(self.posed.dates):
            if self.of_a_date and abs(date - t) <= SAME * self.posed.horizon:
                later = date + SAME * self.posed.horizon
                added = self.added and partial(_always, self.added(later))
                return replace(self.of_a_date(number), added=added)
        return None

    def moves(self, step: Kept) -> dict[Choice, Floats]:
        return dict(zip(all_choices(self.posed.root), step.moves, strict=True))

    @cached_property
    def _periods(self) -> Indices:
        return np.searchsorted(self.dates, self.ends, "right")

    def steps_around(self, t: float, degree: int) -> tuple[Indices, Floats]:
        """The steps and the weights of a polynomial in time.

        It stays within a period between two breakpoints. Its variable is the root of the time left
        in that period, in which the steps are equal.
        """
        if not self.posed.horizon or len(self.history) == 1:
            return np.zeros(1, dtype=np.intp), np.ones(1)
        period = np.flatnonzero(self._periods == np.searchsorted(self.dates, t, "right"))
        end = self.history.times[period[0]]
        nearest, weights = polynomial(np.sqrt(end - self.ends[period]), (end - t) ** 0.5, degree)
        return period[nearest], weights

    def values(self, t: float, degree: int, order: int = 0) -> Floats:
        """u or u_t at the nodes. If ergodic, u is 0 at the point, and −u_t is the gain."""
        if self.posed.horizon and t == self.posed.horizon and not order:
            first = self.step(0)
            return first.v_next if first.after is None else first.after
        values = np.zeros(self.grid.size)
        for n, weight in zip(*self.steps_around(t, degree), strict=True):
            step = self.step(n)
            values += weight * ((step.v_next - step.v) / (step.dt or np.inf) if order else step.v)
        is_relative = self.posed.is_long_run and not order
        return values - self.grid.at(values, self.posed.at) if is_relative else values
