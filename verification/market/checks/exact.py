"""An exact solution with an active impulse region: no order flow, no noise, no penalties.

The signal then only decays, so the maker trades once to the best inventory q' and holds it:

    v = max over q' of  −Υ |q' − q| − Υ |q'| + σ α q' (1 − e^(−kτ)) / k
"""

from collections.abc import Callable

import numpy as np

from scheme import Grid, Model, Solution
from scheme.actions import Floats
from verification.estimator import converges, halvings
from verification.market.settings import Settings
from verification.market.studies.grid_run import MarketRun
from verification.results import Check, worst

DECAYING_SIGNAL = Settings(
    Model(horizon=0.02, alpha_max=600, buy_rate=0, sell_rate=0, alpha_vol=0, running_penalty=0),
    Grid(alpha_points=51, steps=25),
)
LEVELS = 4


def exact_value(model: Model, alpha: Floats, q: Floats) -> Floats:
    """v at t = 0, indexed [α, q]."""
    cost, k = model.half_spread + model.fee, model.mean_reversion
    target = np.arange(-model.max_inventory, model.max_inventory + 1)[:, None, None]
    holding = model.tick * alpha[:, None] * target * -np.expm1(-k * model.horizon) / k
    return np.asarray((holding - cost * (np.abs(target - q) + np.abs(target))).max(axis=0))


def largest_error(solution: Solution) -> float:
    exact = exact_value(solution.model, solution.alpha, solution.inventory.astype(float))
    return float(np.abs(solution.value - exact).max())


def is_first_order(coarsest: Settings, error: Callable[[MarketRun], float], name: str) -> Check:
    errors = [error(grid_run) for grid_run in MarketRun(coarsest).ladder().first(LEVELS)]
    check = converges(halvings(LEVELS), errors, errors=True, expected=1).check()
    return check.prefaced(f"{name} from {errors[0]:.3g} to {errors[-1]:.3g}")


def converges_to_exact() -> Check:
    checks = [
        is_first_order(
            case, lambda grid_run: largest_error(grid_run.solution), f"{case.method} error"
        )
        for case in (DECAYING_SIGNAL, DECAYING_SIGNAL.but(method="explicit", steps=None))
    ]
    return checks[0] if worst(checks).status == "pass" else worst(checks)
