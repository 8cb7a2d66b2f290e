import numpy as np
import pytest

from scheme import Grid, InputError, ManipulationWarning, Model, solve


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"fee": float("nan")}, "fee must be a finite number"),
        ({"tick": float("inf")}, "tick must be a finite number"),
        ({"tick": 10**400}, "tick must be a finite number"),
        ({"buy_rate": -1}, "buy_rate must not be negative"),
        ({"max_inventory": 2.5}, "whole number"),
        ({"max_inventory": 0}, "at least 1"),
        ({"horizon": 0}, "horizon must be positive"),
        ({"half_spread": 0, "fee": 0}, "Υ"),
        ({"fee": "0.1"}, "must be a number"),
        ({"fee": True}, "must be a number"),
        ({"own_impact": 1}, "true or false"),
    ],
)
def test_a_bad_parameter_is_named(fields, cause):
    with pytest.raises(InputError, match=cause):
        Model(**fields)


@pytest.mark.parametrize("fields", [{"alpha_points": 1}, {"steps": 0}, {"boundary": "reflect"}])
def test_a_bad_grid_is_named(fields):
    with pytest.raises(InputError, match=next(iter(fields))):
        Grid(**fields)


def test_numpy_numbers_are_accepted():
    assert Model(max_inventory=np.float64(4), horizon=np.int32(10)) == Model()


def test_orders_may_be_free_when_there_are_none():
    model = Model(half_spread=0, fee=0, market_orders=False)
    assert not solve(model, Grid(alpha_points=11, steps=4)).policy.market_order.any()


def test_parameters_that_reward_manipulation_warn():
    with pytest.warns(ManipulationWarning):
        solution = solve(Model(own_impact=True))
    assert solution.value_at_origin == pytest.approx(0.153472851, abs=1e-9)
    assert not Model(own_impact=True, buy_impact=49, sell_impact=49).rewards_manipulation
