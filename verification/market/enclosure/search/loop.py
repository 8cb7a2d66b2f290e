"""The choice of lattices.

Each bound has a lattice of its own, which can be made finer in α, finer in time, or wider; on a
long horizon its layer of steps can also be made longer, or whole. The lower bound's strategy can
be allowed a larger position. The next change is the one expected to close most of the interval for
its work.
"""

import math
from collections.abc import Callable
from dataclasses import astuple, dataclass, field, replace
from functools import partial

import numpy as np

from scheme import Model
from scheme.arguments import SMALLEST
from scheme.market.model import MAX_NODES
from verification.market.enclosure.checker import crude
from verification.market.enclosure.checker.bounds import Checker
from verification.market.enclosure.checker.formulas import Bound, arrivals
from verification.market.enclosure.search import strategy, upper
from verification.market.enclosure.search.lattice import (
    Attempt,
    Lattice,
    Start,
    is_long,
    relaxation,
)
from verification.results import Json, Progress, Stages, silent

FIRST_CELLS, FIRST_STEPS, MOST_STEPS = 8, {"lower": 16, "upper": 128}, 2**21
# The first strategy's limit on |q| exceeds the initial |q| by this. Few use all of a large limit.
FIRST_INVENTORY = 16
# The first range of α holds this many standard deviations of the signal, and a jump.
DEVIATIONS = 3
# The sweeps may leave a shortfall of this fraction of the current width.
SLACK = 1e-3
# A change that gained nothing may have been unlucky, so it is credited with this part of the width.
BENEFIT_OF_DOUBT = 0.05
# Widening cannot harm a good strategy. If it loses, the lattice was too coarse to judge it, and the
# loss shows how much is at stake on a finer one.
WIDENINGS = ("range", "inventory")
FIRST_LAYER = 2  # relaxation times
UNTRIED = Attempt(Bound(math.nan, 0.0), sweeps=8, effort=100)  # the assumed cost of a first solve


def first_lattice(model: Model, alpha: float, steps: int) -> Lattice:
    """The coarsest lattice. On a long horizon it has no layer, and so no steps."""
    time = (0, 0.0) if is_long(model) else (steps, math.inf)
    if not model.tick:
        return Lattice(1.0, 1, *time)
    mean, deviation = crude.signal_size(model)
    jump = max(abs(jump) for _, jump in arrivals(model))
    reach = max(abs(alpha), mean) + DEVIATIONS * deviation + jump
    spacing = max(reach, SMALLEST) / FIRST_CELLS
    if jump > SMALLEST:  # some halving of the spacing then puts the longer jump on a node
        spacing = jump * 2.0 ** round(math.log2(spacing / jump))
    return Lattice(spacing, max(1, math.ceil(reach / spacing)), *time)


@dataclass
class Side:
    """The search for one bound, and the lattice from which it goes on."""

    name: str
    sign: int  # of an improvement
    solve: Callable[[Checker, Lattice, float, Progress | None, Start], Attempt]
    work: Callable[[Model, Lattice, Attempt], float]
    lattice: Lattice
    present: Attempt | None = None  # on that lattice
    gains: dict[str, float] = field(default_factory=dict)  # expected of each change
    misses: dict[str, int] = field(default_factory=dict)
    solved: dict[Lattice, Attempt] = field(default_factory=dict)

    def changes(self, model: Model) -> dict[str, Lattice]:
        h, cells, steps, layer, inventory = astuple(self.lattice)
        changed = partial(replace, self.lattice)
        if self.present is None:
            lattices = {"start": self.lattice}
        else:
            lattices = {"time": changed(steps=2 * steps)} if steps else {}
            if layer < model.horizon < math.inf:
                longer = 2 * layer or FIRST_LAYER * relaxation(model)
                more = 2 * steps or max(FIRST_STEPS[self.name], 4 * cells * (self.sign < 0))
                lattices["layer"] = changed(steps=more, layer=min(longer, model.horizon))
                # If q is slow to forget its start, no layer gains until it covers all of [0, T].
                if steps and (whole := changed(steps=more, layer=math.inf)) not in self.solved:
                    lattices["whole"] = whole
            if model.tick:
                # The upper bound's error in time depends on δt / δα. The steps of a layer cost
                # little beside its pair, as long as they are fewer than the cells.
                cheap = layer < model.horizon and 2 * steps <= cells
                finer = 2 * steps if self.sign < 0 or cheap else steps
                lattices["alpha"] = changed(spacing=h / 2, cells=2 * cells, steps=finer)
                lattices["range"] = changed(cells=math.ceil(1.4 * cells))
            if inventory < model.max_inventory:
                lattices["inventory"] = changed(inventory=2 * inventory)
        return {
            change: new
            for change, new in lattices.items()
            if new.points * (2 * new.limited(model).max_inventory + 1) <= MAX_NODES
            and new.steps <= MOST_STEPS
            and (new not in self.solved or math.isfinite(self.solved[new].bound.value))
        }

    def expected_work(self, model: Model, lattice: Lattice) -> float:
        like = self.present or UNTRIED
        like = like._replace(sweeps=like.sweeps or UNTRIED.sweeps)
        return self.work(lattice.limited(model), lattice, like)

    def promise(self, change: str, lattice: Lattice, width: float) -> float:
        doubt = BENEFIT_OF_DOUBT * width / 2 ** self.misses.get(change, 0)
        gain = self.gains.get(change, width)
        if change in WIDENINGS and lattice not in self.solved:
            gain = abs(gain)
        return min(width, max(gain, doubt))

    def learn(self, change: str, lattice: Lattice, attempt: Attempt, width: float) -> None:
        """Record the outcome of a change. It makes every later solve dearer, so it is kept only if
        it gains about as much as the other changes, or is chosen a second time."""
        again, self.solved[lattice] = lattice in self.solved, attempt
        if not math.isfinite(attempt.bound.value):
            return
        if self.present is not None:
            gain = self.sign * (attempt.bound.value - self.present.bound.value)
            rival = max((g for other, g in self.gains.items() if other != change), default=0.0)
            worthwhile = gain > max(rival / 4, SLACK * width)
            self.misses[change] = 0 if worthwhile else self.misses.get(change, 0) + 1
            self.gains[change] = gain
            if not (worthwhile or again):
                return
            self.gains[change] /= 8 if change == "range" else 2
            if change in ("time", "layer", "whole"):  # the pair was known, so it cost little
                attempt = attempt._replace(effort=self.present.effort)
        self.lattice, self.present = lattice, attempt


class Search:
    def __init__(self, checker: Checker) -> None:
        model, alpha, q = checker.problem
        self.checker, self.model = checker, model
        first = {name: first_lattice(model, alpha, steps) for name, steps in FIRST_STEPS.items()}
        limited = replace(first["lower"], inventory=abs(q) + FIRST_INVENTORY)
        self.lower = Side("lower", 1, strategy.lower_bound, strategy.work, limited)
        self.upper = Side("upper", -1, upper.upper_bound, upper.work, first["upper"])
        self.work = 0.0
        self.history: list[Json] = []

    def improve(self, most_work: float, stages: Stages = silent) -> bool:
        """Go on to one more lattice, unless none is left within the total ``most_work``."""
        options, width = [], self.checker.width
        # Beside a crude upper bound, nothing that the lower one gains would show.
        waits = self.upper.present is None and self.lower.present is not None
        for side in (self.upper,) if waits else (self.lower, self.upper):
            for change, lattice in side.changes(self.model).items():
                work = side.expected_work(self.model, lattice)
                if self.work + work <= most_work:
                    promise = side.promise(change, lattice, width)
                    options.append((promise / work, side, change, lattice))
        if not options:
            return False
        _, side, change, lattice = max(options, key=lambda option: option[0])
        if lattice in side.solved:
            side.learn(change, lattice, side.solved[lattice], width)
            return True
        model, grid = lattice.limited(self.model), f"{lattice.points} × {lattice.steps}"
        progress = stages(f"width {width:.2g}; {side.name} bound on {grid}")
        with np.errstate(all="ignore"):  # a bound that overflows is not used
            start = Start(most_work - self.work, (side.present or UNTRIED).relative)
            attempt = side.solve(self.checker, lattice, SLACK * width, progress, start)
        side.learn(change, lattice, attempt, width)
        self.work += side.work(model, lattice, attempt)
        self.history.append(
            {
                "bound": side.name,
                "change": change,
                "alpha_max": lattice.cells * lattice.spacing,
                "alpha_points": lattice.points,
                "steps": lattice.steps,
                "max_inventory": model.max_inventory,
                **({"layer": lattice.layer} if lattice.has_pair(self.model) else {}),
                "value": attempt.bound.value,
                "lower": self.checker.lower.value,
                "upper": self.checker.upper.value,
                "work": self.work,
            }
        )
        return True
