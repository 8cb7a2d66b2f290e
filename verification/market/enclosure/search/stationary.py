"""Stationary pairs: a long-run rate, and the relative values. Arrays are indexed [q, α]."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from scheme import Model
from scheme.actions import Floats
from verification.market.enclosure.checker import lower
from verification.market.enclosure.checker.formulas import UNIT, steepest
from verification.market.enclosure.checker.periods import Period
from verification.market.enclosure.search import sweeps
from verification.market.enclosure.search.lattice import Attempt, Lattice, Start, relaxation

# A small discount, per relaxation time, gives every policy a value, even one with several closed
# classes. It is at least LEAST_DISCOUNT times the largest rate, to exceed round-off.
DISCOUNT, LEAST_DISCOUNT = 1e-8, 1e3 * UNIT
COARSEST_CELLS, MOST_POLICIES, MOST_DIRECTIONS = 6, 60, 40
# The residual allowed: relative to the rate for a policy, and to the first residual for the lines.
POLICY_TOLERANCE, LINES_TOLERANCE = 1e-6, 1e-9


class Optimum(NamedTuple):
    values: Floats  # lifted until no market order gains
    rise: float
    actions: Any  # [ask | bid | market order, α, q]
    work: float

    def noted(self, attempt: Attempt, model: Model, lattice: Lattice) -> Attempt:
        """The attempt with this search's effort and relative values, for the next search."""
        effort = self.work / unit(model, lattice)
        return attempt._replace(effort=effort, relative=(lattice.alpha, self.values))


def unit(model: Model, lattice: Lattice) -> float:
    """The work of a stationary pair is about a constant times this."""
    return float((2 * model.max_inventory + 1) * lattice.points**1.5 + 3000)


class Moves:
    """The chain of one action table, on nodes sending no order. Orders follow a move at once."""

    def __init__(self, e: sweeps.Equation, actions: Any) -> None:
        (levels, points), size = e.reward.shape, e.reward.size
        j, i = np.indices((levels, points))
        target = lower.destinations(actions[2]).T
        self.orders, self.resting = np.abs(target - j), target == j
        self.number = (np.cumsum(self.resting) - 1)[target * points + i]
        self.origin = self.number[levels // 2, points // 2]
        j, i = j[self.resting], i[self.resting]
        moves = [(j, i - 1, e.down[i]), (j, i + 1, e.up[i])]
        for side, fill in enumerate((-1, 1)):
            held, node = j + fill * actions[side, i, j], i + e.shifts[side]
            further = np.full(len(i), e.rates[side] * e.fractions[side])
            moves += [(held, node, e.rates[side] - further), (held, node + 1, further)]
        held, node, rates = map(np.concatenate, zip(*moves, strict=True))
        rows, to = np.tile(np.arange(len(i)), len(moves)), held * points + node.clip(0, points - 1)
        self.to_nodes = sparse.csr_array((rates, (rows, to)), shape=(len(i), size))
        self.to_rest = sparse.csc_array((rates, (rows, self.number.flat[to])), shape=(len(i),) * 2)
        self.work = 3e4 + 5.0 * size

    def resolvent(self, discount: float) -> Callable[[Floats], Floats]:
        """A solver for discount − G, which is an M-matrix and needs no pivoting."""
        matrix = sparse.csc_array(sparse.diags(self.to_rest.sum(axis=1) + discount) - self.to_rest)
        try:
            factors = splu(matrix, diag_pivot_thresh=0.0, relax=1, panel_size=4)
        except RuntimeError:  # the rates have overflowed, and no bound will come of them
            return lambda known: known * np.nan
        fill = factors.nnz / matrix.shape[0]
        self.work += matrix.shape[0] * (70 + 1.5 * fill + fill**2 / 80)

        def solve(known: Floats) -> Floats:
            self.work += factors.nnz / 10
            return np.asarray(factors.solve(known))

        return solve


def _leaving(e: sweeps.Equation) -> float:
    return float((e.down + e.up).max() + e.rates.sum())


def _discount(model: Model, e: sweeps.Equation) -> float:
    return max(DISCOUNT / relaxation(model), LEAST_DISCOUNT * _leaving(e))


def _growth(e: sweeps.Equation, u: Floats, rise: float) -> Floats:
    growth = np.empty_like(u)
    sweeps.hamiltonian(e, u, rise, np.empty_like(u), growth)
    return growth


def _first_guess(
    model: Model, lattice: Lattice, diffusivity: float, start: Start
) -> tuple[Floats, float]:
    """A first guess and its work. A free boundary may move only one cell per iteration, so the
    guess must be close. If the known values do not span the lattice, a coarser one is solved first.
    """
    new, work = lattice.alpha, 0.0
    alpha, values = start.near or (np.array([-1, 1]) * lattice.spacing, np.zeros((1, 2)))
    if alpha[-1] < new[-1] and lattice.cells > COARSEST_CELLS:
        values, _, _, work = optimum(model, lattice.halved(), diffusivity, start)
        alpha = lattice.halved().alpha
    i = (np.searchsorted(alpha, new) - 1).clip(0, len(alpha) - 2)
    part = (new - alpha[i]) / (alpha[i + 1] - alpha[i])
    more = model.max_inventory - len(values) // 2
    guess = (1 - part) * values[:, i] + part * values[:, i + 1]
    return np.pad(guess, ((more, more), (0, 0)), "edge"), work


def _better_orders(u: Floats, cost: float, orders: Any, excess: Floats) -> Any:
    """The improved market orders: sent where they gain, and withdrawn where waiting does."""
    rises = np.diff(u, axis=0, prepend=u[:1], append=u[-1:])
    gaining = np.where(rises[1:] > -rises[:-1], rises[1:] > cost, -1 * (-rises[:-1] > cost))
    return np.where(orders, orders * (excess <= 0), gaining)


def optimum(model: Model, lattice: Lattice, diffusivity: float, start: Start) -> Optimum:
    """The u that minimises max H(u) with no gaining order, by policy iteration on one long step."""
    e = sweeps.equation(model, lattice, diffusivity)
    rise, discount = lattice.spacing * steepest(model, model.horizon), _discount(model, e)
    guess, work = _first_guess(model, lattice, diffusivity, start)
    u, rate, actions = guess, 0.0, sweeps.best_actions(e, guess, rise)
    excess, cost = _growth(e, u, rise), e.order_cost if model.market_orders else 0.0
    for _ in range(MOST_POLICIES):
        moves = Moves(e, actions)
        resting, paid = u[moves.resting], cost * moves.orders
        ordered = resting[moves.number] - paid
        known = excess[moves.resting] + moves.to_nodes @ (ordered - u).ravel()
        change = moves.resolvent(discount)(known)
        # Move the constant part into the rate, before it can swamp the rest.
        level = resting[moves.origin], change[moves.origin]
        u = ((resting - level[0]) + (change - level[1]))[moves.number] - paid
        rate += discount * sum(level)
        excess, work = _growth(e, u, rise) - rate - discount * (u - guess), work + moves.work

        closed = u.copy()
        sweeps.lift(closed, e.order_cost)
        left = (_growth(e, closed, rise) - rate - discount * (u - guess)).max()
        noise = 64 * UNIT * _leaving(e) * np.abs(u).max()
        unsolved = max(left, np.abs(excess[moves.resting]).max()) - noise
        if not unsolved > POLICY_TOLERANCE * abs(rate) or work + moves.work > start.most_work:
            break
        orders = _better_orders(u, e.order_cost, actions[2].T, excess)
        actions = sweeps.best_actions(e, u, rise)
        actions[2] = orders.T
    return Optimum(closed, rise, actions, work)


def _least_residual(direction: Callable[[Floats], tuple[Floats, Floats]], known: Floats) -> Floats:
    """Generalised conjugate residuals. ``direction`` guesses a correction, and gives its image."""
    solution, left, basis = np.zeros_like(known), known.copy(), list[tuple[Floats, Floats]]()
    while np.abs(left).max() > LINES_TOLERANCE * np.abs(known).max():
        step, image = direction(left)
        for earlier, its_image in basis:
            share = (image * its_image).sum()
            step, image = step - share * earlier, image - share * its_image
        size = np.sqrt((image * image).sum())
        if not size > 0 or len(basis) == MOST_DIRECTIONS:
            break
        basis.append((step / size, image / size))
        share = (left * image).sum() / size**2
        solution, left = solution + share * step, left - share * image
    return solution


def steady_lines(
    model: Model, lattice: Lattice, period: Period, diffusivity: float
) -> tuple[Floats, int, float]:
    """The relative values y[x, q] with Φy − y constant, the periods valued, and other work.

    The preconditioner is the chain in which x diffuses, in place of the observations.
    """
    e, dt, valued = sweeps.equation(model, lattice, diffusivity), period.length, 3
    moves, discount = Moves(e, period.actions), _discount(model, e)
    origin, c = moves.origin, lower.chain(model, lattice.spacing, lattice.points)
    unpaid = c._replace(tick=0.0, running_penalty=0.0, half_spread=0.0, order_cost=0.0)

    def change(lines: Floats, c: lower.Chain) -> Floats:
        return period.earlier(model, lower.Worth(lines, (0.0, 0.0)), c).lines - lines

    def correction(lines: Floats, part: int) -> Floats:
        """The correction to a (part 0) or b (part 1). For a, the origin's entry is the constant."""
        solve = moves.resolvent(model.mean_reversion if part else discount)

        def spread(z: Floats) -> Floats:
            full = np.zeros_like(lines)
            full[..., part] = z[moves.number].T
            full[(moves.number == origin).T, 0] = 0
            return full

        def direction(left: Floats) -> tuple[Floats, Floats]:
            nonlocal valued
            z, valued = left + solve(left / dt), valued + 1
            if not part:
                z, z[origin] = z - z[origin], z[origin] * discount * dt
            full = spread(z)
            image = -change(full, unpaid)[..., part].T[moves.resting]
            if not part:
                image += z[origin] + discount * dt * full[..., 0].T[moves.resting]
            return z, image

        return spread(_least_residual(direction, change(lines, c)[..., part].T[moves.resting]))

    lines = change(np.zeros((*e.reward.T.shape, 2)), c)
    for part in (1, 0):  # b does not depend on a
        lines += correction(lines, part)
    return lines, valued, moves.work
