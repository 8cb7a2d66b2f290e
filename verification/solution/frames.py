"""A run's values and controls at its own steps, for files and figures."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats
from scheme.equation.statement.breakpoints import SAME
from verification.solution.regions import Regions
from verification.solution.run import Run


class Frame(NamedTuple):
    """The solution at one time. Each array has an axis for each coordinate."""

    t: float
    values: Floats
    controls: dict[str, Floats]  # NaN where one is not in use
    regions: dict[str, Floats]  # of each discrete choice, its option's number; NaN also in a tie


def frame(run: Run, n: int, with_regions: bool = False) -> Frame:
    step, table = run.step(n), run.grid.table
    step.restore(chain := run.history.stepper().chain)
    used, regions = chain.policy().controls, Regions(run, step)
    strict = {each.name: regions.strict(each) for each in run.decisions if with_regions}
    # A step ends just after its date, so that the data there are those of its own period.
    dates = (t for t in run.dates if abs(t - step.t) <= SAME * run.posed.horizon)
    return Frame(
        float(next(dates, step.t)),
        table(step.v if run.posed.horizon else run.solution.v),
        {c.name: table(used[c.symbol]) for c in run.posed.reader.controls if c.symbol in used},
        {name: table(np.where(taken < 0, np.nan, taken)) for name, taken in strict.items()},
    )


def frames(run: Run, most: int, with_regions: bool = False) -> Iterator[Frame]:
    """Up to ``most`` evenly chosen frames, from the horizon back to t = 0. At the horizon itself
    there are no controls."""
    numbers = np.unique(np.linspace(len(run.history) - 1, 0, max(most, 1)).round().astype(int))
    for n in numbers.tolist():
        current = frame(run, n, with_regions)
        if n == numbers[0] and run.posed.horizon:
            idle = np.full(current.values.shape, np.nan)
            nothing = (dict.fromkeys(each, idle) for each in (current.controls, current.regions))
            yield Frame(
                run.posed.horizon, run.grid.table(run.values(run.posed.horizon, 1)), *nothing
            )
        yield current
