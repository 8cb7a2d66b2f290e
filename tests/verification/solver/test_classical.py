"""The quick families of ``classical_equations``. The studies run them all, at several settings."""

import pytest

from tests.classical_equations import case

QUICK = """
    knock_out_call harmonic_measure seasons laminate tax_brackets wright_fisher boundary_layer
    bond_without_fellers_condition rare_exit elastic_boundary refraction cake_eating ramsey_growth
    run_and_tumble economic_order_quantity stochastic_resetting queue_in_a_rush_hour russian_option
    elastic_plastic_torsion hysteresis reflected_follower bounded_velocity_follower
    digital_under_uncertain_volatility admission_to_a_queue unlike_volatilities
"""


@pytest.mark.parametrize("name", QUICK.split())
def test_the_value_is_within_its_error(name):
    equation, value, tol = case(name, 0.4)
    found = equation.solve(tol)
    assert found.reached
    assert abs(found.value - value) <= found.error
