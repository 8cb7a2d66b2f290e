"""The continuous equation, written once, from the paper and not from any stencil."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from scipy.special import exprel, gammainc
from sympy.utilities.lambdify import implemented_function

from scheme import InputError, Model
from scheme.actions import EPSILON, Floats
from scheme.equation.statement.extrema import Sup
from verification.market.settings import SYMBOLS
from verification.solver.equation import Equation

A, k, rho, sigma = sp.symbols("A k rho sigma", positive=True)
Delta, epsilon, phi, psi = sp.symbols("Delta epsilon phi psi", positive=True)
lambda_a, lambda_b, gamma_a, gamma_b = sp.symbols(
    "lambda_a lambda_b gamma_a gamma_b", positive=True
)
T, Q = sp.symbols("T Q", positive=True)
Upsilon = Delta + epsilon

PARAMETERS = (
    A,
    k,
    rho,
    sigma,
    Delta,
    epsilon,
    phi,
    psi,
    lambda_a,
    lambda_b,
    gamma_a,
    gamma_b,
    T,
    Q,
)
# What each action does: (ask quoted, bid quoted), or the change of inventory.
QUOTED = {"no quotes": (0, 0), "ask": (1, 0), "bid": (0, 1), "both quotes": (1, 1)}
ORDERED = {"market buy": 1, "market sell": -1}

Operator = Callable[[Any, Any, Any, Any], dict[str, Any]]


def parameters(model: Model) -> dict[str, float]:
    return {str(symbol): getattr(model, SYMBOLS[str(symbol)]) for symbol in PARAMETERS}


def drift(u: Any, alpha: Any) -> Any:
    return -k * alpha * sp.diff(u, alpha)


def diffusion(u: Any, alpha: Any) -> Any:
    return rho**2 / 2 * sp.diff(u, alpha, 2)


def terminal(q: Any) -> Any:
    return -Upsilon * q * sp.sign(q) - psi * q**2


def allowed(action: str, q: Any, max_inventory: int) -> Any:
    """No fill and no market order may take q past ±Q̄."""
    if action in ORDERED:
        return abs(q + ORDERED[action]) <= max_inventory
    ask, bid = QUOTED[action]
    return (q - ask >= -max_inventory) & (q + bid <= max_inventory)


def far_slope_rate(model: Model, s: Floats) -> Floats:
    """∂s/∂τ for the limits s of ∂v/∂|α|, indexed [..., α → +∞ | α → −∞, q]."""
    most = model.max_inventory
    decay, q = -model.mean_reversion * s, np.arange(-most, most + 1)
    if model.market_orders:
        return decay + model.tick * most
    above, below = s[..., 0, :], s[..., 1, :]
    bought = model.sell_rate * (above[..., np.minimum(q + 1, most) + most] - above)
    sold = model.buy_rate * (below[..., np.maximum(q - 1, -most) + most] - below)
    return np.asarray(decay + np.stack([bought + model.tick * q, sold - model.tick * q], axis=-2))


def _holding(tau: float, start: Any, most: float, decay: float, rate: float) -> Any:
    """∫ e^(−decay · u) E min(start + N(u), most) du over [0, τ], for N Poisson of that rate."""
    fills, ending = np.arange(2 * most + 1), decay + rate
    if ending * tau < EPSILON:
        return tau * start
    time_with = (rate / ending) ** fills / ending * gammainc(fills + 1, ending * tau)
    short = np.maximum(np.subtract.outer(most - start, fills), 0)
    return most * tau * exprel(-decay * tau) - short @ time_with


holding = implemented_function("holding", _holding)


def far_slope(side: int, t: Any, q: Any, market_orders: bool) -> Any:
    """The solution of ``far_slope_rate``: the maker moves towards side · Q̄ as fast as possible."""
    start = Q if market_orders else side * q
    return sigma * holding(T - t, start, Q, k, lambda_b if side > 0 else lambda_a)


class Terms(NamedTuple):
    """max{ flow + max buy(ask) + max sell(bid), orders } = 0, where a quote is 0 or 1."""

    flow: Any
    buy: Callable[[Any], Any]  # another trader's market buy, which lifts the ask
    sell: Callable[[Any], Any]
    orders: dict[str, Any]


def terms(
    u: Any, t: Any, x: Any, boundary: str | None, market_orders: bool, own_impact: bool
) -> Terms:
    """The terms of the equation. ``boundary=None`` is the equation on the whole line."""
    alpha, q = x
    here = u(t, alpha, q)

    def after_jump(side: int, inventory: Any, own: bool = False) -> Any:
        landing, edge = alpha + (gamma_a if side > 0 else -gamma_b), side * A
        inside = u(t, landing, inventory)
        if boundary is None:
            return inside
        outside = u(t, edge, inventory)
        if boundary == "extrapolate":
            slope = sp.diff(u(t, alpha, inventory), alpha).subs(alpha, edge)
            outside += (landing - edge) * slope
        if boundary == "slope" and not own:
            outside += side * (landing - edge) * far_slope(side, t, inventory, market_orders)
        return sp.Piecewise((outside, side * landing > A), (inside, True))

    def order(z: int) -> Any:
        moved = after_jump(z, q + z, own=True) if own_impact else u(t, alpha, q + z)
        return moved - Upsilon - here

    interior = 1 if boundary is None else sp.Piecewise((1, abs(alpha) < A), (0, True))
    moves = sp.diff(here, t) + drift(here, alpha) + interior * diffusion(here, alpha)
    return Terms(
        moves + sigma * alpha * q - phi * q**2,
        lambda ask: lambda_a * (after_jump(+1, q - ask) - here + ask * Delta),
        lambda bid: lambda_b * (after_jump(-1, q + bid) - here + bid * Delta),
        {name: order(z) for name, z in ORDERED.items() if market_orders},
    )


@cache
def operator(
    boundary: str | None, market_orders: bool = True, own_impact: bool = False
) -> Operator:
    """Each action's term in the maximum, with the solver's rule for jumps past ±A."""

    def by_action(u: Any, t: Any, x: Any, control: Any = None) -> dict[str, Any]:
        flow, buy, sell, orders = terms(u, t, x, boundary, market_orders, own_impact)
        buys, sells = [buy(0), buy(1)], [sell(0), sell(1)]
        return {name: flow + buys[a] + sells[b] for name, (a, b) in QUOTED.items()} | orders

    return by_action


def market_equation(model: Model | None = None) -> Equation:
    """The paper's problem as an ``Equation`` for u(t, alpha, q), with the controls ``ask`` and
    ``bid``.

    Its symbols have the paper's names and no assumptions, so ``sp.symbols`` gives the same ones.
    """
    model = Model() if model is None else model
    if not isinstance(model, Model):
        raise InputError(f"market_equation takes a Model, not {type(model).__name__}")
    if model.is_long_run:
        raise InputError("market_equation needs a finite horizon; scheme.solve takes the long run")
    t, alpha, q, ask, bid = sp.symbols("t alpha q ask bid")
    plain = {symbol: sp.Symbol(symbol.name) for symbol in PARAMETERS}
    options = None, model.market_orders, model.own_impact
    flow, buy, sell, orders = terms(sp.Function("u"), t, (alpha, q), *options)
    wait = flow + Sup(buy(ask), (ask, [0, 1])) + Sup(sell(bid), (bid, [0, 1]))
    most, values = model.max_inventory, parameters(model)
    return Equation(
        sp.Max(*(term.xreplace(plain) for term in (wait, *orders.values()))),
        domain={alpha: (-plain[A], plain[A]), q: range(-most, most + 1)},
        horizon=plain[T],
        terminal=terminal(q).xreplace(plain),
        boundary={alpha: "dropped"},
        at={alpha: 0, q: 0},
        parameters={plain[symbol]: values[symbol.name] for symbol in PARAMETERS if symbol != Q},
        name="market making",
    )
