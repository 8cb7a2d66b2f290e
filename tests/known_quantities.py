"""Seeded equations whose derivatives, controls, boundaries and means are known in closed form."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq, fsolve
from scipy.stats import norm, poisson

from verification import Equation, Inf, Sup

t, x, y, z, q, a, b, c = sp.symbols("t x y z q a b c")
u, Eq, oo = sp.Function("u"), sp.Eq, sp.oo


class Known(NamedTuple):
    kind: str
    ask: Callable
    value: float


def derivative(expression, value, **point):
    return Known("derivative", lambda found: found.evaluate(expression, **point), float(value))


def control(symbol, value, **point):
    return Known("control", lambda found: found.evaluate(symbol, **point), float(value))


def boundary(along, value, number=0, **point):
    return Known("boundary", lambda found: found.boundaries(along, **point)[number], float(value))


def mean(expression, value, time=None):
    return Known("mean", lambda found: found.mean(expression, time), float(value))


def derivatives_of(v, exact, orders, **point):
    at = {sp.Symbol(name): value for name, value in point.items()}
    return [derivative(v.diff(*each), exact.diff(*each).subs(at), **point) for each in orders]


def flow(rate, start, end, initial):
    return solve_ivp(rate, (start, end), initial, rtol=1e-12, atol=1e-14, dense_output=True).sol


def cdf(d):
    return (1 + sp.erf(d / sp.sqrt(2))) / 2


def black_scholes(draw):
    r, s, T, K, v = draw(0, 0.08), draw(0.15, 0.4), draw(0.3, 2), draw(90, 110), u(t, x)
    d = (sp.log(x / K) + (r - s**2 / 2) * (T - t)) / (s * sp.sqrt(T - t))
    call = x * cdf(d + s * sp.sqrt(T - t)) - K * sp.exp(-r * (T - t)) * cdf(d)
    stated = Equation(
        v.diff(t) + s**2 * x**2 / 2 * v.diff(x, 2) + r * x * v.diff(x) - r * v,
        domain={x: (0, 3000)},
        horizon=T,
        terminal=sp.Max(x - K, 0),
        boundary={x: (None, Eq(v, x - K * sp.exp(-r * (T - t))))},
        at={x: 100},
    )
    when, level = draw(0.2, 1) * T, draw(85, 120)
    above = norm.cdf((math.log(100 / level) + (r - s**2 / 2) * when) / (s * when**0.5))
    return stated, [
        *derivatives_of(v, call, [(x,), (x, x), (t,)], t=draw(0, 0.9) * T, x=draw(80, 125)),
        mean(sp.log(sp.Max(x, 1)), math.log(100) + (r - s**2 / 2) * when, when),
        mean(x > level, above, when),
    ]


def regulator(draw):
    """Linear and quadratic, by Riccati's equation."""
    k, s, T, cost, end, v = (
        draw(-1, 1),
        draw(0.2, 0.8),
        draw(0.5, 2),
        draw(0.3, 2),
        draw(0, 2),
        u(t, x),
    )
    P = flow(lambda _, p: p**2 / cost - 2 * k * p - 1, T, 0, [end])
    square = flow(lambda time, m: 2 * (k - P(time) / cost) * m + s**2, 0, T, [0.49])
    stated = Equation(
        v.diff(t) + s**2 / 2 * v.diff(x, 2) + x**2
        + Inf((k * x + a) * v.diff(x) + cost * a**2, (a, -oo, oo)),
        domain={x: (-7, 7)}, horizon=T, terminal=end * x**2, boundary={x: "dropped"}, at={x: 0.7},
    )  # fmt: skip
    when, place = draw(0, 0.95) * T, draw(-1.5, 1.5)
    return stated, [
        control(a, -P(when)[0] * place / cost, t=when, x=place),
        derivative(v.diff(x, 2), 2 * P(when)[0], t=when, x=place),
        mean(x**2, square(when)[0], when),
        mean(a**2, (P(when)[0] / cost) ** 2 * square(when)[0], when),
    ]


def perpetual_put(draw):
    r, s, v = draw(0.03, 0.1), draw(0.15, 0.4), u(x)
    power = 2 * r / s**2
    edge = power / (1 + power)
    exact = (1 - edge) * (x / edge) ** -power
    hold = s**2 * x**2 / 2 * v.diff(x, 2) + r * x * v.diff(x) - r * v
    stated = Equation(
        Sup(hold=hold, exercise=1 - x - v),
        domain={x: (0, 6)},
        boundary={x: (None, Eq(v, exact))},
        at={x: 1},
    )
    when, drift, low = draw(0.5, 3), r - s**2 / 2, math.log(edge)
    alive = norm.cdf((drift * when - low) / (s * when**0.5))
    alive -= math.exp(2 * drift * low / s**2) * norm.cdf((drift * when + low) / (s * when**0.5))
    slopes = derivatives_of(v, exact, [(x,), (x, x)], x=edge * draw(1.05, 2))
    return stated, [boundary(x, edge), *slopes, *[mean(1, alive, when)] * (s * when**0.5 < 0.35)]


def dividends(draw):
    """De Finetti's problem."""
    mu, s, rho, v = draw(0.2, 1), draw(0.5, 1.2), draw(0.05, 0.3), u(x)
    up, down = np.sort(np.roots([s**2 / 2, mu, -rho]))[::-1]
    edge, shape = 2 * math.log(-down / up) / (up - down), sp.exp(up * x) - sp.exp(down * x)
    stated = Equation(
        Sup(keep=s**2 / 2 * v.diff(x, 2) + mu * v.diff(x) - rho * v, pay=1 - v.diff(x)),
        domain={x: (0, 8)},
        boundary={x: (Eq(v, 0), Eq(v.diff(x), 1))},
        at={x: 0.5},
    )
    exact = shape / shape.diff(x).subs(x, edge)
    return stated, [boundary(x, edge), *derivatives_of(v, exact, [(x,)], x=draw(0.1, 0.9) * edge)]


def menu_cost(draw):
    """A fixed cost of each reset, in the long run. The band's law is a triangle."""
    s, price, centre, v = draw(0.3, 1), draw(0.2, 2), draw(-0.5, 0.5), u(x)
    band = (6 * s**2 * price) ** 0.25
    wait = s**2 / 2 * v.diff(x, 2) + (x - centre) ** 2 - c
    stated = Equation(
        Inf(wait=wait, reset=Inf(u(y) + price, (y, -3, 3)) - v),
        domain={x: (-3, 3)},
        boundary={x: "dropped"},
        gain=c,
    )
    return stated, [
        boundary(x, centre - band),
        boundary(x, centre + band, 1),
        control(y, centre, x=2.8),
        mean((x - centre) ** 2, band**2 / 6),
    ]


def follower(draw):
    """A proportional cost, in the long run. The state is reflected at both ends of a band."""
    s, price, centre, v = draw(0.3, 1), draw(0.2, 2), draw(-0.5, 0.5), u(x)
    band = (3 * s**2 * price / 4) ** (1 / 3)
    wait = s**2 / 2 * v.diff(x, 2) + (x - centre) ** 2 - c
    stated = Equation(
        Inf(wait=wait, up=price + v.diff(x), down=price - v.diff(x)),
        domain={x: (-3, 3)},
        boundary={x: (Eq(v.diff(x), -price), Eq(v.diff(x), price))},
        gain=c,
    )
    return stated, [boundary(x, centre + band, 1), mean((x - centre) ** 2, band**2 / 3)]


def merton(draw):
    r, excess, s, rho, v = (
        draw(0.01, 0.04),
        draw(0.02, 0.06),
        draw(0.15, 0.3),
        draw(0.04, 0.1),
        u(x),
    )
    gamma = draw(1.5, 4)
    share, spent = (
        excess / (gamma * s**2),
        (rho - (1 - gamma) * (r + excess**2 / (2 * gamma * s**2))) / gamma,
    )
    exact = spent**-gamma * x ** (1 - gamma) / (1 - gamma)
    invest = Sup(a * excess * x * v.diff(x) + (a * s * x) ** 2 / 2 * v.diff(x, 2), (a, 0, 3))
    consume = Sup(c ** (1 - gamma) / (1 - gamma) - c * v.diff(x), (c, 0, oo))
    stated = Equation(
        Eq(rho * v, r * x * v.diff(x) + invest + consume),
        domain={x: (0.1, 10)},
        boundary={x: Eq(v, exact)},
        at={x: 1},
    )
    place, when = draw(0.5, 3), draw(0.2, 1)
    wealth = mean(x, math.exp((r + share * excess - spent) * when), when)
    return stated, [control(a, share, x=place), control(c, spent * place, x=place), wealth]


def quotes(draw):
    """Two depths, by a matrix exponential."""
    k, phi, T, rate, v = draw(1, 3), draw(0.005, 0.05), draw(2, 10), draw(0.5, 2), u(t, q)
    states = np.arange(-4, 5)
    matrix = np.diag(-k * phi * states**2.0) + rate / math.e * (np.eye(9, k=1) + np.eye(9, k=-1))

    def omega(time):
        return expm(matrix * (T - time)) @ np.exp(-k * 0.05 * states**2)

    bid, ask = (
        Sup(rate * sp.exp(-k * d) * (d + u(t, q + move) - v), (d, -oo, oo))
        for d, move in ((b, 1), (a, -1))
    )
    stated = Equation(
        v.diff(t) - phi * q**2 + bid + ask,
        domain={q: range(-4, 5)},
        horizon=T,
        terminal=-0.05 * q**2,
        at={q: 0},
    )
    when, held = draw(0, 0.99) * T, round(draw(-3, 3))
    # The optimal chain is an h-transform.
    law = expm(matrix * when)[4] * omega(when) / omega(0)[4]
    depth = (1 - math.log(omega(when)[held + 5] / omega(when)[held + 4])) / k
    return stated, [control(b, depth, t=when, q=held), mean(q**2, law @ states**2, when)]


def execution(draw):
    """Almgren and Chriss: first order, and deterministic."""
    eta, phi, alpha, v = draw(0.05, 0.3), draw(0.05, 1), draw(0.5, 3), u(t, x)
    P = flow(lambda _, p: p**2 / eta - phi, 1, 0, [alpha])
    left = flow(lambda time, m: -P(time) / eta * m, 0, 1, [1.0])
    stated = Equation(
        v.diff(t) - phi * x**2 + Sup(-a * v.diff(x) - eta * a**2, (a, 0, oo)),
        domain={x: (0, 1)},
        horizon=1,
        terminal=-alpha * x**2,
        boundary={x: ("constrained", None)},
        at={x: 1},
    )
    when, place = draw(0, 0.9), draw(0.2, 1)
    return stated, [
        control(a, P(0)[0] / eta),
        control(a, P(when)[0] / eta * place, t=when, x=place),
        mean(x, left(when)[0], when),
    ]


def exchange_option(draw):
    first, second, rho, v = draw(0.2, 0.4), draw(0.2, 0.4), draw(-0.6, 0.6), u(t, x, y)
    spread = sp.sqrt((first**2 + second**2 - 2 * rho * first * second) * (1 - t))
    d = (x - y) / spread + spread / 2
    exact = sp.exp(x) * cdf(d) - sp.exp(y) * cdf(d - spread)
    moves = first**2 * (v.diff(x, 2) - v.diff(x)) + second**2 * (v.diff(y, 2) - v.diff(y))
    stated = Equation(
        v.diff(t) + moves / 2 + rho * first * second * v.diff(x, y),
        domain={x: (-2.5, 2.5), y: (-2.5, 2.5)},
        horizon=1,
        terminal=sp.Max(sp.exp(x) - sp.exp(y), 0),
        boundary={x: "dropped", y: "dropped"},
    )
    point = {"t": draw(0, 0.6), "x": draw(-0.2, 0.2), "y": draw(-0.2, 0.2)}
    product = rho * first * second + (first * second) ** 2 / 4
    return stated, [*derivatives_of(v, exact, [(x,), (x, y)], **point), mean(x * y, product)]


def moving_boundary(draw):
    """A source is made for which stopping is best below a given curve."""
    s, swing, speed, drift, v = (
        draw(0.3, 1),
        draw(0.2, 0.6),
        draw(0.5, 1.4),
        draw(-0.5, 0.5),
        u(t, x),
    )
    edge = swing * sp.sin(speed * t) - 0.3
    gap = x - edge
    shape = 1 - sp.cos(gap / 2)

    def generator(f):
        return f.diff(t) + s**2 / 2 * f.diff(x, 2) + drift * f.diff(x)

    source = sp.Piecewise((-generator(shape), gap > 0), (-(s**2) / 8, True))
    stated = Equation(
        Sup(hold=generator(v) + source, stop=-v),
        domain={x: (-2, 2)},
        horizon=1,
        terminal=sp.Piecewise((shape, gap > 0), (0, True)).subs(t, 1),
        boundary={x: (Eq(v, 0), Eq(v, shape))},
        at={x: 0.6},
    )
    when, other = draw(0, 0.9), draw(0.1, 0.9)
    return stated, [
        boundary(x, edge.subs(t, when), t=when),
        boundary(t, other, x=float(edge.subs(t, other))),
        *derivatives_of(v, shape, [(x,)], t=when, x=float(edge.subs(t, when)) + draw(0.05, 1)),
    ]


def bounded_velocity(draw):
    """Beneš's problem in the long run, with unlike speeds. The law is a two-sided exponential
    around the switch, and its mean is 0."""
    s, up, down, v = draw(0.4, 0.8), draw(0.8, 2), draw(0.8, 2), u(x)
    left, right = s**2 / (2 * up), s**2 / (2 * down)
    stated = Equation(
        Eq(c, s**2 / 2 * v.diff(x, 2) + x**2 + Inf(a * v.diff(x), (a, -down, up))),
        domain={x: (-8, 8)},
        boundary={x: "dropped"},
        gain=c,
    )
    edge = left - right
    return stated, [boundary(x, edge), mean(x**2, left**2 + right**2)]


def entry_and_exit(draw):
    """Dixit's firm, with a profit that follows a Brownian motion."""
    s, rho, entry, exit_, v = draw(0.3, 1), draw(0.2, 0.6), draw(0.3, 1), draw(0.1, 0.5), u(x, z)
    k = (2 * rho) ** 0.5 / s

    def conditions(unknowns):
        A, B, low, high = unknowns
        gain = [A * np.exp(-k * p) - B * np.exp(k * p) + p / rho for p in (low, high)]
        slope = [-k * A * np.exp(-k * p) - k * B * np.exp(k * p) + 1 / rho for p in (low, high)]
        return [gain[0] + exit_, gain[1] - entry, *slope]

    half = brentq(lambda h: (h - math.tanh(k * h) / k) / rho - (entry + exit_) / 2, 0, 9)
    centre, size = rho * (entry - exit_) / 2, 1 / (2 * k * rho * math.cosh(k * half))
    start = size * np.exp(k * centre), size * np.exp(-k * centre), centre - half, centre + half
    *_, low, high = fsolve(conditions, start, xtol=1e-13)
    stated = Equation(
        Sup(
            stay=s**2 / 2 * v.diff(x, 2) - rho * v + z * x,
            switch=u(x, 1 - z) - v - entry * (1 - z) - exit_ * z,
        ),
        domain={x: (-20, 20), z: range(2)},
        boundary={x: "dropped"},
        at={x: 0, z: 0},
    )
    return stated, [boundary(x, high, z=0), boundary(x, low, z=1)]


def jump_call(draw):
    """Merton's jumps, in the logarithm of the price."""
    s, rate, size, spread, v = (
        draw(0.15, 0.3),
        draw(0.2, 1),
        draw(-0.2, 0.1),
        draw(0.1, 0.2),
        u(t, x),
    )
    drift = -(s**2) / 2 - rate * (math.exp(size + spread**2 / 2) - 1)
    density = sp.exp(-((z - size) ** 2) / (2 * spread**2)) / (spread * math.sqrt(2 * math.pi))
    jumps = rate * sp.Integral((u(t, x + z) - v) * density, (z, -oo, oo))
    stated = Equation(
        v.diff(t) + s**2 / 2 * v.diff(x, 2) + drift * v.diff(x) + jumps,
        domain={x: (-4, 4)},
        horizon=1,
        terminal=sp.Max(1 - sp.exp(x), 0),
        boundary={x: (Eq(v, 1 - sp.exp(x)), Eq(v, 0))},
    )
    when, place, n = draw(0, 0.8), draw(-0.3, 0.3), np.arange(40)
    centres, variances = place + drift * (1 - when) + n * size, s**2 * (1 - when) + n * spread**2
    terms = np.exp(centres + variances / 2) * norm.cdf(-(centres + variances) / variances**0.5)
    square = (drift + rate * size) ** 2 + s**2 + rate * (size**2 + spread**2)
    slope = -poisson.pmf(n, rate * (1 - when)) @ terms
    return stated, [derivative(v.diff(x), slope, t=when, x=place), mean(x**2, square)]


def reflected(draw):
    """A diffusion between two walls, whose stationary density is its speed measure."""
    k, s, level, v = draw(-1, 2), draw(0.4, 1), draw(-0.5, 1.5), u(x)
    stated = Equation(
        s**2 / 2 * v.diff(x, 2) - k * x * v.diff(x) - v + x,
        domain={x: (-1, 2)},
        boundary={x: Eq(v.diff(x), 0)},
    )

    def integral(f, low=-1):
        return quad(lambda p: f(p) * math.exp(-k * p**2 / s**2), low, 2, epsrel=1e-13)[0]

    total = integral(lambda p: 1)
    tail = mean(x > level, integral(lambda p: 1, level) / total)
    return stated, [mean(sp.exp(x), integral(math.exp) / total), tail]


FAMILIES = [
    black_scholes,
    regulator,
    perpetual_put,
    dividends,
    menu_cost,
    follower,
    merton,
    quotes,
    execution,
    exchange_option,
    moving_boundary,
    bounded_velocity,
    entry_and_exit,
    jump_call,
    reflected,
]


def case(family, seed):
    """The equation, and what is known of it."""
    return family(np.random.default_rng([FAMILIES.index(family), seed]).uniform)
