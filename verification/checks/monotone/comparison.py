"""Comparison: a search for data that are raised while the solution of a step falls.

For a solver that is defined only near its data, a counterexample is shrunk until it disappears. If
the fall shrinks in proportion, the step has a negative weight. If it shrinks faster, the step is
monotone for smaller changes.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats
from scheme.errors import SolverError
from verification.results import Check, Json
from verification.subject.budgets import stepped_once
from verification.subject.forms import Offers
from verification.subject.mesh import Mesh, landmarks
from verification.subject.subject import Sample, Subject, on_the_stand_in, shared

# Single nodes at which the data are raised. Where the rows are checked too, a few will do.
SPIKES, SPIKES_BESIDE_ROWS, SPIKES_WHEN_FINER, SPIKES_WHEN_UNSOLVED = 200, 6, 20, 4
MOST_NODES, MOST_LEVELS = 12_000, 9
SHRINK = 4
# Between 4 and 16, by which a linear and a quadratic fall shrink when the change shrinks by 4.
IN_PROPORTION = 8
# A large change can switch the control, and so hide the weights that act at the data themselves.
SMALL = 1e-4
# If a negative weight of this size could hide in the step's tolerance, nothing has been shown.
COARSEST = 0.05
# A perturbation of this relative size changes a Newton step only by about its square.
FORGOTTEN = 1e-6


class Response(NamedTuple):
    """How far the solution moves with the data; a negative entry moves against them."""

    along: Floats
    tolerance: float
    breakdown: str = ""

    @property
    def is_ordered(self) -> bool:
        return not self.breakdown and bool(self.along.min() >= -self.tolerance)


@dataclass
class Search:
    radius: float  # the largest change for which the order held
    pairs: int = 0
    least: float = np.inf  # of the responses that were ordered
    blur: float = 0.0  # the tolerance of the responses to small changes
    failure: Check | None = None
    beyond: Check | None = None  # a counterexample that vanishes within the radius
    beyond_at: float = 0.0

    @property
    def verdict(self) -> Check:
        if self.failure:
            return self.failure
        extent = f"every perturbation tried, up to {self.radius:.3g}"
        if self.beyond:
            larger = f"but at {self.beyond_at:.3g}, {self.beyond.summary}"
            extent = f"perturbations up to {self.radius:.3g} ({larger})"
        summary = (
            f"ordered data gave ordered solutions in {self.pairs:,} sampled pairs, for {extent}"
        )
        unseen = self.blur / self.radius
        data = {"radius": self.radius, "unseen_weight": unseen}
        if unseen > COARSEST:
            summary += f"; that is too near the step's tolerance, {self.blur:.2g}, for a verdict"
            return Check(
                "inconclusive",
                summary,
                None,
                self.beyond.witness if self.beyond else None,
                data=data,
            )
        if unseen > SMALL:
            summary += f"; a negative weight smaller than {unseen:.2g} would not be detected"
        return Check("pass", summary, float(self.least), data=data)


def _shapes(
    mesh: Mesh, random: np.random.Generator, spikes: int
) -> Iterator[tuple[Json | str, Floats]]:
    """Where to raise the data: at single nodes, and then at many."""
    count = len(mesh.nodes)
    # Try the first and last nodes first: monotonicity is usually lost at the boundary.
    for node in list(dict.fromkeys([0, count - 1, *random.permutation(count)]))[:spikes]:
        yield mesh.describe(int(node)), (np.arange(count) == node).astype(float)
    for share in (0.05, 0.5):
        chosen = random.random(count) < share
        yield f"{np.count_nonzero(chosen)} random nodes", chosen.astype(float)


def _responder(mesh: Mesh, sample: Sample) -> Callable[[Floats, float], Response]:
    step, dt = mesh.form.stepper(), mesh.length(sample.taken)
    unmoved = step(sample.t, dt, sample.v_next)

    def respond(shape: Floats, height: float) -> Response:
        try:
            moved = step(sample.t, dt, sample.v_next + height * shape)
        except SolverError as error:
            return Response(np.zeros_like(shape), unmoved.error, str(error))
        along = np.sign(height) * (moved.value - unmoved.value)
        return Response(along, unmoved.error + moved.error)

    return respond


def _counterexample(mesh: Mesh, when: Json, response: Response, at: Json | str, by: float) -> Check:
    how = {"raised_at": at, "raised_by": by}
    if response.breakdown:
        summary = f"with its data changed by {by:.3g}, {response.breakdown}"
        return Check("fail", summary, None, when | how)
    node = int(np.argmin(response.along))
    fall = float(response.along[node])
    moves = "raising the data lowers" if by > 0 else "lowering the data raises"
    witness = {**when, **mesh.describe(node), "change": fall * np.sign(by), **how}
    return Check("fail", f"{moves} the solution by {-fall:.3g}", fall, witness)


def search(
    subject: Subject, mesh: Mesh, samples: list[Sample], spikes: int, nearby: bool
) -> Search:
    """Search for a counterexample. If the step is defined only ``nearby``, the data are lowered
    too, and perturbations are shrunk."""
    size, random = subject.amplitude or subject.size, subject.random()
    outcome = Search(radius=size)
    for sample in samples:
        respond = _responder(mesh, sample)
        for count, (at, shape) in enumerate(_shapes(mesh, random, spikes)):
            heights = (-1) ** count * np.array([-min(outcome.radius, SMALL * size), outcome.radius])
            for tried in heights.tolist() if nearby else [float(heights.max())]:
                first = last = response = respond(shape, height := tried)
                while nearby and not response.is_ordered and abs(height) > last.tolerance:
                    last, height = response, height / SHRINK
                    response = respond(shape, height)
                outcome.pairs += 1
                if first.is_ordered:
                    outcome.least = min(outcome.least, first.along.min())
                    if abs(tried) <= SMALL * size:
                        outcome.blur = max(outcome.blur, first.tolerance)
                    continue
                example = _counterexample(mesh, mesh.when(sample.taken), first, at, tried)
                node = np.argmin(last.along)
                is_linear = response.along[node] < last.along[node] / IN_PROPORTION < 0
                if is_linear or not response.is_ordered:
                    return replace(outcome, failure=example, beyond_at=tried)
                if abs(height) < outcome.radius:
                    outcome.radius, outcome.beyond, outcome.beyond_at = (
                        abs(height),
                        example,
                        abs(tried),
                    )
    return outcome


def _samples(mesh: Mesh) -> list[Sample]:
    """The steps at which a map is probed. A stationary one is probed at its solution alone."""
    if mesh.stationary:
        return [Sample(1, 0.0, mesh.final.value)]
    later = mesh.run.at(landmarks(mesh.steps) - {1})
    return [
        Sample(1, mesh.time(1), mesh.terminal),
        *(Sample(s.taken, s.t, s.v_next) for s in later),
    ]


@shared
def on_its_own_grid(subject: Subject) -> Search:
    mesh = subject.mesh
    if subject.offers(Offers.ROWS):
        nearby = not subject.offers(Offers.ALL_ROWS)
        return search(subject, mesh, subject.samples, SPIKES_BESIDE_ROWS, nearby)
    # A bare function has ``amplitude`` to say how far from its data it is defined.
    return search(subject, mesh, _samples(mesh), SPIKES, nearby=subject.offers(Offers.GRID))


@on_the_stand_in
def comparison(subject: Subject) -> Check:
    if subject.offers(Offers.ROWS):  # the rows' signs are checked on the finer grids
        return on_its_own_grid(subject).verdict
    mesh, (solved, failure) = subject.mesh, subject.mesh.run
    if failure and not solved:
        return subject.broken_by(failure)
    outcome = on_its_own_grid(subject)
    if outcome.failure:
        is_unshrunk = not (failure or subject.offers(Offers.GRID))
        return (
            _with_its_radius(subject, outcome.failure, outcome.beyond_at)
            if is_unshrunk
            else outcome.failure
        )
    if failure:
        return subject.broken_by(failure)
    if (check := outcome.verdict).status != "pass":
        return check
    if mesh.stationary and _forgets_its_data(subject):
        summary = (
            "near its fixed point the step does not depend on its data to first order, as with "
            "Newton's method, so perturbations cannot test monotonicity; give improve, or a damped "
            "step"
        )
        return Check("inconclusive", summary)
    return _on_finer_grids(subject) or subject.qualified(check)


def _on_finer_grids(subject: Subject) -> Check | None:
    """The first failure on a finer grid, where a larger δt / h² may break monotonicity."""

    def probe(level: int, mesh: Mesh) -> Check | None:
        if level < subject.levels:
            samples, spikes = _samples(mesh), SPIKES_WHEN_FINER
        else:
            samples, spikes = [Sample(1, mesh.time(1), mesh.terminal)], SPIKES_WHEN_UNSOLVED
        failure = search(subject, mesh, samples, spikes, nearby=True).failure
        if failure is None or mesh.stationary:
            return failure
        hint = (
            "if the step is explicit, the number of steps must grow faster with the level (CFL "
            "condition)"
        )
        return replace(failure, summary=f"{failure.summary}; {hint}")

    count = subject.levels
    if count > 1 and not subject.mesh.stationary:
        count = subject.grids.reach(count, stepped_once(MOST_NODES, subject.tolerance), MOST_LEVELS)
    return subject.on_finer_grids(count, probe)


def _forgets_its_data(subject: Subject) -> bool:
    mesh, change = subject.mesh, FORGOTTEN * subject.size
    response = _responder(mesh, *_samples(mesh))(np.ones(len(mesh.nodes)), change)
    return bool(np.abs(response.along).max() <= response.tolerance + 100 * FORGOTTEN * change)


def _with_its_radius(subject: Subject, failure: Check, height: float) -> Check:
    """The failure, with a note if the counterexample vanishes for smaller perturbations."""
    summary, samples = (
        f"{failure.summary}, for a perturbation of {height:.3g}",
        _samples(subject.mesh),
    )
    for near, where, remedy in (
        (samples, "the values that occurred", "amplitude= limits the perturbations"),
        (
            samples[-1:],
            "its last values",
            "if they are its solution, start there and give amplitude=",
        ),
    ):
        outcome = search(subject, subject.mesh, near, SPIKES, nearby=True)
        if outcome.verdict.status == "pass":
            summary += f". But near {where} the step is monotone, for perturbations up to "
            summary += f"{outcome.radius:.3g}; {remedy}"
            return replace(failure, summary=summary, data=outcome.verdict.data)
    return replace(failure, summary=summary)
