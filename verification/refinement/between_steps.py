"""What the data do between the steps, beyond what one value in each step can show.

With φ and the controls held, the weighted residual is a function of t. This is its integral less
the midpoint rule on the run's steps. That is of second order if the steps follow the data, and
does not fall if they miss a peak or a jump.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from scheme.actions import Floats, Indices, Mask
from verification.equation.hamiltonian import Jet
from verification.refinement.residual import Residual, drawn, finite

DRAWS = 8  # nodes sampled for each alternative and each boundary condition
PANELS = 2  # of an integral of jumps, of which only the change in time counts here
TIMES = 2048  # the fewest times at which the whole run is sampled


def between_steps(residual: Residual) -> Floats:
    """Each node's contribution to the error."""
    step, shares = residual.step, np.zeros(residual.step.z.size)
    starts, lengths = step.times[1:], -np.diff(step.times)
    panels = math.ceil(TIMES / 2 * lengths.max() / residual.posed.horizon)
    if panels == 1:  # the steps see as much as this sample would
        return shares
    gauss = (np.arange(panels)[:, None] + (1 + np.array([-1, 1]) / 3**0.5) / 2).ravel() / panels
    t = (starts[:, None] + lengths[:, None] * [1 / 2, *gauss]).ravel()
    weights = np.outer(lengths / step.length, [-1, *[1 / gauss.size] * gauss.size])

    def add(region: Mask, of: Callable[[Jet, Indices], Floats]) -> None:
        nodes, z = drawn(step.z, region, DRAWS)
        if nodes.size:
            repeated = np.arange(nodes.size).repeat(t.size)
            jet = residual.at_the_nodes(nodes).at(repeated)
            values = of(replace(jet, t=np.tile(t, nodes.size), panels=PANELS), nodes[repeated])
            shares[nodes] += z * finite(values.reshape(nodes.size, -1) @ weights.ravel())

    def of_a_condition(number: int, jet: Jet, nodes: Indices) -> Floats:
        return residual.of_a_condition(number, jet)

    with np.errstate(all="ignore"):
        for row, region in residual.regions:
            add(region, partial(residual.under, row))
        for number in range(len(residual.posed.conditions)):
            add(residual.grid.condition_of == number, partial(of_a_condition, number))
    return shares
