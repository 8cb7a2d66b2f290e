"""The control maximises: at the solution v, no row obtained at a nearby value has a gain.

The rows that ``improve`` gives at v have the residual 0 there. Only the sign of another row's
residual is used, so the verdict does not depend on how rows are scaled.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats, Step
from scheme.errors import SolverError
from scheme.factors import Evaluator
from scheme.iteration import Iterates
from verification.results import Check, Json
from verification.subject.forms import Improving
from verification.subject.mesh import Mesh, Run, landmarks
from verification.subject.round_off import residual_noise, round_off_of, row_units
from verification.subject.subject import Subject

# Relative sizes of the perturbations of v. A control that is off by δ is beaten by those within
# about δ, so many are tried. Scaling and shifting keep v increasing or concave, and may be large.
# Linear and quadratic terms may not, and noise soon spoils the differences that a first-order
# condition divides by.
KEEPING_SHAPE = (0.5, 0.1, 1e-2, 1e-4, 1e-6)
SMOOTH = (1e-2, 1e-3, 1e-4, 1e-6)
ROUGH = (1e-9,)
# A gain that shrinks by this factor per grid is discretisation error, not a wrong formula.
VANISHING = 1.7


def _nearby(nodes: Floats, v: Floats, random: np.random.Generator) -> Iterator[tuple[str, Floats]]:
    size = float(np.abs(v).max()) or 1.0
    changes: list[tuple[str, Floats, tuple[float, ...]]] = [
        ("scaled", v, KEEPING_SHAPE),
        ("shifted", np.full_like(v, size), KEEPING_SHAPE),
    ]
    for x in nodes.T[np.ptp(nodes, axis=0) > 0]:
        x = (x - x.min()) / np.ptp(x)
        changes += [("tilted", size * x, SMOOTH), ("bent", size * (2 * x - 1) ** 2, SMOOTH)]
    changes.append(("roughened", size * random.uniform(-1, 1, v.size), ROUGH))
    for name, shape, shares in changes:
        for share, sign in product(shares, (1, -1)):
            yield f"{name} by {100 * sign * share:+g} %", v + sign * share * shape


class Contest(NamedTuple):
    """The rows that are best at the last iterate of a step, and their rivals from nearby values."""

    own: Step
    rivals: list[Step]
    witness: Json | None  # of the largest gain, in the units of v


def _contest(mesh: Mesh, t: float, iterates: Iterates, random: np.random.Generator) -> Contest:
    form, policy = mesh.form, iterates.policies[-1]
    own = policy.step
    assert isinstance(form, Improving)
    v_next, v = iterates.v_next, iterates.value
    error = round_off_of(Evaluator(), iterates.policy, v_next, v)
    if iterates.stalled:
        error += max(error, form.search_error(v))
    # Only where the iteration has not settled can the own rows have a gain themselves.
    noise = 2 * residual_noise(own, v_next, v) + error * row_units(own)
    at_rest = (own.residuals(v_next, v) <= noise)[policy.rows]
    rivals: list[tuple[str, Step]] = []
    for how, w in _nearby(mesh.nodes, v, random):
        with suppress(SolverError):  # the solver is not defined there
            rivals.append((how, form.best(t, mesh.length_at(t), v_next, w)))
    best: Json | None = None
    for how, rival in rivals:
        residuals, units = rival.residuals(v_next, v), row_units(rival)
        # An error of v enters through the row's norm.
        doubt = 2 * residual_noise(rival, v_next, v) + error * rival.A_norms
        doubt += form.search_error(v) * units
        gains = np.where(at_rest[rival.node_of] & (residuals > doubt), residuals / units, 0.0)
        row = int(np.argmax(gains))
        if gains[row] > (best["gain"] if best else 0):
            better, where = rival.locate(row), policy.locate(rival.node_of[row])
            best = {"t": t, **where, "gain": gains[row], "found_with_v": how}
            best["better"] = better.get("control", better["action"])
    return Contest(own, [rival for _, rival in rivals], best)


def _contests(mesh: Mesh, random: np.random.Generator) -> list[Contest]:
    """The contests at the first, middle and last steps, and at a step that did not converge."""
    sampled = Run(mesh.run.at(landmarks(mesh.steps)), mesh.run.failure).iterations
    return [
        _contest(mesh, t, iterates, random)
        for t, iterates in sampled
        if len(iterates.policies) > len(iterates.values) > 0  # or no rows are known at its last v
    ]


def _on_a_finer_grid(subject: Subject, gain: float) -> str:
    """A note if the gain shrinks on the next grid: the formula may just use other differences."""
    if subject.levels < 2 or (fine := subject.grids[1]).run.failure:
        return ""
    gains = (each.witness["gain"] for each in _contests(fine, subject.random()) if each.witness)
    if VANISHING * max(gains, default=0.0) * fine.steps >= gain * subject.mesh.steps:
        return ""
    return (
        "; the gain shrinks on the next grid, so the first-order condition may use other finite "
        "differences than the matrix"
    )


def _unmoved(contests: list[Contest]) -> Iterator[str]:
    """The controls that are given node by node, and that no nearby value has changed."""

    def parts(step: Step) -> dict[tuple[str, int], Floats]:
        pairs = zip(step.actions, step.components, strict=True)
        return {(a.name, k): part for a, parts in pairs for k, part in enumerate(parts)}

    first = parts(contests[0].own)
    for key in (key for key, part in first.items() if part.ndim):
        if all(
            np.array_equal(parts(rival).get(key, np.nan), parts(own).get(key, np.nan), True)
            for own, rivals, _ in contests
            for rival in rivals
        ):
            which = f"control[{key[1]}]" if (key[0], 1) in first else "the control"
            yield which + (f" of {key[0]!r}" if len(contests[0].own.actions) > 1 else "")


def applies(subject: Subject) -> bool:
    """Whether there is one player. In a game, a rival row may gain from the opponent's mistakes."""
    return subject.has_one_player


def control_maximises(subject: Subject) -> Check:
    mesh, failure = subject.mesh, subject.mesh.run.failure
    contests = _contests(mesh, subject.random())
    witnesses = [contest.witness for contest in contests if contest.witness]
    tried = sum(len(contest.rivals) for contest in contests)
    if witnesses:
        witness = max(witnesses, key=lambda each: each["gain"])
        summary = (
            "the control is not optimal: at the solution, the control that improve returns for v "
            f"{witness['found_with_v']} is better by {witness['gain']:.3g}"
        )
        check = Check("fail", summary, -witness["gain"], witness)
        if failure:
            return check
        return replace(check, summary=summary + _on_a_finer_grid(subject, witness["gain"]))
    if failure:
        raise failure
    if not tried:
        return Check("inconclusive", "improve is not defined at any value near the solution")
    # With an equation, other checks test the control even if it never changes.
    if not subject.posed and (which := next(_unmoved(contests), None)):
        summary = f"{which} is the same for every v tried, so its optimality cannot be tested"
        return Check("inconclusive", summary)
    summary = (
        f"at the solution, none of the controls that the scheme chooses for {tried} perturbations "
        f"of v is better; v was scaled and shifted by up to {KEEPING_SHAPE[0]:.0%}, and given "
        f"linear and quadratic terms of up to {SMOOTH[0]:.0%}"
    )
    return Check("pass", summary)
