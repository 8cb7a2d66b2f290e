"""The long run: the profit per unit of time g, and the relative value h with v ≈ g (T − t) + h.

A step is monotone and commutes with constants. So the least and the largest rise of v over one
step enclose g, and the steps grow until the two meet.
"""

from collections.abc import Callable

import numpy as np

from scheme.actions import EPSILON, Floats
from scheme.errors import InputError, place
from scheme.market.discretisation import Discretisation
from scheme.market.engines import Engine, run

RELATIVE_ERROR = 1e-10  # of g, unless round-off forbids


def settle(
    problem: Discretisation, engine: Engine, progress: Callable[[int], object] | None
) -> tuple[float, Floats]:
    """g, and h with h(0, 0) = 0. The engine is left with the policy, and the bound on g's error."""
    v, statistics, rewards = problem.terminal, engine.statistics, np.abs(problem.reward).max()
    for dt in problem.lengths:
        v_next, error_before = v, statistics.error_bound
        v = run(engine, 1, progress)
        rise = (v - v_next) / dt
        rate, spread = float(rise.max() + rise.min()) / 2, float(np.ptp(rise))
        round_off = EPSILON * (problem.exit_rate.max() * np.ptp(v) + rewards)
        if spread <= RELATIVE_ERROR * abs(rate) + round_off:
            statistics.error_bound = spread / 2 + float(
                (statistics.error_bound - error_before) / dt
            )
            return rate, v - problem.at_origin(v)
    low, high = (place(problem.describe(int(node))) for node in (rise.argmin(), rise.argmax()))
    raise InputError(
        "the long-run profit rate depends on the initial state: after a time of "
        f"{problem.times_left[-1]:.2g} it is {rise.min():.4g} from {low} and {rise.max():.4g} "
        f"from {high}; give a finite horizon"
    )
