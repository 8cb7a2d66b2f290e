"""A step whose iteration is cut short, as by a fixed number of sweeps.

It is solved well on every grid that a run can afford, but its truncation error returns on finer
ones, where the step is stiffer. So single steps are taken on finer grids while that error rises.
"""

from contextlib import suppress

import numpy as np

from scheme.actions import Floats, Mask
from scheme.errors import SolverError
from verification.checks.consistent.truncation import SMOOTH, scale_of
from verification.checks.whole.residuals import (
    Seen,
    functions,
    levels_of,
    on_data,
    on_other_functions,
    truncation_of,
)
from verification.subject.budgets import stepped_once
from verification.subject.forms import Offers
from verification.subject.subject import Subject

# Once the error of a fixed number of sweeps shows, three halvings make it as large as the terms.
FURTHER_LEVELS, MOST_NODES = 3, 250_000


def _beyond_noise(seen: Seen) -> Floats:
    return np.abs(seen.errors.by_grid) - seen.errors.floor


def _rises(seen: Seen, grids: int) -> Mask:
    """The points where the error grows on each of the last ``grids`` grids."""
    before, after = np.abs(seen.errors.by_grid[-grids - 1 : -1]), _beyond_noise(seen)[-grids:]
    return np.asarray((after > before).all(axis=0) & seen.counted & seen.errors.is_smooth)


def on_much_finer_grids(subject: Subject) -> Seen | None:
    """The errors on a wave, if they grow to a large share of the terms.

    A wave's terms are large. The error of a fixed number of sweeps is in proportion to them, and
    that of an iteration which stops at a small change is not.
    """
    seen, (later, given) = on_other_functions(subject), functions(subject)
    if subject.offers(Offers.ROWS) or not seen or len(seen) < len(given):
        return None  # rows are solved by us, and a step may be defined only near its solution
    copy = seen[0]
    if not copy.are_many(_rises(copy, 1)):
        return None
    wave = max(range(1, len(seen)), key=lambda k: seen[k].counted.sum())
    least, budget = levels_of(copy.truncation), stepped_once(MOST_NODES, subject.tolerance)
    with suppress(SolverError):
        for levels in subject.grids.climb(least, budget, least + FURTHER_LEVELS):
            on_the_wave = on_data(truncation_of(subject, levels - 1), later, given[wave], False)
            is_large = _beyond_noise(on_the_wave)[-1] > SMOOTH * scale_of(on_the_wave.errors.finest)
            if on_the_wave.are_many(wrong := _rises(on_the_wave, 2) & is_large):
                return on_the_wave._replace(points=on_the_wave.points._replace(wrong=wrong))
            # The growth shows on a wave one level later than on the solution.
            if levels > least and not on_the_wave.are_many(_rises(on_the_wave, 1)):
                break
    return None
