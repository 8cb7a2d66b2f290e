"""Where an action is barred: the mask against the operator, and against the solution."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from scheme.actions import EPSILON, Mask, Step
from verification.checks.consistent.moments import Compiled, NotLinear, operators_for
from verification.results import Check, Json
from verification.subject.blame import blamed_on
from verification.subject.mesh import Level, SolvedLevel
from verification.subject.subject import Subject

# Far above the round-off of a row's sum, and far below the weight that a cut stencil loses.
SUMS_TO_ZERO = 1e-9


def operators_of(subject: Subject) -> dict[str, Compiled]:
    try:
        return operators_for(subject, subject.level.first_step) if subject.operator else {}
    except NotLinear:  # its conditions are part of the Hamiltonian
        return {}


def applies(subject: Subject) -> bool:
    """Whether the mask or the operator bars anything."""
    step = subject.level.first_step
    stated = operators_of(subject)
    masked = {a.name for a, mask in zip(step.actions, step.allowed, strict=True) if not mask.all()}
    return any(found.allowed or name in masked for name, found in stated.items())


def _tested(subject: Subject, level: Level) -> Mask:
    return subject.interior(level.nodes) if subject.interior else np.ones(len(level.nodes), bool)


def _mismatches(subject: Subject, t: float, step: Step) -> Iterator[Json]:
    level, stated = subject.level, operators_for(subject, step)
    tested, count = _tested(subject, level), max(1, *map(len, step.components))
    # On the edge of a condition, round-off may decide either way.
    blur = 8 * EPSILON * np.abs(level.nodes).max(axis=0)
    nearby = [level.nodes + sign * blur for sign in (0, 1, -1)]
    for action, mask, parts in zip(step.actions, step.allowed, step.components, strict=True):
        if (found := stated.get(action.name)) and found.allowed:
            control = [*parts, *[0.0] * (count - len(parts))]
            with blamed_on("operator"):
                verdicts = [
                    found.allowed(t, *control, *x.T, *subject.parameters.values()) for x in nearby
                ]
            wrong = tested & np.all([mask != verdict for verdict in verdicts], axis=0)
            if wrong.any():
                node = int(np.argmax(wrong))
                where = {"t": t, **step.describe(node), "action": action.label}
                yield where | {"allowed": mask[node], "nodes": np.count_nonzero(wrong)}


def barred_gains(subject: Subject) -> dict[str, Json]:
    """By name, the largest gain that a barred action would have at the solution."""
    solved, gains = subject.attempt[0], dict[str, Json]()
    for level in solved[-1:] + solved[: -1 : max(1, len(solved) // 2)]:
        for witness in _gains(subject, level):
            name = witness.pop("name")
            gains[name] = max(gains.get(name, witness), witness, key=lambda found: found["gain"])
    return gains


def _gains(subject: Subject, solved: SolvedLevel) -> Iterator[Json]:
    """A barred row is often a placeholder. These are left out: rows on the edge of the grid, rows
    whose stencil was cut, and rows of an action that never competes with the one chosen."""
    step, v_next, v, level = solved.step, solved.v_next, solved.value, subject.level
    inner = _tested(subject, level) & ~subject.on_edge(level)
    chosen = solved.iterates[-1].policy
    for action, mask in zip(step.actions, step.allowed, strict=True):
        barred = inner & ~mask
        if not mask.any() or not barred.any():
            continue
        A, C = (
            sparse.csr_array((step.size,) * 2 if M is None else M) for M in (action.A, action.C)
        )
        norms = abs(A) @ np.ones(step.size)
        terms = norms * np.abs(v).max() + abs(C) @ np.abs(v_next) + np.abs(action.c)
        doubt = step.round_off.max() * terms + norms * solved.round_off
        residuals = C @ v_next + action.c - A @ v
        leaks = np.abs(A @ np.ones(step.size)) > SUMS_TO_ZERO * norms
        barred &= (residuals > 2 * doubt) & (norms > 0) & np.isin(leaks, leaks[mask])
        if barred.any() and (barred := barred & (step.allowed @ mask)[chosen]).any():
            gains = np.where(barred, residuals / A.diagonal(), -np.inf)
            node = int(np.argmax(gains))
            where = {"t": solved.t, **step.describe(node), "action": action.label}
            yield where | {
                "gain": gains[node],
                "nodes": np.count_nonzero(barred),
                "name": action.name,
            }


def would_gain(witness: Json) -> str:
    return (
        f"{witness['action']!r} is barred at {witness['nodes']:,} nodes where it would gain up to "
        f"{witness['gain']:.3g} at the solution"
    )


def mask_matches(subject: Subject) -> Check:
    level = subject.level
    for t, step in level.distinct_steps:
        for witness in _mismatches(subject, t, step):
            does, should = ("allowed", "bars") if witness["allowed"] else ("barred", "allows")
            summary = (
                f"{witness['action']!r} is {does} at {witness['nodes']:,} nodes where the "
                f"operator {should} it"
            )
            return Check("fail", summary, None, witness, "exhaustive")
    stated = operators_of(subject)
    unstated = {name for name, found in stated.items() if not found.allowed}
    if unstated:
        for name, witness in barred_gains(subject).items():
            if name in unstated:
                remedy = "if that is meant, give the operator's term as (expression, condition)"
                return Check("inconclusive", f"{would_gain(witness)}; {remedy}", None, witness)
        if failure := subject.attempt[1]:
            raise failure
    summary = "each action is barred only where the operator bars it, or where it would not gain"
    return Check("pass", summary)
