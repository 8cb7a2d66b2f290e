"""The lowest price of a butterfly spread whose volatility is only known to lie in [0.15, 0.25].

    hjbqvi verify --scheme examples/butterfly.py:implicit          # passes
    hjbqvi verify --scheme examples/butterfly.py:crank_nicolson    # fails

The action form takes a maximum, so the unknown is v = −price.
"""

from itertools import product

import numpy as np
import sympy as sp
from scipy import sparse

from verification import Action, Scheme

RATE, VOLATILITIES, S_MAX = 0.1, (0.15, 0.25), 200


def payoff(S):
    return np.maximum(S - 90, 0) - 2 * np.maximum(S - 100, 0) + np.maximum(S - 110, 0)


def black_scholes(S, sigma):
    """Central differences, and upwind ones where those would give a negative weight."""
    h, inside = S[1] - S[0], S < S_MAX
    diffusion, drift = inside * (sigma * S / h) ** 2 / 2, inside * RATE * S / h
    central = diffusion >= drift / 2
    down = diffusion - np.where(central, drift / 2, 0)
    up = diffusion + np.where(central, drift / 2, drift)
    return sparse.diags([down[1:], -(down + up + RATE), up[:-1]], [-1, 0, 1])


def theta_scheme(name, theta, pairs):
    """Each action is a pair of volatilities, for the implicit and the explicit part of a step."""

    def actions(S, dt):
        identity = sparse.identity(len(S))
        for now, later in pairs:
            A = identity - theta * dt * black_scholes(S, now)
            C = identity + (1 - theta) * dt * black_scholes(S, later)
            yield Action(f"σ = {now}, {later}", A, C)

    def operator(u, t, S, control):
        v, inside = u(t, S), sp.Piecewise((1, S < S_MAX), (0, True))
        common = v.diff(t) + inside * RATE * S * v.diff(S) - RATE * v
        convexity = inside * S**2 * v.diff(S, 2) / 2
        return {
            f"σ = {now}, {later}": common + (theta * now**2 + (1 - theta) * later**2) * convexity
            for now, later in pairs
        }

    return Scheme(
        name=name,
        nodes=lambda level: np.linspace(0, S_MAX, 200 * 2**level + 1),
        axes=("S",),
        horizon=0.25,
        steps=25,
        terminal=lambda S: -payoff(S),
        actions=actions,
        operator=operator,
        bounds=lambda t, S: (-10, 0),
        quantity=lambda S, v: -np.interp(100, S, v),
        order=1,
    )


implicit = theta_scheme("butterfly, implicit", 1, [(sigma, sigma) for sigma in VOLATILITIES])
crank_nicolson = theta_scheme("butterfly, Crank–Nicolson", 0.5, [*product(VOLATILITIES, repeat=2)])
