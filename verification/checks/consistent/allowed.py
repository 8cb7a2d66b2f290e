"""Where an action is barred: the mask against the operator, and against the solution."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from scheme.actions import EPSILON, Step
from verification.checks.consistent.coverage import if_covered
from verification.checks.consistent.moments import branches_of
from verification.results import Check, Json
from verification.subject.mesh import Snapshot
from verification.subject.subject import Subject

# Tolerance for a zero row sum: far above round-off, and far below the weight that a truncated
# stencil loses.
SUMS_TO_ZERO = 1e-9


def _says_where(subject: Subject, step: Step | None = None) -> dict[str, bool]:
    """For each action that the operator describes, whether it also says where that is allowed."""
    branches = subject.operator.statement.branches if subject.operator else {}
    described = branches_of(subject, step).items()
    return {name: branches[branch].allowed is not None for name, branch in described}


def applies(subject: Subject) -> bool:
    """Whether the mask or the operator bars anything."""
    step = subject.mesh.first_rows
    masked = {a.name for a, mask in zip(step.actions, step.allowed, strict=True) if not mask.all()}
    return any(says or name in masked for name, says in _says_where(subject).items())


def _mismatches(subject: Subject, t: float, step: Step) -> Iterator[Json]:
    operator, nodes, tested = subject.operator, subject.mesh.nodes, subject.tested(subject.mesh)
    assert operator
    branches, says_where = branches_of(subject, step), _says_where(subject, step)
    # Where a condition switches, round-off may decide either way.
    blur = 8 * EPSILON * np.abs(nodes).max(axis=0)
    for action, mask, control in zip(step.actions, step.allowed, step.components, strict=True):
        if says_where.get(action.name):
            terms = operator.terms(branches[action.name])
            stated = (operator.numbers(terms, t, control, nodes + s * blur) for s in (0, 1, -1))
            wrong = tested & np.all([mask != each.allowed for each in stated], axis=0)
            if wrong.any():
                node = int(np.argmax(wrong))
                where = {"t": t, **step.describe(node), "action": action.label}
                yield where | {"allowed": mask[node], "nodes": np.count_nonzero(wrong)}


def barred_gains(subject: Subject) -> dict[str, Json]:
    """By name, the largest gain that a barred action would have at the solution."""
    solved, gains = subject.mesh.opening.snapshots, dict[str, Json]()
    for snapshot in solved[-1:] + solved[: -1 : max(1, len(solved) // 2)]:
        for witness in _gains(subject, snapshot):
            name = witness.pop("name")
            gains[name] = max(gains.get(name, witness), witness, key=lambda each: each["gain"])
    return gains


def _gains(subject: Subject, solved: Snapshot) -> Iterator[Json]:
    """Witnesses of barred actions that would gain at the solution.

    A barred row is often a placeholder. So this skips boundary rows, rows with a truncated stencil,
    and actions that never compete with the chosen one.
    """
    (step, chosen), mesh = solved.iterates.policy, subject.mesh
    v_next, v = solved.iterates.v_next, solved.iterates.value
    inner = subject.tested(mesh) & ~subject.on_edge(mesh)
    for action, mask in zip(step.actions, step.allowed, strict=True):
        barred = inner & ~mask
        if not mask.any() or not barred.any():
            continue
        A, C = (
            sparse.csr_array((step.size,) * 2 if M is None else M) for M in (action.A, action.C)
        )
        norms = abs(A) @ np.ones(step.size)
        terms = norms * np.abs(v).max() + abs(C) @ np.abs(v_next) + np.abs(action.c)
        doubt = step.round_off.max() * terms + norms * solved.error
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
        f"{witness['action']!r} is excluded at {witness['nodes']:,} nodes where it would improve "
        f"the solution by up to {witness['gain']:.3g}"
    )


def mask_matches(subject: Subject) -> Check:
    for t, step in subject.rows:
        for witness in _mismatches(subject, t, step):
            does, should = ("allowed", "excludes") if witness["allowed"] else ("excluded", "allows")
            summary = (
                f"{witness['action']!r} is {does} at {witness['nodes']:,} nodes where the "
                f"operator {should} it"
            )
            return Check("fail", summary, None, witness, "exhaustive")
    if unstated := {name for name, says in _says_where(subject).items() if not says}:
        for name, witness in barred_gains(subject).items():
            if name in unstated:
                remedy = "if that is intended, give the operator's term as (expression, condition)"
                return Check("inconclusive", f"{would_gain(witness)}; {remedy}", None, witness)
        subject.mesh.opening.complete()
    summary = (
        "each action is excluded only where the operator excludes it, or where it would not "
        "improve the solution"
    )
    return if_covered(subject, subject.mesh, Check("pass", summary))
