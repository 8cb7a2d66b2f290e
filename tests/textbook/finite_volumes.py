"""Implicit finite volumes, with no node on an end, and a control without limits."""

import numpy as np
import sympy as sp
from scipy import sparse

from tests.textbook.common import (
    a,
    generator,
    line,
    t,
    u,
    x,
)
from verification import Action, Equation, Inf, Scheme

v = u(t, x)
equation = Equation(
    v.diff(t)
    + 0.3 * v.diff(x, 2)
    + Inf(a * v.diff(x) + a**2, (a, -sp.oo, sp.oo))
    + 4 * (x - 0.3) ** 2,
    domain={x: (0, 1)},
    horizon=0.5,
    terminal=x,
    boundary={x: (sp.Eq(v.diff(x), 2 * v), sp.Eq(v, 1))},
)
BUGS = {
    "insulated": "end", "end_value_too_low": "end", "control_capped": "controls",
    "terminal_squared": "terminal", "half_the_diffusion": "term",
}  # fmt: skip


def make(bug=None):
    def improve(x, dt, v):
        h, one = x[1] - x[0], sparse.identity(len(x))
        leak, given = 0 if bug == "insulated" else 2, 0.98 if bug == "end_value_too_low" else 1
        mirrored = (2 - leak * h) / (2 + leak * h)
        ghosts = np.concatenate([[mirrored * v[0]], v, [2 * given - v[-1]]])
        cap = 0.3 if bug == "control_capped" else 4
        speed = np.clip(-(ghosts[2:] - ghosts[:-2]) / (4 * h), -cap, cap)
        diffusion = (0.15 if bug == "half_the_diffusion" else 0.3) / h**2
        down, up = diffusion - speed / (2 * h), diffusion + speed / (2 * h)
        own, cost = np.zeros(len(x)), speed**2 + 4 * (x - 0.3) ** 2
        own[0], own[-1] = down[0] * (mirrored - 1), -2 * up[-1]
        cost[-1] += 2 * up[-1] * given
        L = generator(down, up) + sparse.diags(own)
        return Action("steer", one - dt * L, one, dt * cost, control=speed)

    faces, power = line(0, 1, 16), 2 if bug == "terminal_squared" else 1
    return Scheme(
        equation=equation,
        nodes=lambda k: (faces(k)[1:] + faces(k)[:-1]) / 2,
        improve=improve,
        terminal=lambda x: x**power,
    )
