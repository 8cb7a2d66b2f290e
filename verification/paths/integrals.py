"""The integrals of a statement, cheaply enough for every step of every path."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from scheme.actions import Floats, Indices
from verification.equation.numeric import FINE_PANELS, MOST_SCANS, SCANNED_POINTS, Quadrature

# Panels for a density that depends on the point. Each quadrature point then holds about 1 % of it.
PANELS = 32


class Law(Quadrature):
    """A quadrature rule whose panels are placed again only when the points leave the scanned
    box."""

    def __init__(self, symbols: Sequence[Any], integral: Any) -> None:
        super().__init__(symbols, integral)
        self._seen, self._fixed = np.zeros((len(self.used), 0)), list[Floats]()

    def _scanned(self, own: list[Floats]) -> tuple[Floats, Floats]:
        if not own:
            return super()._scanned(own)
        points, seen = np.array(own), self._seen
        if self._measure and (np.clip(points.T, seen.min(1), seen.max(1)) == points.T).all():
            return self._measure
        both = np.hstack([seen, points])
        some = np.linspace(0, both.shape[1] - 1, SCANNED_POINTS * MOST_SCANS).astype(int)
        self._seen = both[:, np.unique([*some, *both.argmin(axis=1), *both.argmax(axis=1)])]
        return super()._scanned(list(self._seen))

    def _atoms(self, arguments: Sequence[Any]) -> tuple[Floats, Floats, Indices]:
        """The rule's points and cumulative masses, [atom, column], and each argument's column."""
        own, shape = self._own(arguments)
        columns = np.arange(math.prod(shape))
        if len(own) == 1:  # paths share their times and their regimes
            own[0], columns = np.unique(own[0], return_inverse=True)
        if own or not self._fixed:
            z, weights = self._rule(own, PANELS if own else FINE_PANELS)
            self._fixed = [z, weights.cumsum(axis=0)]
        return self._fixed[0], self._fixed[1], columns.reshape(shape)

    def total(self, *arguments: Any) -> Floats:
        _, masses, columns = self._atoms(arguments)
        return np.asarray(masses[-1, columns])

    def drawn(self, arguments: Sequence[Any], shares: Floats) -> tuple[Floats, Floats]:
        """The quantiles at these shares, and the whole mass."""
        z, masses, columns = self._atoms(arguments)
        sizes = np.abs(masses)
        if sizes.shape[1] == 1:
            atoms = sizes[:-1, 0].searchsorted(shares * sizes[-1])
        else:
            atoms = (sizes[:-1, columns] < shares * sizes[-1, columns]).sum(axis=0)
        return z[atoms, columns], masses[-1, columns]
