"""One scheme, given again in another form. The conversions use nothing of the product's solver."""

from dataclasses import replace
from functools import cache, lru_cache

import numpy as np
import sympy as sp
from scipy import sparse
from scipy.sparse.linalg import splu

from verification import Action


def _right_side(action, v_next):
    return action.c + (0 * v_next if action.C is None else action.C @ v_next)


def as_improve(scheme, name="best", control=None, **changes):
    """From ``actions``. ``control(action)`` is the tuple that the new operator reads."""
    sign, listed = 1 if scheme.sense == "max" else -1, {}

    def stacked(x, dt):
        actions, n = list(scheme.actions(x, dt)), len(x)
        A, C = (
            sparse.vstack([sparse.csr_array((n, n) if M is None else M) for M in part], "csr")
            for part in zip(*((a.A, a.C) for a in actions), strict=True)
        )
        c = np.concatenate([np.broadcast_to(a.c, n) for a in actions])
        allowed = [np.ones(n, bool) if a.allowed is None else a.allowed for a in actions]
        return A, C, c, np.array(allowed), control and np.array(list(map(control, actions)))

    def improve(x, dt, v, v_next):
        if (len(x), dt) not in listed:
            listed[len(x), dt] = stacked(x, dt)
        A, C, c, allowed, controls = listed[len(x), dt]
        residuals = (c - A @ v + (C @ v_next if dt else 0)).reshape(allowed.shape)
        best = np.where(allowed, sign * residuals, -np.inf).argmax(axis=0)
        rows, chosen = best * len(x) + np.arange(len(x)), control and tuple(controls[best].T)
        return Action(name, A[rows], C[rows] if dt else None, c[rows], control=chosen)

    return replace(scheme, actions=None, improve=improve, **changes)


def as_step(scheme, pace=None, **changes):
    """From ``actions`` or ``improve``. A stationary one takes implicit steps of this ``pace``."""
    asks_for_next = scheme.actions is not None
    scheme = as_improve(scheme) if asks_for_next else scheme

    @lru_cache(maxsize=1)
    def factors(size, *parts):
        parts = map(np.frombuffer, parts, (float, np.int32, np.int32))
        return splu(sparse.csr_array(tuple(parts), (size, size)).tocsc())

    def solved(A, b):
        A = sparse.csr_array(A)
        parts = A.data, A.indices.astype(np.int32), A.indptr.astype(np.int32)
        return factors(len(b), *(part.tobytes() for part in parts)).solve(b)

    def step(x, dt, v_next, *t):
        v = v_next
        for _ in range(100):
            best = scheme.improve(x, dt, v, *t, *([v_next] if asks_for_next else []))
            if pace:
                return solved(best.A + sparse.identity(len(x)) / pace, best.c + v / pace)
            v, before = solved(best.A, _right_side(best, v_next)), v
            if np.abs(v - before).max() <= 1e-12 * np.abs(v).max():
                return v
        raise RuntimeError("policy iteration does not converge")

    return replace(scheme, improve=None, step=step, **changes)


def at_control(scheme, best):
    """The operator as a Hamiltonian, with ``best(u, t, x)`` for its control."""
    return cache(lambda u, t, x, control: scheme.operator(u, t, x, best(u, t, x)))


def butterfly(scheme):
    return {"improve": as_improve(scheme), "step": as_step(scheme)}


def exchange_option(scheme):
    return {"improve": as_improve(scheme, "hold"), "step": as_step(scheme)}


def exchange_rate(scheme):
    def operator(u, t, x, control):
        terms = scheme.operator(u, t, x, control[1])
        return sp.Piecewise((terms["intervene"], control[0] > 0), (terms["steer"], True))

    def control(action):
        return action.name == "intervene", action.control

    return {"improve": as_improve(scheme, control=control, operator=operator)}


def american_put(scheme):
    def operator(u, t, S, control):
        return {str(exercise): scheme.operator(u, t, S, exercise) for exercise in (0, 1)}

    return {"step": as_step(scheme, operator=operator)}


def merton(scheme):
    def share(u, t, W):
        return -0.06 * u(t, W).diff(W) / (0.16 * W * u(t, W).diff(W, 2))

    return {"step": as_step(scheme, operator=at_control(scheme, share))}


def two_depths(scheme):
    def depths(u, t, q):
        return [1 / 1.5 + u(t, q) - u(t, q + side) for side in (1, -1)]

    return {"step": as_step(scheme, operator=at_control(scheme, depths))}


def huggett(scheme):
    def consumption(u, t, x):
        (a, z), wanted = x, u(t, *x).diff(x[0]) ** -0.5
        income = z + 0.03 * a
        return sp.Piecewise(
            (sp.Min(wanted, income), a <= -0.02), (sp.Max(wanted, income), a >= 2), (wanted, True)
        )

    return {"step": as_step(scheme, pace=1000, operator=at_control(scheme, consumption))}


# The impulse by penalty has no Hamiltonian in closed form, and no finite list of actions. The
# explicit step and the one in Octave have no rows.
OTHER_FORMS = {
    "butterfly.py:implicit": butterfly,
    "butterfly.py:crank_nicolson": butterfly,
    "exchange_option.py:seven_point": exchange_option,
    "exchange_option.py:four_corner": exchange_option,
    "exchange_rate.py:scheme": exchange_rate,
    "american_put.py:scheme": american_put,
    "merton.py:scheme": merton,
    "market_making.py:implicit": two_depths,
    "huggett.py:scheme": huggett,
}
