"""First solves on coarse grids. They place the nodes, and show faults that only a solution can."""

from dataclasses import replace

import numpy as np

from scheme.equation.chain import Chain
from scheme.equation.discretisation import Discretisation
from scheme.equation.linear import DIAGONAL
from scheme.equation.occupation import Step, influence, spread_of
from scheme.equation.runs import Solution, in_the_long_run, marched
from scheme.equation.stepper import Stepper

SHARE = 1e-11  # of max |v|, to which they are solved: the size of the answer is not known yet
# The state's spread is seen no finer than the cells. So it is measured on so many levels in turn,
# each graded by the one before, while they have few enough nodes to cost next to nothing.
GRADINGS, MOST_NODES = 3, 3000
# Doubling the cells of one axis and halving those of the other pays, at second order, from 4 on; at
# first order, from 2 on.
LOPSIDED = 3


def graded(levels: Discretisation) -> Discretisation:
    problem = levels.problem
    for level in range(GRADINGS if any(not (a.states or a.period) for a in problem.axes) else 0):
        if levels.grid(level).size <= MOST_NODES or not level:
            found, steps = solved(levels, level)
            weights = influence(found.grid, problem.at, steps)
            levels = replace(levels, spreads=list(map(spread_of, found.grid.nodes.T, weights)))
    # A cross term is carried whole only on cells of about equal sides.
    may_differ = problem.dimension == 2 and not problem.has_cross_terms
    return _balanced(levels) if may_differ and levels.grid(1).size <= MOST_NODES else levels


def _balanced(levels: Discretisation) -> Discretisation:
    """If the cells of one axis cause most of the error, it takes half of those of the other."""

    def scaled(factors: dict[int, float]) -> Discretisation:
        cells = [int(count * factors.get(k, 1)) for k, count in enumerate(levels.cells)]
        return replace(levels, cells=cells)

    def change(k: int) -> float:
        """Over the nodes that matter, since that at one may be small by chance."""
        finer = solved(scaled({k: 2}), 1)[0]
        return float(weights @ np.abs(finer.grid.on(finer.v, usual.grid.lines) - usual.v))

    moving, (usual, steps) = (
        [k for k, a in enumerate(levels.problem.axes) if not a.states],
        solved(levels, 1),
    )
    weights = influence(usual.grid, levels.problem.at, steps).sum(axis=0)
    changes = {k: change(k) for k in moving}
    least, most = sorted(moving, key=changes.__getitem__)
    is_lopsided = changes[most] > LOPSIDED * (changes[least] + SHARE * 100 * np.abs(usual.v).max())
    return scaled({most: 2, least: 1 / 2}) if is_lopsided else levels


def solved(levels: Discretisation, level: int = 0) -> tuple[Solution, list[Step]]:
    """With the fewest steps, which are returned too."""
    chain, steps = levels.chain(level), list[Step]()
    start = levels.terminal(chain.grid)
    if levels.problem.is_long_run:
        dt = _time_scale(chain)
        found = in_the_long_run(stepper := Stepper(chain, 0.0, 10 * SHARE), start, dt)
        steps.append((found.dt, chain.policy(), found.v))
    else:
        times = levels.times(levels.fewest_steps if levels.problem.horizon else 1)
        lengths, stepper = iter(-np.diff(times)), Stepper(chain, 0.0, SHARE)

        def keep() -> None:
            if levels.problem.dimension:
                steps.append((next(lengths), chain.policy(), chain.v.copy()))

        found = marched(stepper, start, times, keep)
    stepper.require_costly_cycles()
    return found, steps


def _time_scale(chain: Chain) -> float:
    """The time that the state usually stays at a node, while no control is extreme."""
    chain.begin(0.0, 0.0, chain.v)
    chain.improve(penalty=1.0)
    chain.assess(0.0, 1.0)
    chain.forget()
    rates = chain.assessed[DIAGONAL]
    return 1 / float(np.median(rates[rates > 0])) if (rates > 0).any() else 1.0
