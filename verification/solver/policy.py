"""The feedback policy of a solved run, and its simulation."""

from collections.abc import Sequence

from scheme.actions import Floats
from scheme.arguments import whole_number
from scheme.errors import InputError
from verification.paths import simulation
from verification.paths.plan import Effort
from verification.paths.simulation import Simulated
from verification.results import Progress
from verification.solver.family import Rung

MOST_PATHS = 10_000_000  # their states then take about 1 GB
# In steps of one path. 20,000 paths then take a few seconds, and few paths take short steps.
WORK, WORK_PER_PATH = 2e6, 200
OVERRUN = 16  # for paths that need many steps; 20,000 are then cut short after about a minute


class Computed:
    """A ``Policy``. Each step's moves hold from its own time until the step that follows it."""

    def __init__(self, rung: Rung) -> None:
        self.rung, self._history = rung, rung.family.history(rung.level, rung.steps)
        self.lines, self.times = rung.solution.grid.lines, self._history.times[::-1]

    def period(self, n: int) -> tuple[Floats, Sequence[Floats]]:
        step = self._history[-1 - n]
        return step.v, step.moves


def coarser(rung: Rung) -> Rung | None:
    """With half the cells and half the steps."""
    if not rung.level:
        return None
    steps = max(rung.steps // 2, rung.family.whole_level(0).steps)
    return Rung(rung.family, rung.level - 1, steps, steps)


def policies(rung: Rung) -> tuple[Computed, Computed | None]:
    """Its own, and the one against which the error of that is estimated."""
    below = coarser(rung)
    return Computed(rung), Computed(below) if below else None


def simulate(rung: Rung, paths: int, seed: int, progress: Progress | None = None) -> Simulated:
    paths, seed = whole_number("paths", paths, 2), whole_number("seed", seed, 0)
    if paths > MOST_PATHS:
        raise InputError(f"paths must be at most {MOST_PATHS:,}, not {paths:,}")
    if terms := rung.family.posed.all_nonlinear_terms:
        raise InputError(
            f"the term {terms[0]} is not affine in u, so it has no process to simulate. If it is a "
            "supremum that was worked out, state it as a Sup over its control"
        )
    work = WORK + WORK_PER_PATH * paths
    effort = Effort(paths, work, OVERRUN * work)
    return simulation.simulate(rung.family.posed, *policies(rung), effort, seed, progress)
