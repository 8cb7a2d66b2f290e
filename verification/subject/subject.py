"""What every check is given: a scheme on its owner's grid and on finer ones, and what it claims."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, NamedTuple, TypeVar

import numpy as np

from scheme.actions import Floats, Mask
from verification.equation.operator import Operator
from verification.equation.posed import Posed
from verification.results import Check, Evidence
from verification.subject.engine import Engine
from verification.subject.forms import Offers
from verification.subject.ladder import Ladder
from verification.subject.mesh import Mesh, StepFailed, landmarks, refining
from verification.subject.problem import Problem
from verification.subject.rows import Timed, inspected_rows

Bounds = Callable[[float], tuple[Any, Any]]  # t ↦ (lower, upper) at the nodes
Result = TypeVar("Result")


class Sample(NamedTuple):
    """A step of the run, to be solved again from other data or another start."""

    taken: int
    t: float
    v_next: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Subject:
    mesh: Mesh  # the grid that the owner chose
    with_steps: Callable[[int], Mesh]  # the same nodes, with another number of steps
    ladder: Ladder[Mesh] | None = None
    # How many grids of the ladder the owner solves on, from ``mesh`` upwards. With 0 the ladder
    # starts elsewhere, and only shows the truncation error.
    levels: int = 1
    # ``with_steps`` as users run it, if an engine of its own takes the steps.
    as_run: Callable[[int], Mesh] | None = None
    # The same problem on fewer nodes, for the checks that solve one step hundreds of times.
    stand_in: Callable[[], "Subject"] | None = None
    seed: int = 0

    problem: Problem | None = None  # the whole of it, in place of ``operator`` and ``interior``
    asks_at_a_point: bool = False  # the problem's ``at`` was given, and is not the default
    engine: Engine | None = None  # if the scheme is our own, of an equation
    operator: Operator | None = None
    period: tuple[float, ...] = ()  # of each axis; 0 where it has none
    interior: Callable[[Floats], Mask] | None = None  # the nodes to which the operator applies
    bounds: Callable[[Mesh], Bounds] | None = None
    unconditionally_stable: bool = False
    has_one_player: bool = True
    tolerance: float = 0.0  # of one step, relative to max |v|
    growth: float | None = None  # of a perturbation, by the equation itself; None: measure it
    amplitude: float | None = None  # the largest probe; None: as large as the data
    exact: Callable[[Mesh], Floats] | None = None  # at t = 0
    quantity: Callable[[Mesh, Floats], float] | None = None
    order: float | None = None

    _shared: dict[Any, Any] = field(default_factory=dict, init=False)

    def offers(self, needs: Offers) -> bool:
        return needs in self.mesh.offers

    @property
    def posed(self) -> Posed | None:
        """The equation that it is held to, or that it was built from."""
        owner = self.problem or self.engine
        return owner.posed if owner else None

    @property
    def grids(self) -> Ladder[Mesh]:
        assert self.ladder, "a check must ask for the ladder only where there is one"
        return self.ladder

    def on_finer_grids(self, count: int, test: Callable[[int, Mesh], Check | None]) -> Check | None:
        """The first objection of ``test`` on the levels from 1 up to ``count`` − 1."""
        for level in range(1, count):
            if (check := test(level, self.grids[level])) and check.status != "pass":
                witness = {"level": level, **(check.witness or {})}
                return replace(check.prefaced(f"on level {level}"), witness=witness)
        return None

    @cached_property
    def refining(self) -> Mask:
        """The axes that gain points. All of them, if the ladder is not the owner's."""
        if self.levels > 1:
            return refining(self.grids[0].nodes, self.grids[1].nodes)
        return np.ones(self.mesh.nodes.shape[1], dtype=bool)

    @cached_property
    def bounded_axes(self) -> Mask:
        """The axes that refine and have ends: not regimes, inventories or circles."""
        return np.asarray(self.refining & ~np.array(self.period or [0], dtype=bool))

    def on_edge(self, mesh: Mesh) -> Mask:
        return mesh.at_an_end(self.bounded_axes)

    def tested(self, mesh: Mesh) -> Mask:
        """The nodes that are held to the operator."""
        return self.interior(mesh.nodes) if self.interior else np.ones(len(mesh.nodes), bool)

    @cached_property
    def smaller(self) -> "Subject":
        return self.stand_in() if self.stand_in else self

    @property
    def on_smaller(self) -> str:
        """What a summary adds if its check ran on the stand-in."""
        count = len(self.smaller.mesh.nodes)
        return f", on a coarser grid of {count:,} nodes" if self.stand_in else ""

    @cached_property
    def rows(self) -> Timed:
        return inspected_rows(self.mesh)

    @property
    def samples(self) -> list[Sample]:
        """The first and last inspected steps; also the middle one if no rows can be inspected."""
        mesh = self.mesh
        marks = {mesh.inspected} if self.offers(Offers.ROWS) else landmarks(mesh.inspected)
        later = (Sample(s.taken, s.t, s.v_next) for s in mesh.opening.at(marks - {1}))
        return [Sample(1, mesh.time(1), mesh.terminal), *later]

    @property
    def size(self) -> float:
        """The size of v, which makes a check's perturbations independent of its units."""
        mesh = self.mesh
        met = [snapshot.value for snapshot in mesh.opening.at(landmarks(mesh.inspected))]
        met = met or [mesh.terminal] if mesh.stationary else [mesh.terminal, *met]
        sizes = [float(np.abs(v).max()) for v in met]
        # A map may be defined only near its data, so what a blow-up makes of v is no measure.
        return (max(sizes) if self.offers(Offers.ROWS) else next(filter(None, sizes), 0.0)) or 1.0

    @property
    def extent(self) -> str:
        mesh = self.mesh
        if mesh.stationary:
            return "the stationary problem"
        if mesh.inspected == mesh.steps:
            return f"all {mesh.steps:,} steps"
        return f"the first {mesh.inspected:,} of {mesh.steps:,} steps"

    @property
    def evidence(self) -> Evidence:
        """The kind of evidence that a check of every inspected step gives."""
        return "exhaustive" if self.mesh.inspected == self.mesh.steps else "sampled"

    def qualified(self, check: Check) -> Check:
        """The check, with a pass marked as sampled unless all rows were seen."""
        if check.status != "pass" or self.offers(Offers.ALL_ROWS):
            return check
        if self.offers(Offers.ROWS):
            return replace(check.prefaced("for the policies that occurred"), evidence="sampled")
        summary = f"{check.summary} (sampled evidence, not a proof)"
        return replace(check, summary=summary, evidence="sampled")

    def broken_by(self, failure: StepFailed) -> Check:
        """A failure if the user's own step broke down. If our solver of their rows did, raise."""
        if self.offers(Offers.ROWS):
            raise failure
        return Check("fail", f"the run breaks down: {failure}", None, failure.witness)

    def random(self) -> np.random.Generator:
        """A fresh generator, so that no check depends on which others ran."""
        return np.random.default_rng(self.seed)


def shared(compute: Callable[[Subject], Result]) -> Callable[[Subject], Result]:
    """A decorator that computes a result once per subject, for all checks that need it."""

    @wraps(compute)
    def once(subject: Subject) -> Result:
        if compute not in subject._shared:
            subject._shared[compute] = compute(subject)
        result: Result = subject._shared[compute]
        return result

    return once


def on_the_stand_in(check: Callable[[Subject], Check]) -> Callable[[Subject], Check]:
    @wraps(check)
    def on_fewer_nodes(subject: Subject) -> Check:
        result = check(subject.smaller)
        return replace(result, summary=result.summary + subject.on_smaller)

    return on_fewer_nodes
