"""Small solvers in each form, with switches for the mistakes that tests need."""

from dataclasses import replace

import numpy as np
import sympy as sp
from scipy import sparse
from scipy.sparse.linalg import spsolve

from tests.support import heat, laplacian
from verification import Action, Scheme, StepFunction


def inside(x, low, high):
    return sp.Piecewise((1, (x > low) & (x < high)), (0, True))


def impulse(coded_cost=0.1, penalty=None, scale=1):
    """A diffusion with the running cost x², which may be reset to 0."""

    def actions(x, dt):
        n, one = len(x), sparse.identity(len(x))
        wait = Action("wait", one - dt * laplacian(x) / 20, one, -dt * x**2)
        jump = one - sparse.coo_array((np.ones(n), (np.arange(n), np.full(n, n // 2))), (n, n))
        cost = coded_cost + abs(x) / 10
        if penalty is None:
            return [wait, Action("reset", scale * jump, None, -scale * cost)]
        return [
            wait,
            Action("reset", wait.A + penalty / dt * jump, one, wait.c - penalty / dt * cost),
        ]

    def operator(u, t, x, control):
        v = u(t, x)
        return {
            "wait": v.diff(t) + inside(x, -1, 1) * v.diff(x, 2) / 20 - x**2,
            "reset": u(t, 0) - v - 0.1 - abs(x) / 10,
        }

    return Scheme(
        nodes=lambda level: np.linspace(-1, 1, 20 * 2**level + 1), horizon=1, steps=10,
        terminal=lambda x: 0 * x, actions=actions, operator=operator, bounds=lambda t, x: (-1, 0),
    )  # fmt: skip


def put(barred_above=np.inf, stated=None):
    """``stated`` is where the operator allows exercise."""

    def actions(S, dt):
        one, drift = sparse.identity(len(S)), 0.1 * S * (S < 200) / S[1]
        L = sparse.diags(0.02 * S**2) @ laplacian(S) + sparse.diags(
            [-drift - 0.1, drift[:-1]], [0, 1]
        )
        return [
            Action("hold", one - dt * L, one),
            Action("stop", one, None, 100 - S, barred_above >= S),
        ]

    def operator(u, t, S, control):
        v = u(t, S)
        moving = inside(S, 0, 200) * (0.02 * S**2 * v.diff(S, 2) + 0.1 * S * v.diff(S))
        stop = 100 - S - v
        return {"hold": v.diff(t) + moving - 0.1 * v, "stop": stated(stop, S) if stated else stop}

    return Scheme(
        nodes=lambda level: np.linspace(0, 200, 50 * 2**level + 1), axes=("S",), horizon=0.25,
        steps=10, terminal=lambda S: np.maximum(100 - S, 0), actions=actions, operator=operator,
        bounds=lambda t, S: (0, 100),
    )  # fmt: skip


def exit_time(coded=1.0, sense="min"):
    """min over d in {1, 2} of d u_xx + cos x = 0, with u = 0 at ±1. Nothing is discounted."""

    def actions(x, dt):
        edge = abs(x) == 1
        moves = [
            Action("move", -coded * d * laplacian(x), c=np.cos(x), allowed=~edge, control=d)
            for d in (1, 2)
        ]
        return [*moves, Action("edge", sparse.identity(len(x)), allowed=edge)]

    return Scheme(
        nodes=lambda level: np.linspace(-1, 1, 10 * 2**level + 1), horizon=None, sense=sense,
        terminal=lambda x: 0, actions=actions, bounds=lambda t, x: (0, 0.5),
        operator=lambda u, t, x, d: {"move": d * u(t, x).diff(x, 2) + sp.cos(x), "edge": -u(t, x)},
        exact=lambda t, x: (np.cos(x) - np.cos(1)) / 2,
    )  # fmt: skip


def chain(factor=1.0, **changes):
    """A queue of length q is served at the rate a, which costs a²/2."""

    def improve(q, dt, v):
        rate, one = factor * np.append(0, np.maximum(-np.diff(v), 0)), sparse.identity(len(q))
        L = sparse.diags([rate[1:], -rate], [-1, 0])
        return Action("serve", one - dt * L, one, -dt * (q + rate**2 / 2), control=rate)

    def operator(u, t, q, rate):
        return u(t, q).diff(t) + rate * (u(t, q - 1) - u(t, q)) - q - rate**2 / 2

    scheme = Scheme(
        nodes=np.arange(4), horizon=1, steps=3, terminal=lambda q: -q, improve=improve,
        operator=operator, bounds=lambda t, q: (-6, 0), levels=3,
    )  # fmt: skip
    return replace(scheme, **changes)


def stepped_heat(diffusivity=1.0, theta=1.0, **changes):
    def step(x, dt, v):
        [action] = heat(theta, diffusivity).actions(x, dt)
        return spsolve(action.A.tocsc(), action.C @ v)

    return heat(**{"actions": None, "step": step, "levels": 3} | changes)


def explicit_heat(courant, **options):
    def step(v):
        v[1:-1] += courant * np.diff(v, 2)  # in place, as such code often is
        return v

    return StepFunction(step, np.sin(np.pi * np.linspace(0, 1, 21)), **options)


def steered(controls, drift=lambda control: control, **changes):
    """u_t + u_xx + max over a of (a u_x − a²/2) = 0."""

    def actions(x, dt, level):
        one, h = sparse.identity(len(x)), x[1]
        slope = sparse.diags(
            [
                np.pad(np.full(len(x) - 2, s / (2 * h)), 1)[k]
                for s, k in ((-1, np.s_[1:]), (1, np.s_[:-1]))
            ],
            [-1, 1],
        )
        for control in controls(x, level):
            a = drift(control) * np.ones(len(x))
            L = laplacian(x) + sparse.diags(a) @ slope
            yield Action("steer", one - dt * L, one, -dt * a**2 / 2, control=control)

    def operator(u, t, x, control):
        v, a = u(t, x), drift(control)
        return v.diff(t) + inside(x, 0, 1) * (v.diff(x, 2) + a * v.diff(x)) - a**2 / 2

    return heat(actions=actions, operator=operator, bounds=None, **changes)


def averaging(v):
    """A monotone step on a circle, which keeps constants."""
    return (v + np.roll(v, 1)) / 2


def tabulated():
    """v = 1, by an ``improve`` that is defined only at its first guess and at its solution."""

    def improve(x, dt, v):
        if v.any() and (v != 1).any():
            raise ValueError("outside the table")
        return Action("stay", sparse.identity(len(x)), c=1.0)

    return Scheme(nodes=np.arange(3), horizon=None, terminal=lambda x: 0 * x, improve=improve)
