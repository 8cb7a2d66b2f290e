"""Families of problems with known values, chosen for what could mislead an error estimate.

Each takes a number s between 0 and 1, for its parameters, and gives an equation and its value.
"""

import numpy as np
import sympy as sp
from scipy import special
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from scipy.stats import norm, poisson

from verification import Equation, Inf, Sup

t, x, y, z, q, a, g = sp.symbols("t x y z q a g")
u, Eq, oo = sp.Function("u"), sp.Eq, sp.oo
v, w, f, V = u(t, x), u(x), u(x, y), u(t, x, y)
HEAT = v.diff(t) + v.diff(x, 2) / 2
FAMILIES = {}


def family(make):
    FAMILIES[make.__name__] = make
    return make


def where(condition, then=1, otherwise=0):
    return sp.Piecewise((then, condition), (otherwise, True))


def on_a_line(expression, low, high, ends, at, terminal=None, **more):
    more |= {} if terminal is None else {"horizon": 1, "terminal": terminal}
    return Equation(expression, domain={x: (low, high)}, boundary={x: ends}, at={x: at}, **more)


def flat(unknown):
    return Eq(unknown.diff(x), 0)


# Data that jump, or are singular


@family
def knock_out_call(s):
    """The payoff jumps at the barrier. By the method of images."""
    start, barrier = 0.3 + 0.65 * s, 1.0
    killed = lambda end: norm.pdf(end - start) - norm.pdf(end + start - 2 * barrier)  # noqa: E731
    problem = on_a_line(HEAT, -8, barrier, Eq(v, 0), start, sp.Max(x, 0))
    return problem, quad(lambda end: end * killed(end), 0, barrier)[0]


@family
def arcsine_law(s):
    """Lévy's: the discount jumps at the point."""
    rate = 1 + 30 * s
    problem = on_a_line(HEAT - where(x > 0, rate) * v, -7, 7, flat(v), 0, 1)
    return problem, special.ive(0, rate / 2)


@family
def time_above_a_moving_level(s):
    """The source jumps along a line that no grid follows."""
    speed, level = 2 * s - 0.7, 0.23
    problem = on_a_line(HEAT + where(x > level + speed * t), -7, 7, flat(v), 0, 0)
    return problem, quad(lambda r: norm.sf((level + speed * r) / np.sqrt(r)), 0, 1)[0]


@family
def digital_on_a_difference(s):
    """The terminal value jumps across the axes."""
    slope, gap = 0.4 + s, 0.3
    noise = V.diff(t) + (V.diff(x, 2) + V.diff(y, 2)) / 2
    square = dict.fromkeys((x, y), (-6, 6))
    problem = Equation(
        noise, domain=square, horizon=1, terminal=where(y - slope * x > gap),
        boundary={k: Eq(V.diff(k), 0) for k in square},
    )  # fmt: skip
    return problem, norm.sf(gap / np.hypot(1, slope))


@family
def harmonic_measure(s):
    """The boundary value jumps, so the gradient is infinite there."""
    jump, point = 0.37, {x: 0.25 + 0.3 * s, y: 0.05 + 0.2 * s}
    angle = sp.atan2(y, x - jump)
    ends = {x: Eq(f, angle), y: (Eq(f, where(x < jump, sp.pi)), Eq(f, angle))}
    square = dict.fromkeys((x, y), (0, 1))
    problem = Equation(f.diff(x, 2) + f.diff(y, 2), domain=square, boundary=ends, at=point)
    return problem, float(angle.subs(point))


@family
def singular_at_the_horizon(s):
    power = 0.2 + 0.5 * s
    source = sp.cos(x) / (1 - t) ** power
    problem = on_a_line(HEAT + source, 0, 2 * np.pi, "periodic", 0, 0)
    return problem, quad(lambda r: np.exp(-r / 2), 0, 1, weight="alg", wvar=(0, -power))[0]


@family
def rough_at_the_start(s):
    """The variance grows as that of a fractional Brownian motion."""
    power = 0.1 + 0.5 * s
    spread = v.diff(t) + t**power * v.diff(x, 2)
    return on_a_line(spread, 0, 2 * np.pi, "periodic", 0, sp.cos(x)), np.exp(-1 / (1 + power))


@family
def seasons(s):
    """Coarse steps alias the coefficient."""
    cycles = (4, 16, 64)[int(3 * s)]
    spread = v.diff(t) + (1 + 0.9 * sp.cos(2 * sp.pi * cycles * t)) * v.diff(x, 2)
    return on_a_line(spread, 0, 2 * np.pi, "periodic", 0, sp.cos(x)), np.exp(-1)


@family
def laminate(s):
    """Coarse cells alias the coefficient. By Green's function."""
    k = 2 * np.pi * (24, 48, 96)[int(3 * s)]
    problem = on_a_line(w.diff(x, 2) / (2 + sp.cos(k * x)) + 1, 0, 1, Eq(w, 0), 0.5)
    return problem, 0.25 + (np.cos(k / 2) - 1) / k**2


@family
def tax_brackets(s):
    """Many jumps, from ``floor``."""
    count = 7 + int(30 * s)
    problem = on_a_line(w.diff(x, 2) + sp.floor(count * x), 0, 1, Eq(w, 0), 0.5)
    steps = np.arange(1, count) / count
    return problem, np.where(steps < 0.5, 1 / 8 - steps**2 / 4, (1 - steps) ** 2 / 4).sum()


# Diffusions that vanish, or are small


@family
def wright_fisher(s):
    """The time to fixation has an infinite slope at both ends."""
    p = 0.02 + 0.4 * s
    problem = on_a_line(x * (1 - x) * w.diff(x, 2) / 2 + 1, 0, 1, Eq(w, 0), p)
    return problem, -2 * (p * np.log(p) + (1 - p) * np.log(1 - p))


@family
def bond_without_fellers_condition(s):
    """Cox, Ingersoll and Ross, with a rate that reaches 0."""
    kappa, mean, sigma, rate = 0.5, 0.3, 0.7 + s, 0.05
    hjb = v.diff(t) + kappa * (mean - x) * v.diff(x) + sigma**2 * x * v.diff(x, 2) / 2 - x * v
    h = np.sqrt(kappa**2 + 2 * sigma**2)
    below = 2 * h + (kappa + h) * np.expm1(h)
    level = (2 * h * np.exp((kappa + h) / 2) / below) ** (2 * kappa * mean / sigma**2)
    problem = on_a_line(hjb, 0, 20, (None, Eq(v, 0)), rate, 1)
    return problem, level * np.exp(-2 * np.expm1(h) / below * rate)


@family
def boundary_layer(s):
    width = 10 ** (-2 - 1.5 * s)
    problem = on_a_line(width * w.diff(x, 2) - w.diff(x) + 1, 0, 1, Eq(w, 0), 1 - width)
    return problem, 1 - width - np.exp(-1)


@family
def small_noise_on_a_corner(s):
    """Upwinding hides the diffusion, which alone gives the value."""
    diffusion = 10 ** (-2 - s)
    carried = v.diff(t) + v.diff(x) + diffusion * v.diff(x, 2)
    problem = on_a_line(carried, -2, 1, flat(v), -1, 1 + sp.Abs(x))
    return problem, 1 + np.sqrt(4 * diffusion / np.pi)


@family
def rare_exit(s):
    """Kramers's problem for an Ornstein–Uhlenbeck process."""
    pull = 3 + 6 * s
    problem = on_a_line(w.diff(x, 2) / 2 - pull * x * w.diff(x) + 1, -1, 1, Eq(w, 0), 0)
    inner = lambda r: np.exp(pull * r**2) * special.erf(np.sqrt(pull) * r)  # noqa: E731
    return problem, np.sqrt(np.pi / pull) * quad(inner, 0, 1)[0]


@family
def kolmogorov(s):
    """The noise reaches y only through x."""
    start = s - 0.3
    hjb = V.diff(t) + V.diff(x, 2) / 2 + x * V.diff(y)
    problem = Equation(
        hjb, domain={x: (-6, 6), y: (0, 2 * np.pi)}, horizon=1, terminal=sp.cos(y),
        boundary={x: Eq(V.diff(x), 0), y: "periodic"}, at={x: start, y: 0},
    )  # fmt: skip
    return problem, np.exp(-1 / 6) * np.cos(start)


@family
def one_noise_at_an_irrational_angle(s):
    slope = np.sqrt(2) * (0.3 + s)
    noise = (f.diff(x, 2) + 2 * slope * f.diff(x, y) + slope**2 * f.diff(y, 2)) / 2
    torus = dict.fromkeys((x, y), (0, 2 * np.pi))
    problem = Equation(
        noise - f + sp.cos(x - y), domain=torus, boundary=dict.fromkeys(torus, "periodic")
    )
    return problem, 1 / (1 + (1 - slope) ** 2 / 2)


@family
def elastic_boundary(s):
    """The survival of a Brownian motion that is killed by its local time."""
    k, start = 0.5 + 20 * s, 0.1
    problem = on_a_line(HEAT, 0, 7, (Eq(v.diff(x), k * v), flat(v)), start, 1)
    killed = np.exp(-(start**2) / 2) * special.erfcx((start + k) / np.sqrt(2))
    return problem, special.erf(start / np.sqrt(2)) + killed


# First order


@family
def fan_and_shock(s):
    """By the Hopf–Lax formula. The point is on a shock, beside it, or in a fan."""
    start = (0.0, 0.1, 1.7)[int(3 * s)]
    hjb = v.diff(t) + Inf(a * v.diff(x) + a**2 / 2, (a, -3, 3))
    problem = on_a_line(hjb, -6, 6, "constrained", start, 1 + sp.Abs(sp.Abs(x) - 2))
    gap = 2 - start
    return problem, 1 + (gap - 0.5 if gap > 1 else gap**2 / 2)


@family
def refraction(s):
    """Snell's law: a plane wave meets a slower medium."""
    slowness, along = 1.2 + s, 0.6
    across = np.sqrt(1 - along**2), np.sqrt(slowness**2 - along**2)
    arrival = 1 + along * x + where(y < 0.43, across[0] * (y - 0.43), across[1] * (y - 0.43))
    heading = sp.cos(a) * f.diff(x) + sp.sin(a) * f.diff(y)
    hjb = Inf(heading, (a, np.pi, 1.5 * np.pi)) + where(y < 0.43, 1, slowness)
    square, point = dict.fromkeys((x, y), (0, 1)), {x: 0.9, y: 0.8}
    ends = dict.fromkeys(square, (Eq(f, arrival), "constrained"))
    return Equation(hjb, domain=square, boundary=ends, at=point, sense="min"), arrival.subs(point)


@family
def cake_eating(s):
    """The value has an infinite slope where the cake ends."""
    power, rho = 0.2 + 0.5 * s, 0.1
    hjb = Sup(a**power / power - a * w.diff(x), (a, 0, oo)) - rho * w
    problem = on_a_line(hjb, 0, 2, (Eq(w, 0), None), 1)
    return problem, (rho / (1 - power)) ** (power - 1) / power


@family
def ramsey_growth(s):
    """Where risk aversion equals capital's share, consumption is proportional to capital."""
    share, rho, wear, capital = 0.3, 0.05, 0.1, 0.3 + 5 * s
    hjb = Sup(a ** (1 - share) / (1 - share) + (x**share - wear * x - a) * w.diff(x), (a, 0, oo))
    slope = ((rho + wear * (1 - share)) / share) ** -share
    problem = on_a_line(hjb - rho * w, 0.05, 10, "constrained", capital)
    return problem, slope * (capital ** (1 - share) / (1 - share) + 1 / rho)


@family
def run_and_tumble(s):
    """The exit time of the telegraph process."""
    rate, start, h = 0.5 + 10 * s, 0.3, u(x, q)
    hjb = (2 * q - 1) * h.diff(x) + rate * (u(x, 1 - q) - h) + 1
    exact = rate * x * (1 - x) + q * (1 - x) + (1 - q) * x
    problem = Equation(
        hjb, domain={x: (0, 1), q: range(2)}, boundary={x: Eq(h, exact)}, at={x: start, q: 1}
    )
    return problem, exact.subs({x: start, q: 1})


@family
def economic_order_quantity(s):
    """An impulse in the long run, without noise."""
    fee = 0.2 + s
    order = Inf(u(z) + fee, (z, 0, 4)) - w
    hjb = sp.Min(sp.Max(x, -3 * x) - w.diff(x) - g, order)
    return on_a_line(hjb, -2, 4, ("constrained", None), 1, gain=g), np.sqrt(2 * fee * 3 / 4)


# Jumps


@family
def ruin(s):
    """Cramér and Lundberg, with exponential claims. The value jumps at 0."""
    premium, capital = 1.3 + s, 1.0
    exact = sp.exp(-(1 - 1 / premium) * x) / premium
    claims = sp.Integral(u(x - z) * sp.exp(-z), (z, 0, x)) + sp.exp(-x) - w
    problem = on_a_line(premium * w.diff(x) + claims, 0, 12, (None, Eq(w, exact)), capital)
    return problem, exact.subs(x, capital)


@family
def digital_with_jumps(s):
    size, rate, sigma = 0.1 + 0.37 * s, 2.0, 0.1
    hjb = v.diff(t) + sigma**2 * v.diff(x, 2) / 2 + rate * (u(t, x + size) - v)
    counts = np.arange(40)
    value = poisson.pmf(counts, rate) @ norm.sf((0.5 - size * counts) / sigma)
    return on_a_line(hjb, -1, 2, (Eq(v, 0), Eq(v, 1)), 0, where(x > 0.5)), value


@family
def stochastic_resetting(s):
    """Evans and Majumdar's mean time to the origin."""
    rate, start = 0.5 + 8 * s, 0.77
    hjb = w.diff(x, 2) + rate * (u(start) - w) + 1
    problem = on_a_line(hjb, 0, 25, (Eq(w, 0), flat(w)), start)
    return problem, np.expm1(start * np.sqrt(rate)) / rate


@family
def ticks_that_change_the_regime(s):
    """Jumps within a cell, along two coordinates at once."""
    tick, h = 0.01 + 0.05 * s, u(t, x, q)
    jumps = 20 * (u(t, x + tick, 1 - q) + u(t, x - tick, 1 - q) - 2 * h)
    problem = Equation(
        h.diff(t) + jumps, domain={x: (0, 2 * np.pi), q: range(2)}, horizon=1, terminal=sp.cos(x),
        boundary={x: "periodic"}, at={x: 0, q: 0},
    )  # fmt: skip
    return problem, np.exp(40 * (np.cos(tick) - 1))


@family
def queue_in_a_rush_hour(s):
    """By an ODE solver."""
    peak, h, states = 5 + 40 * s, u(t, q), np.arange(25)
    arrivals = 1 + peak * sp.exp(-(((t - 0.4) / 0.02) ** 2))
    hjb = h.diff(t) + arrivals * (u(t, q + 1) - h) + 3 * (u(t, q - 1) - h) + q
    rate = sp.lambdify(t, arrivals)

    def back(time, values):
        up, down = np.diff(values, append=values[-1]), np.diff(values, prepend=values[0])
        return -(rate(time) * up - 3 * down + states)

    value = solve_ivp(back, (1, 0), 0.0 * states, rtol=1e-10, atol=1e-12, max_step=5e-3).y[0, -1]
    return Equation(hjb, domain={q: range(25)}, horizon=1, terminal=0, at={q: 0}), value


# Free boundaries


@family
def shepps_urn(s):
    """Stopping a Brownian bridge, whose drift is infinite at the horizon."""
    start = -0.5 + 1.2 * s
    edge = brentq(lambda b: (1 - b**2) * norm.cdf(b) / norm.pdf(b) - b, 0.5, 1)
    hold = HEAT - x / (1 - t) * v.diff(x)
    problem = on_a_line(sp.Max(hold, x - v), -5, 2, (flat(v), Eq(v, x)), start, sp.Max(x, 0))
    return problem, (1 - edge**2) * norm.cdf(start) / norm.pdf(start)


@family
def russian_option(s):
    """Shepp and Shiryaev, in the ratio of the maximum to the price."""
    sigma, r, decay = 0.2 + 0.2 * s, 0.05, 0.1
    hold = sigma**2 * x**2 * w.diff(x, 2) / 2 - r * x * w.diff(x) - decay * w
    low, high = np.sort(np.roots([sigma**2 / 2, -r - sigma**2 / 2, -decay]))
    edge = (high * (1 - low) / (low * (1 - high))) ** (1 / (high - low))
    value = edge / (high - low) * ((high - 1) * edge**-low + (1 - low) * edge**-high)
    return on_a_line(sp.Max(hold, x - w), 1, 5, (flat(w), Eq(w, x)), 1), value


@family
def elastic_plastic_torsion(s):
    """The obstacle has a corner, and no discount helps."""
    load, point = 3 + 10 * s, 0.45
    hjb = sp.Min(w.diff(x, 2) + load, sp.Min(x, 1 - x) - w)
    value = 0.5 - 1 / (2 * load) - load * (point - 0.5) ** 2 / 2
    return on_a_line(hjb, 0, 1, Eq(w, 0), point), value


@family
def round_contact_set(s):
    """The point is near a free boundary in two dimensions."""
    radius, square = 0.4, dict.fromkeys((x, y), (-1, 1))
    squared, point = x**2 + y**2, {x: 0.33 + 0.3 * s, y: 0.3}
    exact = (squared - radius**2 - radius**2 * sp.log(squared / radius**2)) / 4
    hjb = sp.Max(f.diff(x, 2) + f.diff(y, 2) - 1, -f)
    problem = Equation(hjb, domain=square, boundary=dict.fromkeys(square, Eq(f, exact)), at=point)
    return problem, exact.subs(point)


@family
def hysteresis(s):
    """Switching between two rewards at a cost."""
    cost, rho, start, h = 0.05 + s, 0.5, -0.2, u(x, q)
    hold = h.diff(x, 2) / 2 - rho * h + (2 * q - 1) * x
    edge = brentq(lambda b: 2 / rho * (b - np.tanh(b)) - cost, 0, 9)
    problem = Equation(
        sp.Max(hold, u(x, 1 - q) - cost - h), domain={x: (-14, 14), q: range(2)},
        boundary={x: (Eq(h.diff(x), -1 / rho), Eq(h.diff(x), 1 / rho))}, at={x: start, q: 1},
    )  # fmt: skip
    return problem, (start + np.exp(-start) / np.cosh(edge)) / rho


@family
def reflected_follower(s):
    """Karatzas's singular control in the long run."""
    price = 0.1 + 2 * s
    edge = (3 * price / 4) ** (1 / 3)
    hjb = sp.Min(w.diff(x, 2) / 2 + x**2 - g, price - w.diff(x), price + w.diff(x))
    return on_a_line(hjb, -3, 3, "constrained", 0, gain=g), edge**2 / 3 + price / (2 * edge)


# Controls that jump


@family
def bounded_velocity_follower(s):
    """Beneš's bang-bang control. The stationary law is Laplace's."""
    sigma = 0.3 + 0.6 * s
    hjb = sigma**2 * w.diff(x, 2) / 2 + Inf(a * w.diff(x), (a, -1, 1)) + (x - 0.31) ** 2 - g
    return on_a_line(hjb, -8, 8, flat(w), 0, gain=g), sigma**4 / 2


@family
def digital_under_uncertain_volatility(s):
    """The G-normal distribution function."""
    low, start = 0.1 + 0.6 * s, -0.1
    hjb = v.diff(t) + Sup(a**2 * v.diff(x, 2) / 2, (a, low, 1))
    problem = on_a_line(hjb, -7, 7, flat(v), start, where(x > 0))
    return problem, 2 / (1 + low) * norm.cdf(start)


@family
def admission_to_a_queue(s):
    """Naor's threshold, by trying each."""
    reward, h = 3 + 20 * s, u(q)
    hjb = Sup(a * 0.9 * (reward + u(q + 1) - h), (a, [0, 1])) + u(q - 1) - h - q - g

    def gain(most):
        law = 0.9 ** np.arange(most + 1)
        return (0.9 * reward * law[:-1].sum() - law @ np.arange(most + 1)) / law.sum()

    return Equation(hjb, domain={q: range(40)}, gain=g), max(map(gain, range(40)))


def case(name, s):
    """With a tolerance of 0.1 % of the value, or 0.01 % in one continuous coordinate."""
    equation, value = FAMILIES[name](s)
    is_a_plane = sum(not isinstance(ends, range) for ends in equation.domain.values()) > 1
    return equation, float(value), abs(float(value)) * (1e-3 if is_a_plane else 1e-4)
