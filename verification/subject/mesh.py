"""A scheme on one grid, in any form, and the one run of it that all checks share."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats, Mask, Step
from scheme.errors import SolverError
from scheme.iteration import Iterates, Unsolved
from scheme.march import march, step_lengths
from verification.results import Json, Progress
from verification.subject.forms import Form, Improving, Listed, Offers, Whole

# The values kept of one run: 16 MB. The reference engine needs about 3 µs for each.
KEPT_VALUES = 2_000_000
# Steps whose iterates are all kept. With ``improve``, each iterate has matrices of its own.
INSPECTED_STEPS = {Listed: 2_000, Improving: 250}


class Snapshot(NamedTuple):
    """The run after ``taken`` steps."""

    taken: int
    t: float
    value: Floats
    v_next: Floats
    error: float  # of this step
    tolerance: float  # the errors of all steps so far
    solves: int  # of this step
    all_solves: int  # of all steps so far
    kept_iterates: Iterates | None

    @property
    def iterates(self) -> Iterates:
        assert self.kept_iterates, "only rows have iterates, and only some steps keep them"
        return self.kept_iterates


class StepFailed(SolverError):
    def __init__(self, cause: SolverError, t: float, where: Json) -> None:
        super().__init__(str(cause), where | cause.witness)
        self.t, self.iterates = t, cause.iterates if isinstance(cause, Unsolved) else None


class Run(NamedTuple):
    """The steps that were kept, up to the one that could not be solved."""

    snapshots: list[Snapshot]
    failure: StepFailed | None

    def complete(self) -> list[Snapshot]:
        if self.failure:
            raise self.failure
        return self.snapshots

    @property
    def iterations(self) -> list[tuple[float, Iterates]]:
        """The time and the iterates of each kept step, including the one that failed."""
        iterations = [(snapshot.t, snapshot.iterates) for snapshot in self.snapshots]
        if self.failure and self.failure.iterates:
            iterations.append((self.failure.t, self.failure.iterates))
        return iterations

    def at(self, steps: set[int]) -> list[Snapshot]:
        return [snapshot for snapshot in self.snapshots if snapshot.taken in steps]


def landmarks(steps: int) -> set[int]:
    """The steps that stand for a run: the first, the middle one and the last."""
    return {1, (steps + 1) // 2, steps}


def steps_to(time_left: float, times_left: Floats) -> int:
    """The number of steps, at least one, that end nearest to that time."""
    return 1 + int(np.abs(times_left[1:] - time_left).argmin())


@dataclass(frozen=True, eq=False, kw_only=True)
class Mesh:
    """A scheme on one grid. If stationary, the horizon is 0 and ``terminal`` is the first guess."""

    nodes: Floats  # with a column for each axis
    describe: Callable[[int], Json]  # a node, as a witness names it
    horizon: float
    steps: int
    terminal: Floats
    form: Form
    is_inspected: bool = False  # iterate by iterate, as the user's own grid is
    counts_steps: bool = False  # it knows no time, so its clock is the number of steps taken
    progress: Progress | None = None  # is told of each step
    times_left: Floats | None = None  # after 0, 1, … steps, if those are not all of one length

    @property
    def stationary(self) -> bool:
        return self.horizon == 0

    @property
    def offers(self) -> Offers:
        timed = Offers.MAP if self.stationary else Offers.TIME | Offers.DATA
        return self.form.offers | timed | (Offers.MAP if self.counts_steps else Offers.GRID)

    @property
    def dt(self) -> float:
        """The mean length of a step."""
        return self.horizon / self.steps

    @cached_property
    def _lengths(self) -> Floats:
        assert self.times_left is not None
        return step_lengths(-self.times_left)

    def length(self, taken: int) -> float:
        """The length of step number ``taken``, counted from 1."""
        return self.dt if self.times_left is None else float(self._lengths[taken - 1])

    def length_at(self, t: float) -> float:
        """The length of the step that ends nearest to t."""
        if self.times_left is None:
            return self.dt
        return self.length(steps_to(self.horizon - t, self.times_left))

    @property
    def new_lengths(self) -> list[int]:
        """The first step of each stretch of equal steps."""
        if self.times_left is None:
            return [1]
        return [1 + int(n) for n in np.flatnonzero(np.diff(self._lengths, prepend=0))]

    def time(self, taken: int) -> float:
        """The time reached after so many steps back from the horizon."""
        if self.counts_steps:
            return taken
        if self.times_left is not None:
            return float(self.horizon - self.times_left[taken])
        # T · n / n may round away from T, where the bounds on v can jump.
        return self.horizon * (self.steps - taken) / self.steps if taken else self.horizon

    def when(self, taken: int) -> Json:
        """Names a step in a witness."""
        return {"after_steps": taken - 1} if self.counts_steps else {"t": self.time(taken)}

    def at_an_end(self, axes: Mask) -> Mask:
        """The nodes that are first or last along one of these axes."""
        x = self.nodes[:, axes]
        return np.asarray(((x == x.min(axis=0)) | (x == x.max(axis=0))).any(axis=1))

    def rows(self, t: float) -> Step:
        """The rows of the step that ends at t. With ``improve``, those at the starting values."""
        assert not isinstance(self.form, Whole)
        return self.form.rows(t, self.length_at(t))

    @cached_property
    def first_rows(self) -> Step:
        return self.rows(self.time(1))

    def march(self, terminal: Floats) -> Iterator[Snapshot]:
        """A fresh run from these values. Raises ``StepFailed``."""
        times = np.append(self.horizon, self.horizon * np.arange(self.steps)[::-1] / self.steps)
        if self.times_left is not None:
            times = self.horizon - self.times_left
        taken, v, tolerance, all_solves = 0, terminal, 0.0, 0
        try:
            for solved in march(times, terminal, self.form.solver()):
                taken, tolerance = taken + 1, tolerance + solved.error
                all_solves += solved.solves
                if self.progress:
                    self.progress(taken, self.steps)
                yield Snapshot(
                    taken, self.time(taken), solved.value, v, solved.error, tolerance,
                    solved.solves, all_solves, solved.iterates,
                )  # fmt: skip
                v = solved.value
        except SolverError as cause:
            where = self.when(taken + 1) | {"largest_before": np.abs(v).max()}
            raise StepFailed(cause, self.time(taken + 1), where) from cause

    @cached_property
    def _marching(self) -> Iterator[Snapshot]:
        return self.march(self.terminal)

    @property
    def inspected(self) -> int:
        """How many steps the checks follow iterate by iterate."""
        if not self.is_inspected:
            return 0
        if isinstance(self.form, Whole):
            return self.steps
        affordable = max(3, KEPT_VALUES // len(self.nodes))
        return min(self.steps, INSPECTED_STEPS[type(self.form)], affordable)

    @cached_property
    def opening(self) -> Run:
        """The inspected steps. The rest of the run is solved only if it is asked for."""
        return _collected([], islice(self._marching, self.inspected))

    @cached_property
    def _stride(self) -> int:
        return (
            1 if self.inspected == self.steps else 1 + self.steps * len(self.nodes) // KEPT_VALUES
        )

    @cached_property
    def run(self) -> Run:
        """The opening, the landmarks, and without their iterates as many other steps as fit."""
        if self.opening.failure:
            return self.opening
        marks = landmarks(self.steps)
        rest = (
            snapshot if snapshot.taken in marks else snapshot._replace(kept_iterates=None)
            for snapshot in self._marching
            if snapshot.taken in marks or snapshot.taken % self._stride == 0
        )
        return _collected(self.opening.snapshots, rest)

    @property
    def final(self) -> Snapshot:
        """The solution at t = 0. Raises ``StepFailed``."""
        last = self.run.complete()[-1]
        assert last.taken == self.steps
        return last

    def every_step(self) -> Iterator[Snapshot]:
        """All steps of the run. One that is too long to keep is solved again."""
        if self._stride > 1:
            yield from self.march(self.terminal)
        else:
            yield from self.kept_steps()

    def kept_steps(self) -> Iterator[Snapshot]:
        yield from self.run.snapshots
        self.run.complete()


def _collected(earlier: list[Snapshot], more: Iterable[Snapshot]) -> Run:
    snapshots = list(earlier)
    try:
        for snapshot in more:
            snapshots.append(snapshot)
    except StepFailed as failure:
        return Run(snapshots, failure)
    return Run(snapshots, None)


def refining(coarse: Floats, fine: Floats) -> Mask:
    """The axes on which these nodes gain points. The others hold regimes or inventories."""
    pairs = zip(coarse.T, fine.T, strict=True)
    return np.array([np.unique(before).size < np.unique(after).size for before, after in pairs])
