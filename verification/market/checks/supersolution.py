"""The upper bound's smoothed function, put into the continuous equation between nodes and steps.

A bound has slack, so a mistake in its proof or its code need not bring it below v. It does make
this residual positive. The lattices are coarse, since that is where the proof has least room.
The certificate would absorb a mistake of the search, so here the two must also agree.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp
from scipy.special import exprel, ndtr

from scheme import Model
from scheme.actions import Floats
from verification.market import equation
from verification.market.enclosure.checker.formulas import inventories
from verification.market.enclosure.search.lattice import Lattice
from verification.results import Check, judge, worst

# Steps this short keep the values convex, as the pointwise inequality needs.
LATTICE = Lattice(spacing=0.4, cells=14, steps=24)
HORIZON = 0.25
ALPHA = np.linspace(-2, 2, 41) * 0.93  # off the nodes but for 0, and far from the lattice's ends
# The smoothing's tails reach those ends with less weight than this; round-off is less still.
TOLERANCE = 1e-9
APART = "H of the search against H of the certificate"


def _terms() -> Callable[..., Any]:
    """Each action's term, from the parameters, the point, W itself and its three derivatives."""
    t, alpha, q = point = sp.symbols("t alpha q")
    w, derivatives = sp.Function("w"), sp.symbols("w_t w_a w_aa")
    here = w(*point)
    named = dict(
        zip((here.diff(t), here.diff(alpha), here.diff(alpha, 2)), derivatives, strict=True)
    )
    terms = equation.operator(None)(w, t, (alpha, q), None)
    arguments = (equation.PARAMETERS, point, sp.Symbol("w"), derivatives)
    expressions = [term.xreplace(named) for term in terms.values()]
    compute = sp.lambdify(arguments, expressions, "math", docstring_limit=0)
    return lambda *values: dict(zip(terms, compute(*values), strict=True))


def _smooth(values: Floats, rises: Floats, width: float, alpha: Floats) -> Floats:
    """W and its two derivatives in α, indexed [derivative, level, q, α]."""
    edge = np.broadcast_to(rises[:, None, None], (*values.shape[:2], 1))
    slopes = np.concatenate([-edge, np.diff(values), edge], axis=-1) / LATTICE.spacing
    z = (alpha - LATTICE.alpha[:, None]) / width
    density, corners = np.exp(-z * z / 2) / np.sqrt(2 * np.pi), np.diff(slopes)
    line = values[..., :1] + slopes[..., :1] * (alpha - LATTICE.alpha[0])
    value = line + corners @ (width * (z * ndtr(z) + density))
    return np.array([value, slopes[..., :1] + corners @ ndtr(z), corners @ density / width])


def _residual(model: Model, terms: Callable[..., Any]) -> Check:
    from verification.market.enclosure.checker import certificate  # imports Numba
    from verification.market.enclosure.search import upper  # imports Numba

    width, steps = upper.supersolution(model, LATTICE, slack=0.0)
    levels, searched, _ = zip(*steps, strict=True)
    times, values, rises = map(np.array, zip(*levels, strict=True))
    q, Q = inventories(model).astype(int)[:, None], model.max_inventory
    W = _smooth(values, rises, width, ALPHA)
    growth = np.diff(W[0], axis=0) / np.diff(times)[:, None, None]
    residuals = {"the terminal value": _terminal(model, q) - W[0, :1]}
    holding = model.tick * Q * times * exprel(-model.mean_reversion * times)
    residuals["the far slope"] = (holding[1:] - rises[:-1] / LATTICE.spacing)[:, None, None]
    for end in (slice(-1), slice(1, None)):  # each term is linear in time in between

        def w(t: Any, alpha: Floats, held: Any, end: slice = end) -> Any:
            rows = np.clip(held[:, 0], -Q, Q) + Q
            return _smooth(values[end], rises[end], width, alpha)[0][:, rows]

        derivatives = -growth, W[1, end], W[2, end]
        parameters = equation.parameters(model).values()
        for name, term in terms(parameters, (0, ALPHA, q), w, derivatives).items():
            if model.market_orders or name in equation.QUOTED:
                term = np.where(equation.allowed(name, q, Q), term, -np.inf)
                residuals[name] = np.maximum(residuals.get(name, -np.inf), term)
    stated = certificate.bound(model, LATTICE.spacing, width, levels, float(ALPHA[21]), 0).value
    at_the_point = (q == 0) & (ALPHA[21] == ALPHA)
    residuals["the bound as stated"] = np.where(at_the_point, np.abs(W[0, -1:] - stated), -1)
    H = certificate.operator(model, LATTICE.spacing, width)
    certified = np.array([certificate.apply(H, u, rise) for _, u, rise in levels])
    residuals[APART] = np.abs(certified - searched)
    name = max(residuals, key=lambda name: np.nan_to_num(residuals[name], nan=np.inf).max())
    step, j, i = np.unravel_index(residuals[name].argmax(), residuals[name].shape)
    largest, alpha = float(residuals[name].max()), (LATTICE.alpha if name == APART else ALPHA)[i]
    where = {"term": name, "step": step, "alpha": alpha, "q": j - Q, "residual": largest}
    wrong = "is in doubt" if name in (APART, "the bound as stated") else "is not a supersolution"
    return judge(
        largest <= TOLERANCE,
        "the function that gives the upper bound is a supersolution of the continuous equation, "
        f"at {growth.size * 2:,} points",
        f"the function that gives the upper bound {wrong}: {name} gives {largest:.3g}",
        TOLERANCE - largest,
        where,
    )


def _terminal(model: Model, q: Any) -> Floats:
    value = equation.terminal(sp.Symbol("q")).subs(
        dict(zip(equation.PARAMETERS, equation.parameters(model).values(), strict=True))
    )
    return np.array([[float(value.subs("q", int(each)))] for each in q[:, 0]])


def is_supersolution(model: Model) -> Check:
    """Check ``model``, and variants without order flow, whose slack would hide the other terms."""
    model, terms = replace(model, horizon=HORIZON), _terms()
    quiet = replace(model, buy_rate=0, sell_rate=0, half_spread=0.001, fee=0.001)
    variants = (
        replace(model, market_orders=False),
        replace(quiet, mean_reversion=0),
        replace(quiet, alpha_vol=0),
        replace(quiet, alpha_vol=2, mean_reversion=8),
    )
    return worst(_residual(variant, terms) for variant in variants)
