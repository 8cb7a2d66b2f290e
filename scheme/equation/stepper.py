"""Policy iteration on a chain, step by step. docs/theory/equation.md says why it ends."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats
from scheme.equation import dates
from scheme.equation.chain import Assessment, Chain, Policy
from scheme.equation.evaluation import Evaluator
from scheme.equation.fronts import Fronts
from scheme.equation.linear import DIAGONAL, GAIN
from scheme.equation.newton import Newton
from scheme.equation.search.objective import AGAIN, IF_ALLOWED, NEARBY, THOROUGH
from scheme.equation.traps import Traps
from scheme.errors import InputError, SolverError, place

# A control counts as unbounded after this many iterations of a step without a maximum, in which it
# has grown by 1e10.
MOST_GROWTHS = 12
# Between scans, a node's controls are searched again only once v there has moved by this many
# tolerances. Late iterations change few nodes, and a search's gain is of second order in the move.
STALE = 30
# Most steps end within so many iterations. After them, free boundaries are moved faster.
SETTLING = 4
# The costs, in units of about 0.2 µs, of Python's overhead in a solve, one node in a solve, one
# node in a BiCGSTAB product, one evaluation of an objective, and one weight of an integral.
PER_SOLVE, PER_NODE, PER_PRODUCT, PER_EVALUATION, PER_ENTRY = 200, 0.5, 0.05, 0.1, 0.005


class Solved(NamedTuple):
    value: Floats
    solves: int


class Stepper:
    """Each step is solved to ``tolerance`` + ``share`` · max |v|, in the units of v.

    ``watch`` is called before each improvement, and may raise. ``record`` is given each iterate
    with the policy that is best at it. The first comes before the solve of the first proper policy:
    the values until then are those of provisional stops, which ``Traps`` lowers on purpose.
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
        # The visits per step to a row of sum 0. A path crosses an axis of N nodes in N moves,
        # spread over all the steps. Without a horizon, a random walk takes N².
        nodes = float(max(chain.grid.shape))
        self._visits = max(nodes / steps, 1.0) if self.problem.horizon else nodes**2
        self._evaluations = chain.evaluations
        self._searches = bool(chain.compiled.searched)
        self._is_new = any(np.isnan(chain.moves[k]).all() for k in chain.compiled.searched)
        self._usual = [-1] * self.problem.turns  # how many iterations each player needed last time
        self._growths = np.zeros(chain.is_unbounded.shape)
        self._newton: Newton | None = None

    def __call__(self, t: float, dt: float, v_next: Floats, guess: Floats | None = None) -> Solved:
        """Solve one step. The default guess extrapolates the last step linearly in time."""
        chain, before = self.chain, self.solves
        if passing := dates.within(chain.dates, t, dt):
            v_next, self.trend = dates.passed(passing, v_next), 0 * self.trend
        chain.begin(t, dt, v_next)
        self._growths.fill(0)
        chain.v[:] = v_next + dt * self.trend if guess is None else guess
        if self._is_new and self._growths.size:
            self.choose_afresh()
        if self.problem.nonlinear_terms:
            improved = partial(self._improved, self.problem.turns - 1, NEARBY)
            self._newton = Newton(chain, self.evaluate, self._evaluate, improved, self._assessed)
        self._iterate(0, Traps(chain, self.evaluate))
        v, self._is_new = chain.v.copy(), False
        if dt:
            self.trend = (v - v_next) / dt
        return Solved(v, self.solves - before)

    def resume(self, moves: Sequence[Floats], trend: Floats) -> None:
        """Restore the state after a step that ended with these moves and changed v at this rate."""
        for own, given in zip(self.chain.moves, moves, strict=True):
            own[:] = given
        self.trend, self._is_new = trend, False

    def response(self, per_time: float, source: Floats) -> Floats:
        """B⁻¹ source, for the rows that the chain holds and a step of 1 / ``per_time``. It
        overwrites the chain's values and gains."""
        chain = self.chain
        chain.set_step(per_time)
        chain.rows[:, GAIN] = source
        self._assessed()
        chain.v[:] = 0.0
        self.evaluate()
        return chain.v.copy()

    def choose_afresh(self) -> None:
        """Choose the controls from scratch. A penalty of max |v| first scales unbounded ones."""
        if self._growths.size:
            self.chain.improve(penalty=float(np.abs(self.chain.v).max()) or 1.0)
        self._improved(0, THOROUGH)

    def _assessed(self) -> Assessment:
        relative = self.share and self.share * float(np.abs(self.chain.v).max())
        return self.chain.assess(self.tolerance + relative, self._visits)

    @property
    def work(self) -> float:
        """The work so far, as an operation count, which is the same on every machine."""
        evaluate, chain = self.evaluate, self.chain
        products = evaluate.products + 2 * evaluate.most_iterations * evaluate.factorisations
        of_jumps = chain.jumps.weights.size * (products + self.solves) * PER_ENTRY
        on_nodes = chain.grid.size * (PER_NODE * self.solves + PER_PRODUCT * products)
        searched = PER_EVALUATION * (chain.evaluations - self._evaluations)
        return on_nodes + of_jumps + searched + PER_SOLVE * self.solves

    def _improved(self, turn: int, mode: int, stale: float = 0.0) -> Assessment:
        self.watch()
        self.chain.improve(mode, turn, stale=stale)
        assessment = self._assessed()
        if not (self._growths.size and self.chain.is_unbounded.any()):
            return assessment
        self._growths += self.chain.is_unbounded
        if self._growths.max() >= MOST_GROWTHS:
            raise self._unbounded()
        return assessment._replace(unsolved=assessment.unsolved or 1)

    def _iterate(self, turn: int, traps: Traps) -> None:
        """Policy iteration for one player. In a game it can cycle, so after each move the
        opponent's whole problem is solved (Hoffman–Karp)."""
        chain, sense = self.chain, self.problem.sense * (-1) ** turn
        record, scan, assessment = None if turn else self.record, THOROUGH, Assessment(0, 0)
        fronts: Fronts | None = None
        has_begun = False
        # A free boundary may advance by as little as one node per iteration.
        for count in range(100 + 2 * chain.grid.size):
            # A step ends with a full scan. Try one at the iteration at which the last step ended.
            scans, may_end = count == self._usual[turn], count and traps.is_proper
            # Scan also to leave a trap, which may need a distant control, and before a costly game
            # move.
            scans |= traps.count < np.inf or (count > 0 and turn + 1 < self.problem.turns)
            if count and self._newton and not self.problem.players:
                scans = False  # Newton's method has left the rows at v
            elif not scans:
                # Values from a coarser grid have kinks here, so its controls are the better start.
                mode = NEARBY if self.solves or self._is_new or self.problem.horizon else IF_ALLOWED
                assessment = self._improved(turn, mode, STALE * self.tolerance * (count > 1))
                scans = bool(self._searches and may_end and not assessment.unsolved)
            if scans:
                assessment = self._improved(turn, scan)
                scan = AGAIN if self.problem.horizon and traps.is_proper else THOROUGH
            v = chain.v.copy() if record else chain.v
            if is_solved := may_end and not assessment.unsolved:
                self._usual[turn] = count
            elif self._newton and turn + 2 == self.problem.turns:
                assessment = self._newton(assessment, traps)
            elif turn + 1 < self.problem.turns:
                self._iterate(turn + 1, traps)
            else:
                if traps.are_stopped(assessment):
                    self._assessed()
                if count == SETTLING and self.problem.turns == 1:
                    fronts = Fronts(chain, self._assessed)
                self._evaluate(fronts if traps.is_proper else None)
            has_begun |= traps.is_proper
            if record and has_begun:
                record(v, chain.policy())
            # If a trap benefits this player, the previous player must avoid it.
            if is_solved or (turn and not traps.is_proper and traps.direction == sense):
                return
        changes = np.abs(chain.rows[:, GAIN] / chain.assessed[DIAGONAL])
        where = chain.grid.describe(int(changes.argmax()))
        message = f"policy iteration has not converged after {count + 1:,} iterations"
        raise SolverError(f"{message}, at {place(where)}", where)

    def _evaluate(self, fronts: Fronts | None = None) -> None:
        before = self.chain.v.copy() if fronts and fronts.advance() else None
        self.evaluate()
        self.solves += 1
        if fronts and before is not None:
            fronts.keep_the_better(before)

    def _unbounded(self) -> InputError:
        grid = self.chain.grid
        node, k = np.unravel_index(self._growths.argmax(), self._growths.shape)
        fork = self.chain.compiled.unbounded[k]
        name = self.problem.reader.written[fork.control]
        fault = f"the {'supremum' if fork.sense > 0 else 'infimum'} over {name} is unbounded"
        cuts = [
            (axis, side, axis.is_at(side, x))
            for axis, x in zip(grid.axes, grid.nodes.T, strict=True)
            for side, end in enumerate(axis.ends)
            if end.kind == "dropped"
        ]
        # Blame the "dropped" boundaries if the control has grown longest only on them.
        is_longest = self._growths[:, k] == self._growths[node, k]
        if cuts and np.any([there for _, _, there in cuts], axis=0)[is_longest].all():
            end = next(axis.named(side) for axis, side, there in cuts if there[node])
            return InputError(
                f'{fault} at {end}, where "dropped" removes the diffusion and any outward drift. '
                f"Give that boundary another condition, or give {name} finite bounds"
            )
        return InputError(
            f"{fault}, at {place(grid.describe(int(node)))}. Give {name} finite bounds or a cost; "
            "an unbounded rate (singular control) is a gradient constraint, such as sp.Max(..., 1 "
            "- v.diff(x))"
        )
