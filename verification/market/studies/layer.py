"""What extrapolation in time misses of the layer at t = T.

Just before the horizon the policy changes quickly, since a trade has little time left to pay. A
step much longer than that layer passes over it. Every such grid then lacks the same amount, which
no comparison among them can show. So the last few steps are solved again, graded towards T.
"""

from dataclasses import replace

import numpy as np

from scheme.actions import Floats
from scheme.arguments import SMALLEST
from scheme.market.domain import Point
from scheme.market.engines import run
from scheme.market.grading import pieces
from scheme.market.solving import make_engine
from verification.estimator import extrapolated
from verification.market.settings import Settings

# The length of the interval before T that is solved again, in steps of the coarser grid.
COARSE_STEPS = 4
# It is solved with this many steps for each halving of the time left, and with twice as many.
GRADED_STEPS = 5
# Enough to carry a difference back to t = 0, where only its rough size is wanted.
CARRYING_STEPS = 24


def stepped(settings: Settings, v: Floats, duration: float, steps: int) -> Floats:
    problem = settings.but(horizon=max(duration, SMALLEST), steps=steps).problem()
    engine = make_engine(problem, "fast")
    engine.restart(v)
    return run(engine, steps)


def layer_error(coarse: Settings, finer_steps: int, point: Point) -> float:
    """The error at ``point`` that the terminal layer leaves in the limit extrapolated from
    ``coarse`` and from ``finer_steps`` steps."""
    # The boundary conditions hardly differ over so short a time.
    coarse = coarse.but(boundary="clamp")
    problem, implicit = coarse.problem(), coarse.but(method="implicit")
    count = min(COARSE_STEPS, problem.steps)
    length = max(count * problem.dt, SMALLEST)

    def uniform(steps: int) -> Floats:
        return stepped(coarse.but(graded=None), problem.terminal, length, steps)

    def graded(steps: int) -> Floats:
        steps *= pieces(replace(coarse.model, horizon=length))
        return stepped(implicit.but(graded=True), problem.terminal, length, steps)

    def at_the_point(v: Floats) -> float:
        v = stepped(implicit, v, coarse.model.horizon - length, CARRYING_STEPS)
        return float(
            np.interp(point[0], problem.alpha, v[:, point[1] + coarse.model.max_inventory])
        )

    as_solved = extrapolated(uniform(count), uniform(round(count * finer_steps / problem.steps)))
    resolved = extrapolated(graded(GRADED_STEPS), graded(2 * GRADED_STEPS))
    if not problem.is_uniform:  # the difference is tiny then, and no step magnifies it
        return float(np.abs(as_solved - resolved).max())
    return abs(at_the_point(as_solved) - at_the_point(resolved))
