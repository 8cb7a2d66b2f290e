"""The control variate: what the noise and the jumps of a step add to u, less its mean.

Its coefficients are fixed before the step, so its mean is 0 whether u is right or not.
"""

import numpy as np

from scheme.actions import Floats
from verification.paths.rows import Row
from verification.paths.table import Cell, Table


def of_the_noise(table: Table, cell: Cell, row: Row, noise: Floats, s: Floats) -> Floats:
    """The noise's contribution to the change of u, to second order, less its mean."""
    gradient, hessian = table.derivatives(cell)
    if len(gradient) > len(noise):
        own = table.nodes.among_the_continuous
        gradient, hessian = gradient[own], hessian[np.ix_(own, own)]
    second = hessian * (noise[:, None] * noise - row.covariance * s)
    return np.asarray((gradient * noise).sum(axis=0) + second.sum(axis=(0, 1)) / 2)


def of_the_jumps(table: Table, cell: Cell, row: Row, x: Floats) -> Floats:
    """The change of u that each jump would make, as [jump, path]."""
    rates = np.array([jump.rate for jump in row.jumps])
    [possible], changes = np.nonzero(rates.ravel() > 0), np.zeros(rates.shape)
    which = possible % x.shape[1]
    landings = np.hstack([jump.landing for jump in row.jumps]).take(possible, axis=1)
    changes.ravel()[possible] = (
        table.u(cell.period[which], landings) - table.u(cell.period, x)[which]
    )
    return changes
