"""Gauss's rule on panels that follow an integrand. Its weights are positive.

The checks have a rule of their own, so that a fault in this one shows as an inconsistency.
"""

from collections.abc import Callable, Iterable

import numpy as np

from scheme.actions import EPSILON, Floats
from scheme.errors import InputError

GAUSS_POINTS = 4  # in each panel
# The offsets at which an integrand is sampled: from 1e-12 to 1e12, in steps of 0.3 %.
DISTANCES = np.geomspace(1e-12, 1e12, 20_000)
# Panels are as dense as this power of the integrand, which keeps enough of them in the tails.
FLATTENING = 0.2
# The panels also resolve a density up to EXCESS times the sampled ones, which then gets a third
# fewer panels. The fraction UNSERVED of its mass may exceed that, as in a far tail.
EXCESS, UNSERVED = 10.0, 1e-4
# Moving limits may cut a density anywhere, so this fraction of the panels is then uniform.
EVEN = 1 / 4


class Measure:
    """Places quadrature panels by where an integrand has its mass.

    Each of ``samples`` maps abscissae to the integrand, with a column for each of some points. They
    are read until one has no mass where the earlier ones had none.
    """

    def __init__(
        self,
        samples: Iterable[Callable[[Floats], Floats]],
        has_low: bool,
        has_high: bool,
        ends_move: bool = False,
    ):
        if has_low and has_high:
            near = DISTANCES[DISTANCES < 1 / 2]
            edges = np.unique([*np.linspace(0, 1, DISTANCES.size), *near, *(1 - near)])
        else:
            edges = np.concatenate(
                [[] if has_low else -DISTANCES[::-1], [0], [] if has_high else DISTANCES]
            )
        widths = np.diff(edges)
        density, is_served = np.zeros(widths.size), True
        for count, integrand in enumerate(samples):
            table = np.abs(integrand(edges[:-1] + widths / 2))
            masses = widths @ table
            table = table / np.where(masses > 0, masses, 1.0)
            unserved = widths @ np.where(table > EXCESS * density[:, None], table, 0.0)
            is_served = not count or unserved.max() < UNSERVED
            density = np.maximum(density, table.max(axis=1))
            if count > 1 and is_served:
                break
        if not is_served:
            raise InputError(
                "the density of an integral is too narrow for how far it moves with the point, so "
                "a quadrature could miss its mass. Integrate over the size of the jump instead"
            )
        if not density.any():
            density = np.ones(widths.size)
        mass = density * widths
        matters = np.minimum(mass.cumsum(), mass[::-1].cumsum()[::-1]) > EPSILON / 100
        first, last = np.flatnonzero(matters | ends_move)[[0, -1]]
        self.edges = edges[first : last + 2]
        self.shares = np.append(0, (density**FLATTENING * widths)[first : last + 1].cumsum())
        if ends_move:
            self.shares = (1 - EVEN) * self.shares / self.shares[-1] + EVEN * self.edges

    def rule(self, panels: int) -> Floats:
        """The quadrature rule as one array: its size, its points and its weights."""
        ends = np.interp(np.linspace(0, self.shares[-1], panels + 1), self.shares, self.edges)
        if ends[0] < 0 < ends[-1]:  # where a two-sided density has its corner
            ends[1 + np.argmin(np.abs(ends[1:-1]))] = 0.0
        places, weights = np.polynomial.legendre.leggauss(GAUSS_POINTS)
        half = np.diff(ends)[:, None] / 2
        points = ends[:-1, None] + half * (1 + places)
        return np.concatenate([[points.size], points, half * weights], axis=None)
