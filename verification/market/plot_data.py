"""A solution as a report stores it: v at t = 0, and the control map through time."""

import numpy as np

from scheme import Solution
from scheme.market.discretisation import ORDERS, QUOTES
from scheme.market.engines import Policy, action_numbers
from verification.payloads import Solved
from verification.results import plain

# More than a figure can show.
MOST_ALPHAS, MOST_INVENTORIES, MOST_TIMES = 401, 41, 201


def _thinned(count: int, most: int) -> np.ndarray:
    return np.rint(np.linspace(0, count - 1, min(count, most))).astype(int)


def plot_data(solution: Solution) -> Solved:
    i = _thinned(len(solution.alpha), MOST_ALPHAS)
    j = _thinned(len(solution.inventory), MOST_INVENTORIES)
    nodes, policies = np.ix_(i, j), solution.policies
    # Nothing is decided at t = T.
    times = _thinned(int(np.sum(solution.times < solution.model.horizon)), MOST_TIMES)
    maps: dict[str, int] = {}
    map_at = []
    for n in times:
        numbers = action_numbers(Policy(*(part[n][nodes] for part in policies)))
        map_at.append(maps.setdefault("".join(map(str, numbers.tolist())), len(maps)))
    headline: Solved = {"profit_rate": solution.profit_rate}
    if solution.profit_rate is None:
        headline = {"value_at_origin": solution.value_at_origin}
    return {
        **headline,
        "value": solution.value[nodes].tolist(),
        "statistics": plain(solution.statistics),
        "solution": {
            "alpha": solution.alpha[i].tolist(),
            "inventory": solution.inventory[j].tolist(),
            "actions": [*QUOTES, *ORDERS],
            "times": solution.times[times].tolist(),
            "map_at": map_at,
            "maps": list(maps),
        },
    }
