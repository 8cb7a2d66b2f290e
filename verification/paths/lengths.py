"""How long a step is, on its row's own clock. Units, and a factor of the row, change no step."""

import numpy as np
from scipy.special import exprel

from scheme.actions import Floats
from verification.paths.rows import Row

# At the resolution K, it takes K steps to diffuse or to drift over this share of an axis, to be
# discounted by so many factors of e, or to meet so many jumps. They balance the errors roughly,
# and only their common factor K has to tend to infinity.
CROSSED, DISCOUNTED, JUMPS = 1 / 2, 2, 32
SETTLED = 3  # deviations of its stationary law, within which a coordinate is at its equilibrium


def longest(row: Row, lengths: Floats, resolution: int, has_times: bool) -> Floats:
    """Without drift or diffusion, a step of any length is exact. Common times stand in for the
    discount, since steps that change their length abruptly lose half an order."""
    far = CROSSED * lengths
    moving = np.maximum(row.variance / far**2, np.abs(row.drift) / far).max(axis=0, initial=0)
    others = np.maximum(0.0 if has_times else np.abs(row.own) / DISCOUNTED, row.jumping / JUMPS)
    return np.asarray(1 / (resolution * np.maximum(moving, others * (moving > 0))))


def steadied(row: Row, reversion: Floats, lengths: Floats, resolution: int, s: Floats) -> Floats:
    """The row takes the mean and the covariance of an Ornstein–Uhlenbeck process, so a step near
    an equilibrium may be long. On the way there the policy changes, so a step is then at most
    1 / ``reversion``.
    """
    if not reversion.any():
        return s
    near = SETTLED * np.sqrt(row.variance * reversion / 2) + reversion * lengths / resolution**3
    is_settled = (np.abs(row.drift) <= near) & (reversion > 0)
    s = np.minimum(s, np.where(is_settled, np.inf, 1 / np.abs(reversion)).min(axis=0))
    decay = np.where(reversion > 0, -reversion * s, 0.0)
    row.drift *= exprel(decay)
    row.covariance *= exprel(decay[:, None] + decay)
    return np.asarray(s)
