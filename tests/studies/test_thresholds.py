"""How often a threshold is further from a much finer one than its error allows.

The estimate was built on other seeds. If it is ever changed to suit these, draw new ones.
"""

import math

import numpy as np

from tests.support import PAPER
from verification.market.thresholds.reading import DECISIONS
from verification.market.thresholds.search import find

SEEDS = range(1_000, 1_030)


def draw(seed):
    """Short, long and infinite horizons in turn, from pure jumps to mostly diffusion."""
    random = np.random.default_rng(seed)

    def between(low, high):
        return math.exp(random.uniform(math.log(low), math.log(high)))

    k, rate = between(0.3, 100), between(0.3, 3)
    jump = k * between(0.05, 0.5)
    vol = jump * math.sqrt(rate) * between(0.03, 3) * (random.random() < 0.8)
    return PAPER.but(
        horizon=[between(0.3, 10), between(30, 1000), math.inf][seed % 3],
        alpha_max=3 * max(jump, math.sqrt((rate * jump**2 + vol**2 / 2) / k)),
        max_inventory=random.integers(1, 5),
        mean_reversion=k,
        alpha_vol=vol,
        buy_rate=rate,
        sell_rate=rate * between(0.6, 1.6),
        buy_impact=jump,
        sell_impact=jump * between(0.6, 1.6),
        fee=between(1e-3, 1e-2),
        running_penalty=between(1e-6, 1e-3),
        terminal_penalty=between(1e-4, 1e-2) * (random.random() < 0.3),
        market_orders=random.random() < 0.8,
    )


def table(rows):
    return np.array([[row[key] for key in DECISIONS] for row in rows], dtype=float)


def test_the_errors_cover_the_distance_to_finer_thresholds():
    shares = []
    for seed in SEEDS:
        settings = draw(seed)
        if not (found := find(settings, most_work=1e8)).reached:
            continue
        # On other nodes, so that the two share no luck.
        shifted = settings.but(alpha_max=1.13 * settings.model.alpha_max)
        finer = find(shifted, found.tolerance / 8, most_work=1e8)
        gaps = np.abs(table(found.thresholds) - table(finer.thresholds))
        shares.append((np.nanmax(gaps / table(found.errors)), np.nanmax(gaps) / found.tolerance))
    of_error, of_tolerance = np.array(shares).T
    print(
        f"\n{len(shares)} of {len(SEEDS)} pass; the worst threshold's gap / error: median "
        f"{np.median(of_error):.2f}, largest {of_error.max():.2f}, above 1 in "
        f"{(of_error > 1).sum()}; gap / tolerance: largest {of_tolerance.max():.2f}"
    )
    assert len(shares) > 0.8 * len(SEEDS)
    assert of_tolerance.max() <= 1
