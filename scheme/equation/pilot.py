"""First solves on coarse grids. They place the nodes, and show faults that only a solution can."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from scheme.actions import Floats
from scheme.equation.chain import Chain
from scheme.equation.discretisation import Discretisation
from scheme.equation.grid import Grid
from scheme.equation.linear import DIAGONAL
from scheme.equation.lines import CELLS
from scheme.equation.occupation import Step, cells_crossed, influence, spread_of
from scheme.equation.runs import Kept, Solution, in_the_long_run, marched
from scheme.equation.statement.choices import Branch
from scheme.equation.stepper import Stepper
from scheme.equation.traps import Endless, require_costly_cycles

SHARE = 1e-11  # the tolerance relative to max |v|, since the size of the answer is not known yet
# A grid cannot resolve a spread below its cells. So the spread is measured on GRADINGS levels, each
# graded by the one before, while they have at most MOST_NODES nodes.
GRADINGS, MOST_NODES = 3, 3000
# The ratio of two axes' errors above which it pays to double the cells of one and halve those of
# the other. It is 4 at second order, and 2 at first.
LOPSIDED = 3
# Oblique steps of OBLIQUE cells fit from level 1 on. MOST_STRETCHED caps the ratio of axes' cells.
OBLIQUE, MOST_STRETCHED = 4, 64
# The finest scan of a control's range, and the most controls that one such pass may try in all.
FINEST_SCAN, MOST_TRIED = 1000, 1e6


class Pilot:
    """Grades the nodes for the functional weights(grid) · v.

    ``watch`` is called with the number of nodes before each improvement, and may raise.
    """

    def __init__(self, weights: Callable[[Grid], Floats], watch: Callable[[int], object]) -> None:
        self.weights, self.watch = weights, watch

    def __call__(self, levels: Discretisation) -> tuple[Discretisation, Solution]:
        """The graded levels, and the solution on the coarsest."""
        problem, (first, steps) = levels.problem, self._solved(levels, 0)
        if (scanned := self._scanned(levels, first)) > levels.scanned:
            first, steps = self._solved(levels := replace(levels, scanned=scanned), 0)
        is_graded = not all(axis.states or axis.period for axis in problem.axes)
        if not (is_graded or problem.has_cross_terms):
            return levels, first
        # Coarse cells elsewhere may miss what ends a run. The nodes then stay where they were.
        with suppress(Endless):
            graded = self._graded(levels, first, steps) if is_graded else levels
            if problem.has_cross_terms:
                graded = self._isotropic(graded)
            elif problem.dimension == 2:
                graded = self._balanced(graded)
            return graded, self._solved(graded, 0)[0]
        return levels, first

    def alone(self, levels: Discretisation) -> tuple[Discretisation, Solution]:
        """The levels unchanged, since they are graded already, and the solution on the coarsest."""
        return levels, self._solved(levels, 0)[0]

    def _scanned(self, levels: Discretisation, first: Solution) -> int:
        """A control's scan cells: twice as many as find every maximum that a fine scan does."""
        depth = _depth(levels.problem.root)
        most = min(FINEST_SCAN, int(MOST_TRIED / first.grid.size) ** (1 / (depth or 1)))
        if not depth or most < 2 * levels.scanned:
            return levels.scanned

        finest, cells, solution = replace(levels, scanned=int(most)).chain(0), levels.scanned, first
        while cells < most and any(_can_gain(finest, step) for step in solution.kept[-2:]):
            cells *= 2
            solution = self._solved(replace(levels, scanned=cells), 0)[0]
        return cells * (2 if cells > levels.scanned else 1)

    def _graded(
        self, levels: Discretisation, solution: Solution, steps: list[Step]
    ) -> Discretisation:
        for level in range(1, GRADINGS + 1):
            weights = influence(solution.grid, self.weights(solution.grid), steps)
            levels = replace(levels, spreads=list(map(spread_of, solution.grid.nodes.T, weights)))
            if level == GRADINGS or levels.grid(level).size > MOST_NODES:
                break
            solution, steps = self._solved(levels, level)
        return levels

    def _isotropic(self, levels: Discretisation) -> Discretisation:
        """Match the cells' aspect ratio to the diffusion's, so that cross terms need short steps.
        An axis along which the state crosses far fewer cells gets more, and the others fewer."""
        solution, steps = self._solved(levels, 0)
        crossed = cells_crossed(solution.grid, self.weights(solution.grid), steps)
        crossed = {k: count for k, count in crossed.items() if k in levels.problem.crossed_axes}
        if not 0 < OBLIQUE * min(crossed.values()) < max(crossed.values()):
            return levels
        most, cells = max(crossed.values()), list(levels.cells)
        for k, count in crossed.items():
            stretch = min(most / count, MOST_STRETCHED ** (1 / (len(crossed) - 1)))
            cells[k] = round(max(cells[k] / 2, CELLS[3]) * stretch)
        return replace(levels, cells=cells)

    def _balanced(self, levels: Discretisation) -> Discretisation:
        """If one axis causes most of the error, double its cells and halve those of the other."""

        def scaled(factors: dict[int, float]) -> Discretisation:
            cells = [int(count * factors.get(k, 1)) for k, count in enumerate(levels.cells)]
            return replace(levels, cells=cells)

        def change(k: int) -> float:
            """The weighted mean change on refining axis k. One node's may be small by chance."""
            finer = self._solved(scaled({k: 2}), 1)[0]
            return float(weights @ np.abs(finer.grid.on(finer.v, usual.grid.lines) - usual.v))

        if levels.grid(1).size > MOST_NODES:
            return levels
        usual, steps = self._solved(levels, 1)
        weights = influence(usual.grid, self.weights(usual.grid), steps).sum(axis=0)
        changes = {k: change(k) for k, axis in enumerate(levels.problem.axes) if not axis.states}
        least, most = sorted(changes, key=changes.__getitem__)
        is_lopsided = changes[most] > LOPSIDED * (changes[least] + 100 * usual.error)
        return scaled({most: 2, least: 1 / 2}) if is_lopsided else levels

    def _solved(self, levels: Discretisation, level: int) -> tuple[Solution, list[Step]]:
        """The solution on a level with the fewest time steps, and those steps."""
        chain, steps = levels.chain(level), list[Step]()
        start, watch = levels.terminal(chain.grid), partial(self.watch, chain.grid.size)
        if levels.problem.is_long_run:
            dt = _time_scale(chain)
            solution = in_the_long_run(Stepper(chain, 0.0, 10 * SHARE, watch), start, dt)
            steps.append((solution.dt, chain.policy(), solution.v))
        else:
            times = levels.times(levels.fewest_steps if levels.problem.horizon else 1)
            lengths = iter(-np.diff(times))

            def keep() -> None:
                if levels.problem.dimension:
                    steps.append((next(lengths), chain.policy(), chain.v.copy()))

            solution = marched(Stepper(chain, 0.0, SHARE, watch), start, times, keep)
        require_costly_cycles(chain)
        return solution, steps


def _depth(branch: Branch) -> int:
    """The nesting depth of the searches over finite ranges."""
    return max(
        (
            (fork.is_continuous and not any(end.is_infinite for end in fork.limits))
            + _depth(option)
            for fork in branch.forks
            for option in fork.options
        ),
        default=0,
    )


def _can_gain(chain: Chain, step: Kept) -> bool:
    """Whether this chain's search improves on the step by far more than it was solved to."""
    step.restore(chain)
    chain.improve()
    return chain.assess(1e3 * SHARE * float(np.abs(step.v).max()), 1.0).unsolved > 0


def _time_scale(chain: Chain) -> float:
    """The median holding time at a node, under moderate controls."""
    chain.begin(0.0, 0.0, chain.v)
    chain.improve(penalty=1.0)
    chain.assess(0.0, 1.0)
    chain.forget()
    rates = chain.assessed[DIAGONAL]
    return 1 / float(np.median(rates[rates > 0])) if (rates > 0).any() else 1.0
