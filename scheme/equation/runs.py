"""A chain's value: back from the horizon, at a stationary solution, or in the long run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from scheme.actions import Floats
from scheme.equation.chain import Chain
from scheme.equation.grid import Grid
from scheme.equation.stepper import Stepper
from scheme.errors import InputError, place
from scheme.march import march

# In the long run each step is this many times the last, until the values rise at one rate.
LONGER, MOST_LONG_STEPS = 4, 40


@dataclass(frozen=True)
class Solution:
    """At t = 0. In the long run, v is relative to its value at the point."""

    grid: Grid
    v: Floats
    value: float  # v at the point, or the gain
    controls: dict[Any, Floats]  # that are best at v; NaN where one is not in use
    moves: list[Floats]  # of every choice, also within options that are not taken
    solves: int
    work: float
    dt: float  # of the last step
    error: float  # of ``value``, from the solver's own tolerances
    span: tuple[float, float]  # the least and the largest value at any time

    @property
    def size(self) -> float:
        """Of v where it matters. Most nodes lie near the point; far ones may be vastly larger."""
        return float(max(np.median(np.abs(self.v)), abs(self.value)) or np.abs(self.v).max()) or 1.0

    def lend_controls(self, chain: Chain) -> None:
        """Each of the chain's nodes takes those of a neighbour here."""
        for move, ours in zip(chain.moves, self.moves, strict=False):
            move[:] = self.grid.on(ours, chain.grid.lines, degree=0)


def _solution(stepper: Stepper, v: Floats, value: float, *more: Any) -> Solution:
    chain = stepper.chain
    policy = chain.policy().controls, [move.copy() for move in chain.moves]
    return Solution(chain.grid, v, value, *policy, stepper.solves, stepper.work, *more)


def marched(
    stepper: Stepper, terminal: Floats, times: Floats, tick: Callable[[], object] = tuple
) -> Solution:
    """For a stationary problem ``terminal`` is a guess."""
    grid, extremes = stepper.chain.grid, [terminal.min(), terminal.max()] if times[0] else []
    for v, _ in march(times, terminal, stepper):
        extremes += [v.min(), v.max()]
        tick()
    error = (times.size - 1) * (stepper.tolerance + stepper.share * float(np.abs(v).max()))
    value, span = grid.at(v, stepper.problem.at), (min(extremes), max(extremes))
    return _solution(stepper, v, value, times[-2] - times[-1], error, span)


def in_the_long_run(stepper: Stepper, guess: Floats, dt: float) -> Solution:
    """The least and the largest rise of a step enclose the gain, and meet as the steps grow."""
    grid, v, enough = stepper.chain.grid, guess, 10 * stepper.share
    for _ in range(MOST_LONG_STEPS):
        reached = stepper(0.0, dt, v, v).value
        rise, v = (reached - v) / dt, reached - grid.at(reached, stepper.problem.at)
        if np.ptp(rise) <= (error := enough * float(np.abs(reached).max()) / dt):
            return _solution(stepper, v, float(rise.mean()), dt, 2 * error, (v.min(), v.max()))
        if np.ptp(rise) > enough**0.5 * max(np.ptp(v) / dt, np.abs(rise).max()):
            dt *= LONGER
    where = [place(grid.describe(int(node))) for node in (rise.argmin(), rise.argmax())]
    raise InputError(
        f"the long-run gain depends on the start: it is {rise.min():.4g} from {where[0]} and "
        f"{rise.max():.4g} from {where[1]}. Use a discount instead of gain"
    )
