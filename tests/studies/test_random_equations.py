"""How often ``error`` is too small, and how often a tolerance is given up, on random equations."""

import numpy as np

from tests.random_equations import case

SEEDS = range(5000, 5300)
MOST_WORK = 5e7  # a sixth of the default, so that the study takes minutes


def test_error_holds_on_300_equations():
    missed, given_up, shares = [], [], []
    for seed in SEEDS:
        kind, equation, value, tol = case(seed)
        found = equation.solve(tol, max_work=MOST_WORK)
        shares.append(abs(found.value - value) / found.error)
        print(seed, kind, f"{shares[-1]:.2f} of the estimate", found, flush=True)
        if shares[-1] > 1:
            missed.append(seed)
        if not found.reached:
            given_up.append(seed)
    print(f"missed {missed}; given up {given_up}")
    print(f"true error / estimate: median {np.median(shares):.2g}, most {max(shares):.2g}")
    assert len(missed) <= 1
    assert len(given_up) <= 0.05 * len(SEEDS)
