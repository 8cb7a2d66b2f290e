"""Where the first cuts mislead: a far reward, a small scale, fast growth and a law that strays."""

import numpy as np
import pytest
import sympy as sp

from scheme.errors import InputError, NarrowDomainWarning
from verification import Equation, Sup

t, x, a = sp.symbols("t x a")
v, w = sp.Function("u")(x), sp.Function("u")(t, x)
LINE = {"domain": {x: (-sp.oo, sp.oo)}, "at": {x: 0}}
HEAT = w.diff(t) + w.diff(x, 2) / 2


def assert_right(found, true):
    assert found.reached
    assert abs(found.value - true) <= found.error <= 0.01 * abs(true)


def test_a_far_reward_is_worth_the_wait():
    """Near 0 it is best to stop at once. The value is the best of the symmetric thresholds."""
    stop = sp.Max(v.diff(x, 2) / 2 - 0.005 * v, 1 - x**2 + x**4 / 400 - v)
    b = np.linspace(0, 100, 100_001)
    assert_right(Equation(stop, **LINE).solve(), ((1 - b**2 + b**4 / 400) / np.cosh(b / 10)).max())


def test_a_far_bump_lies_inside_the_first_cuts():
    prize = sp.exp(-(x**2)) + 100 * sp.exp(-((x - 50) ** 2) / 4)
    run = w.diff(t) + Sup(a * w.diff(x), (a, -1, 1)) + w.diff(x, 2) / 20
    assert Equation(run, horizon=100, terminal=prize, **LINE)._posed.axes[0].high > 55


@pytest.mark.parametrize(("sigma", "strike"), [(1e-5, 0), (1, 1e5)])
def test_the_scale_is_the_states_own(sigma, strike):
    call = Equation(
        w.diff(t) + sigma**2 * w.diff(x, 2) / 2,
        domain=LINE["domain"],
        horizon=1,
        terminal=sp.Max(x - strike, 0),
        at={x: strike},
    )
    assert_right(call.solve(), sigma / np.sqrt(2 * np.pi))


def test_growth_that_coarse_cells_cannot_follow():
    assert_right(Equation(HEAT, horizon=0.1, terminal=sp.exp(x**2), **LINE).solve(), 0.8**-0.5)
    with pytest.raises(InputError, match="may be infinite"):
        Equation(HEAT, horizon=0.6, terminal=sp.exp(x**2), **LINE).solve()


def test_the_cuts_move_for_a_law_that_the_value_discounts():
    found = Equation(v.diff(x, 2) / 2 - x / 200 * v.diff(x) - 50 * v + x**2 + 1, **LINE).solve()
    assert found.grid["x"][-1] < 10  # the stationary deviation
    variance = found.mean(x**2, t=100)
    assert abs(variance.value - 100 * (1 - np.exp(-1))) <= variance.error < 5
    variance = found.mean(x**2)
    assert abs(variance.value - 100) <= variance.error < 5
    with pytest.warns(NarrowDomainWarning, match="reaches a truncation boundary"):
        found.density(100)


@pytest.mark.slow
def test_a_law_that_follows_the_cut_is_not_stationary():
    found = Equation(v.diff(x, 2) / 2 + v.diff(x) - v + sp.tanh(x), **LINE).solve()
    with pytest.raises(InputError, match="no stationary distribution"):
        found.mean(x)


def test_mass_that_stops_on_a_date_does_not_return():
    dates = {0.5: sp.Piecewise((0, x < 0), (w, True))}
    barrier = Equation(HEAT, horizon=1, terminal=1, dates=dates, **LINE)
    masses = barrier.solve(1e-2).density([0.499, 0.5, 0.5001, 0.51, 1]).sum(axis=1)
    assert masses == pytest.approx([1, 0.5, 0.5, 0.5, 0.5], abs=0.05)
