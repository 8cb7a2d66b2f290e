"""The error from allowing a discrete choice to change only at the time steps.

The best time to stop or to switch lies within half a step of one. That costs up to the jump in u_tt
times δt²/8, by an amount that can stay the same on several levels, so no extrapolation shows it.
"""

import numpy as np

from scheme.actions import Floats
from scheme.equation.chain import Chain

# Twice the factor 1/8, since a second difference may see only half of the jump in u_tt.
DISPLACED = 1 / 4


class Switching:
    """Call this after each step. ``costs`` holds the largest switching error at each node."""

    def __init__(self, chain: Chain, times: Floats) -> None:
        self.chain, self.lengths, self.costs = chain, iter(-np.diff(times)), np.zeros(chain.v.size)
        forks = zip(chain.problem.forks, chain.moves, strict=True)
        self.moves = [move for fork, move in forks if not fork.is_continuous]
        self.before, self.dt, self.rates = np.array(self.moves), np.inf, list[Floats]()

    def __call__(self) -> None:
        dt, moves = next(self.lengths), np.array(self.moves)
        # At a breakpoint in time the steps start short again, and u itself may jump.
        earlier = [] if dt < self.dt / 2 or dt > 4 * self.dt else self.rates[-3:]
        self.rates = [*earlier, (self.chain.v - self.chain.v_next) / dt]
        if len(self.rates) > 3 and (nodes := np.flatnonzero((moves != self.before).any(0))).size:
            bends = np.abs(np.diff([rate[nodes] for rate in self.rates[1:]], axis=0)).max(axis=0)
            self.costs[nodes] = np.maximum(self.costs[nodes], DISPLACED * dt * bends)
        self.before, self.dt = moves, dt
