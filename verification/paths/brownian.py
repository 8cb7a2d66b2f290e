"""Brownian motion with a constant drift and covariance, over one step: exact beside one barrier."""

from typing import NamedTuple

import numpy as np

from scheme.actions import EPSILON, Floats, Mask

# A barrier this many standard deviations away is hit with a probability of 2e-9.
OUT_OF_REACH = 6


class Increment(NamedTuple):
    """One Brownian step of each path. Arrays are [axis, path]."""

    length: Floats
    noise: Floats  # the martingale part
    is_cut: Mask  # whether a barrier ended the step early


def noise(covariance: Floats, length: Floats, random: np.random.Generator) -> Floats:
    """Gaussian increments, by Cholesky factorisation. A pivot at round-off is taken as 0."""
    left, factor = covariance * length, np.zeros(covariance.shape[1:])
    for k in range(len(factor)):
        if (is_positive := left[k, k] > 64 * EPSILON * covariance[k, k] * length).any():
            column = left[k:, k] / np.sqrt(np.where(is_positive, left[k, k], np.inf))
            factor[k:] += column * random.standard_normal(length.size)
            left[k + 1 :, k + 1 :] -= column[1:, None] * column[1:]
    return factor


def _passage(
    before: Floats, after: Floats, variance: Floats, random: np.random.Generator
) -> Floats:
    """The share s of a step at which a Brownian bridge first meets a barrier, given that it does.

    With these distances at its two ends, s / (1 − s) is inverse Gaussian. That is drawn as
    Michael, Schucany and Haas do, in a form that does not cancel.
    """
    after = np.maximum(np.abs(after), EPSILON * before)
    q = random.standard_normal(before.size) ** 2 * variance / (2 * before * after)
    root = 1 + q + np.sqrt(q * (q + 2))
    factor = np.where(random.random(before.size) * (1 + root) < root, root, 1 / root)
    return np.asarray(before / (before + after * factor))


def until_a_barrier(
    drift: Floats, covariance: Floats, length: Floats, room: Floats, random: np.random.Generator
) -> Increment:
    """A step that ends early at a barrier, whose distances ``room`` are [side, axis, path].

    Only the nearest barrier is watched, and it is chosen in advance. So the step ends at a stopping
    time, and its noise still has mean 0.
    """
    moved, shocks = drift * length, noise(covariance, length, random)
    variance, is_cut = covariance.diagonal().T * length, np.zeros(length.size, dtype=bool)
    reach = OUT_OF_REACH * np.sqrt(variance) + np.array([-moved, moved]).clip(0)
    nearness = np.where(room > 0, reach / room, 0).reshape(-1, length.size)
    [near] = np.nonzero(nearness.max(axis=0, initial=0) >= 1)
    if not near.size:
        return Increment(length, shocks, is_cut)
    side, k = np.divmod(nearness.take(near, axis=1).argmax(axis=0), len(drift))
    sign, before, spread = 2 * side - 1, room[side, k, near], variance[k, near]
    after = before - sign * (moved[k, near] + shocks[k, near])
    [met] = np.nonzero(2 * before * after <= spread * random.standard_exponential(near.size))
    if not met.size:
        return Increment(length, shocks, is_cut)
    share = _passage(before[met], after[met], spread[met], random)
    which, k, every = near[met], k[met], np.arange(met.size)
    own = covariance.take(which, axis=2)
    there = share * shocks[:, which]
    if len(drift) > 1:  # the other axes follow their own bridges, given the one that has arrived
        there += noise(own, share * (1 - share) * length[which], random)
    missing = (sign * before)[met] - share * moved[k, which] - there[k, every]
    regression = own[:, k, every] / np.where(own[k, k, every] > 0, own[k, k, every], np.inf)
    shocks[:, which], is_cut[which], length = there + regression * missing, True, length.copy()
    length[which] *= share
    return Increment(length, shocks, is_cut)


def overshoot(moved: Floats, variance: Floats, room: Floats, random: np.random.Generator) -> Floats:
    """How far a Brownian bridge goes beyond an end: the local time of its reflection (Lépingle)."""
    rise = np.sqrt(moved**2 + 2 * variance * random.standard_exponential(moved.size))
    return np.asarray(np.maximum((moved + rise) / 2 - room, 0))
