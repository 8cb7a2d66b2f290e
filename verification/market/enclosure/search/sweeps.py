"""The lattice equation, and the compiled loops that solve it. Arrays are indexed [q, α]."""

import math
from typing import Any, NamedTuple

import numpy as np

from scheme import Model
from scheme.actions import Floats, Indices
from scheme.compiler import compiled
from verification.market.enclosure.checker.formulas import UNIT, arrivals, inventories, landing
from verification.market.enclosure.search.lattice import Lattice

MOST_SWEEPS = 60


class Equation(NamedTuple):
    """The lattice equation. The first index of the jump arrays is the side: buys, then sells."""

    down: Floats  # rate of a move to the node below
    up: Floats
    diffusion: float  # the diffusion's part of both rates
    rates: Floats
    shifts: Indices  # whole cells in a jump, rounded down
    fractions: Floats  # of a cell, left over
    half_spread: float
    reward: Floats
    order_cost: float  # rounded down; infinite without market orders


def equation(model: Model, lattice: Lattice, diffusivity: float) -> Equation:
    nodes = np.arange(-lattice.cells, lattice.cells + 1)
    spreading = diffusivity / lattice.spacing**2
    down = model.mean_reversion * np.maximum(nodes, 0) + spreading * (nodes > -lattice.cells)
    rates, jumps = np.array(arrivals(model)).T.copy()
    shifts, fractions = landing(jumps, lattice.spacing)
    q = inventories(model)[:, None]
    reward = model.tick * q * lattice.alpha - model.running_penalty * q**2
    cost = (model.half_spread + model.fee) * (1 - 4 * UNIT) if model.market_orders else math.inf
    return Equation(
        down, down[::-1].copy(), spreading, rates, shifts, fractions,
        model.half_spread, reward, cost,
    )  # fmt: skip


@compiled
def _larger(a: float, b: float) -> float:
    return a if a > b else b


@compiled
def _land(u: Floats, rise: float, shift: int, fraction: float, landed: Floats) -> None:
    """u after a jump. Beyond the lattice it grows by ``rise`` in each cell."""
    last = u.shape[1] - 1
    for j in range(len(u)):
        for i in range(last + 1):
            left = i + shift
            if left < 0:
                landed[j, i] = u[j, 0] + rise * (-left - fraction)
            elif left >= last:
                landed[j, i] = u[j, last] + rise * (left - last + fraction)
            else:
                landed[j, i] = (1 - fraction) * u[j, left] + fraction * u[j, left + 1]


@compiled
def hamiltonian(e: Equation, u: Floats, rise: float, forcing: Floats, growth: Floats) -> None:
    """Put H(u) into ``growth``, and its terms that are not tridiagonal into ``forcing``."""
    levels, points = u.shape
    bought, sold = np.empty_like(u), np.empty_like(u)
    _land(u, rise, e.shifts[0], e.fractions[0], bought)
    _land(u, rise, e.shifts[1], e.fractions[1], sold)
    buys, sells = e.rates[0], e.rates[1]
    for j in range(levels):
        less, more = max(j - 1, 0), min(j + 1, levels - 1)
        ask, bid = e.half_spread * (less != j), e.half_spread * (more != j)
        for i in range(points):
            forcing[j, i] = (
                e.reward[j, i]
                + buys * _larger(bought[j, i], bought[less, i] + ask)
                + sells * _larger(sold[j, i], sold[more, i] + bid)
            )
        forcing[j, 0] += e.diffusion * rise
        forcing[j, points - 1] += e.diffusion * rise
        for i in range(points):
            below, here, above = u[j, max(i - 1, 0)], u[j, i], u[j, min(i + 1, points - 1)]
            moves = e.down[i] * (below - here) + e.up[i] * (above - here)
            growth[j, i] = forcing[j, i] + moves - (buys + sells) * here


@compiled
def _is_near(dt: float, old: Floats, new: Floats, growth: Floats, gap: float, noise: float) -> bool:
    """Whether new − old falls short of δt H by at most ``gap``, and ``noise`` times the values."""
    worst = size = 0.0
    for j in range(len(new)):
        for i in range(new.shape[1]):
            worst = _larger(worst, dt * growth[j, i] - (new[j, i] - old[j, i]))
            size = _larger(size, abs(new[j, i]))
    return worst <= gap + noise * size


@compiled
def lift(u: Floats, cost: float) -> None:
    """Raise u until no market order gains, with room for the rounding of the difference."""
    if cost == np.inf:
        return
    levels = len(u)
    for count in range(2 * levels - 2):
        j = count + 1 if count < levels - 1 else 2 * levels - 3 - count
        other = j - 1 if count < levels - 1 else j + 1
        for i in range(u.shape[1]):
            paid = _larger(cost - 2.0**-51 * (cost + abs(u[other, i])), 0.0)
            u[j, i] = _larger(u[j, i], u[other, i] - paid)


@compiled
def _sweep(e: Equation, dt: float, known: Floats, floor: Floats, u: Floats, turn: int) -> None:
    """One Gauss–Seidel sweep over q, with a projected tridiagonal solve in α for each."""
    levels, points = u.shape
    least, offset, share = np.empty(points), np.empty(points), np.empty(points)
    behind, ahead = (e.down, e.up) if turn % 4 < 2 else (e.up, e.down)
    first, way = (0, 1) if turn % 4 < 2 else (points - 1, -1)
    staying = 1 / dt + e.rates[0] + e.rates[1]
    for row in range(levels):
        j = row if turn % 2 else levels - 1 - row
        less, more = j - 1 if j else 1, j + 1 if j < levels - 1 else j - 1
        value = weight = 0.0  # the node behind is worth value + weight · (this node)
        for count in range(points):
            i = first + way * count
            least[i] = _larger(floor[j, i], _larger(u[less, i], u[more, i]) - e.order_cost)
            pivot = 1 / (staying + ahead[i] + behind[i] * (1 - weight))
            value, weight = (known[j, i] + behind[i] * value) * pivot, ahead[i] * pivot
            offset[i], share[i] = value, weight
            if count < points - 1 and value + weight * u[j, i + way] < least[i]:
                value, weight = least[i], 0.0
        for count in range(points - 1, -1, -1):
            i = first + way * count
            value = u[j, i] = _larger(least[i], offset[i] + share[i] * value)


@compiled
def advance(
    e: Equation,
    dt: float,
    rise: float,
    old: Floats,
    old_growth: Floats,
    least_growth: float,
    gap: float,
    noise: float,
) -> tuple[Floats, Floats, int]:
    """The least u with u − old ≥ δt · max(H(u), ``old_growth``) at which no order gains.

    Returns u, H(u) and the number of sweeps. These rise from old + δt · ``least_growth``.
    """
    floor = old + dt * old_growth
    u = np.maximum(floor, old + dt * least_growth)
    forcing, growth = np.empty_like(u), np.empty_like(u)
    lift(u, e.order_cost)
    hamiltonian(e, u, rise, forcing, growth)
    sweeps = 0
    while sweeps < MOST_SWEEPS:
        _sweep(e, dt, old / dt + forcing, floor, u, sweeps)
        lift(u, e.order_cost)
        hamiltonian(e, u, rise, forcing, growth)
        sweeps += 1
        if _is_near(dt, old, u, growth, gap, noise):
            break
    return u, growth, sweeps


@compiled
def best_actions(e: Equation, u: Floats, rise: float) -> Any:
    """The greedy actions at u, as [ask | bid | market order, α, q] like a ``Solution``'s."""
    levels, points = u.shape
    actions, landed = np.zeros((3, points, levels), dtype=np.int8), np.empty_like(u)
    for side, fill in enumerate((-1, 1)):
        _land(u, rise, e.shifts[side], e.fractions[side], landed)
        for j in range(max(0, -fill), levels - max(0, fill)):
            for i in range(points):
                actions[side, i, j] = landed[j + fill, i] + e.half_spread > landed[j, i]
                if u[j + fill, i] - u[j, i] >= e.order_cost - 2.0**-48 * (
                    abs(u[j, i]) + abs(u[j + fill, i])
                ):
                    actions[2, i, j] = fill
    return actions
