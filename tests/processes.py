"""Small problems with exact values, one for each part of a simulated process."""

import numpy as np
import sympy as sp
from scipy.stats import norm

from tests.classical_equations import (
    FAMILIES,
    HEAT,
    Eq,
    a,
    f,
    flat,
    g,
    on_a_line,
    oo,
    t,
    u,
    v,
    w,
    where,
    x,
    y,
    z,
)
from tests.random_equations import reset_value
from verification import Equation, Inf, Sup

PROCESSES = {}


def process(make):
    PROCESSES[make.__name__] = make
    return make


@process
def slow_clock_and_negative_discount():
    hjb = 2 * v.diff(t) + v.diff(x, 2) + 3 * v
    return on_a_line(hjb, 0, 2 * np.pi, "periodic", 0, sp.cos(x)), np.e


@process
def robin():
    ends = flat(w), Eq(w.diff(x) + 20 * w, 3)
    return on_a_line(w.diff(x, 2) + 1, 0, 1, ends, 0.2), 0.68


@process
def correlated_reflection():
    exact = x * y + 2
    hjb = f.diff(x, 2) + f.diff(x, y) + f.diff(y, 2) - 20 * (f - exact) - 1
    ends = {k: Eq(f.diff(k), exact.diff(k)) for k in (x, y)}
    square = dict.fromkeys((x, y), (0, 1))
    return Equation(hjb, domain=square, boundary=ends, at={x: 0.1, y: 0.1}), 2.01


@process
def sticky_end():
    """With its diffusion dropped at 0, the state stays there for a while. u″ is 0 there."""
    exact = sp.exp(-x) - sp.exp(-2 * x) / 4
    generator = lambda h: h.diff(x, 2) / 2 + h.diff(x) / 2 - h  # noqa: E731
    hjb = generator(w) - generator(exact)
    return on_a_line(hjb, 0, 4, ("dropped", Eq(w, exact)), 0.1), float(exact.subs(x, 0.1))


@process
def jumps_beyond_an_end():
    exact = x + 2.1 * (1 - t)
    return on_a_line(HEAT + 3 * (u(t, x + 0.7) - v), -1, 1, Eq(v, exact), 0, x), 2.1


@process
def density_that_changes_in_time():
    jumps = sp.Integral((u(t, x + z) - v) * z ** (1 + t), (z, 0, 1))
    return on_a_line(v.diff(t) + jumps, 0, 8, "dropped", 0, x), np.log(4 / 3)


@process
def exercise_date():
    hjb = sp.Max(HEAT, where(Eq(t, 0.5), x, -9) - v)
    return on_a_line(hjb, -6, 6, (flat(v), "dropped"), 0, 0), np.sqrt(0.5) * norm.pdf(0)


@process
def stop_at_the_last_minute():
    return on_a_line(sp.Max(HEAT, x**2 - v), -6, 6, Eq(v, x**2 + 1 - t), 0.3, 0), 1.09


@process
def stop_at_one_point():
    """The payoff has a corner there, which steps must not pass over."""
    hjb = sp.Max(w.diff(x, 2) / 2 - 2 * w, 1 - 5 * abs(x) - w)
    return on_a_line(hjb, -4, 4, Eq(w, sp.exp(-2 * abs(x))), 0.5), np.exp(-1)


@process
def impulses_on_other_scales():
    wait, move = w.diff(x, 2) / 2 - w / 2 + x**2, Inf(u(y) + 1, (y, -3, 3)) - w
    hjb = sp.Min(1e6 * (1 + x**2) * wait, 1e-5 * move)
    return on_a_line(hjb, -3, 3, "dropped", 0), reset_value(0.5, 1)


@process
def fast_mean_reversion():
    hjb = v.diff(t) + 5 * v.diff(x, 2) - 500 * x * v.diff(x) + x**2
    return on_a_line(hjb, -4, 4, "dropped", 3, 0), 0.01 + (9 - 0.01) / 1000


@process
def cycle_without_noise():
    hjb = (2 + sp.sin(x)) * w.diff(x) + 2 + sp.sin(x) - g
    return on_a_line(hjb, 0, 2 * np.pi, "periodic", 1, gain=g), np.sqrt(3)


@process
def unbounded_speed():
    hjb = v.diff(t) + Sup(a * v.diff(x) - a**2, (a, -oo, oo))
    return on_a_line(hjb, -2, 2, "constrained", 1, -(x**2)), -0.5


def made(name):
    return PROCESSES[name]() if name in PROCESSES else FAMILIES[name](0.4)
