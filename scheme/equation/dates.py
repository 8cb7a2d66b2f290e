"""The dates of a problem on one grid. Just before each, u is an expression in u just after it.

That expression E is the equation u_t + E − u = 0 of a chain of its own, whose explicit step of
length 1 is v = E(v_next). So it has the weights, the searches and the boundary rules of any other.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from scheme.actions import EPSILON, Floats
from scheme.equation.linear import CLOCK
from scheme.equation.matrices import matrices_of


class Date(NamedTuple):
    t: float
    # Returns the stepper of the date's chain. Dates with the same expression share it.
    stepper: Callable[[], Any]

    def __call__(self, after: Floats) -> Floats:
        """The values just before the date. Boundary rows keep theirs; the next step sets them."""
        stepper = self.stepper()
        before = stepper(self.t, 1.0, after, after).value
        return np.where(stepper.chain.rows[:, CLOCK] > 0, before, after)

    def linearised(self, after: Floats) -> tuple[Any, Floats]:
        """C and c in before = C after + c, under the choices that are best for these values."""
        self(after)
        chain = self.stepper().chain
        _, C, c = matrices_of(chain.policy(), 1.0, True)
        holds = chain.rows[:, CLOCK] > 0
        return (C + sparse.diags_array(1.0 * ~holds)).tocsr(), c * holds


def within(dates: Sequence[Date], t: float, dt: float) -> list[Date]:
    """The dates that the step from t + δt back to t passes, in that order."""
    late = 1 + 8 * EPSILON  # t + δt is the next step's t only up to round-off
    return [date for date in dates if t * late < date.t <= (t + dt) * late]


def passed(dates: Sequence[Date], after: Floats) -> Floats:
    for date in dates:
        after = date(after)
    return after


def linearised(dates: Sequence[Date], after: Floats) -> tuple[Any, Floats]:
    """C and c in before = C after + c, for all these dates applied in turn."""
    C, c = sparse.eye_array(after.size, format="csr"), np.zeros(after.size)
    for date in dates:
        own, source = date.linearised(C @ after + c)
        C, c = own @ C, own @ c + source
    return C, c
