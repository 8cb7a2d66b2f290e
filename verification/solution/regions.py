"""Which option of each discrete choice a node takes, and what each other option would lose."""

from collections.abc import Iterable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from scheme.actions import EPSILON, Floats, Indices
from scheme.equation.chain import Chain
from scheme.equation.linear import CLOCK, GAIN, OWN
from scheme.equation.runs import Kept
from verification.equation.deciding import Choice, Points
from verification.equation.motion import in_use
from verification.solution.decisions import Decision
from verification.solution.run import Run

UNUSED, TIED = -1, -2  # in the place of an option's number
# A loss is a difference of two rows, each with the solver's error and some ten roundings.
NOISE, ROUND_OFF = 4, 16 * EPSILON


class Option(NamedTuple):
    """The effect of taking an option, at each node."""

    # What the option loses, in the units of v: 0 in a tie, and ∞ where it is barred. It can be
    # negative only for perturbed values (``Run.added``).
    loss: Floats
    # For each axis, the weight of the lighter neighbour over that of the heavier. It is near 1 for
    # a diffusion, 0 for a drift alone, and NaN for a stop or an impulse.
    balance: list[Floats]


class Regions:
    """The regions of the discrete choices, in one step."""

    def __init__(self, run: Run, step: Kept) -> None:
        self.run, self.step, self.moves = run, step, run.moves(step)
        self.option = cache(self._option)

    def _ends(self, choice: Choice) -> list[Floats]:
        nodes, bound = self.run.grid.nodes, dict.fromkeys(choice.controls, np.zeros(1))
        return choice.ends(self.step.t, Points(np.arange(len(nodes)), list(nodes.T), bound))

    def taken(self, decision: Decision) -> Indices:
        """The number of each node's option. A control between its two ends is in a tie."""
        taken, holds = np.full(self.step.v.size, UNUSED), self.run.stated.condition_of < 0
        for node, where in in_use(self.run.posed.root, self.moves, holds):
            for choice in (each for each in node.choices if each in decision.choices):
                move = self.moves[choice]
                if choice.is_continuous:
                    low, high = self._ends(choice)
                    near = ROUND_OFF**0.5 * (high - low)
                    sides = [np.isnan(move), move <= low + near, move >= high - near]
                    move = np.select(sides, [UNUSED, 0, 1], TIED)
                taken = np.where(where, move, taken).astype(np.intp)
        return taken

    def _under(self, moves: Iterable[Floats]) -> tuple[Floats, Floats, list[Floats]]:
        """The change of v implied by each row under these moves, its round-off, and the balance."""
        chain = self.run.history.stepper().chain
        self.step._replace(moves=list(moves)).restore(chain)
        with np.errstate(all="ignore"):
            weight, balance = _coupling(chain, self.step.dt)
            changes, sizes = chain.rows[:, GAIN] / weight, chain.sizes / weight
        return changes, ROUND_OFF * np.nan_to_num(np.abs(self.step.v) + sizes, posinf=0), balance

    @cached_property
    def _own(self) -> tuple[Floats, Floats]:
        changes, round_off, _ = self._under(self.step.moves)
        changes = np.nan_to_num(changes, posinf=0, neginf=0)
        return changes, round_off + NOISE * np.abs(changes).max() * (not self.run.added)

    def _option(self, decision: Decision, number: int) -> Option:
        forced = {
            choice: self._ends(choice)[number] if choice.is_continuous else number + 0 * self.step.v
            for choice in decision.choices
        }
        changes, round_off, balance = self._under((self.moves | forced).values())
        (own, noise), sense = self._own, decision.choices[0].sense
        losses = np.where(np.isnan(changes), np.inf, sense * (own - changes))
        is_tied = (np.abs(losses) if self.run.added else losses) <= noise + round_off
        return Option(np.where(is_tied, 0.0, losses), balance)

    def strict(self, decision: Decision) -> Indices:
        """As ``taken``, with a tie wherever an option that is taken elsewhere would do as well."""
        taken = self.taken(decision)
        options = np.unique(taken[taken >= 0]).tolist()
        return without_ties(taken, {k: self.option(decision, k).loss for k in options})


def without_ties(taken: Indices, losses: dict[int, Floats]) -> Indices:
    is_tied = np.any([0 * taken, *((taken != k) & (x == 0) for k, x in losses.items())], axis=0)
    return np.where(is_tied & (taken >= 0), TIED, taken)


def _coupling(chain: Chain, dt: float) -> tuple[Floats, list[Floats]]:
    """Each row's diagonal, less its lighter neighbour along each axis; and its balance.

    On one side of a free boundary waiting loses, and on the other stopping does. Divided by this,
    both losses are the same linear function of the distance to it.
    """
    (weights, columns), rows, grid = chain.links(), chain.rows, chain.grid
    if chain.method.is_explicit:  # a date, whose rows are values of u
        return np.ones(grid.size), [np.zeros(grid.size)] * len(grid.axes)
    coupling = chain.outflow() + np.abs(rows[:, CLOCK] / (dt or np.inf) - rows[:, OWN])
    numbers = np.arange(grid.size).reshape(grid.shape)
    balance = []
    for k, axis in enumerate(grid.axes):
        beside = (np.roll(numbers, side, axis=k).reshape(-1, 1) for side in (-1, 1))
        sides = [(weights * (columns == each)).sum(axis=1) for each in beside]
        coupling -= 0.0 if axis.states else np.minimum(*sides)
        balance.append(np.minimum(*sides) / np.maximum(*sides))
    return coupling, balance
