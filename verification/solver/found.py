"""What solving an equation to a tolerance gives."""

import math
from dataclasses import dataclass
from functools import cached_property
from html import escape

import numpy as np

from scheme.actions import Floats
from scheme.arguments import nonnegative
from scheme.errors import place
from verification.results import Progress
from verification.solver.agreement import Gap, checked, estimate, ladder_of
from verification.solver.family import Family, FirstRung, Rung
from verification.solver.levels import Levels
from verification.studies.refinement import Refined
from verification.studies.rung import work_limit
from verification.studies.tolerance import Estimate, Flaw, Halted, refine_to, require_tolerance
from verification.subject.ladder import Ladder

# Of one level, in nodes times linear solves. That is about a minute.
MOST_WORK = 3e8


@dataclass(frozen=True, repr=False)
class Found:
    """``value`` is extrapolated. The arrays are the finest grid's at t = 0, with an axis for each
    coordinate."""

    _refined: Refined[Rung]
    _checked: Rung | None = None  # the finest whose residual was taken
    _warning: str | None = None

    @property
    def value(self) -> float:
        """At the point, or the gain. If the grids show no limit yet, the finest one's."""
        limit = self._refined.headline["limit"]
        return float(self._refined.finest.solution.value if limit is None else limit)

    @property
    def error(self) -> float:
        """An estimate for ``value``; infinite if the grids show no limit yet."""
        error = self._refined.headline["error_estimate"]
        return math.inf if error is None else float(error)

    @property
    def tol(self) -> float:
        return self._refined.finest.family.tolerance

    @property
    def reached(self) -> bool:
        return self.reason is None

    @property
    def reason(self) -> str | None:
        """What stopped the refinement short of ``tol``."""
        return self._refined.found.get("stopped_by")

    @property
    def at(self) -> dict[str, float]:
        """The point, by the name of each coordinate."""
        return dict(zip(self.grid, self._refined.finest.family.posed.at, strict=True))

    @cached_property
    def grid(self) -> dict[str, Floats]:
        """The nodes of each coordinate, by its name."""
        grid = self._refined.finest.solution.grid
        lines = zip(grid.axes, grid.lines, grid.inside, strict=True)
        return {axis.name: line[inside] for axis, line, inside in lines}

    @cached_property
    def values(self) -> Floats:
        solution = self._refined.finest.solution
        return solution.grid.table(solution.v)

    @cached_property
    def controls(self) -> dict[str, Floats]:
        """By name; NaN where one is not in use. That of a ``Max`` is the number of its argument."""
        rung = self._refined.finest
        grid, found = rung.solution.grid, rung.solution.controls
        return {
            control.name: grid.table(found[control.symbol])
            for control in rung.family.posed.reader.controls
            if control.symbol in found
        }

    @property
    def options(self) -> dict[str, tuple[str, ...]]:
        """The arguments of each ``Max`` or ``Min``, as its entry in ``controls`` numbers them."""
        controls = self._refined.finest.family.posed.reader.controls
        return {c.name: c.options for c in controls if c.options and c.name in self.controls}

    def __repr__(self) -> str:
        return f"<Found: {self._refined.check.summary}>"

    def _repr_html_(self) -> str:
        facts = {
            "value": f"{self.value:.10g}",
            "error": f"{self.error:.2g}",
            "tol": f"{self.tol:g}",
            "reached": "yes" if self.reached else f"no, because of {self.reason}",
            "at": ", ".join(f"{name} = {x:g}" for name, x in self.at.items()),
            "grid": " × ".join(f"{line.size:,} {name}" for name, line in self.grid.items()),
            "controls": ", ".join(self.controls) or "none",
        }
        rows = "".join(f"<tr><th>{k}</th><td>{escape(fact)}</td></tr>" for k, fact in facts.items())
        title = escape(repr(self)[1:-1])
        return f"<details><summary>{title}</summary><table>{rows}</table></details>"


def solve_to(
    levels: Levels,
    tolerance: float | None,
    most_work: float,
    most_seconds: float | None,
    progress: Progress | None,
) -> Found:
    if tolerance is not None:
        require_tolerance(tolerance)
    seconds = (
        math.inf if most_seconds in (None, math.inf) else nonnegative("max_seconds", most_seconds)
    )
    return solved(Family(levels, tolerance, progress, seconds), most_work)


def solved(family: Family, most_work: float = MOST_WORK) -> Found:
    found = _refined(family, most_work)
    while found.reached and (tighter := family.tightened(found.value, found.error)):
        family.release()
        family, found = tighter, _refined(tighter, most_work)
    family.release()
    family.meter.finish()
    return found


def _refined(family: Family, most_work: float) -> Found:
    ladder, rungs = ladder_of(family), list[Rung]()

    def estimated(so_far: list[Rung]) -> Estimate | None:
        found, rungs[:] = estimate(so_far), so_far
        return found

    try:
        refined = refine_to(ladder, family.tolerance, estimated, [work_limit(most_work)])
    except Halted as halt:
        steps = family.grids.fewest_steps if family.posed.horizon else 1
        return Found(_ending([FirstRung(family, 0, steps, steps)], str(halt), None))
    if not rungs or not family.seconds_left:
        return Found(refined)
    try:
        both = checked(rungs)
    except Halted:
        return Found(refined)
    if both and (reason := refined.found.get("stopped_by")):
        refined = _ending(rungs, reason, both[0], _flaw(*both))
    return Found(refined, both and both[1].finest)


def _ending(
    rungs: list[Rung], reason: str, found: Estimate | None, flaw: Flaw | None = None
) -> Refined[Rung]:
    """A refinement that stops at the last of these, with this estimate."""

    def rung(level: int) -> Rung:
        if level == len(rungs):
            raise Halted(reason)
        return rungs[level]

    def estimated(so_far: list[Rung]) -> Estimate | None:
        return found if len(so_far) == len(rungs) else None

    return refine_to(Ladder(rung), rungs[0].family.tolerance, estimated, [], flaw=flaw)


def _flaw(found: Estimate, gap: Gap) -> Flaw | None:
    """Where the residual is, if that is most of the error."""
    if not found.errors["residual"] > found.error / 2:
        return None
    grid, corrected = gap.finest.solution.grid, gap.finest.corrected
    where = {"t": corrected.t} if gap.finest.family.posed.horizon else {}
    where |= grid.describe(int(np.abs(corrected.by_node).argmax()))
    cause = (
        f"the equation's residual, which puts the value {gap.value:+.2g} from the grids' limit, "
        f"and weighs most at {place(where)}"
    )
    return Flaw(cause, "these grids")
