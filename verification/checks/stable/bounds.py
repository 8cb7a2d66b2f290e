"""Stability: the solution stays between given bounds, at every node and time."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import numpy as np

from scheme.errors import SolverError
from verification.results import Check, Json, NotChecked
from verification.subject.mesh import TimeLevel
from verification.subject.subject import Bounds, Subject

PLOTTED_TIMES = 100


def other_steps(steps: int) -> list[int]:
    """The numbers of steps with which an unconditionally stable scheme is also tried."""
    return sorted({1, 2, 8, 4 * steps} - {steps})


def bounded(subject: Subject, bounds: Bounds | None = None) -> Check:
    bounds = bounds or subject.bounds
    if bounds is None:
        raise NotChecked("supply bounds(t, x) -> (lower, upper)")
    steps = subject.level.steps
    others = other_steps(steps) if subject.unconditionally_stable else []
    levels = chain([subject.level], map(subject.with_steps, others))
    marches = ((level.steps, chain(level.start(), subject.values(level))) for level in levels)
    return between(marches, bounds, subject.level.first_step.describe)


def between(
    marches: Iterable[tuple[int, Iterator[TimeLevel]]],
    bounds: Bounds,
    describe: Callable[[int], Json],
) -> Check:
    """Each march is a number of steps and its time levels. The first one is kept for a figure."""
    least, counts = np.inf, []
    curves: list[list[float]] = []
    for steps, levels in marches:
        counts.append(steps)
        try:
            for taken, (t, v, tolerance) in enumerate(levels):
                lower, upper = bounds(t)
                room = np.minimum(v - lower, upper - v)
                node = int(np.argmin(room))
                if len(counts) == 1 and (taken % -(-steps // PLOTTED_TIMES) == 0 or taken == steps):
                    curves.append([t, np.min(lower), v.min(), v.max(), np.max(upper)])
                # A bound that is attained is itself a rounded sum of a few terms.
                if not room[node] >= -tolerance - 16 * np.spacing(abs(v[node])):
                    low, high = (np.broadcast_to(b, v.shape)[node] for b in (lower, upper))
                    where = {"t": t, **describe(node), "steps": steps}
                    return Check(
                        "fail",
                        f"with {steps:,} steps, " * (steps > 1 or len(counts) > 1)
                        + f"v = {v[node]:.6g} leaves [{low:.6g}, {high:.6g}]",
                        float(room[node]),
                        {**where, "value": v[node], "lower": low, "upper": high},
                        "exhaustive",
                        {"curves": curves},
                    )
                if taken or tolerance:  # a terminal value usually touches a bound
                    least = min(least, room[node])
        except SolverError as error:
            raise SolverError(f"with {steps:,} steps, {error}", error.witness) from error
    listed = ", ".join(f"{count:,}" for count in sorted(counts))
    t, low, smallest, largest, high = curves[-1]
    when = f" and time with {listed} steps; at t = {t:g}," if len(curves) > 1 else ", with"
    summary = (
        f"holds at every node{when} "
        f"v in [{smallest:.3g}, {largest:.3g}] within [{low:.5g}, {high:.5g}]"
    )
    return Check("pass", summary, float(least), None, "exhaustive", {"curves": curves})
