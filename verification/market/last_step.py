"""The step that ends at t = 0, with its rows: what the policy there is the best answer to."""

from typing import NamedTuple

import numpy as np

from scheme import Solution
from scheme.actions import Floats, Step
from scheme.market.discretisation import Discretisation
from scheme.market.engines import run
from scheme.market.solving import make_engine, require_affordable
from verification.market.settings import Settings
from verification.market.tolerance import rate_tolerance


class LastStep(NamedTuple):
    problem: Discretisation  # with the δt of this step
    step: Step
    v_next: Floats
    v: Floats
    slack: float  # the solver may leave so much in the residual of waiting
    profit_rate: float | None = None

    @property
    def gains(self) -> Floats:
        """The residuals, as [action, node]. v's mean is subtracted first, to reduce round-off."""
        level = self.v.mean()
        return self.step.by_action(self.step.residuals(self.v_next - level, self.v - level))


def stationary_step(solution: Solution) -> LastStep:
    """A step of the long run, which raises v by the rate times δt."""
    taken, rate = solution.statistics.steps, solution.profit_rate
    assert rate is not None
    problem, v = Settings(solution.model, solution.grid).problem().stretch(taken), solution.value
    slack, h = problem.dt * rate_tolerance(problem, rate, float(np.ptp(v))), v.ravel()
    return LastStep(problem, problem.step_at(taken), h - rate * problem.dt, h, slack, rate)


def last_step(settings: Settings) -> LastStep:
    if settings.model.is_long_run:
        return stationary_step(settings.solve())
    require_affordable(whole := settings.problem())
    engine, problem = make_engine(whole, settings.engine), whole.stretch(whole.steps)
    v_next, before = run(engine, whole.steps - 1).ravel(), engine.statistics.error_bound
    v = run(engine, 1).ravel()
    slack = 2 * (engine.statistics.error_bound - before)
    return LastStep(problem, problem.step_at(whole.steps), v_next, v, slack)
