"""Seeded equations with known solutions, across the kinds of term, of end and of horizon.

Most are manufactured: a solution is drawn, and the source is what makes it one. The others are
classical problems with closed forms, whose free boundaries the statement does not give away.
"""

import math
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.stats import norm

from verification import Equation, Inf, Sup

t, x, y, z, q, a, b, gain = sp.symbols("t x y z q a b gain")
u = sp.Function("u")


class Case(NamedTuple):
    kind: str
    equation: Equation
    value: float
    tol: float


class Draw:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.horizon = self.of(None, self(0.2, 1.5), self(0.2, 1.5))
        self.time = [t] if self.horizon else []

    def __call__(self, low, high):
        return round(float(self.random.uniform(low, high)), 3)

    def of(self, *options):
        return options[self.random.integers(len(options))]

    def wave(self, *axes, periodic=False):
        """A smooth function of time and of these axes, which run from 0 to 1."""
        numbers = [2 * sp.pi * self.of(-1, 1) if periodic else self(-4, 4) for _ in axes]
        phase = sum(k * axis for k, axis in zip(numbers, axes, strict=True)) + self(0, 6)
        moves = self(-2, 2) * t if self.horizon else 0
        return self(0.3, 1) * sp.sin(phase + moves) + self(-1, 1) * sp.cos(moves / 2)

    def flow(self, *axes, noise=None, periodic=False):
        """w ↦ its drift, diffusion and discount."""
        parts = []
        for axis in axes:
            shape = sp.cos(2 * sp.pi * axis) if periodic else axis - 0.5
            spread = self(0.02, 0.4) * (1 + self(-0.6, 0.6) * shape) if noise is None else noise
            parts.append((axis, self(-1, 1) + self(-1, 1) * shape, spread))
        discount = self(-0.3, 1) if self.horizon else self(0.3, 2)
        return lambda w: (
            w.diff(t)
            - discount * w
            + sum(drift * w.diff(axis) + d * w.diff(axis, 2) for axis, drift, d in parts)
        )

    def end(self, v, known, axis, side):
        """A value, a slope or a mixture."""
        level, slope = self.of((1, 0), (0, 1), (self(0.5, 3), 2 * side - 1))
        return sp.Eq(level * v + slope * v.diff(axis), level * known + slope * known.diff(axis))

    def ends(self, v, known, *axes):
        return {axis: tuple(self.end(v, known, axis, side) for side in (0, 1)) for axis in axes}

    def posed(self, expression, known, boundary, regimes=0):
        domain = dict.fromkeys(boundary, (0, 1)) | ({q: range(regimes)} if regimes else {})
        at = {axis: self(0.05, 0.95) for axis in boundary} | ({q: 0} if regimes else {})
        timed = (
            {"horizon": self.horizon, "terminal": known.subs(t, self.horizon)} if self.time else {}
        )
        equation = Equation(
            self.of(1, -1) * expression, domain=domain, boundary=boundary, at=at, **timed
        )
        return equation, float(known.subs({t: 0, **at}))

    def manufactured(self, term, closed=None, **flow):
        """``closed(known)`` is ``term(v)`` at the known solution, with its best controls."""
        v, known, linear = u(*self.time, x), self.wave(x), self.flow(x, **flow)
        expression = linear(v) + term(v) - linear(known) - (closed or term)(known)
        return self.posed(expression, known, self.ends(v, known, x))


def linear(draw):
    return draw.manufactured(lambda w: 0, noise=draw.of(None, draw(0.005, 0.02)))


def steering(draw):
    cost, most, (best, sign) = (
        draw(0.5, 3),
        draw.of(sp.oo, draw(0.2, 1)),
        draw.of((Sup, 1), (Inf, -1)),
    )

    def closed(w):
        speed = sp.Min(abs(w.diff(x)) / (2 * cost), most)
        return sign * (speed * abs(w.diff(x)) - cost * speed**2)

    return draw.manufactured(
        lambda v: best(a * v.diff(x) - sign * cost * a**2, (a, -most, most)), closed
    )


def volatility(draw):
    high = draw(0.05, 0.4)
    return draw.manufactured(
        lambda v: Inf(a * v.diff(x, 2), (a, 0, high)), lambda w: sp.Min(0, high * w.diff(x, 2))
    )


def finite_controls(draw):
    values, reward = [draw(-1, 1) for _ in range(3)], draw(-1, 1)

    def body(w, a):
        return a * w.diff(x) + a**2 / 5 * w.diff(x, 2) + reward * a * x

    return draw.manufactured(
        lambda v: Sup(body(v, a), (a, values)), lambda w: sp.Max(*(body(w, a) for a in values))
    )


def game(draw):
    cost, (first, second, sign) = draw(1, 3), draw.of((Inf, Sup, 1), (Sup, Inf, -1))
    moves = [draw(-1, 0), draw(0, 1)]

    def closed(w):  # The first player's move costs the same whatever the reply.
        replies = (sp.Max if sign > 0 else sp.Min)(*(m * w.diff(x) for m in moves))
        return replies - sign * w.diff(x) ** 2 / (4 * cost)

    def term(v):
        return first(second((a + b) * v.diff(x) + sign * cost * a**2, (b, moves)), (a, -3, 3))

    return draw.manufactured(term, closed)


def _with_values(draw, term, closed):
    """Past an end, jumps read the known solution."""
    v, known, flow = u(*draw.time, x), draw.wave(x), draw.flow(x)
    expression = flow(v) + term(v) - flow(known) - closed(known)
    return draw.posed(expression, known, {x: sp.Eq(v, known)})


def jump_rate(draw):
    leap, cost = draw(-0.4, 0.4), draw(0.1, 1)

    def change(w):
        return w.subs(x, x + leap) - w

    return _with_values(
        draw,
        lambda v: Sup(a * change(v) - cost * a**2, (a, 0, sp.oo)) + change(v),
        lambda w: sp.Max(change(w), 0) ** 2 / (4 * cost) + change(w),
    )


def jump_integral(draw):
    rate, s = draw(0.3, 3), draw(0.05, 0.3)
    normal = (
        sp.exp(-(z**2) / (2 * s**2)) / (s * sp.sqrt(2 * sp.pi)),
        sp.oo,
        lambda k: sp.exp(-((k * s) ** 2) / 2),
    )
    laplace = sp.exp(-abs(z) / s) / (2 * s), sp.oo, lambda k: 1 / (1 + (k * s) ** 2)
    density, end, transform = draw.of(normal, laplace, (1 / (2 * s), s, lambda k: sp.sinc(k * s)))

    def closed(w):
        [wave] = (part for part in sp.Add.make_args(w) if part.has(x))
        k = sp.sqrt(-wave.diff(x, 2) / wave)
        return rate * (transform(k).evalf() - 1) * wave

    return _with_values(
        draw, lambda v: rate * sp.Integral((v.subs(x, x + z) - v) * density, (z, -end, end)), closed
    )


def _front(draw):
    """The distance to a free boundary on each side of it. It moves, if there is time."""
    edge = draw(0.3, 0.7) + (draw(-0.15, 0.15) * t if draw.horizon else 0)
    return sp.Piecewise((x - edge, x > edge), (0, True)), sp.Piecewise(
        (edge - x, x < edge), (0, True)
    )


def _obstructed(draw, known, obstacle, slack):
    v, flow = u(*draw.time, x), draw.flow(x)
    expression = sp.Max(flow(v) - flow(known) - draw(0.1, 2) * slack, obstacle(v))
    return draw.posed(expression, known, {x: sp.Eq(v, known)})


def stopping(draw):
    (free, stopped), payoff = _front(draw), draw.wave(x)
    return _obstructed(draw, payoff + draw(0.5, 3) * free**2, lambda v: payoff - v, stopped)


def gradient_constraint(draw):
    held, free = _front(draw)
    known = x + draw(-1, 1) * (t if draw.horizon else 1) - draw(0.5, 3) * free**3
    return _obstructed(draw, known, lambda v: 1 - v.diff(x), held)


def impulse(draw):
    """With the square, the source has a jump where the impulses begin: a hard case."""
    cost, near = draw(0.1, 1), 1 - ((x - draw(0.4, 0.6)) / draw(0.2, 0.35)) ** 2
    known = sp.Piecewise((cost * near ** draw.of(2, 3, 3), near > 0), (0, True)) + draw(-1, 1) * (
        t if draw.horizon else 1
    )
    return _obstructed(
        draw, known, lambda v: Sup(v.subs(x, y) - cost, (y, 0, 1)) - v, sp.Max(-near, 0)
    )


def switching(draw):
    (free, switched), other, cost = _front(draw), draw.wave(x), draw(0.6, 1)
    v, flow, rate = u(*draw.time, x, q), draw.flow(x), draw(0, 2)
    known = other + (1 - q) * (draw(0.5, 1.5) * free**2 - cost)

    def hold(w):
        return flow(w) + rate * (w.subs(q, 1 - q) - w)

    expression = sp.Max(hold(v) - hold(known) - (1 - q) * switched, v.subs(q, 1 - q) - cost - v)
    return draw.posed(expression, known, {x: sp.Eq(v, known)}, regimes=2)


def natural_ends(draw):
    """The equation holds at the ends: nothing leaves, or what would leave makes no difference."""
    v, end, pull = u(*draw.time, x), draw.of(None, "dropped", "constrained"), draw(0.3, 2)
    size = 1 + (draw(-0.5, 0.5) * t if draw.horizon else 0)
    known = draw.wave(x) if end is None else size * draw(0.3, 1) * sp.sin(sp.pi * x)
    spread = draw(0.05, 0.5) * (1 if end == "dropped" else x * (1 - x))

    def flow(w):
        return w.diff(t) + pull * (0.5 - x) * w.diff(x) + spread * w.diff(x, 2) - w

    expression = flow(v) - flow(known)
    if end == "constrained":
        expression += Sup(a * v.diff(x) - a**2, (a, -5, 5)) - known.diff(x) ** 2 / 4
    return draw.posed(expression, known, {x: end})


def long_run(draw):
    draw.horizon, draw.time = None, []
    v, known, value, spread = u(x), draw.wave(x, periodic=True), draw(0.5, 2), draw(0.05, 0.4)
    source = value - spread * known.diff(x, 2) - known.diff(x) ** 2 / 8
    expression = spread * v.diff(x, 2) + Sup(a * v.diff(x) - 2 * a**2, (a, -3, 3)) + source - gain
    slopes = sp.Eq(v.diff(x), known.diff(x))
    return Equation(
        expression, domain={x: (0, 1)}, boundary={x: draw.of("periodic", slopes)}, gain=gain
    ), value


def _correlated(draw, axes, most):
    periodic = draw.of(False, True)
    v, known = u(*draw.time, *axes), draw.wave(*axes, periodic=periodic)
    sizes, apart = [draw(0.2, 0.5) for _ in axes], draw.flow(*axes, noise=0, periodic=periodic)
    pairs = [
        (i, j, draw(-most, most) if i < j else 0.5) for j in range(len(axes)) for i in range(j + 1)
    ]

    def flow(w):
        return apart(w) + sum(
            r * sizes[i] * sizes[j] * w.diff(axes[i], axes[j]) for i, j, r in pairs
        )

    end = "periodic" if periodic else sp.Eq(v, known)
    return draw.posed(flow(v) - flow(known), known, dict.fromkeys(axes, end))


def two_dimensions(draw):
    return _correlated(draw, (x, y), 0.85)


def three_dimensions(draw):
    return _correlated(draw, (x, y, z), 0.35)


def call(draw):
    r, s, T, spot, v = draw(0, 0.1), draw(0.1, 0.5), draw(0.1, 1), draw(0.8, 1.2), u(t, x)
    d = (math.log(spot) + (r + s**2 / 2) * T) / (s * math.sqrt(T))
    equation = Equation(
        v.diff(t) + s**2 * x**2 / 2 * v.diff(x, 2) + r * x * v.diff(x) - r * v,
        domain={x: (0, 10)},
        horizon=T,
        terminal=10 * sp.Max(x - 1, 0),
        boundary={x: (None, sp.Eq(v.diff(x), 10))},
        at={x: spot},
    )
    return equation, 10 * (spot * norm.cdf(d) - math.exp(-r * T) * norm.cdf(d - s * math.sqrt(T)))


def perpetual_put(draw):
    r, s, spot, v = draw(0.03, 0.1), draw(0.15, 0.4), draw(0.9, 1.3), u(x)
    power = 2 * r / s**2
    edge = power / (1 + power)
    known = 10 * (1 - edge) * (x / edge) ** -power
    hold = s**2 * x**2 / 2 * v.diff(x, 2) + r * x * v.diff(x) - r * v
    equation = Equation(
        sp.Max(hold, 10 * (1 - x) - v),
        domain={x: (0, 3)},
        boundary={x: (None, sp.Eq(v, known))},
        at={x: spot},
    )
    return equation, float(known.subs(x, spot))


def dividends_value(mu, sigma, rho, x):
    """Below the barrier a sum of two exponentials, with u′ = 1 and u″ = 0 at it."""
    down, up = sorted(np.roots([sigma**2 / 2, mu, -rho]))
    edge = math.log(down**2 / up**2) / (up - down)
    slope, inside = up * math.exp(up * edge) - down * math.exp(down * edge), min(x, edge)
    return (math.exp(up * inside) - math.exp(down * inside)) / slope + x - inside


def dividends(draw):
    mu, sigma, rho, start, v = draw(0.2, 0.8), draw(0.4, 1), draw(0.1, 0.3), draw(0.2, 3), u(x)
    equation = Equation(
        sp.Max(sigma**2 / 2 * v.diff(x, 2) + mu * v.diff(x) - rho * v, 1 - v.diff(x)),
        domain={x: (0, 5)},
        boundary={x: (sp.Eq(v, 0), sp.Eq(v.diff(x), 1))},
        at={x: start},
    )
    return equation, dividends_value(mu, sigma, rho, start)


def reset_value(rho, price):
    """u = x²/ρ + 1/ρ² − c cosh(√(2ρ) x), until it meets u(0) + price with the slope 0."""
    k = math.sqrt(2 * rho)

    def c(edge):
        return 2 * edge / (rho * k * math.sinh(k * edge))

    edge = brentq(lambda e: e**2 / rho - c(e) * (math.cosh(k * e) - 1) - price, 1e-3, 10)
    return 1 / rho**2 - c(edge)


def reset(draw):
    rho, price, v = draw(0.3, 1), draw(0.2, 1.5), u(x)
    expression = sp.Min(v.diff(x, 2) / 2 - rho * v + x**2, Inf(u(y) + price, (y, -3, 3.5)) - v)
    equation = Equation(expression, domain={x: (-3, 3.5)}, boundary={x: "dropped"}, at={x: 0})
    return equation, reset_value(rho, price)


def depths(draw):
    kappa, phi, psi, T, v = draw(0.5, 3), draw(0, 0.1), draw(0, 0.1), draw(0.5, 5), u(t, q)
    fills = (
        Sup(sp.exp(-kappa * d) * (d + u(t, q + z) - v), (d, -sp.oo, sp.oo))
        for d, z in ((a, 1), (b, -1))
    )
    equation = Equation(
        v.diff(t) - phi * q**2 + sum(fills),
        domain={q: range(-3, 4)},
        horizon=T,
        terminal=-psi * q**2,
    )
    held = np.arange(-3, 4) ** 2
    generator = (np.eye(7, k=1) + np.eye(7, k=-1)) / math.e - np.diag(kappa * phi * held)
    return equation, math.log((expm(T * generator) @ np.exp(-kappa * psi * held))[3]) / kappa


KINDS = (
    linear, steering, volatility, finite_controls, game, jump_rate, jump_integral, stopping,
    gradient_constraint, impulse, switching, natural_ends, long_run, two_dimensions,
    three_dimensions, call, perpetual_put, dividends, reset, depths,
)  # fmt: skip
# All values are of the size 1.
TOLERANCES = {two_dimensions: (3e-3, 1e-3), three_dimensions: (3e-2, 1e-2)}


def case(seed):
    kind, draw = KINDS[seed % len(KINDS)], Draw(seed)
    return Case(
        kind.__name__, *kind(draw), draw.of(*TOLERANCES.get(kind, (1e-2, 1e-3, 1e-3, 1e-4)))
    )
