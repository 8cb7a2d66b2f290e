"""How far a solve may be from the exact solution of the discrete problem."""

import numpy as np

from scheme.actions import EPSILON
from scheme.market.discretisation import Discretisation

# What the fast engine promises for a whole solve, relative to max |v|. It is stated again here
# so that loosening the engine's stopping test does not loosen the checks.
PROMISED_ERROR = 1e-10
# v stays within its spread of the line of the long run. A stretch's line, which is drawn through
# earlier values, is about as near again.
OFF_THE_LINE = 2


def solver_tolerance(problem: Discretisation, size: float, spread: float | None = None) -> float:
    """The most by which a solve with max |v| = ``size`` may miss the exact discrete solution.

    Graded steps solve for v less a line in time, so if v at t = 0 has a known ``spread``, their
    stiffness acts only on a few times that.
    """
    stiff = size
    if spread is not None and not problem.is_uniform:
        stiff = min(size, OFF_THE_LINE * (spread + np.ptp(problem.terminal)))
    # A step rounds about 16 terms, twice over, of sum 2 (1 + δt · exit rate) |v| + |c|.
    rounded = problem.steps * (size + problem.order_cost) + problem.monotone_steps * stiff
    rounded += problem.model.horizon * _rewards(problem)
    return float(PROMISED_ERROR * size + 64 * EPSILON * rounded)


def rate_tolerance(problem: Discretisation, rate: float, spread: float) -> float:
    """The most by which the long-run rate may miss its exact discrete value."""
    rounded = problem.exit_rate.max() * OFF_THE_LINE * spread + _rewards(problem)
    return float(PROMISED_ERROR * abs(rate) + 64 * EPSILON * rounded)


def _rewards(problem: Discretisation) -> float:
    return float(np.abs(problem.reward).max() + sum(flow.income for flow in problem.flows))
