"""The maximum of a function of a row, over all admissible controls."""

from collections.abc import Callable, Iterable

import numpy as np

from scheme.actions import Floats
from scheme.equation import rows
from scheme.equation.chain import Chain, Compiled
from scheme.equation.codegen.graph import Value
from scheme.equation.discretisation import Discretisation
from scheme.equation.leaves import Method
from scheme.equation.linear import GAIN
from scheme.equation.rows import Row
from scheme.equation.statement.choices import Branch


class Largest:
    def __init__(self, levels: Discretisation, measure: Callable[[Branch, Row], Value]) -> None:
        # Some linearisation is inexact at every node, but only those near the solution occur.
        method = Method(is_at_the_start=measure is inexactness)
        self.levels, self.compiled = levels, Compiled(levels.problem, method, measure)

    def __call__(self, level: int, times: Iterable[float]) -> Floats:
        """The maxima as time × node: NaN where no row has the measure, and ∞ if unbounded."""
        chain, largest = (
            Chain(self.compiled, self.levels.grid(level), level, self.levels.scanned),
            [],
        )
        for t in times:
            chain.begin(t, 0.0, chain.v)
            chain.improve()
            largest.append(np.where(chain.is_unbounded.any(axis=1), np.inf, chain.rows[:, GAIN]))
        return np.array(largest)


def outflow(branch: Branch, row: Row) -> Value:
    """The rate at which a row that holds u_t leaves its node, or is discounted."""
    rate = row[rows.LEAVING] - abs(row[rows.OWN]) - row[rows.OWN]
    return rate if branch.evolves else row.zero + np.nan


def slowness(branch: Branch, row: Row) -> Value:
    """Minus the coefficient of u_t."""
    return -row[rows.CLOCK] if branch.evolves else row.zero + np.nan


def inexactness(branch: Branch, row: Row) -> Value:
    return row[rows.INEXACT]
