"""How often the estimate of ``refine --scheme --tol`` is below the true error."""

import numpy as np
import pytest
from scipy import sparse
from scipy.stats import norm

from tests.gallery import example
from verification import Action, Scheme
from verification.studies.schemes.family import Family
from verification.studies.schemes.refinement import estimate

SEEDS = range(400)
# The number of grids, the known value, and its own uncertainty.
GALLERY = {
    "huggett.py:scheme": (6, -180.4960, 5e-5),
    "merton.py:scheme": (6, 2.0634868, 5e-8),
    "market_making.py:implicit": (5, 2.18989092, 5e-9),
    "market_making.py:explicit": (9, 2.18989092, 5e-9),
    "exchange_option.py:seven_point": (4, 0.07840525, 5e-9),
    "american_put.py:scheme": (6, 3.070107, 5e-7),
    "exchange_rate.py:scheme": (4, -1.5971, 5e-5),
    "exchange_rate_penalty.py:scheme": (6, -1.5971, 5e-5),
    "butterfly.py:implicit": (7, 2.29768, 5e-6),
}


def estimates(scheme, most):
    ladder = Family(scheme).ladder
    return [found for count in range(4, most + 1) if (found := estimate(ladder.first(count)))]


@pytest.mark.parametrize("name", GALLERY)
def test_the_gallery(name):
    most, known, within = GALLERY[name]
    found = estimates(example(name), most)
    print(f"\n{name}:", *(f"{abs(e.limit - known):.1e} ≤ {e.error:.1e};" for e in found))
    assert found
    assert all(abs(e.limit - known) <= e.error + within for e in found)


def option(seed):
    """On a Brownian motion with drift. Neither the strike nor the point lies on a node."""
    random = np.random.default_rng(seed)
    sigma, drift, strike, point = random.uniform([0.1, -0.3, -0.2, -0.2], [0.4, 0.3, 0.2, 0.2])
    is_upwind, is_digital, growth = *(random.random(2) < [0.5, 0.2]), random.choice([2, 2, 3])

    def actions(x, dt):
        h, inside = x[1] - x[0], np.abs(x) < 3
        spread = sigma**2 / 2 / h**2 + is_upwind * abs(drift) / 2 / h
        down, up = (inside * (spread + side * drift / 2 / h) for side in (-1, 1))
        L = sparse.diags([down[1:], -(down + up), up[:-1]], [-1, 0, 1])
        return [Action("hold", sparse.identity(len(x)) - dt * L, sparse.identity(len(x)))]

    cells, steps = int(random.integers(20, 120)), int(random.integers(1, 4))
    z = (point + drift - strike) / sigma
    scheme = Scheme(
        nodes=lambda level: np.linspace(-3, 3, cells * 2**level + 1),
        horizon=1,
        steps=lambda level: steps * int(growth) ** level,
        terminal=lambda x: 1.0 * (x > strike) if is_digital else np.maximum(x - strike, 0),
        actions=actions,
        quantity=lambda x, v: np.interp(point, x, v),
    )
    return scheme, norm.cdf(z) if is_digital else sigma * (z * norm.cdf(z) + norm.pdf(z))


def test_random_options():
    shares = []
    for seed in SEEDS:
        scheme, truth = option(seed)
        own = [abs(found.limit - truth) / found.error for found in estimates(scheme, 6)]
        shares += own
        if max(own, default=0) > 1:
            print(f"seed {seed}: the error is {np.round(own, 2)} times the estimate")
    print(f"\nerror / estimate in {len(shares)}: median {np.median(shares):.3f}, {max(shares):.2f}")
    assert len(shares) > len(SEEDS)  # never giving an estimate would be honest too
    assert max(shares) <= 1
