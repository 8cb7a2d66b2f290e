"""How often ``error`` is too small, or a tolerance is given up, on classical problems."""

import numpy as np
import sympy as sp
from scipy.integrate import quad

from tests.classical_equations import FAMILIES, case
from verification import Equation

SETTINGS = (0.15, 0.5, 0.8)
MOST_WORK = 5e7  # a sixth of the default, so that the study takes minutes


def test_no_value_is_wrong_and_few_are_given_up():
    wrong, given_up = [], []
    for name, s in ((name, s) for name in FAMILIES for s in SETTINGS):
        equation, value, tol = case(name, s)
        found = equation.solve(tol, max_work=MOST_WORK)
        print(name, s, f"{abs(found.value - value) / found.error:.2f} of the estimate", found)
        wrong += [(name, s)] * (not abs(found.value - value) <= found.error)
        given_up += [(name, s)] * (not found.reached)
    print(f"of {len(FAMILIES) * len(SETTINGS)}: wrong {wrong}; given up {given_up}")
    assert not wrong
    assert len(given_up) <= 0.1 * len(FAMILIES) * len(SETTINGS)


KAPPA, MEAN, VOL, RATE, STRIKE = 2.2, 0.04, 0.6, 0.05, 10


def by_hestons_formula(spot, rho):
    """A put of one year from the mean variance, by Lewis's integral."""

    def integrand(k):
        b = KAPPA - rho * VOL * (1j * k + 0.5)
        d = np.sqrt(b**2 + VOL**2 * (k**2 + 0.25))
        decayed = (b - d) / (b + d) * np.exp(-d)
        level = KAPPA * (b - d - 2 * np.log((1 - decayed) / (1 - (b - d) / (b + d))))
        exponent = MEAN * (level + (b - d) * -np.expm1(-d) / (1 - decayed)) / VOL**2
        return np.exp(exponent + 1j * k * (np.log(spot / STRIKE) + RATE)).real / (k**2 + 0.25)

    discounted = STRIKE * np.exp(-RATE)
    return discounted - np.sqrt(spot * discounted) / np.pi * quad(integrand, 0, 500, limit=500)[0]


def test_puts_under_heston_with_a_strong_correlation():
    t, x, y = sp.symbols("t x y")
    v = sp.Function("u")(t, x, y)
    for rho, spot in ((rho, spot) for rho in (-0.9, -0.8, -0.7) for spot in (9, 10, 11, 12)):
        noise = x**2 * v.diff(x, 2) + 2 * rho * VOL * x * v.diff(x, y) + VOL**2 * v.diff(y, 2)
        drift = RATE * (x * v.diff(x) - v) + KAPPA * (MEAN - y) * v.diff(y)
        found = Equation(
            v.diff(t) + y * noise / 2 + drift,
            domain={x: (0, 40), y: (0, 1)},
            horizon=1,
            terminal=sp.Max(STRIKE - x, 0),
            boundary={x: (None, sp.Eq(v, 0)), y: (None, "dropped")},
            at={x: spot, y: MEAN},
        ).solve(5e-3)
        off = abs(found.value - by_hestons_formula(spot, rho))
        print(rho, spot, f"{off / found.error:.2f} of the estimate", found)
        assert found.reached and off <= found.error
