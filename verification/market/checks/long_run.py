"""The long run that ``solve`` returns, held to the action form."""

import numpy as np

from scheme import Solution
from scheme.market.discretisation import QUOTES
from scheme.market.engines import action_numbers
from verification.market.last_step import stationary_step
from verification.market.tolerance import rate_tolerance
from verification.results import Check, judge


def is_stationary(solution: Solution) -> Check:
    """Check that a step raises v by the rate at every node, so the rate holds from every start."""
    last = stationary_step(solution)
    assert last.profit_rate is not None
    gains, nodes = last.gains, np.arange(last.step.size)
    gains[: len(QUOTES)] /= last.problem.dt
    gains[len(QUOTES) :] *= last.problem.exit_rate.max()  # so an order's residual is a rate too
    # No action may gain, and the one that is reported may not lose.
    off = np.maximum(gains.max(axis=0), -gains[action_numbers(solution.policy), nodes])
    tolerance = rate_tolerance(last.problem, last.profit_rate, float(np.ptp(last.v)))
    node = int(np.argmax(off))
    return judge(
        off[node] <= tolerance,
        "at every node the policy earns the long-run profit rate and no action earns more, to "
        f"within {off[node]:.2g}",
        f"the rate, the policy and the relative values leave a residual of {off[node]:.3g} in the "
        "ergodic equation",
        tolerance - off[node],
        {**last.step.describe(node), "profit_rate": last.profit_rate, "residual": off[node]},
        "exhaustive",
    )
