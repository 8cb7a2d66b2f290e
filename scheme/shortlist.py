"""A quicker ``greedy``: it tries only the rows that can gain while v stays near where it is.

With many actions at each node, nearly all rows are far from the best, and working out their
residuals is most of policy iteration. Let v and v_next move by m + d, with m a constant. A residual
then rises by at most |m| |C1 − A1| + (‖A‖ + ‖C‖) max |d|. A row that is further than that below 0
is left out, which changes no iterate.
"""

import numpy as np

from scheme.actions import Floats, Indices, Step
from scheme.policies import Policy, switched

# With fewer rows than this, in total or per node, a shortlist saves less than it costs.
LEAST_ROWS, LEAST_ACTIONS = 20_000, 16
# The bound on max |d| as a fraction of the range of v, and on |m| as a multiple of that bound.
REACH, DRIFT = 0.01, 50
# Building a list costs a few full products, so it must be expected to last this many calls.
LIFETIME = 8


class Shortlist:
    """A replacement for ``greedy`` that keeps its shortlist from one time step to the next."""

    def __init__(self) -> None:
        self._step: Step | None = None

    def __call__(self, policy: Policy, v_next: Floats, v: Floats) -> Policy:
        rows, residuals = self.gaining(policy.step, v_next, v)
        return switched(policy, rows, residuals - policy.step.noise(rows, v_next, v))

    def gaining(self, step: Step, v_next: Floats, v: Floats) -> tuple[Indices, Floats]:
        """Every row of the step whose residual is positive, and that residual."""
        if step is not self._step:
            self._step = step
            self._worthwhile = step.c.size >= max(LEAST_ROWS, LEAST_ACTIONS * step.size)
            self._around: Floats | None = None  # the v_next and v that were last seen with all rows
            self._keep(step, None)
        if self._worthwhile:
            self._follow(step, np.stack([v_next, v]))
        residuals = self._C @ v_next + self._c - self._A @ v
        at = np.flatnonzero(residuals > 0)
        return at if self._rows is None else self._rows[at], residuals[at]

    def _keep(self, step: Step, rows: Indices | None) -> None:
        self._rows = rows
        self._A, self._C, self._c = (
            M if rows is None else M[rows] for M in (step.A, step.C, step.c)
        )

    def _follow(self, step: Step, both: Floats) -> None:
        if self._rows is not None:
            if self._is_near(both, 1):
                return
            self._keep(step, None)
        is_slow = self._is_near(both, 1 / LIFETIME)
        self._around = both
        if is_slow:
            ones = np.ones(step.size)
            rise = step.A_norms + step.C_norms + DRIFT * np.abs(step.C @ ones - step.A @ ones)
            rows = np.flatnonzero(step.residuals(*both) + REACH * np.ptp(both) * rise >= 0)
            self._worthwhile = 0 < rows.size < step.c.size / 2
            if self._worthwhile:
                self._keep(step, rows)

    def _is_near(self, both: Floats, share: float) -> bool:
        if self._around is None:
            return False
        moved, reach = both - self._around, share * REACH * np.ptp(self._around)
        low, high = moved.min(), moved.max()
        return bool(high - low <= 2 * reach and abs(high + low) <= 2 * DRIFT * reach)
