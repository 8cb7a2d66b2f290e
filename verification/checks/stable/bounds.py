"""The solution stays between given bounds: at every node and time, and on every grid."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import chain

import numpy as np

from scheme.errors import SolverError
from verification.results import Check, NotChecked
from verification.subject.forms import Offers
from verification.subject.mesh import Mesh, Snapshot, StepFailed
from verification.subject.subject import Bounds, Subject

PLOTTED_TIMES = 100


def other_steps(steps: int) -> list[int]:
    """The numbers of steps with which an unconditionally stable scheme is also tried."""
    return sorted({1, 2, 8, 4 * steps} - {steps})


class _Watch:
    """Tracks the least distance of runs from the bounds, and the first run's range of v."""

    def __init__(self, bounds: Callable[[Mesh], Bounds]) -> None:
        self.bounds, self.least = bounds, np.inf
        self.curves: list[list[float]] = []

    def breach(self, mesh: Mesh, steps: Iterable[Snapshot], plot: bool = False) -> Check | None:
        bounds, every = self.bounds(mesh), -(-mesh.steps // PLOTTED_TIMES)
        # A guess is no part of the solution.
        start = [] if mesh.stationary else [(0, mesh.time(0), mesh.terminal, 0.0)]
        later = ((step.taken, step.t, step.value, step.tolerance) for step in steps)
        for taken, t, v, tolerance in chain(start, later):
            lower, upper = bounds(t)
            room = np.minimum(v - lower, upper - v)
            node = int(np.argmin(room))
            if plot and (taken % every == 0 or taken == mesh.steps):
                self.curves.append([t, np.min(lower), v.min(), v.max(), np.max(upper)])
            # A bound that is attained is itself a rounded sum of a few terms.
            if not room[node] >= -tolerance - 16 * np.spacing(abs(v[node])):
                low, high = (np.broadcast_to(bound, v.shape)[node] for bound in (lower, upper))
                summary = f"v = {v[node]:.6g} is outside the bounds [{low:.6g}, {high:.6g}]"
                if not mesh.stationary:
                    summary = f"with {mesh.steps:,} steps, {summary}"
                witness = {"t": t, **mesh.describe(node), "steps": mesh.steps}
                witness |= {"value": v[node], "lower": low, "upper": high}
                data = {"curves": self.curves}
                return Check("fail", summary, float(room[node]), witness, "exhaustive", data)
            if taken:  # a terminal value usually touches a bound
                self.least = min(self.least, room[node])
        return None


def bounded(subject: Subject) -> Check:
    if subject.bounds is None:
        arguments = "t, x" if subject.offers(Offers.GRID) else "steps_taken"
        raise NotChecked(f"supply bounds({arguments}) -> (lower, upper)")
    watch, steps = _Watch(subject.bounds), subject.mesh.steps
    own = subject.as_run(steps) if subject.as_run else subject.mesh
    try:
        breach = watch.breach(own, own.every_step(), plot=True)
    except StepFailed as failure:
        return subject.broken_by(failure)
    counts = other_steps(steps) if subject.unconditionally_stable else []
    for other in map(subject.as_run or subject.with_steps, counts):
        try:
            breach = breach or watch.breach(other, other.march(other.terminal))
        except StepFailed as failure:
            raise SolverError(
                f"with {other.steps:,} steps, {failure}", failure.witness
            ) from failure
    if breach := breach or subject.on_finer_grids(
        subject.levels, lambda level, mesh: watch.breach(mesh, mesh.kept_steps())
    ):
        return breach
    listed = ", ".join(f"{count:,}" for count in sorted([steps, *counts]))
    t, low, smallest, largest, high = watch.curves[-1]
    when = ":" if own.stationary else f" and time, with {listed} steps; at t = {t:g},"
    summary = (
        f"the bounds hold at every node{when} v ∈ [{smallest:.3g}, {largest:.3g}] ⊂ [{low:.5g}, "
        f"{high:.5g}]"
    )
    if subject.levels > 1:
        summary += f"; likewise up to grid level {subject.levels - 1}"
    check = Check("pass", summary, float(watch.least), None, "exhaustive", {"curves": watch.curves})
    return check if subject.offers(Offers.GRID) else subject.qualified(check)


def within(subject: Subject, bounds: Bounds) -> Check:
    """The bounds check with other bounds than the subject's, which must have no finer grids."""
    return bounded(replace(subject, bounds=lambda mesh: bounds))
