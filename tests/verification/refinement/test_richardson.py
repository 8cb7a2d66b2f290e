"""The estimator, on sequences whose limit is known."""

import numpy as np
import pytest

from verification.refinement.richardson import OBSERVED, Decay, richardson

H = 2.0 ** -np.arange(6)
ORDERS = [(), (2,), (4,), (2, 4)]


def test_the_terms_that_are_there_are_removed():
    found = richardson(7 + 3 * H - 5 * H**2, ORDERS)
    assert (found.value, found.error) == pytest.approx((7, 0), abs=1e-12)
    assert found.to_come == pytest.approx(5 * H[-1] ** 2 - 3 * H[-1])


def test_an_order_that_is_no_candidate_is_observed():
    assert richardson(1 + H**1.37, [(OBSERVED,)]).value == pytest.approx(1, abs=1e-12)


def test_grids_need_not_be_halved():
    h = np.array([1, 0.7, 0.3, 0.2])
    found = richardson(2 - h**2, ORDERS, floor=1e-14, h=h)
    assert (found.value, found.error) == pytest.approx((2, 0), abs=1e-12)


def test_the_error_covers_a_term_of_any_order_from_one_half():
    random = np.random.default_rng(0)
    results = random.normal(size=500) * H[:, None] ** random.uniform(0.5, 3, 500)
    found = richardson(results, ORDERS)
    assert (np.abs(found.value) <= found.error).all() and np.isfinite(found.error).all()


def test_each_entry_of_an_array_is_treated_as_a_number():
    results = np.random.default_rng(1).normal(size=(6, 3, 4)) * H[:, None, None]
    together = np.array(richardson(results, ORDERS))
    for i, j in np.ndindex(3, 4):
        assert together[:, i, j].tolist() == list(richardson(results[:, i, j], ORDERS))


@pytest.mark.parametrize("results", [[0, 1, 2, 3, 4], [0, 1], [0, 1, 1.5, np.nan]])
def test_results_that_show_no_decay_have_no_estimate(results):
    assert richardson(results, ORDERS).error == np.inf


def test_a_decay_that_is_assumed_gives_an_estimate_from_any_differences():
    decay = Decay(slowest=1.25, fastest={2: 2}, chance=2, safety=3)
    errors = [richardson(results, [()], decay).error for results in ([0, 1], [0, 1, 2], [0, 8, 8])]
    assert errors == [12, 12, 12]


def test_noise_under_the_floor_is_no_error():
    assert richardson([1, 1 + 1e-9, 1, 1 + 1e-9], [()], floor=1e-8).error == 0


def test_an_entry_that_stands_still_shares_the_error_of_its_neighbour():
    results = np.column_stack([H, 0 * H])
    found = richardson(results, [()], pooled=lambda errors: np.full(2, errors.max()))
    assert found.error[1] == found.error[0] > H[-1]
