"""What the boundary conditions do to a path."""

import numpy as np
from scipy.special import exprel

from scheme.actions import Floats
from verification.equation.numeric import numeric
from verification.equation.posed import Posed
from verification.paths.brownian import OUT_OF_REACH, overshoot
from verification.paths.state import Paths


class Ends:
    def __init__(self, posed: Posed, moving: list[int]) -> None:
        self.axes, self.moving = posed.axes, moving
        self._conditions = [
            (k, side, end.kind, numeric(posed.reader.point, [end.given, end.weight]))
            for k, side, end in posed.conditions
        ]

    def move(
        self, paths: Paths, moved: Floats, covariance: Floats, random: np.random.Generator
    ) -> None:
        """Move the paths by a step with this covariance. Where w u + ∂u/∂n = g, they are reflected.
        Each unit of local time then pays g, and is discounted at the rate w."""
        start = paths.x.copy()
        paths.x[self.moving] += moved
        for k, side, kind, data in self._conditions:
            if kind != "slope" or k not in self.moving:
                continue
            i, sign, end = self.moving.index(k), 2 * side - 1, self.axes[k].limit(side)
            room, outwards, variance = sign * (end - start[k]), sign * moved[i], covariance[i, i]
            [near] = np.nonzero(room < outwards.clip(0) + OUT_OF_REACH / 2 * np.sqrt(variance))
            if not near.size:
                continue
            local_time = overshoot(outwards[near], variance[near], room[near], random)
            # Correlated coordinates have moved too by the time that the end is met.
            regression = np.nan_to_num(covariance[i][:, near] / variance[near])
            there = start[:, near]
            there[self.moving] += regression * sign * (room[near] + local_time / 2)
            there[k] = end
            given, rate = data(paths.t[near], *self._inside(there))
            paths.reward[near] += (
                paths.weight[near] * given * local_time * exprel(-rate * local_time)
            )
            paths.weight[near] *= np.exp(-rate * local_time)
            paths.x[k, near] -= sign * local_time
        self._inside(paths.x)

    def _inside(self, x: Floats) -> Floats:
        """Clip or wrap x into the domain, in place."""
        for k in self.moving:
            axis = self.axes[k]
            x[k] = axis.landed(x[k])[0] if axis.period else x[k].clip(axis.low, axis.high)
        return x

    def absorb(self, paths: Paths) -> None:
        """End each path that is on a Dirichlet boundary, and pay it the boundary value."""
        for k, side, kind, data in self._conditions:
            if kind == "value":
                [there] = np.nonzero(self.axes[k].is_at(side, paths.x[k]) & (paths.weight > 0))
                if there.size:
                    given = data(paths.t[there], *paths.x[:, there])[0]
                    paths.reward[there] += paths.weight[there] * given
                    paths.weight[there] = 0
