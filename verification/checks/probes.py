"""Probes of a step that is known only as a function. They search; they cannot prove."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scheme.actions import Floats
from verification.checks.monotonicity import SolveStep, ordered_data
from verification.checks.stability import between
from verification.checks.subject import Bounds, TimeLevel
from verification.results import Check, Json, NotChecked

SPIKES = 200
# Small enough to stay near the solution, and far above any sensible tolerance.
PERTURBATION = 1e-3


@dataclass(frozen=True, eq=False)
class BlackBox:
    solve: SolveStep
    terminal: Floats
    steps: int
    bounds: Bounds | None  # of the number of steps taken
    growth: float
    seed: int

    @staticmethod
    def describe(node: int) -> Json:
        return {"index": node}

    def march(self, v: Floats) -> list[TimeLevel]:
        """Stops at the first level that is not finite."""
        levels = [TimeLevel(0, v, 0.0)]
        while len(levels) <= self.steps and np.isfinite(v).all():
            v, tolerance = self.solve(v)
            levels.append(TimeLevel(len(levels), v, levels[-1].tolerance + tolerance))
        return levels

    @cached_property
    def run(self) -> list[TimeLevel]:
        return self.march(self.terminal)


def _as_sampled(check: Check) -> Check:
    if check.status != "pass":
        return check
    return replace(
        check, summary=f"{check.summary} (sampled evidence, not a proof)", evidence="sampled"
    )


def comparison(box: BlackBox) -> Check:
    taken = sorted({0, (len(box.run) - 1) // 2, max(0, len(box.run) - 2)})
    samples = [({"after_steps": n}, box.solve, box.run[n].value) for n in taken]
    return _as_sampled(ordered_data(samples, box.describe, np.random.default_rng(box.seed), SPIKES))


def bounded(box: BlackBox) -> Check:
    if box.bounds is None:
        raise NotChecked("supply bounds(steps_taken) -> (lower, upper)")
    return _as_sampled(between([(box.steps, iter(box.run))], box.bounds, box.describe))


def perturbations(box: BlackBox) -> Check:
    """A change of the terminal data may not grow by more than ``growth``, in the maximum norm."""
    random, count = np.random.default_rng(box.seed), box.terminal.size
    size = PERTURBATION * (np.abs(box.terminal).max() or 1.0)
    shapes = {
        "constant": np.ones(count),
        "alternating": np.resize([1.0, -1.0], count),
        "random signs": random.choice([-1.0, 1.0], count),
        "a jump": np.where(np.arange(count) < count // 2, 1.0, -1.0),
    }
    largest = 0.0
    for name, shape in shapes.items():
        for base, moved in zip(box.run, box.march(box.terminal + size * shape), strict=False):
            gap = np.abs(moved.value - base.value)
            node = int(np.argmax(gap))
            slack = (
                base.tolerance + moved.tolerance + 4 * np.spacing(np.abs(base.value).max() + size)
            )
            factor = gap[node] / size
            if not (np.isfinite(factor) and gap[node] <= box.growth * size + slack):
                witness = {"after_steps": base.t, **box.describe(node), "perturbation": name}
                summary = (
                    f"a perturbation grows by a factor of {factor:.6g}, above growth = "
                    f"{box.growth:g}; raise growth only if the equation itself amplifies"
                )
                return Check("fail", summary, box.growth - factor, witness | {"factor": factor})
            largest = max(largest, factor if base.t else 0.0)
    summary = f"{len(shapes)} perturbations grew by at most {largest:.6g} in {box.steps:,} steps"
    return _as_sampled(Check("pass", summary, box.growth - largest))
