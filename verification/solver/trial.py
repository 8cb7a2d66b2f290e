"""A first solve, on the coarsest grid. Some faults of a problem show only in its solution."""

import numpy as np

from scheme.errors import InputError, place
from verification.equation.deciding import all_choices, decide
from verification.equation.discrete.rows import Discretised
from verification.equation.search import DECADES
from verification.solver.grids import Grids, Solution, graded_times, in_the_long_run, marched

ENOUGH = 1e-9
# Of max |v|. An impulse that costs less counts as free: searches are not much more precise.
FREE = 1e-8


def tried(grids: Grids) -> Solution:
    posed, problem = grids.posed, grids.discretised(0, ENOUGH / 100)
    start = grids.terminal(problem.grid)
    if posed.is_long_run:
        found = in_the_long_run(problem, start, _time_scale(problem), ENOUGH)
    elif posed.horizon:
        times = graded_times(posed.horizon, grids.fewest_steps)
        _require_bounded(problem, marched(problem, start, times[:2], ENOUGH))
        found = marched(problem, start, times, ENOUGH)
    else:
        found = marched(problem, start, np.zeros(2), ENOUGH)
    _require_bounded(problem, found)
    # With this bonus a free cycle pays, and the rows that are best at the solution then hold it.
    problem.bonus = posed.sense * FREE * (np.abs(found.v).max() or 1.0)
    problem.best(
        0.0, found.dt, found.v - posed.sense * np.ptp(found.v) - problem.bonus / FREE, found.v
    )
    return found


def _time_scale(problem: Discretised) -> float:
    """The time that the state usually stays at a node, while no control is extreme."""
    v = np.zeros(problem.grid.size)
    rates = problem.best(0.0, 1.0, v, v).A.diagonal() - 1
    return 1 / float(np.median(rates[rates > 0])) if (rates > 0).any() else 1.0


def _require_bounded(problem: Discretised, found: Solution) -> None:
    """The search ends at 1e8. A control that is there, and still gains, has no best value."""
    posed, decided = problem.posed, found.rows.decided
    for choice in all_choices(posed.root):
        if (
            not choice.is_continuous
            or not (
                is_far := np.abs(decided.controls.get(choice.control, 0)) >= DECADES[-1] / 2
            ).any()
        ):
            continue
        field = problem.field(0.0, found.dt, found.v, found.v)
        with np.errstate(all="ignore"):
            far, nearer, near = (
                decide(
                    posed.root,
                    field,
                    problem.points,
                    decided.moves | {choice: decided.moves[choice] / factor},
                ).value
                for factor in (1, 10, 100)
            )
        grows = choice.sense * (far - nearer) >= np.maximum(
            0.9 * choice.sense * (nearer - near), np.finfo(float).tiny
        )
        if (node := problem.points.node[is_far & grows]).size:
            name = posed.reader.written[choice.control]
            raise InputError(
                f"the {'supremum' if choice.sense > 0 else 'infimum'} over {name} is unbounded, at "
                f"{place(problem.grid.describe(int(node[0])))}. Give {name} finite ends or a cost; "
                "a rate without limit is a gradient constraint, such as sp.Max(..., 1 - v.diff(x))"
            )
