"""An integral of jumps has one value, however its density is written."""

import math

import pytest
import sympy as sp

from scheme import InputError
from verification import Equation

t, x, y = sp.symbols("t x y")
u, oo = sp.Function("u"), sp.oo
v = u(t, x)


def normal(s, deviation=0.01):
    return sp.exp(-(s**2) / (2 * deviation**2)) / (deviation * sp.sqrt(2 * sp.pi))


def box(s, low, high):
    return sp.Piecewise((1 / (high - low), (s > low) & (s < high)), (0, True))


def mean_after_jumps(density, limits=(-oo, oo), landing=y):
    """E x(1) from x = 2. It is linear in x, so the ends are made exact by being far away."""
    jumps = sp.Integral((u(t, landing) - v) * density, (y, *limits))
    return Equation(v.diff(t) + jumps, domain={x: (0, 12)}, horizon=1, terminal=x, at={x: 2})


BINS = [(2 * (1 - k % 2), y < (k + 1) / 10) for k in range(9)] + [(0, True)]
LOGNORMAL = 2 * math.exp(math.exp(-0.2 + 0.01**2 / 2) - 1)
DENSITIES = {
    "shifted": (2.3, normal(y - x - 0.3)),
    "shifted, within the domain": (2.3, normal(y - x - 0.3), (0, 12)),
    "reverting": (2 * math.exp(-0.25), normal(y - 0.75 * x)),
    "a ratio": (2 * math.exp(-0.2), normal(y / x - 0.8) / x, (0, oo)),
    "a width that grows": (2 * math.exp(-0.2), normal(y - 0.8 * x, x / 100)),
    "a logarithm": (LOGNORMAL, normal(sp.log(y) - sp.log(x) + 0.2) / y, (0, oo)),
    "a logarithm of a ratio": (LOGNORMAL, normal(sp.log(y / x) + 0.2) / y, (0, oo)),
    "a mean in time": (2.15, normal(y - 0.3 * t), (-oo, oo), x + y),
    "a mixture": (3 - math.exp(-0.25), (normal(y - x - 0.2) + normal(y - x / 2 - 1.3)) / 2),
    "a box that moves": (2.305, box(y - x, 0.3, 0.31)),
    "two boxes": (2 + 0.1005 + 0.45, box(y, 0.1, 0.101) + box(y, 0.4, 0.5), (-1, 1), x + y),
    "one-sided": (2.01, 100 * sp.exp(100 * (x - y)) * sp.Heaviside(y - x)),
    "a spike": (2.5, normal(y - 0.5, 1e-6), (-oo, oo), x + y),
    "a histogram": (2.45, sp.Piecewise(*BINS), (0, 1), x + y),
    "a corner": (2.2, 50 * sp.exp(-100 * abs(y - x - 0.2))),
    "an integrable pole": (2.12, 1 / (sp.sqrt(abs(y - 0.3)) * 10 * 0.1**0.5), (0.2, 0.4), x + y),
    "wide, and not a shift": (2.0, normal(y - x, 0.2) * (1 + 1e-9 * sp.cos(y))),
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("name", DENSITIES)
def test_a_density_gives_its_mean(name):
    expected, *statement = DENSITIES[name]
    found = mean_after_jumps(*statement).solve(1e-3)
    assert found.reached
    assert found.value == pytest.approx(expected, abs=1e-3)


def test_each_regime_has_its_density():
    q = sp.Symbol("q")
    f, is_second = u(t, x, q), sp.KroneckerDelta(q, 1)
    density = is_second * normal(y - 0.5) + (1 - is_second) * normal(y + 1)
    jumps = f.diff(t) + sp.Integral((u(t, x + y, q) - f) * density, (y, -oo, oo))
    domain, at = {x: (0, 12), q: range(4)}, {x: 2, q: 1}
    found = Equation(jumps, domain=domain, horizon=1, terminal=x, at=at).solve(1e-3)
    assert found.reached
    assert found.value == pytest.approx(2.5, abs=1e-3)


def test_a_narrow_density_that_cannot_be_held_still_is_refused():
    with pytest.raises(InputError, match="could miss its mass"):
        mean_after_jumps(normal(y + y**3 / 100 - x, 0.002) * sp.exp(-y), (0, 12)).solve()


@pytest.mark.parametrize(
    "density",
    [abs(y) ** -2.5, 1 / abs(y - 0.37), (y - x - 0.1) ** -2, 1 / (1 - sp.cos(y - 0.2))],
)
def test_a_pole_of_infinite_mass_is_refused(density):
    with pytest.raises(InputError, match="infinite mass"):
        mean_after_jumps(density, (-1, 1), x + y)
