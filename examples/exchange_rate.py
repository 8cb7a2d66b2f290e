"""Impulse control of an exchange rate x, on a grid that is graded towards 0.

max{ sup_w [u_t + ½σ² u_xx − a w u_x − ρu − x² − b w²],
     max_{|y| < |x|} [u(y) − λ|y − x| − c] − u } = 0,      u(T) = 0

hjbqvi verify --scheme examples/exchange_rate.py:scheme
"""

import numpy as np
import sympy as sp
from scipy import sparse

from verification import Action, Scheme

SIGMA, A, B, RHO, LAMBDA, COST, HORIZON, EDGE = 0.3, 0.25, 3, 0.02, 1, 0.1, 10, 2


def nodes(level):
    side = 0.2 * np.sinh(np.linspace(0, 1, 64 * 2**level + 1) * np.arcsinh(EDGE / 0.2))
    side[-1] = EDGE
    return np.concatenate([-side[:0:-1], side])


def generator(x, w):
    """Central differences, which this much diffusion keeps monotone. The two ends stay put."""
    left, right, velocity = np.diff(x)[:-1], np.diff(x)[1:], -A * w
    down = np.pad((SIGMA**2 / left - velocity) / (left + right), 1)
    up = np.pad((SIGMA**2 / right + velocity) / (left + right), 1)
    return sparse.diags([down[1:], -(down + up + RHO), up[:-1]], [-1, 0, 1])


def actions(x, dt):
    n, identity = len(x), sparse.identity(len(x))
    for w in np.linspace(-0.07, 0.07, n // 8 + 1):
        reward = -(x**2) - B * w**2
        yield Action("steer", identity - dt * generator(x, w), identity, dt * reward, control=w)
    for target, y in enumerate(x[1:-1], start=1):
        jump = sparse.coo_array((np.ones(n), (np.arange(n), np.full(n, target))), shape=(n, n))
        cost = LAMBDA * abs(y - x) + COST
        yield Action("intervene", identity - jump, None, -cost, abs(y) < abs(x), control=y)


def operator(u, t, x, control):
    v, inside = u(t, x), sp.Piecewise((1, abs(x) < EDGE), (0, True))
    moving = SIGMA**2 / 2 * v.diff(x, 2) - A * control * v.diff(x)
    return {
        "steer": v.diff(t) + inside * moving - RHO * v - x**2 - B * control**2,
        "intervene": u(t, control) - LAMBDA * abs(control - x) - COST - v,
    }


scheme = Scheme(
    name="exchange-rate control",
    nodes=nodes,
    horizon=HORIZON,
    steps=64,
    terminal=lambda x: 0 * x,
    actions=actions,
    operator=operator,
    # Doing nothing costs at most x² ≤ 4 in each unit of time, and nothing earns.
    bounds=lambda t, x: (-(EDGE**2) * (HORIZON - t), 0),
    unconditionally_stable=True,
    quantity=lambda x, v: v[len(x) // 2],
)
