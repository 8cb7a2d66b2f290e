"""Policy iteration on a chain, step by step. docs/theory/equation.md says why it ends."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats, Indices
from scheme.equation.chain import Assessment, Chain, Policy
from scheme.equation.evaluation import Evaluator
from scheme.equation.linear import DIAGONAL, GAIN, WEIGHTS
from scheme.equation.search.objective import AGAIN, NEARBY, THOROUGH
from scheme.errors import InputError, SolverError, place

# A control that has grown in so many iterations in a row, by 1e9 in all, has no best value.
MOST_GROWTHS = 10
# Trapped nodes are lowered by this much more each time that none leaves, and so often: by 1e15.
DEEPER, MOST_LOWERINGS = 30.0, 10
# Between scans, a node's controls are searched for again once v there has moved by so many
# tolerances. Late iterations change few nodes, and what a search gains is of second order in that.
STALE = 30
# Of |v|. A cycle that costs less counts as free: a first solve is not much more precise.
FREE = 1e-8
# A unit of work is about 0.2 µs. These are Python's part of a solve, one node of it, one node of a
# product in BiCGSTAB, one value of an objective, and one weight of an integral.
PER_SOLVE, PER_NODE, PER_PRODUCT, PER_EVALUATION, PER_ENTRY = 200, 0.5, 0.05, 0.1, 0.005


class Solved(NamedTuple):
    value: Floats
    solves: int


class Stepper:
    """Each step is solved to ``tolerance`` + ``share`` · max |v|, in the units of v.

    ``watch`` is called before each improvement, and may raise. ``record`` is given each iterate
    with the policy that is best at it. The first comes before any solve.
    """

    def __init__(
        self,
        chain: Chain,
        tolerance: float,
        share: float = 0.0,
        watch: Callable[[], object] = tuple,
        steps: int = 1,
    ) -> None:
        self.chain, self.tolerance, self.share, self.watch = chain, tolerance, share, watch
        self.problem, self.evaluate = chain.problem, Evaluator(chain)
        self.record: Callable[[Floats, Policy], object] | None = None
        self.solves, self.trend = 0, np.zeros(chain.grid.size)
        # Of rows with the sum 0, in a step. A path crosses an axis in as many moves as that has
        # nodes, and it has all the steps for that. A random walk takes their square.
        nodes = float(max(chain.grid.shape))
        self._visits = max(nodes / steps, 1.0) if self.problem.horizon else nodes**2
        self._evaluations = chain.evaluations
        self._searches = bool(chain.compiled.searched)
        self._is_new = any(np.isnan(chain.moves[k]).all() for k in chain.compiled.searched)
        self._usual = [-1] * self.problem.turns  # how many iterations each player needed last time
        self._growths = np.zeros(chain.is_unbounded.shape)

    def __call__(self, t: float, dt: float, v_next: Floats, guess: Floats | None = None) -> Solved:
        """By default it starts from where the last step's trend leads."""
        chain, before = self.chain, self.solves
        chain.begin(t, dt, v_next)
        chain.v[:] = v_next + dt * self.trend if guess is None else guess
        if self._is_new and self._growths.size:
            self.choose_afresh()
        self._iterate(0)
        v, self._is_new = chain.v.copy(), False
        if dt:
            self.trend = (v - v_next) / dt
        return Solved(v, self.solves - before)

    def choose_afresh(self) -> None:
        """Controls without limits first get a scale, by a penalty on speed as large as v."""
        if self._growths.size:
            self.chain.improve(penalty=float(np.abs(self.chain.v).max()) or 1.0)
        self._improved(0, THOROUGH)

    def _assessed(self) -> Assessment:
        relative = self.share and self.share * float(np.abs(self.chain.v).max())
        return self.chain.assess(self.tolerance + relative, self._visits)

    @property
    def work(self) -> float:
        """It counts operations, so that it is the same on every machine."""
        evaluate, chain = self.evaluate, self.chain
        products = evaluate.products + 2 * evaluate.most_iterations * evaluate.factorisations
        of_jumps = chain.jumps.weights.size * (products + self.solves) * PER_ENTRY
        on_nodes = chain.grid.size * (PER_NODE * self.solves + PER_PRODUCT * products)
        searched = PER_EVALUATION * (chain.evaluations - self._evaluations)
        return on_nodes + of_jumps + searched + PER_SOLVE * self.solves

    def _improved(self, turn: int, mode: int, stale: float = 0.0) -> Assessment:
        self.watch()
        self.chain.improve(mode, turn, stale=stale)
        found = self._assessed()
        if self._growths.size:
            self._require_bounded()
        return found

    def _iterate(self, turn: int) -> None:
        """In a game, plain policy iteration can cycle. So after each move of this player the
        other's whole problem is solved, as Hoffman and Karp do."""
        chain, traps = self.chain, _Traps(self.chain, turn)
        record, scan = None if turn else self.record, THOROUGH
        # A front between two choices may advance by as little as one node in an iteration.
        for count in range(100 + 2 * chain.grid.size):
            # A step ends on a scan. If the last one ended at this count, so will this one probably.
            scans, may_end = count == self._usual[turn], count and traps.is_proper
            if not scans:
                found = self._improved(turn, NEARBY, STALE * self.tolerance * (count > 1))
                scans = bool(self._searches and may_end and not found.unsolved)
            if scans:
                found = self._improved(turn, scan)
                scan = AGAIN if self.problem.horizon else THOROUGH
            if may_end and not found.unsolved:
                self._usual[turn] = count
                if record:
                    record(chain.v.copy(), chain.policy())
                return
            v = chain.v.copy() if record else chain.v
            if turn + 1 < self.problem.turns:
                self._iterate(turn + 1)
                traps.is_proper = True
            else:
                if traps.are_stopped(found):
                    self._assessed()
                self.evaluate()
                self.solves += 1
            if record:
                record(v, chain.policy())
        where = chain.grid.describe(
            int(np.abs(chain.rows[:, GAIN] / chain.assessed[DIAGONAL]).argmax())
        )
        raise SolverError(
            f"policy iteration has not ended after {count + 1:,} iterations, at {place(where)}",
            where,
        )

    def _require_bounded(self) -> None:
        self._growths += 1
        self._growths *= self.chain.is_unbounded
        if self._growths.max() >= MOST_GROWTHS:
            node, k = np.unravel_index(self._growths.argmax(), self._growths.shape)
            fork = self.chain.compiled.unbounded[k]
            name = self.problem.reader.written[fork.control]
            raise InputError(
                f"the {'supremum' if fork.sense > 0 else 'infimum'} over {name} is unbounded, at "
                f"{place(self.chain.grid.describe(int(node)))}. Give {name} finite ends or a cost; "
                "a rate without limit is a gradient constraint, such as sp.Max(..., 1 - v.diff(x))"
            )

    def require_costly_cycles(self) -> None:
        """At the solution every row of a free cycle has the gain 0. Adding a constant to v leaves
        that so, and makes every row with a positive sum lose."""
        chain, sense = self.chain, self.problem.sense
        v = chain.v.copy()
        chain.v += sense * 1e-3 * (np.abs(v).max() or 1.0)
        chain.improve()
        if self._assessed().unanchored and self.problem.turns == 1:
            rates = chain.rows[:, WEIGHTS : (chain.rows.shape[1] + WEIGHTS) // 2].sum(axis=1)
            costs = sense * chain.rows[:, GAIN] < -FREE * rates * np.abs(chain.v)
            if (free := chain.trapped(costs)).size:
                raise _free_cycle(chain, free)


class _Traps:
    """Keeps every policy that is evaluated proper, by stopping the nodes that it would trap."""

    def __init__(self, chain: Chain, turn: int) -> None:
        self.chain, self.sense = chain, chain.problem.sense * (-1) ** turn
        self.is_proper = False  # v is at least the value of a policy that needed no stops
        self.count, self.depth, self.repeats = np.inf, 0.0, 0

    def are_stopped(self, found: Assessment) -> bool:
        chain = self.chain
        if not (found.unanchored and (trapped := chain.trapped()).size):
            self.is_proper, self.count = True, np.inf
            return False
        is_repeated, self.count = trapped.size >= self.count, trapped.size
        self.repeats += is_repeated
        if self.repeats > MOST_LOWERINGS:
            raise (_free_cycle if self.is_proper else _endless)(chain, trapped)
        if not self.is_proper:  # a guess may be so good there that no way out seems worth taking
            with np.errstate(all="ignore"):
                steps = np.abs(chain.rows[trapped, GAIN] / chain.assessed[DIAGONAL, trapped])
            least = np.max(steps, where=np.isfinite(steps), initial=0) or np.abs(chain.v).max()
            self.depth = self.depth * (DEEPER if is_repeated else 1) or least or 1.0
        chain.stop(trapped, chain.v[trapped] - self.sense * self.depth * (not self.is_proper))
        return True


def _free_cycle(chain: Chain, trapped: Indices) -> InputError:
    return InputError(
        f"a cycle through {place(chain.grid.describe(int(trapped[-1])))} costs nothing, or "
        "pays, and can go on for ever, so no solution is unique. Give each impulse or "
        "switch a positive cost; without a horizon, add a discount or name a gain"
    )


def _endless(chain: Chain, trapped: Indices) -> InputError:
    return InputError(
        f"from {place(chain.grid.describe(int(trapped[0])))} nothing ends the "
        "run, so there is no unique solution. Add a discount, a value at an end or a way to "
        "stop, or name a gain; and give each impulse a positive cost"
    )
