"""The steps of docs/theory/enclosure.md, derived with sympy; the allowances, against 50 digits."""

import math
from dataclasses import replace
from itertools import pairwise, product

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

from verification.market.checks.suite import ALL_TERMS
from verification.market.defects.mutation import Defect, seeded
from verification.market.enclosure.checker import certificate, lower
from verification.market.enclosure.checker.bounds import Checker
from verification.market.enclosure.search import upper
from verification.market.enclosure.search.lattice import Lattice

h, ell, k, delta = sp.symbols("h ell k delta", positive=True)
y, z = sp.symbols("y z", real=True)
MODEL = replace(ALL_TERMS.model, max_inventory=1)


def density(x):
    return sp.exp(-(x**2) / (2 * ell**2)) / (ell * sp.sqrt(2 * sp.pi))


def over_spline(f):
    """E f(V), for V with the density of the linear B-spline."""
    return sp.integrate((f + f.subs(y, -y)) * (h - y) / h**2, (y, 0, h))


# A linear interpolant is a line plus corners, so linear identities need only hold for one corner.
NORMAL = (1 + sp.erf(z / (ell * sp.sqrt(2)))) / 2
CORNER = z * NORMAL + ell**2 * density(z)


def test_a_smoothed_corner_has_the_normal_density_as_its_curvature():
    assert sp.simplify(CORNER.diff(z) - NORMAL) == 0
    assert sp.simplify(CORNER.diff(z, 2) - density(z)) == 0
    assert sp.limit(CORNER.subs(ell, 1), z, -sp.oo) == 0


def test_the_spline_inequality_gives_the_diffusion_that_the_code_uses():
    node, rho = sp.symbols("node rho", real=True)
    # For a corner at the node, α = node + z, and E[Y f′(Y)] = E[(Y − node)⁺] + node P(Y > node).
    left_over = -k * (node + z) * CORNER.diff(z) + k * (CORNER + node * NORMAL)
    curvature = sp.simplify((left_over + rho**2 / 2 * CORNER.diff(z, 2)) / density(z))
    exponent = sp.expand(sp.log(sp.simplify(density(z - y) / density(z))), force=True)
    assert over_spline(sp.Integer(1)) == 1
    needed = sp.simplify(curvature / sp.exp(over_spline(exponent)))  # by Jensen's inequality
    assert sp.simplify(needed - (rho**2 / 2 + k * ell**2) * sp.exp(h**2 / (12 * ell**2))) == 0
    values = {rho: MODEL.alpha_vol, k: MODEL.mean_reversion, h: 0.3, ell: 0.17}
    used = certificate.operator(MODEL, 0.3, 0.17).spreading * 0.3**2
    assert 0 < used / float(needed.subs(values)) - 1 < 1e-13


@pytest.mark.parametrize("side", [1, -1])
def test_the_upwind_drift_lies_above_the_true_one_on_each_cell(side):
    i, d, rest = sp.symbols("i d rest", nonnegative=True)  # rest: of the cell, outwards
    slope = sp.Symbol("slope", real=True)
    inner, outer = side * i * h, side * (i + 1) * h
    upwind = rest * -k * inner * (slope - side * d) + (1 - rest) * -k * outer * slope
    true = -k * (rest * inner + (1 - rest) * outer) * slope
    assert sp.factor(upwind - true) == k * h * i * d * rest


@pytest.mark.parametrize("i", [sp.Symbol("n", integer=True, positive=True) + 1, 1, 0, -1, -5])
def test_a_short_explicit_step_keeps_convexity(i):
    w, (spreading, flow) = sp.Function("w"), sp.symbols("spreading flow")

    def up(j):
        return spreading + k * sp.Max(-j, 0)

    def down(j):
        return spreading + k * sp.Max(j, 0)

    def stepped(j):
        moves = up(j) * (w(j + 1) - w(j)) + down(j) * (w(j - 1) - w(j))
        return w(j) + delta * (moves - flow * w(j))

    def d(j, f=w):
        return f(j + 1) - 2 * f(j) + f(j - 1)

    staying = 1 - delta * (flow + k + up(i) + down(i))
    claimed = staying * d(i) + delta * (up(i + 1) * d(i + 1) + down(i - 1) * d(i - 1))
    assert sp.expand(d(i, stepped) - claimed) == 0


@pytest.mark.parametrize("name", ["exp", "expm1", "erfc"])
def test_the_library_is_right_to_16_ulp(name):
    with mp.workdps(50):
        for x in np.random.default_rng(0).normal(size=300) * np.geomspace(1e-9, 8, 300):
            exact = getattr(mp, name)(x)
            for library in filter(None, (getattr(math, name), getattr(np, name, None))):
                assert abs(library(x) - exact) <= 16 * math.ulp(float(exact))


def exact_parameters(model):
    names = "buy_rate sell_rate buy_impact sell_impact mean_reversion tick running_penalty"
    return (mp.mpf(getattr(model, name)) for name in [*names.split(), "half_spread", "fee"])


@pytest.mark.parametrize("seed", range(4))
@mp.workdps(50)
def test_the_upper_hypotheses_hold_in_50_digits(seed):
    lattice = Lattice(0.37, 3, 5)
    smoothing, steps = upper.supersolution(MODEL, lattice, slack=0.0)
    buys, sells, rise, fall, k, tick, phi, spread, fee = exact_parameters(MODEL)
    h, n = mp.mpf(lattice.spacing), lattice.cells
    D = mp.mpf(float(upper.diffusion(MODEL, lattice.spacing, smoothing)) * (1 + upper.LIBRARY))

    def at(level, x, q):
        if abs(x) >= n:
            return mp.mpf(level.values[q + 1, -1 if x > 0 else 0]) + (abs(x) - n) * mp.mpf(
                level.rise
            )
        i = int(mp.floor(x))
        left, right = map(mp.mpf, level.values[q + 1, i + n : i + n + 2])
        return left + (x - i) * (right - left)

    def H(u, i, q):
        here = at(u, i, q)
        total = tick * i * h * q - phi * q * q + k * abs(i) * (at(u, i - mp.sign(i), q) - here)
        total += D * (at(u, i - 1, q) - 2 * here + at(u, i + 1, q)) / h**2
        for rate, x, filled in ((buys, i + rise / h, q - 1), (sells, i - fall / h, q + 1)):
            choices = [at(u, x, q)] + [at(u, x, filled) + spread for _ in range(abs(filled) <= 1)]
            total += rate * (max(choices) - here)
        return total

    # With noise on the values the shortfall is positive, and is attained at any kind of node.
    random, levels = np.random.default_rng(seed), [step.level for step in steps]
    for m in range(1, len(levels)) if seed else ():
        noisy = 0.9 * levels[m].values + random.normal(0, 0.05, lattice.points)
        levels[m] = levels[m]._replace(values=noisy)
    found, short = certificate.bound(MODEL, lattice.spacing, smoothing, levels, 0, 0), 0
    for old, new in pairwise(levels):
        dt = mp.mpf(new.time_left) - mp.mpf(old.time_left)
        nodes = product((old, new), range(-n, n + 1), (-1, 0, 1))
        short += max(0, *(dt * H(u, i, q) - at(new, i, q) + at(old, i, q) for u, i, q in nodes))
        for i, q in product(range(-n, n + 1), (0, 1)):
            assert abs(at(new, i, q) - at(new, i, q - 1)) <= spread + fee
    assert abs(short - found.shortfall) <= found.round_off < 1e-11


@mp.workdps(50)
def test_the_lower_series_is_within_its_allowance_of_a_matrix_exponential():
    model, spacing = replace(MODEL, alpha_vol=0, market_orders=False, horizon=3), 0.6
    buys, sells, rise, fall, k, tick, phi, spread, fee = exact_parameters(model)
    table = np.random.default_rng(1).integers(0, 2, (3, 3, 3), dtype=np.int8)
    table[2] = table[0, :, 0] = table[1, :, 2] = 0
    M, start = mp.zeros(19), mp.zeros(19, 1)  # a, then b, then the constant 1
    start[18] = 1
    for i, j in product(range(3), range(3)):
        s, q = 3 * i + j, j - 1
        start[s] = -(spread + fee) * abs(q) - mp.mpf(model.terminal_penalty) * q * q
        M[s, 18], M[9 + s, 18], M[9 + s, 9 + s] = -phi * q * q, tick * q, -k
        moves = [(k * abs(i - 1), 3 + j, 0)]
        for side, (rate, jump) in enumerate(((buys, rise), (sells, -fall))):
            quoted, whole = int(table[side, i, j]), int(mp.floor(jump / spacing))
            M[s, 18] += rate * spread * quoted
            for node in (whole, whole + 1):
                to = 3 * min(max(i + node, 0), 2) + j + quoted * (2 * side - 1)
                moves.append((rate * (1 - abs(jump / spacing - node)), to, jump))
        for rate, to, jump in moves:
            M[s, 9 + to] += rate * jump
            for part in (0, 9):
                M[part + s, part + to] += rate
                M[part + s, part + s] -= rate
    exact = mp.expm(M * model.horizon) * start
    worth = lower.strategy_worth(model, spacing, 3, np.array([0, 1.1, 3]), [table, table])
    for s, part in product(range(9), (0, 1)):
        error = abs(worth.lines.reshape(9, 2)[s, part] - exact[9 * part + s])
        assert error <= worth.errors[part] < 1e-10


def test_a_mistake_in_the_search_for_a_supersolution_only_widens_the_bound():
    lattice = Lattice(0.25, 16, 16)
    target = "verification.market.enclosure.search.upper:march"
    sound = upper.upper_bound(Checker(MODEL, 0, 0), lattice, 0).bound
    with seeded(Defect("short", "", target, "advance(e, dt,", "advance(e, dt / 2,")):
        careless = upper.upper_bound(Checker(MODEL, 0, 0), lattice, 0).bound
    assert sound.shortfall < 1e-9 < careless.shortfall
    assert careless.value > sound.value


def test_a_table_whose_orders_cycle_is_still_a_strategy():
    orders = np.array([[1, 1, -1, -1, 1]], dtype=np.int8)
    target = lower.destinations(orders)[0]
    assert target.tolist() == [1, 1, 1, 1, 4]
