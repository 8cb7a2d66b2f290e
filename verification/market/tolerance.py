"""How far a solve may be from the exact solution of the discrete problem."""

import numpy as np

from scheme.actions import EPSILON
from scheme.market.discretisation import Discretisation

# What the fast engine promises for a whole solve, relative to max |v|. It is stated again here
# so that loosening the engine's stopping test does not loosen the checks.
PROMISED_ERROR = 1e-10


def solver_tolerance(problem: Discretisation, size: float) -> float:
    """The most by which a solve with max |v| = ``size`` may miss the exact discrete solution."""
    # A step rounds about 16 terms, twice over, of sum 2 (1 + δt · exit rate) |v| + |c|.
    rounded = (problem.steps + problem.monotone_steps) * size + problem.steps * problem.order_cost
    income = sum(flow.income for flow in problem.flows)
    rounded += problem.model.horizon * (np.abs(problem.reward).max() + income)
    return float(PROMISED_ERROR * size + 64 * EPSILON * rounded)
