"""A chain's value: back from the horizon, at a stationary solution, or in the long run."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from scheme.actions import Floats
from scheme.equation.chain import Chain, inner_nodes
from scheme.equation.dates import Date, within
from scheme.equation.grid import Grid
from scheme.equation.stepper import Stepper
from scheme.equation.switching import Switching
from scheme.errors import InputError, place
from scheme.march import march

# In an ergodic problem each step is LONGER times the last, until all values grow at one rate.
LONGER, MOST_LONG_STEPS = 4, 40

# A run keeps one step of each block of steps. No block has more than this fraction of them all.
LONGEST_BLOCK = 1 / 16
MOST_KEPT = 2e7  # floats in all kept steps together


class Kept(NamedTuple):
    """The step from t + δt to t. It stands for the block of steps between its ``times``."""

    t: float
    dt: float
    times: Floats
    v: Floats
    v_next: Floats
    moves: list[Floats]
    after: Floats | None = None  # if it passes a date, the values just after; ``v_next`` is before

    def dates(self, chain: Chain) -> list[Date]:
        return [] if self.after is None else within(chain.dates, self.t, self.dt)

    def restore(self, chain: Chain) -> None:
        """The chain, on the same grid, takes this step's values and policy."""
        chain.begin(self.t, self.dt, self.v_next)
        chain.v[:] = self.v
        chain.repeat(self.moves)


@dataclass(frozen=True)
class Solution:
    """The solution at t = 0. In an ergodic problem, v is relative to its value at the point."""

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
    kept: Sequence[Kept] = ()  # from the horizon back; the first starts from the terminal value
    last: Kept | None = None  # the step that ends at t = 0
    switching: Floats | float = 0.0  # at each node, the most that a switch between two steps costs

    @property
    def size(self) -> float:
        """The typical size of v. Most nodes lie near the point; distant values may be huge."""
        central = np.abs(self.v[self.grid.is_central])
        return float(max(np.median(central), abs(self.value)) or np.abs(self.v).max()) or 1.0

    def lend_controls(self, chain: Chain) -> None:
        """Start the controls at each node of the chain from those of a nearby node of this grid."""
        for fork, move, ours in zip(chain.problem.forks, chain.moves, self.moves, strict=False):
            if fork.tangent:  # on a boundary, the linearisation point follows another rule
                ours = ours[inner_nodes(self.grid, lambda end: True)]
            move[:] = self.grid.on(ours, chain.grid.lines, degree=0)


def _moves(stepper: Stepper) -> list[Floats]:
    return [move.copy() for move in stepper.chain.moves]


def kept_step(stepper: Stepper, ends: Floats, block: Floats, v: Floats, v_next: Floats) -> Kept:
    """The step between these ends, which the stepper has just solved."""
    step = Kept(float(ends[1]), float(ends[0] - ends[1]), block, v, v_next, _moves(stepper))
    if within(stepper.chain.dates, step.t, step.dt):
        return step._replace(v_next=stepper.chain.v_next.copy(), after=v_next)
    return step


def _solution(stepper: Stepper, v: Floats, value: float, *more: Any) -> Solution:
    policy = stepper.chain.policy().controls, _moves(stepper)
    return Solution(stepper.chain.grid, v, value, *policy, stepper.solves, stepper.work, *more)


def _blocks(times: Floats, most: int, alone: Sequence[int]) -> dict[int, Floats]:
    """The middle step of each block, with the block's times. Blocks start with one step wherever
    the steps start short again, and then double. The steps ``alone`` are blocks of their own."""
    lengths, starts, period = -np.diff(times), [0], 0
    longest = max(int(LONGEST_BLOCK * lengths.size), 1)
    for n in range(1, lengths.size):
        period = n if lengths[n] < lengths[n - 1] / 2 or n in alone else period
        if n - starts[-1] >= min(starts[-1] - period, longest):
            starts.append(n)
    thinned = starts[1 :: math.ceil(len(starts) / most)]
    edges = sorted({0, *thinned, *alone, *(n + 1 for n in alone), lengths.size})
    return {(a + b - 1) // 2: times[a : b + 1] for a, b in pairwise(edges)}


def marched(
    stepper: Stepper,
    terminal: Floats,
    times: Floats,
    tick: Callable[[], object] = tuple,
    is_timed: bool = False,
) -> Solution:
    """Solve backwards over ``times``. For a stationary problem ``terminal`` is a guess.

    The switching error is measured only if ``is_timed``: unless the data depend on time, a choice
    changes node by node, and not at one optimal time.
    """
    switching = Switching(stepper.chain, times)
    grid, extremes = stepper.chain.grid, [terminal.min(), terminal.max()] if times[0] else []
    most = math.ceil(MOST_KEPT / grid.size / (2 + len(stepper.chain.moves)))
    blocks = _blocks(
        times,
        most,
        (-times[1:]).searchsorted([-d.t for d in stepper.chain.dates], "right").tolist(),
    )
    kept, v_next = list[Kept](), terminal
    for n, (v, _) in enumerate(march(times, terminal, stepper)):
        extremes += [v.min(), v.max()]
        if n in blocks:
            kept.append(kept_step(stepper, times[n : n + 2], blocks[n], v, v_next))
        if is_timed and switching.moves:
            switching()
        v_next, before = v, v_next
        tick()
    last = kept_step(stepper, times[-2:], times[-2:], v, before)
    error = (times.size - 1) * (stepper.tolerance + stepper.share * float(np.abs(v).max()))
    value, span = grid.at(v, stepper.problem.at), (min(extremes), max(extremes))
    return _solution(stepper, v, value, last.dt, error, span, kept, last, switching.costs)


def in_the_long_run(stepper: Stepper, guess: Floats, dt: float) -> Solution:
    """Solve the ergodic problem. The least and largest (v − v_next)/δt enclose the gain, and meet
    as δt grows."""
    grid, v, enough = stepper.chain.grid, guess, 10 * stepper.share
    for _ in range(MOST_LONG_STEPS):
        reached = stepper(0.0, dt, v, v).value
        last = Kept(0.0, dt, np.array([dt, 0.0]), reached, v, _moves(stepper))
        rise, v = (reached - v) / dt, reached - grid.at(reached, stepper.problem.at)
        if np.ptp(rise) <= (error := enough * float(np.abs(reached).max()) / dt):
            span = v.min(), v.max()
            return _solution(stepper, v, float(rise.mean()), dt, 2 * error, span, [last], last)
        if np.ptp(rise) > enough**0.5 * max(np.ptp(v) / dt, np.abs(rise).max()):
            dt *= LONGER
    where = [place(grid.describe(int(node))) for node in (rise.argmin(), rise.argmax())]
    raise InputError(
        f"the long-run gain depends on the initial state: it is {rise.min():.4g} from {where[0]} "
        f"and {rise.max():.4g} from {where[1]}. Use a discount instead of gain"
    )
