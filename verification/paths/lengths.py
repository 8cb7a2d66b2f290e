"""How long a step is, on its row's own clock. Units, and a factor of the row, change no step."""

import numpy as np
from scipy.special import exprel

from scheme.actions import Floats
from verification.paths.rows import Row

# At resolution K, it takes K steps to diffuse or drift over the fraction CROSSED of an axis, to be
# discounted by exp(−DISCOUNTED), or to meet JUMPS jumps. These balance the errors roughly; only K
# has to tend to infinity.
CROSSED, DISCOUNTED, JUMPS = 1 / 2, 2, 32
SETTLED = 3  # stationary standard deviations within which a coordinate is at equilibrium


def longest(row: Row, lengths: Floats, resolution: int, has_times: bool) -> Floats:
    """The longest step of each path; without drift or diffusion, any length is exact.

    With common times the discount sets no limit, since abrupt changes of step lose half an order.
    """
    far = CROSSED * lengths
    moving = np.maximum(row.variance / far**2, np.abs(row.drift) / far).max(axis=0, initial=0)
    others = np.maximum(0.0 if has_times else np.abs(row.own) / DISCOUNTED, row.jumping / JUMPS)
    return np.asarray(1 / (resolution * np.maximum(moving, others * (moving > 0))))


def steadied(row: Row, reversion: Floats, lengths: Floats, resolution: int, s: Floats) -> Floats:
    """Give the row the mean and covariance of an Ornstein–Uhlenbeck step, and return its length.

    Near an equilibrium the step may then be long. On the way there the policy changes, so it is at
    most 1 / ``reversion``.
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
