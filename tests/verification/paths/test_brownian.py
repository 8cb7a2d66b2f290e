"""One step has the exact law beside a barrier, however long it is."""

import numpy as np
import pytest
from scipy.stats import norm

from verification.paths.brownian import noise, overshoot, until_a_barrier

COUNT = 100_000
ONES = np.ones(COUNT)


def has_mean(samples, mean):
    return abs(samples.mean() - mean) <= 4 * samples.std() / COUNT**0.5


def test_a_step_ends_where_and_when_it_meets_the_barrier():
    drift, covariance = np.array([[0.5], [0.0]]) * ONES, np.array([[1, 0.6], [0.6, 2]])
    room = np.full((2, 2, COUNT), np.inf)
    room[1, 0] = 1
    s, shocks, is_cut = until_a_barrier(
        drift, covariance[..., None] * ONES, ONES, room, np.random.default_rng(0)
    )
    assert (0.5 * s + shocks[0])[is_cut] == pytest.approx(1)
    for t in (0.3, 1):
        met = norm.sf((1 - t / 2) / t**0.5) + np.e * norm.sf((1 + t / 2) / t**0.5)
        assert has_mean(is_cut & (s <= t), met)
    for i, j in ((0, 0), (0, 1), (1, 1)):  # by optional stopping
        assert has_mean(shocks[j], 0)
        assert has_mean(shocks[i] * shocks[j] - covariance[i, j] * s, 0)


def test_a_singular_covariance_has_one_noise():
    direction = np.array([0.0, 1e-8, 3e5])
    shocks = noise(np.outer(direction, direction)[..., None] * ONES, ONES, np.random.default_rng(0))
    assert not shocks[0].any()
    assert np.allclose(shocks[2] / 3e5, shocks[1] / 1e-8)


def test_the_local_time_is_that_of_a_reflected_brownian_motion():
    random = np.random.default_rng(0)
    local_time = overshoot(random.standard_normal(COUNT), ONES, 0 * ONES, random)
    assert has_mean(local_time, np.sqrt(2 / np.pi))
