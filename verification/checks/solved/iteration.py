"""Policy iteration rises, it ends at a solution, and that solution is the only one."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from scheme.actions import Step
from scheme.errors import SolverError
from scheme.factors import Evaluator
from scheme.iteration import Iterates
from scheme.policies import Policy, admissible
from verification.checks.monotone.rows import Rows
from verification.results import Check, judge, worst
from verification.subject.forms import Improving, Listed, Solved
from verification.subject.mesh import Mesh, Snapshot, landmarks
from verification.subject.round_off import residual_noise, round_off_of, row_units
from verification.subject.subject import Sample, Subject, on_the_stand_in, shared

RANDOM_POLICIES = 3
GUESSES = ((1.1, 0.0), (0.9, 0.0), (1.0, 0.1))  # factor and shift of v, which keep its shape


def _random_policy(step: Step, random: np.random.Generator) -> Policy:
    actions = step.by_action(random.random(step.node_of.size)).argmax(axis=0)
    rows = Rows(step.A[step.rows(actions)], np.arange(step.size), step.describe, step.describe)
    trapped = rows.unchained()
    actions[trapped] = admissible(step).actions[trapped]
    return Policy(step, actions)


def _from_several_starts(
    subject: Subject, sample: Sample, random: np.random.Generator
) -> Iterator[Solved]:
    mesh, form = subject.mesh, subject.mesh.form
    data = sample.t, mesh.length(sample.taken), sample.v_next
    yield (first := form.stepper()(*data))
    if isinstance(form, Listed):
        for _ in range(RANDOM_POLICIES):
            yield form.stepper(_random_policy(_iterates(first).policy.step, random))(*data)
    elif isinstance(form, Improving):
        for factor, shift in GUESSES:
            guess = factor * first.value + form.sign * shift * np.abs(first.value).max()
            with suppress(SolverError):  # that guess is outside the solver's domain
                yield form.stepper(guess)(*data)


def _iterates(solved: Solved) -> Iterates:
    assert solved.iterates
    return solved.iterates


@shared
def _restarts(subject: Subject) -> list[tuple[float, list[Solved]]]:
    random = subject.random()
    return [(s.t, list(_from_several_starts(subject, s, random))) for s in subject.samples]


def _first_fall(subject: Subject, t: float, iterates: Iterates, error: float) -> Check | float:
    """A failure, or else the least rise. ``error`` is that of the last iterate."""
    form, least = subject.mesh.form, 0.0

    def error_of(k: int) -> float:
        """The error of iterate k, whose policy may be far worse conditioned than the last."""
        v = iterates.values[k]
        searched = form.search_error(v) if isinstance(form, Improving) else 0.0
        return round_off_of(Evaluator(), iterates.policies[k], iterates.v_next, v) + searched

    for k, (before, after) in enumerate(pairwise(iterates.values), start=1):
        rise = after - before
        node = int(np.argmin(rise))
        # The errors of these two iterates take two factorisations, so they are tried last.
        if not (rise[node] >= -error or rise[node] >= -error_of(k - 1) - error_of(k)):
            witness = {"t": t, **iterates.policies[k].locate(node), "iterate": k + 1}
            moves, side = ("falls", "below") if form.sign > 0 else ("rises", "above")
            summary = f"iterate {k + 1} {moves} {-rise[node]:.3g} {side} iterate {k}"
            witness["change"] = form.sign * rise[node]
            return Check("fail", summary, float(rise[node]), witness)
        least = min(least, float(rise[node]))
    return least


def rising(subject: Subject) -> Check:
    opening = subject.mesh.opening
    run = [(step.t, step.iterates, step.error) for step in opening.snapshots]
    if (failure := opening.failure) and failure.iterates:
        run.append((failure.t, failure.iterates, 0.0))
    restarts = [
        (t, _iterates(solved), solved.error)
        for t, starts in ([] if failure else _restarts(subject.smaller))
        for solved in starts
    ]
    least = 0.0
    for place, iterations in (("", run), (subject.on_smaller, restarts)):
        for iteration in iterations:
            if isinstance(outcome := _first_fall(subject, *iteration), Check):
                return replace(outcome, summary=outcome.summary + place)
            least = min(least, outcome)
    pairs = sum(len(iterates.values) - 1 for _, iterates, _ in chain(run, restarts))
    histories = [
        {"t": t, "gaps": [np.abs(iterates.value - v).max() for v in iterates.values[:-1]]}
        for t, iterates, _ in restarts
    ]
    summary = (
        f"no iterate {'falls' if subject.mesh.form.sign > 0 else 'rises'} after the first solve, "
        f"in {pairs:,} policy improvements over {len(opening.complete()):,} steps and "
        f"{len(restarts)} restarts{subject.on_smaller}"
    )
    return Check("pass", summary, least, data={"histories": histories})


def residual(subject: Subject) -> Check:
    """Check the QVI residual; for our engine's iterative solver, on the finer grids too."""

    def at_the_landmarks(level: int, mesh: Mesh) -> Check:
        mesh.run.complete()
        return _residual(subject, mesh.run.at(landmarks(mesh.steps)))

    check = _residual(subject, subject.mesh.opening.complete())
    if check.status != "pass" or not subject.engine:
        return check
    finer = f"{check.summary}; likewise at three steps of each level up to {subject.levels - 1}"
    return subject.on_finer_grids(subject.levels, at_the_landmarks) or replace(check, summary=finer)


def _residual(subject: Subject, steps: list[Snapshot]) -> Check:
    largest, scaled = 0.0, None
    for solved in steps:
        # Use the data that the run should have passed on, not those that the solver received.
        step, sign = solved.iterates.policies[-1].step, subject.mesh.form.sign
        v_next, v = sign * solved.v_next, sign * solved.value
        if step is not scaled:
            scaled, units = step, row_units(step)
        residuals = (step.C @ v_next + step.c - step.A @ v) / units
        # Round-off enters when the engine judges a tie, when it is recomputed here, and in v.
        noise = 2 * residual_noise(step, v_next, v) / units + solved.error
        table = step.by_action(residuals)
        too_high = step.by_action(residuals - noise).max(axis=0)
        too_low = -step.by_action(residuals + noise).max(axis=0)
        excess = np.maximum(too_high, too_low)
        node = int(np.argmax(excess))
        best = table[:, node].max()
        if not excess[node] <= 0:
            where = step.locate(step.row_of[table[:, node].argmax(), node])
            summary = f"the QVI residual is {best:.3g}, far above round-off"
            return Check("fail", summary, -excess[node], {"t": solved.t, **where, "residual": best})
        largest = max(largest, np.abs(table.max(axis=0)).max())
    summary = f"the QVI residual is at round-off, at most {largest:.2g}, in {subject.extent}"
    return Check("pass", summary, -largest, evidence=subject.evidence)


@on_the_stand_in
def unique(subject: Subject) -> Check:
    checks = []
    for t, (first, *others) in _restarts(subject):
        for other in others:
            gap = np.abs(other.value - first.value)
            node = int(np.argmax(gap))
            values = [first.value[node], other.value[node]]
            checks.append(
                judge(
                    gap[node] <= first.error + other.error,
                    f"{len(others) + 1} starting policies give the same solution, to within "
                    f"{gap[node]:.2g}",
                    f"two starting policies give solutions {gap[node]:.3g} apart",
                    -gap[node],
                    {"t": t, **subject.mesh.describe(node), "values": values},
                )
            )
    return (
        worst(checks)
        if checks
        else Check(
            "inconclusive", "policy iteration could not be run from any other starting policy"
        )
    )
