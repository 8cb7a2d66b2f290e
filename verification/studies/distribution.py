"""Simulated rewards, as a report stores them."""

import numpy as np

from scheme.actions import Floats
from verification.payloads import Distribution

PERCENTILES = 1, 5, 25, 50, 75, 95, 99
BINS = 60


def distribution(rewards: Floats) -> Distribution:
    """Quantiles and a histogram of the rewards. Those that differ only by round-off share a bin."""
    finite = rewards[np.isfinite(rewards)]
    middle, size = (finite.mean(), np.abs(finite).max() or 1.0) if finite.size else (0.0, 1.0)
    is_constant = not finite.size or np.ptp(finite) <= 1e-12 * size
    counts, edges = np.histogram(
        finite, BINS, (middle - size, middle + size) if is_constant else None
    )
    return {
        "quantiles": {f"{p} %": float(np.percentile(rewards, p)) for p in PERCENTILES},
        "histogram": {"counts": counts.tolist(), "edges": edges.tolist()},
    }
