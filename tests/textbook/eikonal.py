"""Rouy and Tourin's upwind scheme for |Du| = 1 + x/2 on a square, as a damped iteration."""

import numpy as np
import sympy as sp

from tests.textbook.common import (
    a,
    line,
    product,
    u,
    x,
    y,
)
from verification import Equation, Scheme, Sup

v = u(x, y)
equation = Equation(
    1 + x / 2 - Sup(sp.cos(a) * v.diff(x) + sp.sin(a) * v.diff(y), (a, 0, 2 * sp.pi)),
    domain={x: (0, 1), y: (0, 1)},
    boundary={x: sp.Eq(v, 0), y: sp.Eq(v, 0)},
    sense="min",
)
BUGS = {"max_norm": "controls", "speed_for_slowness": "term", "one_edge_wrong": "end"}


def make(bug=None, equation=equation, slowness=lambda x: 1 + x / 2):
    def step(nodes, dt, v):
        n = round(len(v) ** 0.5)
        h, V, new = 1 / (n - 1), v.reshape(n, n), np.zeros((n, n))
        f, inner = slowness(nodes[:, 0]).reshape(n, n)[1:-1, 1:-1], V[1:-1, 1:-1]
        along = np.maximum(inner - np.minimum(V[2:, 1:-1], V[:-2, 1:-1]), 0) / h
        across = np.maximum(inner - np.minimum(V[1:-1, 2:], V[1:-1, :-2]), 0) / h
        norm = np.maximum if bug == "max_norm" else np.hypot
        f = 1 / f if bug == "speed_for_slowness" else f
        new[1:-1, 1:-1] = inner + h / 2 * (f - norm(along, across))
        if bug == "one_edge_wrong":
            new[-1] = 0.1 * np.sin(np.linspace(0, np.pi, n))
        return new.ravel()

    side = line(0, 1, 10)
    return Scheme(equation=equation, nodes=lambda k: product(side(k), side(k)), step=step)
