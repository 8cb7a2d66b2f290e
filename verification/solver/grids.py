"""A posed problem on each level of its ladder, and its solution there."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from scheme.actions import Floats, Step
from scheme.errors import InputError, place
from scheme.iteration import Iterates
from scheme.march import BestRows, march
from verification.equation.discrete.features import Features
from verification.equation.discrete.grid import Grid
from verification.equation.discrete.lines import line_of, switches
from verification.equation.discrete.rows import Discretised, Rows
from verification.equation.posed import Posed

PANELS = 8  # of an integral of jumps, on level 0
# From so many nodes on, an iteration beats complete factors: in time, and for a stationary problem.
ITERATED_FROM = {2: (2_000, np.inf), 3: (500, 3_000)}
# Nodes with no way out get very poor values, so whichever of them can leave does so at once.
SAME_TRAPS = 4
# In the long run each step is this many times the last, until the values rise at one rate.
LONGER, MOST_LONG_STEPS = 4, 40


@dataclass(frozen=True)
class Solution:
    """At t = 0. In the long run, v is relative to its value at the point."""

    grid: Grid
    v: Floats
    value: float  # v at the point, or the gain
    rows: Rows  # that are best at v
    solves: int
    dt: float  # of the last step
    error: float  # of ``value``, from the solver's own tolerances
    span: tuple[float, float]  # the least and the largest value at any time


class Grids:
    def __init__(self, posed: Posed) -> None:
        self.posed = posed
        self.lines = [line_of(posed, k) for k in range(len(posed.axes))]
        self.dimension = sum(axis.states is None for axis in posed.axes)

    def discretised(
        self, level: int, precision: float, is_shifted: bool = False, **options: bool
    ) -> Discretised:
        grid = Grid(self.posed.axes, [line(level, is_shifted) for line in self.lines])
        return Discretised(self.posed, grid, PANELS * 2**level, precision, **options)

    @cached_property
    def _features(self) -> dict[int, Features]:
        """By the number of the axis, and −1 for time."""
        posed = self.posed
        ranges = {k: (a.symbol, a.low, a.high) for k, a in enumerate(posed.axes) if not a.states}
        ranges |= {-1: (posed.reader.t, 0, posed.horizon)} if posed.horizon else {}
        return {k: Features(posed, *extent) for k, extent in ranges.items()}

    def see_the_data(self, level: int, steps: int) -> bool:
        lines = [
            *(line(level) for line in self.lines),
            graded_times(self.posed.horizon, steps)[::-1],
        ]
        return all(features.are_seen_by(lines[k]) for k, features in self._features.items())

    @cached_property
    def fewest_steps(self) -> int:
        """With a negative discount, a step is monotone only if it is shorter than its inverse."""
        return int(np.clip(np.ceil(4 * self.posed.growth * self.posed.horizon), 4, 256))

    def terminal(self, grid: Grid) -> Floats:
        """A corner across the axes passes the nodes erratically, so there cells are averaged."""
        posed = self.posed
        moving = {k: axis for k, axis in enumerate(posed.axes) if axis.states is None}
        symbols = {axis.symbol for axis in moving.values()}
        if not any(len(each.free_symbols & symbols) > 1 for each in switches(posed.terminal)):
            return posed.terminal_at(grid.nodes)
        node, half = np.arange(grid.size), np.zeros(grid.nodes.shape)
        for k in moving:
            half[:, k] = np.minimum(-grid.moved(k, node, -1)[1], grid.moved(k, node, 1)[1]) / 2
        places, weights = np.polynomial.legendre.leggauss(12 // len(moving))
        total = np.zeros(grid.size)
        for chosen in product(
            *(range(places.size) if k in moving else [0] for k in range(len(posed.axes)))
        ):
            weight = np.prod([weights[chosen[k]] / 2 for k in moving])
            total += weight * posed.terminal_at(grid.nodes + half * places[list(chosen)])
        return total


class Stepper:
    """Policy iteration on the core, to ``enough`` · max |v| in each step."""

    def __init__(self, problem: Discretised, enough: float, guess: Floats) -> None:
        self.problem, self.sign, self.solves = problem, problem.posed.sense, 0
        self.iteration = BestRows(self._best, enough, enough=enough)
        dimension = sum(axis.states is None for axis in problem.posed.axes)
        least = ITERATED_FROM.get(dimension, (np.inf,) * 2)[not problem.posed.horizon]
        self.krylov = None
        if problem.grid.size >= least:
            from verification.equation.discrete.krylov import Krylov  # imports Numba

            self.iteration.evaluator = self.krylov = Krylov(enough / 4, self.sign * guess)
        self.trend: Floats | float = 0.0
        self.traps: list[bytes] = []

    def _best(self, t: float, dt: float, v_next: Floats, v: Floats) -> Step:
        rows = self.problem.best(t, dt, self.sign * v_next, self.sign * v)
        if not self.traps or rows.A is not self.rows.A:
            self.step = rows.step(self.sign, self.problem.grid)
        self.rows: Rows = rows
        self.traps.append(self.rows.tied.tobytes())
        if self.rows.tied.size and self.traps.count(self.traps[-1]) == SAME_TRAPS:
            raise self._endless()
        return self.step

    def __call__(self, t: float, dt: float, v_next: Floats) -> Iterates:
        """For sign · v. It starts from where the last step's trend leads."""
        guess, self.traps = v_next + dt * self.trend, []
        if self.krylov:
            self.krylov.guess = guess
        iterates = self.iteration(t, dt, v_next, guess)
        self.solves += len(iterates.values)
        self.trend = (iterates.value - v_next) / dt if dt else 0.0
        if self.rows.tied.size:
            raise self._endless()
        return iterates

    def _endless(self) -> InputError:
        return InputError(
            f"from {place(self.problem.grid.describe(int(self.rows.tied[0])))} nothing ends the "
            "run, so there is no unique solution. Add a discount, a value at an end or a way to "
            "stop, or name a gain; and give each impulse a positive cost"
        )


def graded_times(horizon: float, steps: int) -> Floats:
    """Near the horizon the solution moves as the root of the time left, and so do the steps."""
    return np.asarray(horizon * (1 - np.linspace(0, 1, steps + 1) ** 2))


def marched(
    problem: Discretised,
    terminal: Floats,
    times: Floats,
    enough: float,
    tick: Callable[[], object] = tuple,
) -> Solution:
    """``enough`` is for the whole run. A stationary problem has two times of 0, and a guess."""
    stepper = Stepper(problem, enough / (times.size - 1), terminal)
    grid, extremes = problem.grid, [terminal.min(), terminal.max()] if times[0] else []
    for iterates in march(times, stepper.sign * terminal, stepper):
        v = stepper.sign * iterates.value
        extremes += [v.min(), v.max()]
        tick()
    error = enough * float(np.abs(v).max())
    return Solution(
        grid,
        v,
        grid.at(v, problem.posed.at),
        stepper.rows,
        stepper.solves,
        times[-2] - times[-1],
        error,
        (min(extremes), max(extremes)),
    )


def in_the_long_run(problem: Discretised, guess: Floats, dt: float, enough: float) -> Solution:
    """The least and the largest rise of a step enclose the gain, and meet as the steps grow."""
    stepper, grid, v = Stepper(problem, enough / 10, guess), problem.grid, guess
    for _ in range(MOST_LONG_STEPS):
        reached = stepper.sign * stepper(0.0, dt, stepper.sign * v).value
        rise, v = (reached - v) / dt, reached - grid.at(reached, problem.posed.at)
        stepper.trend = 0.0
        if np.ptp(rise) <= enough * np.abs(reached).max() / dt:
            error = 2 * enough * float(np.abs(reached).max()) / dt
            gain, span = float(rise.mean()), (v.min(), v.max())
            return Solution(grid, v, gain, stepper.rows, stepper.solves, dt, error, span)
        if (
            np.ptp(rise) * dt > enough**0.5 * np.ptp(v)
            and np.ptp(rise) > enough**0.5 * np.abs(rise).max()
        ):
            dt *= LONGER
    where = [place(grid.describe(int(node))) for node in (rise.argmin(), rise.argmax())]
    raise InputError(
        f"the long-run gain depends on the start: it is {rise.min():.4g} from {where[0]} and "
        f"{rise.max():.4g} from {where[1]}. Use a discount instead of gain"
    )
