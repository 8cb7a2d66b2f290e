"""What a date does to a path: it may pay, end it, or move it."""

import numpy as np

from scheme.actions import Floats
from verification.equation.hamiltonian import Jet
from verification.equation.posed import Posed
from verification.paths.rows import Generator
from verification.paths.state import Paths
from verification.paths.table import Table

PANELS = 8  # for an integral that only decides a choice


def pass_a_date(
    t: float, generator: Generator, after: Table | Posed, paths: Paths, random: np.random.Generator
) -> bool:
    """Apply a date to the paths, and return whether its outcome was random.

    Each choice is optimal for the computed u just after the date, or for the terminal value. The
    row is u + own · u + reward + Σ rate · (u there − u). So the fraction 1 + own of the weight goes
    on, and takes each jump with a probability in proportion to its rate.
    """

    def u(orders: tuple[int, ...], x: Floats, is_local: bool) -> Floats:
        if any(orders):
            return np.zeros(len(x))
        if isinstance(after, Posed):
            return after.terminal_at(x)
        return after.u(np.zeros(len(x), dtype=np.intp), x.T)

    moves = Jet(t, paths.x.T, u, panels=PANELS).decided(generator.posed.root).moves
    row = generator(np.full(paths.t.size, t), paths.x, moves, random)
    goes_on = np.maximum(1 + row.own, 0)
    paths.reward += paths.weight * row.reward
    paths.weight *= goes_on
    drawn = random.random(goes_on.size) * goes_on
    for jump in row.jumps:
        is_taken = (drawn >= 0) & (drawn < jump.rate)
        paths.x[:, is_taken] = jump.landing[:, is_taken]
        drawn -= jump.rate
    has_sizes = any(jump.aim.quadrature for jump in row.jumps)
    return has_sizes or any(((j.rate > 0) & (j.rate < goes_on)).any() for j in row.jumps)
