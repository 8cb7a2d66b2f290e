"""A ``Scheme`` on each of its grids, as the studies take it."""

import math
import time
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scheme.actions import Floats
from scheme.errors import InputError, SolverError
from verification.checks.converges.quantity import quantity_noise
from verification.payloads import GridSize
from verification.results import Progress
from verification.studies.grid_run import Answer, Noise, Surface
from verification.subject import budgets
from verification.subject.building import Grids, subject_of
from verification.subject.description import Description
from verification.subject.ladder import Budget, Ladder, Limit
from verification.subject.mesh import Mesh
from verification.subject.spline import interpolated

# CPU time would miss the work of a solver that runs in a process of its own.
CLOCK, now = "wall", time.perf_counter
# Past these, one grid takes several GB or several hours.
LARGEST: Budget[Mesh] = (
    Limit(budgets.nodes, 5e6, excuse="the limit of {most:.0e} nodes (about {next:.2g} are needed)"),
    Limit(lambda mesh: mesh.steps, 1e8, excuse="the limit of {most:.0e} steps"),
    Limit(budgets.entries, 5e7, excuse="the limit of {most:.0e} matrix entries, for memory"),
)
# The growth of a cost is extrapolated from this level, whose grid is still small.
TELLING_LEVEL = 2
HIGHEST_LEVEL = 30  # a billion times the steps, or the nodes along an axis


def require_within_reach(meshes: Ladder[Mesh], level: int) -> None:
    """Refuse a level that is too large, before any long solve and without building its grid."""
    if level > HIGHEST_LEVEL:
        raise InputError(f"level {level} is past the limit of {HIGHEST_LEVEL}")
    if level > TELLING_LEVEL and (obstacle := meshes.obstacle(level, LARGEST, TELLING_LEVEL)):
        raise InputError(f"level {level} is past {obstacle}")


class Family:
    """A scheme on all its grids. ``ladder`` holds them with the user's own steps."""

    def __init__(self, scheme: Description, method: str = "", progress: Progress | None = None):
        self.scheme, self.method, self.progress = scheme, method, progress
        self.subject, self.grids = subject_of(scheme), Grids(scheme)
        self.ladder = Ladder(self._grid_run)

    def require_finer_grids(self) -> None:
        if self.subject.ladder is None:
            raise InputError(
                f"the nodes of {self.scheme.name!r} are one fixed array, so there is no finer "
                "grid; supply nodes as a function of the level"
            )

    def _grid_run(self, level: int) -> "SchemeRun":
        grid_run = SchemeRun(self, level)
        # Its values would repeat, and so look exact.
        if level and grid_run.size == self.ladder[level - 1].size:
            raise InputError(
                f"level {level} of {self.scheme.name!r} has as many nodes and steps as level "
                f"{level - 1}; supply nodes that halve the spacing at each level"
            )
        return grid_run

    def interpolate(self, nodes: Floats, value: Floats, others: Floats) -> Floats:
        """Linear along each axis."""
        if np.array_equal(nodes, others):
            return value
        return interpolated(nodes, value, self.subject.refining, self.subject.period, others, 1)


@dataclass(frozen=True)
class SchemeRun:
    family: Family
    level: int
    steps: int | None = None  # None for the user's own number

    @property
    def method(self) -> str:
        return self.family.method

    def with_steps(self, steps: int) -> "SchemeRun":
        return replace(self, steps=steps)

    @cached_property
    def size(self) -> GridSize:
        if self.steps:
            return {**self.family.ladder[self.level].size, "steps": self.steps}
        mesh = self.family.grids.ladder[self.level]
        return {"nodes": len(mesh.nodes), "steps": mesh.steps}

    @cached_property
    def work(self) -> float:
        """The work, measured on the user's own steps and scaled, as it depends on iterations."""
        if self.steps is None:
            return budgets.work(self.mesh)
        own = self.family.ladder[self.level]
        return own.work * self.steps / own.size["steps"]

    @cached_property
    def _solved(self) -> tuple[Mesh, float]:
        """The solved mesh, and the seconds taken to assemble and solve it."""
        mesh = self.family.grids.mesh(self.level, self.size["steps"])
        mesh = replace(mesh, progress=self.family.progress)
        started = now()
        if failure := mesh.run.failure:
            where = f"{self.family.scheme.name!r} on level {self.level}"
            raise SolverError(f"{where}: {failure}", failure.witness)
        return mesh, now() - started

    @property
    def mesh(self) -> Mesh:
        """The solved mesh."""
        return self._solved[0]

    @cached_property
    def answer(self) -> Answer:
        (mesh, seconds), quantity = self._solved, self.family.subject.quantity
        v = mesh.final.value
        followed = quantity(mesh, v) if quantity else math.nan
        surface = Surface(mesh.nodes, v, followed, self.family.interpolate)
        return Answer(surface, mesh.final.all_solves, seconds)

    @cached_property
    def noise(self) -> Noise:
        quantity = self.family.subject.quantity
        in_quantity = quantity_noise(quantity, self.mesh) if quantity else math.nan
        return Noise(in_quantity, 2 * self.mesh.final.tolerance)
