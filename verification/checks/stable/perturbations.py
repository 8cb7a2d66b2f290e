"""Probes of a step that is known only as a function. They search; they cannot prove."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain

import numpy as np

from scheme.actions import Floats
from verification.checks.black_box import BlackBox, steppable_levels
from verification.checks.monotone.comparison import Sample, monotone_nearby, ordered_data
from verification.checks.stable.bounds import between, other_steps
from verification.results import Check, Json, NotChecked
from verification.subject.blame import Breakdown
from verification.subject.mesh import TimeLevel
from verification.subject.subject import Bounds

SPIKES, MOST_NODES = 200, 12_000
# Small enough to stay near the solution, and far above any sensible tolerance.
PERTURBATION = 1e-3
# A growth that only the step's tolerance excuses may be this much too large, and no more.
EXCUSED = 0.1
# A stable scheme amplifies as its equation does, so by much the same factor on the next grid.
SAME_GROWTH = 2
# Newton's method answers a change of this relative size with its square.
FORGOTTEN = 1e-6


@dataclass(frozen=True, eq=False)
class Probed:
    """``amplitude`` limits the changes of the data: by default they are as large as the data.

    With ``nearby``, a counterexample that vanishes for smaller changes is no failure. Without a
    ``growth``, the equation's own amplification is measured.
    """

    grid: Callable[[int], BlackBox]  # by level
    levels: int
    bounds: Bounds | None
    seed: int
    growth: float | None = None
    amplitude: float | None = None
    nearby: bool = True
    with_steps: Callable[[int], BlackBox] | None = None  # if any number of steps must be stable

    @cached_property
    def box(self) -> BlackBox:
        _ = self.grid(0).attempt  # so that it is solved once
        return self.grid(0)

    def random(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    @cached_property
    def neighbourhood(self) -> Check:
        box = self.box
        size = self.amplitude or box.size
        return monotone_nearby(box.samples, box.describe, self.random(), SPIKES, size)


def _as_sampled(check: Check) -> Check:
    if check.status != "pass":
        return check
    return replace(
        check, summary=f"{check.summary} (sampled evidence, not a proof)", evidence="sampled"
    )


def _broke_down(failure: Breakdown, level: int = 0) -> Check:
    check = Check("fail", f"the run breaks down: {failure}", None, failure.witness)
    return _on_level(check, level)


def _on_level(check: Check, level: int) -> Check:
    if not level:
        return check
    witness = {"level": level, **(check.witness or {})}
    return replace(check.prefaced(f"on level {level}"), witness=witness)


def finishes(probed: Probed) -> Check:
    """The step is the scheme, so it is solved if it returns, and returns the same again."""
    for k in range(probed.levels):
        box = probed.grid(k) if k else probed.box
        if failure := box.outline[1]:
            return _broke_down(failure, k)
    box = probed.box
    when, solve, data = box.samples[-1]
    (again, tolerance), first = solve(data), box.final
    gap = np.abs(again - first.value)
    if gap.max() > tolerance + first.tolerance:
        summary = (
            f"step keeps a state: called again with the same data, it differs by {gap.max():.3g}"
        )
        return Check("fail", summary, None, when | box.describe(int(np.argmax(gap))))
    does = "reaches a fixed point" if box.stationary else "returns finite values"
    return Check("pass", f"step {does} on {probed.levels} grids, and repeats its result")


def _forgets_its_data(box: BlackBox) -> bool:
    [(_, solve, v)] = box.samples
    change = FORGOTTEN * box.size
    (moved, tolerance), (unmoved, _) = solve(v + change), solve(v)
    return bool(np.abs(moved - unmoved).max() <= 2 * tolerance + 100 * FORGOTTEN * change)


def comparison(probed: Probed) -> Check:
    box = probed.box
    failure = box.outline[1]
    if failure and (box.stationary or len(box.attempt[0]) == 1):
        return _broke_down(failure)
    check = probed.neighbourhood if probed.nearby else _at_full_size(probed)
    if failure and check.status != "fail":
        return _broke_down(failure)
    if check.status == "pass" and box.stationary and _forgets_its_data(box):
        summary = (
            "near its fixed point the step forgets its data, as Newton's method does, so probes "
            "show nothing; give improve, or a damped step"
        )
        return Check("inconclusive", summary)
    # A step that is monotone on one grid may not be on the next, as δt / h² grows. Beyond the grids
    # that are solved, the first step is probed.
    count = probed.levels if check.status == "pass" else 0
    if count > 1 and not box.stationary:
        count = steppable_levels(probed.grid, count, MOST_NODES)
    for k in range(1, count):
        finer, is_solved = probed.grid(k), k < probed.levels
        first: Sample = (finer.when(0), partial(finer.solve, finer.time(1)), finer.terminal)
        samples, spikes = (finer.samples, SPIKES // 10) if is_solved else ([first], 4)
        found = monotone_nearby(samples, finer.describe, probed.random(), spikes, box.size)
        if found.status == "fail":
            hint = "; if the step is explicit, steps must grow faster with the level"
            return _on_level(replace(found, summary=found.summary + hint * (not box.stationary)), k)
    return _as_sampled(check)


def _at_full_size(probed: Probed) -> Check:
    box = probed.box
    size = probed.amplitude or box.size
    check = ordered_data(box.samples, box.describe, probed.random(), SPIKES, size)
    if check.status != "fail" or box.outline[1]:
        return check
    assert check.witness
    summary = f"{check.summary}, for a change of {check.witness['raised_by']:.3g}"
    for samples, where, remedy in (
        (box.samples, "the values met", "amplitude limits the probes"),
        (
            box.samples[-1:],
            "its last values",
            "if they are its solution, start there with amplitude",
        ),
    ):
        near = monotone_nearby(samples, box.describe, probed.random(), SPIKES, size)
        if near.status == "pass":
            radius = near.data["radius"]
            summary += f". But near {where} the step is monotone, for changes up to {radius:.3g}"
            summary += f"; {remedy}"
            return replace(check, summary=summary, data=near.data)
    return replace(check, summary=summary)


def bounded(probed: Probed) -> Check:
    box = probed.box
    if probed.bounds is None:
        signature = "bounds(t, x)" if probed.growth is None else "bounds(steps_taken)"
        raise NotChecked(f"supply {signature} -> (lower, upper)")
    march = chain(box.start(), box.attempt[0][1:])
    if (failure := box.attempt[1]) and len(box.attempt[0]) == 1:
        return _broke_down(failure)
    others = map(probed.with_steps, other_steps(box.steps)) if probed.with_steps else ()
    marches = chain([(box.steps, march)], ((other.steps, other.values()) for other in others))
    check = between(marches, probed.bounds, box.describe)
    return _broke_down(failure) if failure and check.status == "pass" else _as_sampled(check)


def _amplification(
    box: BlackBox, change: Floats, size: float
) -> Iterator[tuple[float, float, Json]]:
    """After each step: the factor, how much of it the tolerance excuses, and where."""
    moved: Iterator[TimeLevel] = box.march(box.terminal + size * change)
    for taken, (base, other) in enumerate(zip(box.values(), moved, strict=True), start=1):
        gap = np.abs(other.value - base.value)
        node = int(np.argmax(gap))
        slack = base.tolerance + other.tolerance + 4 * np.spacing(np.abs(base.value).max() + size)
        when = box.when(taken - 1)
        when |= {"after_steps": taken} if "after_steps" in when else {}
        yield gap[node] / size, slack / size, when | box.describe(node)


def _of_a_constant(box: BlackBox, size: float) -> float:
    """Any other change of this size lies between ± a constant, if the step is monotone."""
    constants = (np.full(len(box.nodes), sign) for sign in (1.0, -1.0))
    return max(1.0, *(f for c in constants for f, _, _ in _amplification(box, c, size)))


def perturbations(probed: Probed) -> Check:
    """A change of the terminal data may not grow by more than ``growth``, in the maximum norm."""
    box, random = probed.box, probed.random()
    if failure := box.outline[1]:
        return _broke_down(failure)
    count, size = len(box.nodes), min(PERTURBATION * box.size, probed.amplitude or np.inf)
    if probed.nearby:
        size = min(size, probed.neighbourhood.data.get("radius", size))
    shapes = {
        "constant": np.ones(count),
        "alternating": np.resize([1.0, -1.0], count),
        "random signs": random.choice([-1.0, 1.0], count),
        "a jump": np.where(np.arange(count) < count // 2, 1.0, -1.0),
    }
    name, largest = "constant", 0.0
    try:
        growth = _of_a_constant(box, size) if probed.growth is None else probed.growth
        for name, shape in shapes.items():
            for factor, slack, where in _amplification(box, shape, size):
                if not factor <= growth + slack:
                    return _grows(probed, factor, growth, where | {"perturbation": name})
                largest = max(largest, factor)
        if probed.growth is None and probed.levels > 1 and not probed.grid(1).outline[1]:
            finer = _of_a_constant(probed.grid(1), size)
            if finer > SAME_GROWTH * growth:
                summary = f"a constant grows by {growth:.3g} on level 0, and {finer:.3g} on level 1"
                return Check("fail", summary, None, {"level": 1, "factor": finer})
    except Breakdown as failure:
        summary = f"after a perturbation of {size:.3g} the run breaks down: {failure}"
        return Check("fail", summary, None, failure.witness | {"perturbation": name})
    summary = f"{len(shapes)} perturbations grew by at most {largest:.6g} in {box.steps:,} steps"
    if largest > growth + EXCUSED * max(growth, 1):
        return Check("inconclusive", f"{summary}, which is within the step's tolerance")
    return _as_sampled(Check("pass", summary, growth - largest))


def _grows(probed: Probed, factor: float, growth: float, witness: Json) -> Check:
    limit = f"growth = {growth:g}; raise growth only if the equation itself amplifies"
    if probed.growth is None:
        limit = f"the {growth:.6g} of a constant"
    summary = f"a perturbation grows by a factor of {factor:.6g}, above {limit}"
    return Check("fail", summary, growth - factor, witness | {"factor": factor})
