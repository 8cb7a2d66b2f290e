"""The feedback policy of a solved run, and its simulation."""

from collections.abc import Sequence

from scheme.actions import Floats
from scheme.arguments import whole_number
from scheme.errors import InputError
from verification.paths import simulation
from verification.paths.plan import Effort
from verification.paths.simulation import Simulated
from verification.results import Progress
from verification.solver.family import GridRun

MOST_PATHS = 10_000_000  # the states of so many paths take about 1 GB
# The work budget, in path steps. 20,000 paths take a few seconds, and few paths get short steps.
WORK, WORK_PER_PATH = 2e6, 200
OVERRUN = 16  # a factor on the budget for slow paths; 20,000 are cut short after about a minute


class Computed:
    """A ``Policy``. Each step's moves hold from its own time until the step that follows it."""

    def __init__(self, grid_run: GridRun) -> None:
        self.grid_run, self._history = (
            grid_run,
            grid_run.family.history(grid_run.level, grid_run.steps),
        )
        self.lines, self.times = grid_run.solution.grid.lines, self._history.times[::-1]

    def period(self, n: int) -> tuple[Floats, Sequence[Floats]]:
        step = self._history[-1 - n]
        return step.v, step.moves


def coarser(grid_run: GridRun) -> GridRun | None:
    """The run with half the cells and half the steps, or None on level 0."""
    if not grid_run.level:
        return None
    steps = max(grid_run.steps // 2, grid_run.family.whole_level(0).steps)
    return GridRun(grid_run.family, grid_run.level - 1, steps, steps)


def policies(grid_run: GridRun) -> tuple[Computed, Computed | None]:
    """The run's policy, and the coarser policy against which its error is estimated."""
    below = coarser(grid_run)
    return Computed(grid_run), Computed(below) if below else None


def simulate(
    grid_run: GridRun, paths: int, seed: int, progress: Progress | None = None
) -> Simulated:
    paths, seed = whole_number("paths", paths, 2), whole_number("seed", seed, 0)
    if paths > MOST_PATHS:
        raise InputError(f"paths must be at most {MOST_PATHS:,}, not {paths:,}")
    if terms := grid_run.family.posed.all_nonlinear_terms:
        raise InputError(
            f"the term {terms[0]} is not affine in u, so it has no process to simulate. If it is "
            "a supremum in closed form, state it as a Sup over its control"
        )
    work = WORK + WORK_PER_PATH * paths
    effort = Effort(paths, work, OVERRUN * work)
    return simulation.simulate(grid_run.family.posed, *policies(grid_run), effort, seed, progress)
