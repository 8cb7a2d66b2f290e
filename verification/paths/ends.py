"""What the boundary conditions do to a path."""

import numpy as np
from scipy.special import exprel

from scheme.actions import Floats
from verification.equation.numeric import numeric
from verification.equation.posed import Posed
from verification.paths.brownian import OUT_OF_REACH, overshoot
from verification.paths.state import Paths


class Ends:
    def __init__(self, posed: Posed) -> None:
        self.axes = posed.axes
        self._conditions = [
            (k, side, end.kind, numeric(posed.reader.point, [end.given, end.weight]))
            for k, side, end in posed.conditions
        ]

    def move(
        self, paths: Paths, k: int, moved: Floats, variance: Floats, random: np.random.Generator
    ) -> None:
        """Along one axis. Where w u + ∂u/∂n = g, the state is reflected. Each unit of its local
        time then pays g, and is discounted at the rate w."""
        axis, start = self.axes[k], paths.x[k].copy()
        paths.x[k] += moved
        for along, side, kind, data in self._conditions:
            if along == k and kind == "slope":
                sign = 2 * side - 1
                room, outwards = sign * (axis.limit(side) - start), sign * moved
                reach = outwards.clip(0) + OUT_OF_REACH / 2 * np.sqrt(variance)
                [near] = np.nonzero(room < reach)
                if near.size:
                    local_time = overshoot(outwards[near], variance[near], room[near], random)
                    there = paths.x[:, near]
                    there[k] = axis.limit(side)
                    given, rate = data(paths.t[near], *there)
                    earned = given * local_time * exprel(-rate * local_time)
                    paths.reward[near] += paths.weight[near] * earned
                    paths.weight[near] *= np.exp(-rate * local_time)
                    paths.x[k, near] -= sign * local_time
        paths.x[k] = (
            axis.landed(paths.x[k])[0] if axis.period else paths.x[k].clip(axis.low, axis.high)
        )

    def absorb(self, paths: Paths) -> None:
        """A path that is at a Dirichlet condition takes its value, and ends."""
        for k, side, kind, data in self._conditions:
            if kind == "value":
                [there] = np.nonzero(self.axes[k].is_at(side, paths.x[k]) & (paths.weight > 0))
                if there.size:
                    given = data(paths.t[there], *paths.x[:, there])[0]
                    paths.reward[there] += paths.weight[there] * given
                    paths.weight[there] = 0
