"""Policies that have no value: some nodes never reach a row with a positive sum, or a negative
discount outweighs every way out. Their matrices are no nonsingular M-matrices."""

import numpy as np

from scheme.actions import Indices
from scheme.equation.chain import Assessment, Chain
from scheme.equation.evaluation import Evaluator
from scheme.equation.linear import DIAGONAL, GAIN, ROW_SUM, WEIGHTS
from scheme.equation.search.objective import IF_ALLOWED, THOROUGH
from scheme.errors import InputError, place

# Each time that no stopped node leaves, the stopping value moves FURTHER times as far, up to
# MOST_MOVES times: by 1e15 in all.
FURTHER, MOST_MOVES = 30.0, 10
# Relative to |v|, a cycle that costs less counts as free: a pilot solve is hardly more precise.
FREE = 1e-8


class Endless(InputError):
    """On this grid, the process from some node is never discounted, stopped or absorbed."""


class Traps:
    """Keeps every policy of one step proper, by stopping the nodes that it would trap.

    Going round for ever would be worth ±∞. So they stop at a value that moves that way, until a
    way out is better. With one player, only a cycle that pays traps after a proper policy.
    """

    def __init__(self, chain: Chain, evaluate: Evaluator | None = None) -> None:
        self.chain, self.problem, self.evaluate = chain, chain.problem, evaluate or Evaluator(chain)
        self.is_proper = False  # v is at least the value of a policy that needed no stops
        self.count, self.distance, self.repeats, self.direction = np.inf, 0.0, 0, 0.0

    def are_stopped(self, assessment: Assessment) -> bool:
        chain = self.chain
        trapped = chain.trapped() if assessment.unanchored else np.zeros(0, dtype=np.intp)
        # A linearisation's negative discount is not chosen, and Newton's method handles it.
        may_grow = self.problem.is_stationary and not (self.problem.nonlinear_terms or trapped.size)
        if grows := may_grow and not self.evaluate.has_an_m_matrix():
            trapped = np.flatnonzero(chain.assessed[ROW_SUM] < 0)
        if not trapped.size:
            self.is_proper, self.count = True, np.inf
            return False
        is_repeated, self.count = trapped.size >= self.count, trapped.size
        # A tangent counts as another player only where it is part of the trap.
        is_alone = self.problem.turns == 1 or (
            self.problem.players == 1 and not chain.has_a_tangent[trapped].any()
        )
        self.is_proper &= is_alone
        self.repeats = self.repeats + 1 if is_repeated else 0
        if self.repeats > MOST_MOVES:
            if grows:
                raise negative_discount(chain)
            raise (_free_cycle if self.is_proper else _endless)(chain, trapped)
        gains, diagonal = chain.rows[trapped, GAIN], chain.assessed[DIAGONAL, trapped]
        changes = gains[diagonal > 0] / diagonal[diagonal > 0]
        self.direction = -self.problem.sense
        if not is_alone:
            self.direction = np.sign(changes.sum() or gains.sum()) or self.direction
        least = np.abs(changes).max(initial=0) or np.abs(chain.v).max() or 1.0
        self.distance = self.distance * (FURTHER if is_repeated else 1) or least
        chain.stop(
            trapped, chain.v[trapped] + self.direction * self.distance * (not self.is_proper)
        )
        return True


def require_costly_cycles(chain: Chain) -> None:
    """Raise if a cycle of impulses costs nothing.

    At the solution each row of such a cycle has the gain 0. Adding a constant to v keeps that so,
    and makes every row with a positive sum lose. The linearisations stay fixed, since their terms
    may be undefined at the new v.
    """
    sense = chain.problem.sense
    chain.v += sense * 1e-3 * (np.abs(chain.v).max() or 1.0)
    chain.improve(IF_ALLOWED if chain.problem.nonlinear_terms else THOROUGH)
    if chain.assess(0.0, 1.0).unanchored and chain.problem.players == 1:
        rates = chain.rows[:, WEIGHTS : (chain.rows.shape[1] + WEIGHTS) // 2].sum(axis=1)
        costs = sense * chain.rows[:, GAIN] < -FREE * rates * np.abs(chain.v)
        if (free := chain.trapped(costs)).size:
            raise _free_cycle(chain, free)


def negative_discount(chain: Chain) -> InputError:
    problem, node = chain.problem, int(chain.assessed[ROW_SUM].argmin())
    u, controls = problem.reader.unknown, chain.policy().controls
    taken = {c: controls[c.symbol][node] for c in problem.reader.controls if c.symbol in controls}
    under = ", ".join(
        f"{c.name} = {c.options[int(a)] if c.options else f'{a:.4g}'}"
        for c, a in taken.items()
        if np.isfinite(a)
    )
    fault = (
        f"the discount is negative at {chain.place(node)}{f', under {under}' if under else ''}, "
        f"and {u} grows faster than the process is stopped or absorbed"
    )
    if problem.nonlinear_terms:
        return Endless(
            f"{fault}, with the linearisation of {' and '.join(problem.nonlinear_terms)}. If "
            "there is a stable solution, give a guess near it"
        )
    return Endless(f"{fault}, so it has no finite value. Raise the discount, or limit the controls")


def _free_cycle(chain: Chain, trapped: Indices) -> InputError:
    remedy = "; without a horizon, add a discount or give gain=" * chain.problem.is_stationary
    return InputError(
        f"a cycle through {place(chain.grid.describe(int(trapped[-1])))} costs nothing, or "
        "pays, and can go on for ever, so no solution is unique. Give each impulse or "
        f"switch a positive cost{remedy}"
    )


def _endless(chain: Chain, trapped: Indices) -> InputError:
    where = place(chain.grid.describe(int(trapped[0])))
    if chain.problem.is_long_run:
        return Endless(
            f"from {where} no choice lets time pass, or one that takes no time pays for ever, so "
            'there is no unique solution. Give each impulse a positive cost; at a "dropped" '
            'boundary, a gradient constraint may need "constrained"'
        )
    return Endless(
        f"from {where} the process is never discounted, stopped or absorbed, so there is no "
        "unique solution. Add a discount, a Dirichlet condition or a stopping option, or give "
        "gain=; and give each impulse a positive cost"
    )
