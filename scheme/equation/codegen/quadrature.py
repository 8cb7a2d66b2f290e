"""Gauss's rule on panels that follow an integrand. Its weights are positive.

The checks have a rule of their own, so that a fault in this one shows as an inconsistency.
"""

from collections.abc import Callable

import numpy as np

from scheme.actions import EPSILON, Floats

GAUSS_POINTS = 4  # in each panel
# An integrand is looked at from 1e-12 to 1e12, in steps of 0.3 %.
DISTANCES = np.geomspace(1e-12, 1e12, 20_000)
# Panels are as dense as this power of the integrand, which keeps enough of them in the tails.
FLATTENING = 0.2


class Measure:
    """``integrand`` maps places to a table, with a column for each point of a sample."""

    def __init__(self, integrand: Callable[[Floats], Floats], has_low: bool, has_high: bool):
        if has_low and has_high:
            near = DISTANCES[DISTANCES < 1 / 2]
            edges = np.unique([*np.linspace(0, 1, DISTANCES.size), *near, *(1 - near)])
        else:
            edges = np.concatenate(
                [[] if has_low else -DISTANCES[::-1], [0], [] if has_high else DISTANCES]
            )
        widths = np.diff(edges)
        density = np.abs(integrand(edges[:-1] + widths / 2))
        masses = (density * widths[:, None]).sum(axis=0)
        density = (density / np.where(masses > 0, masses, 1.0)).max(axis=1)
        if not density.any():
            density = np.ones(widths.size)
        mass = density * widths
        matters = np.minimum(mass.cumsum(), mass[::-1].cumsum()[::-1]) > EPSILON / 100
        first, last = np.flatnonzero(matters)[[0, -1]]
        self.edges = edges[first : last + 2]
        self.shares = np.append(0, (density**FLATTENING * widths)[first : last + 1].cumsum())

    def rule(self, panels: int) -> Floats:
        """Its size, its points and its weights, in one array."""
        ends = np.interp(np.linspace(0, self.shares[-1], panels + 1), self.shares, self.edges)
        if ends[0] < 0 < ends[-1]:  # where a two-sided density has its corner
            ends[1 + np.argmin(np.abs(ends[1:-1]))] = 0.0
        places, weights = np.polynomial.legendre.leggauss(GAUSS_POINTS)
        half = np.diff(ends)[:, None] / 2
        points = ends[:-1, None] + half * (1 + places)
        return np.concatenate([[points.size], points, half * weights], axis=None)
