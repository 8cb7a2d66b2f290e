"""How often a passing ``refine --tol`` is outside its tolerance, and how often it gives up.

The estimate was built on other seeds. If it is ever changed to suit these, draw new ones.
"""

import time
from collections import Counter
from functools import lru_cache
from itertools import pairwise

import numpy as np

from scheme.market.domain import ORIGIN
from tests.support import PAPER
from verification.market.settings import Settings
from verification.market.studies import extrapolation
from verification.market.studies.layer import layer_error, stepped
from verification.market.studies.refinement import widened

SEEDS = range(200_000, 201_000)
# Each is drawn uniformly in its logarithm.
RANGES = {
    "horizon": (0.3, 10),
    "mean_reversion": (5, 300),
    "buy_impact": (10, 100),
    "sell_impact": (10, 100),
    "alpha_vol": (0.3, 40),
    "half_spread": (1e-3, 1e-2),
    "fee": (1e-3, 1e-2),
    "buy_rate": (0.2, 3),
    "sell_rate": (0.2, 3),
    "running_penalty": (1e-7, 1e-3),
}
# Shares of |v|. Each model multiplies them by a factor of its own, from 1 to 10.
TOLERANCES = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5)
LEAST_VALUE = 1e-5  # where the maker never trades v is 0, and no share of that can be met
# Refinement may reach 641 × 640, so that the reference is four times as fine again.
FINEST, REFERENCE = 32, 128
CUTS, SHARES_OF_STEPS = (0, 2**-12, 2**-8, 2**-4, 1), (1 / 64, 1 / 32, 1 / 8, 7 / 8)


def draw(seed):
    random = np.random.default_rng(seed)
    values = {name: np.exp(random.uniform(*np.log(ends))) for name, ends in RANGES.items()}
    settings = PAPER.but(
        **values,
        max_inventory=2 if random.random() < 0.15 else 1,
        terminal_penalty=random.uniform(0, 0.005) * (random.random() < 0.2),
        market_orders=random.random() < 0.9,
        alpha_points=21,
        steps=20,
    )
    point = (random.uniform(-100, 100), int(random.integers(-1, 2)))
    return settings, point if random.random() < 0.2 else ORIGIN, 10 ** random.random()


def on_graded_steps(settings, point):
    """Shorter steps near T, so that the reference misses no layer there."""
    problem, T = settings.problem(), settings.model.horizon
    v = problem.terminal
    for (start, end), share in zip(pairwise(CUTS), SHARES_OF_STEPS, strict=True):
        v = stepped(settings, v, (end - start) * T, round(share * problem.steps))
    return np.interp(point[0], problem.alpha, v[:, point[1] + settings.model.max_inventory])


def reference(settings, point):
    """Extrapolated from much finer grids, plus what a range three times as wide adds."""
    coarse, fine = (
        on_graded_steps(settings.scaled(k, k), point) for k in (REFERENCE // 2, REFERENCE)
    )
    middling = settings.scaled(16, 8)
    wide, narrow = (case.solve().value_at(0, *point) for case in (widened(middling, 3), middling))
    return 2 * fine - coarse + wide - narrow


def test_a_pass_is_within_its_tolerance(monkeypatch):
    # The tolerances of one model share its solves.
    monkeypatch.setattr(Settings, "solve", lru_cache(32)(Settings.solve))
    monkeypatch.setattr(extrapolation, "layer_error", lru_cache(32)(layer_error))
    outcomes, shares, started = {share: Counter() for share in TOLERANCES}, [], time.process_time()
    for seed in SEEDS:
        settings, point, factor = draw(seed)
        truth, most_work = reference(settings, point), settings.scaled(FINEST, FINEST).work()
        for share in TOLERANCES:
            tolerance = share * factor * max(abs(truth), LEAST_VALUE)
            refined, domain = extrapolation.refine_to(settings, tolerance, point, most_work)
            check = refined.check
            if check.status != "pass":
                cause = "alpha_max" if domain.too_narrow else "a limit"
                outcomes[share][f"stopped by {cause}"] += 1
                continue
            outcomes[share]["pass"] += 1
            error = abs(check.data["limit"] - truth)
            shares.append((error / tolerance, error / check.data["error_estimate"]))
            if error > tolerance:
                print(f"seed {seed}: {error / tolerance:.2f} times the tolerance {tolerance:.3g}")
    of_tolerance, of_estimate = np.array(shares).T
    print(f"\n{len(SEEDS):,} models in {time.process_time() - started:.0f} s")
    for share, counts in outcomes.items():
        print(f"tolerance from {share:g} of |v|: {dict(counts.most_common())}")
    for name, ratios in (("tolerance", of_tolerance), ("estimate", of_estimate)):
        print(
            f"error / {name} in {ratios.size:,} passes: median {np.median(ratios):.3f}, "
            f"largest {ratios.max():.2f}, above 1 in {(ratios > 1).sum()}"
        )
    assert of_tolerance.size > len(SEEDS)  # giving up every time would be honest too
    assert (of_tolerance > 1).sum() <= 2
    assert of_tolerance.max() <= 2


def test_the_usual_work_limit_seldom_stops_it():
    """Most of the giving up above is for the study's own limit, an 800th of the usual one."""
    stopped = 0
    for seed in SEEDS[:100]:
        settings, point, _ = draw(seed)
        size = max(abs(settings.scaled(16, 16).solve().value_at(0, *point)), LEAST_VALUE)
        stopped += extrapolation.refine_to(settings, 1e-3 * size, point)[0].check.status != "pass"
    print(f"\nat 0.001 of |v| and the usual work limit, it gives up on {stopped} models of 100")
    assert stopped < 25
