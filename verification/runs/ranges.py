"""The part of an infinite axis that figures show. Truncation distorts u far out."""

import numpy as np

from scheme.actions import Floats
from scheme.equation.adjoint import adjoint
from scheme.equation.linear import CLOCK
from scheme.equation.statement.domain import End
from verification.solution.law import markov_chain
from verification.solution.run import Run
from verification.solver.found import Found
from verification.solver.levels import Window

TAIL = 0.01  # the fraction of the state's occupation time that is left out on either side
# In widths of a range: how distant a boundary is still shown, and the margin around it all.
NEARBY, MARGIN = 1.0, 0.15
FEWEST_CELLS = 4  # on either side of the point


def ranges_of_interest(result: Found, run: Run) -> Window:
    """For each axis, where the state spends its time, with the point and nearby boundaries."""
    spent, ranges = run.grid.table(_occupation(run)), []
    for k, (name, line) in enumerate(run.grid.by_name.items()):
        if not (axis := result._posed.axes[k]).core:
            ranges.append((line[0], line[-1]))
            continue
        total = np.moveaxis(spent, k, 0).reshape(line.size, -1).sum(axis=1).cumsum()
        nodes = line.searchsorted(result.at[name]) + np.array([-FEWEST_CELLS, FEWEST_CELLS])
        if total[-1] > 0:
            nodes = np.append(nodes, total.searchsorted(total[-1] * np.array([TAIL, 1 - TAIL])))
        low, high = line[np.clip([nodes.min(), nodes.max()], 0, line.size - 1)]
        edges = [each.value for each in result.boundaries(name)]
        edges += [axis.limit(side) for side, end in enumerate(axis.ends) if _is_stated(end)]
        # A state that stops at once visits nothing. The nearest boundary then gives the scale.
        nearest = min((abs(x - result.at[name]) for x in edges), default=0.0)
        reach = NEARBY * (high - low) if total[-1] > 0 else 2 * nearest
        places = [low, high, *(x for x in edges if low - reach <= x <= high + reach)]
        low, high = min(places), max(places)
        room, stated = MARGIN * (high - low), axis.as_stated
        low, high = low - room, high + room
        # Near a singular boundary u is huge, and would flatten the rest.
        if axis.low > stated.low:
            low = max(low, (min(places) + stated.low) / 2)
        if axis.high < stated.high:
            high = min(high, (max(places) + stated.high) / 2)
        ranges.append((low, high))
    return tuple(ranges)


def _is_stated(end: End) -> bool:
    """Whether the user stated a boundary condition at this end."""
    return end.beyond is None and (end.kind != "free" or end.row is not None)


def _occupation(run: Run) -> Floats:
    """The discounted occupation time of each node, which exists even if every path is absorbed."""
    chain, start = run.history.stepper().chain, run.grid.around(run.posed.at)
    spent = np.zeros(run.grid.size)
    for each in adjoint(chain, run.solution.kept, start):
        spent += each.z * markov_chain(run, each.step)[0].rows[:, CLOCK]
    return spent
