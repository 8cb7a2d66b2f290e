"""Equations with terms that are not affine, or with a negative discount, as papers print them.

Each returns (arguments of Equation, tol, true value). No value comes from this package.
"""

import math

import numpy as np
import sympy as sp

from verification import Sup

t, x, y, q, c, i, alpha, bid, ask, g = sp.symbols("t x y q c i alpha bid ask g")
u, Eq, oo = sp.Function("u"), sp.Eq, sp.oo


def _quotes(side):
    v = u(t, q)
    sides = side(bid, u(t, q + 1) - v) + side(ask, u(t, q - 1) - v)
    stated = dict(domain={q: range(-30, 31)}, horizon=600, terminal=0, at={q: 0})
    return dict(expression=v.diff(t) - 0.00045 * q**2 + sides, **stated), 1e-2, 1290.625095


def quotes():
    """Guéant, Lehalle and Fernandez-Tapia: exponential utility. By a matrix exponential."""

    def side(depth, change):
        gain = 90 * sp.exp(-0.3 * depth) * (1 - sp.exp(-0.01 * (depth + change)))
        return Sup(gain, (depth, -oo, oo))

    return _quotes(side)


def quotes_eliminated():
    """The same with the supremum worked out. A term that would leave the range is absent."""
    return _quotes(lambda depth, change: 3 * (31 / 30) ** -31 * sp.exp(0.3 * change))


def execution():
    """Cartea, Jaimungal and Penalva: liquidation with a signal. By Riccati's equations."""
    h = u(t, alpha, q)
    signal = -2 * alpha * h.diff(alpha) + 0.005 * h.diff(alpha, 2)
    hjb = h.diff(t) + signal + alpha * q - 0.01 * q**2 + (0.001 * q + h.diff(q)) ** 2 / 0.04
    cut = dict(domain={alpha: (-0.3, 0.3), q: (-2, 2)}, boundary={alpha: "dropped", q: "constrained"})
    run = dict(horizon=1, terminal=-(q**2), at={alpha: 0.05, q: 1})
    return dict(expression=hjb, **cut, **run), 1e-4, 0.001978276


def merton():
    """Consumption and investment for the utility −1/c, with both controls worked out: −625/x."""
    v, p = u(x), u(x).diff(x)
    hjb = Eq(0.05 * v, -2 * sp.sqrt(p) + 0.02 * x * p - 0.02 * p**2 / v.diff(x, 2))
    cut = dict(domain={x: (0.2, 5)}, boundary={x: Eq(v, -625 / x)})
    return dict(expression=hjb, **cut, at={x: 1}, guess=-100 / x), 0.5, -625


def cash_with_liquidation():
    """Bolton, Chen and Wang. The discount is negative under controls that are never best.
    By shooting."""
    p, slope = u(x), u(x).diff(x)
    flow = (i - 0.1007) * (p - x * slope) + (0.05 * x + 0.18 - i - 0.75 * i**2) * slope
    hjb = sp.Max(Sup(flow, (i, -oo, oo)) + 0.00405 * p.diff(x, 2) - 0.06 * p, 1 - slope)
    cut = dict(domain={x: (0, 0.5)}, boundary={x: (Eq(p, 0.9), Eq(slope, 1))})
    return dict(expression=hjb, **cut, at={x: 0.1}), 1e-5, 1.2566718


def disasters():
    """Wachter's ratio of wealth to consumption, under recursive utility. By collocation."""
    p, slope = u(x), u(x).diff(x)
    growth = (0.0244 - x * (np.exp(0.925) - 1) / 2) / 11 - 0.012
    risk = 0.0008 * x * (p.diff(x, 2) - 23 * slope**2 / p)
    hjb = 1 + growth * p + 0.08 * (0.0355 - x) * slope + risk
    cut = dict(domain={x: (0, 1)}, boundary={x: (None, "dropped")})
    return dict(expression=hjb, **cut, at={x: 0.0355}, guess=50), 1e-3, 78.511033
