"""The paper's bounds on the discrete solution, and those proved in docs/theory/barriers.md."""

import math

import numpy as np

from scheme import Model
from scheme.actions import Floats
from verification.subject.subject import Bounds


def _reach(model: Model, boundary: str, tau: float) -> float:
    """The effective bound on |α|: A, plus with ``slope`` what the jumps past ±A add."""
    if boundary != "slope":
        return model.alpha_max
    jumps = model.buy_rate * model.buy_impact + model.sell_rate * model.sell_impact
    return model.alpha_max + jumps * tau / max(1, model.mean_reversion * tau)


def paper_bounds(model: Model, boundary: str = "clamp") -> Bounds:
    """U₁ and U₂ of Proposition 5.2."""
    Q, cost = model.max_inventory, model.half_spread + model.fee
    spread = model.half_spread * (model.buy_rate + model.sell_rate)

    def at(t: float) -> tuple[float, float]:
        tau = model.horizon - t
        signal = model.tick * _reach(model, boundary, tau) * Q
        penalties = (model.terminal_penalty + tau * model.running_penalty) * Q**2
        return -cost * Q - penalties - tau * signal, tau * (spread + signal)

    return at


def _exposure(model: Model, alpha: Floats, points: int) -> tuple[Floats, float]:
    """(a, b) such that a + b τ bounds the scheme's counterpart of E ∫ |α| dt."""
    k, rho = model.mean_reversion, model.alpha_vol
    if k == 0:
        return np.full_like(alpha, np.inf), 0.0
    # |α| is rounded off within ±η, where diffusion would meet its corner.
    eta = rho / math.sqrt(k)
    inner = np.minimum(np.abs(alpha), eta)
    huber = np.abs(alpha) - inner + (inner**2 / (2 * eta) if eta else 0.0)
    # On an even grid no node is at 0, and the two nearest pass the signal back and forth.
    nearest = model.alpha_max / (points - 1) if points % 2 == 0 else 0.0
    jumps = model.buy_rate * model.buy_impact + model.sell_rate * model.sell_impact
    return huber / k, max(eta / 2, nearest) + eta / 2 + jumps / k


def sharp_bounds(model: Model, nodes: Floats, points: int, boundary: str = "clamp") -> Bounds:
    alpha, q = nodes.T
    Q, cost = model.max_inventory, model.half_spread + model.fee
    start, rate = _exposure(model, alpha, points)
    spread = model.half_spread * (model.buy_rate + model.sell_rate)
    push = model.tick * Q * max(model.buy_impact, model.sell_impact)
    order_can_pay = model.orders_move_signal and push > cost * model.mean_reversion
    liquidation, squares = -cost * np.abs(q), q**2
    terminal, stake = liquidation - model.terminal_penalty * squares, model.tick * np.abs(q)

    def at(t: float) -> tuple[Floats, Floats | float]:
        tau = model.horizon - t
        crude = _reach(model, boundary, tau) * tau
        exposure = np.minimum(crude, start + rate * tau)
        lower = terminal - model.running_penalty * tau * squares - stake * exposure
        if model.market_orders and tau > 0:
            lower = np.maximum(lower, liquidation)
        most = crude if order_can_pay else exposure
        return lower, spread * tau + model.tick * Q * most

    return at
