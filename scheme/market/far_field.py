"""The slope of v in |α| far from 0, which ``boundary="slope"`` continues v with beyond ±A.

As α → +∞ only the signal matters, so the maker buys as fast as possible. Market orders reach Q̄ at
once. Without them q rises by one with each fill of the bid, at the rate λ = λᵇ. The slope solves

    ∂s/∂τ = −k s + σ Q̄                                  with market orders
    ∂s/∂τ = −k s + σ q + λ (s(min(q + 1, Q̄)) − s(q))    without

from s = 0. The case α → −∞ is the mirror image, with λᵃ. Both methods take implicit steps of
these equations, so that s is bounded for any δt. Equal steps, of which there may be very
many, are summed in closed form.
"""

import numpy as np
from scipy.linalg import solve_banded
from scipy.special import betainc

from scheme.actions import EPSILON, Floats
from scheme.market.model import Model


def far_slopes(model: Model, dt: float, taken: Floats) -> Floats:
    """s after each number of steps in ``taken``, indexed [step, above A | below −A, q]."""
    Q, k = model.max_inventory, model.mean_reversion
    taken = np.asarray(taken, dtype=float)[:, None]
    slopes = np.empty((len(taken), 2, 2 * Q + 1))
    slopes[:] = Q * _discounted_time(k, dt, taken)[:, None]
    if not model.market_orders:
        # The maker who starts n short of the limit is still n − m short after m fills.
        for short, rate in (
            (slopes[:, 0, -2::-1], model.sell_rate),
            (slopes[:, 1, 1:], model.buy_rate),
        ):
            short -= _time_by_fills(k, rate, dt, taken, 2 * Q).cumsum(axis=1).cumsum(axis=1)
    return model.tick * slopes


def stepped_far_slopes(model: Model, lengths: Floats) -> Floats:
    """s after each step, for steps of these lengths, indexed as in ``far_slopes``."""
    Q, k = model.max_inventory, model.mean_reversion
    q = np.full(2 * Q + 1, Q) if model.market_orders else np.arange(-Q, Q + 1)
    slopes = np.zeros((1 + len(lengths), 2, q.size))
    for side, rate in enumerate((model.sell_rate, model.buy_rate)):
        filling = rate * (q < Q)
        bands = np.array([-np.roll(filling, 1), k + filling])
        for n, dt in enumerate(lengths):
            earned = slopes[n, side] + dt * model.tick * q
            slopes[n + 1, side] = solve_banded((0, 1), dt * bands + [[0], [1]], earned)
    slopes[:, 1] = slopes[:, 1, ::-1].copy()
    return slopes[1:]


def _discounted_time(k: float, dt: float, taken: Floats) -> Floats:
    """δt Σ (1 + k δt)⁻ⁿ, the counterpart of (1 − e^(−kτ)) / k."""
    if k * dt < EPSILON**2:
        return taken * dt
    return np.asarray(-np.expm1(-taken * np.log1p(k * dt)) / k)


def _time_by_fills(k: float, rate: float, dt: float, taken: Floats, count: int) -> Floats:
    """The part of the discounted time during which there have been 0, 1, … fills."""
    fills, ending = np.arange(count), k + rate
    if ending * dt < EPSILON**2:
        return np.asarray(taken * dt * (fills == 0))
    # Implicit steps last exponential times, so the events within them are negative binomial.
    more_events = betainc(fills + 1, np.maximum(taken, EPSILON**2), ending * dt / (1 + ending * dt))
    return np.asarray((rate / ending) ** fills / ending * more_events)
