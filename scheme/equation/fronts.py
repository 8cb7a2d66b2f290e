"""Longer moves for a free boundary, which plain policy iteration moves by one node at a time.

Inside a stopping region no row sees that waiting pays, until its neighbour waits. So a boundary
that has just advanced along an axis is carried on, twice as far as the last time. That policy may
be worse in places, and the larger of the two values is kept: it is still a subsolution.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

from scheme.actions import Floats, Indices
from scheme.equation.chain import Assessment, Chain
from scheme.equation.linear import GAIN
from scheme.equation.search.objective import KEEP

# Every PLAIN-th iteration is plain, so the bound on policy iteration grows by at most this factor.
PLAIN = 8


class Fronts:
    """Accelerates the free boundaries of one player's discrete choices, within one step."""

    def __init__(self, chain: Chain, assess: Callable[[], Assessment]) -> None:
        self.chain, self.assess, self.count = chain, assess, 0
        forks = zip(chain.problem.forks, chain.moves, strict=True)
        self.moves = [move for fork, move in forks if not fork.is_continuous]
        self.before = [move.copy() for move in self.moves]
        # For each choice, by how many nodes it has just advanced at each node.
        self.strides = np.zeros((len(self.moves), chain.grid.size), dtype=np.intp)

    def advance(self) -> bool:
        """Move the fronts on, if the policy stays proper. Says whether it is no longer greedy."""
        greedy = [move.copy() for move in self.moves]
        self.count += 1
        for each in zip(self.moves, self.before, self.strides, strict=True):
            self._carry_on(*each)
        is_other = not all(map(np.array_equal, greedy, self.moves))
        if is_other and not self._follow():
            for move, kept in zip(self.moves, greedy, strict=True):
                move[:] = kept
            self.strides[:], is_other = 0, False
            self._follow()
        self.before = [move.copy() for move in self.moves]
        return is_other

    def _follow(self) -> bool:
        chain = self.chain
        chain.improve(KEEP, first_turn=chain.problem.turns)
        if not np.isfinite(chain.rows[:, GAIN]).all():
            return False
        return not (self.assess().unanchored and chain.trapped().size)

    def _carry_on(self, move: Floats, before: Floats, strides: Indices) -> None:
        grid, changed, last = self.chain.grid, np.flatnonzero(move != before), strides.copy()
        strides[:], strides[changed] = 0, 1
        if not (changed.size and last.any()):
            return
        places = np.unravel_index(changed, grid.shape)
        for k, side in product(range(len(grid.shape)), (-1, 1)):
            room = grid.shape[k] - 1 - places[k] if side > 0 else places[k]
            is_inner, step = room < grid.shape[k] - 1, side * grid.strides[k]
            nodes, room = changed[is_inner], room[is_inner]
            follows = before[nodes - step] == move[nodes]
            if not follows.any():
                continue
            behind = _through_regions(last.reshape(grid.shape), before.reshape(grid.shape), k, side)
            stride = behind.ravel()[nodes - step] * follows
            strides[nodes] = np.maximum(strides[nodes], stride)
            further = np.clip(2 * stride - 1, 0, room) * (self.count % PLAIN > 0)
            origin = np.repeat(nodes, further)
            distance = 1 + np.arange(origin.size) - np.repeat(further.cumsum() - further, further)
            ahead = origin + step * distance
            is_taken = move[ahead] == before[origin]
            move[ahead[is_taken]] = move[origin[is_taken]]
            is_alike = move[ahead] == move[origin]
            np.maximum.at(strides, ahead[is_alike], np.repeat(further + 1, further)[is_alike])

    def keep_the_better(self, before: Floats) -> None:
        """Keep each node's better value. Where a front overshot, the next policy turns back."""
        better = np.maximum if self.chain.problem.sense > 0 else np.minimum
        better(self.chain.v, before, out=self.chain.v)


def _through_regions(strides: Indices, moves: Floats, k: int, side: int) -> Indices:
    """Each stride, propagated along axis k to the nodes ahead that had the same choice."""
    strides = np.moveaxis(strides, k, -1)[..., ::side]
    moves = np.moveaxis(moves, k, -1)[..., ::side]
    is_own = (strides > 0) | (np.diff(moves, prepend=np.nan) != 0)
    source = np.maximum.accumulate(is_own * np.arange(moves.shape[-1]), axis=-1)
    return np.moveaxis(np.take_along_axis(strides, source, -1)[..., ::side], -1, k)
