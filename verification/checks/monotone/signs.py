"""Matrix structure. A policy picks one action per row, so all allowed rows cover all policies."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from scheme.actions import Indices, Step
from scheme.errors import InputError
from verification.checks.monotone import weighted
from verification.checks.monotone.rows import Rows
from verification.results import Check, worst
from verification.subject.budgets import ASSEMBLED, IN_MEMORY
from verification.subject.forms import Offers
from verification.subject.mesh import Mesh
from verification.subject.rows import Timed, inspected_lengths, telling_rows, varies
from verification.subject.subject import Subject

# Steps are multiplied by up to this much in the search for a monotone one.
LARGEST_REFINEMENT = 2**20


def rows_of(step: Step, matrix: Any, chosen: Indices, t: float) -> Rows:
    """The ``chosen`` rows of a step's stack, named in the user's terms."""
    return Rows(
        matrix[chosen],
        step.node_of[chosen],
        lambda row: {"t": t, **step.locate(chosen[row])},
        step.describe,
    )


def _all_rows(step: Step) -> Indices:
    return np.arange(step.node_of.size)


def _at_all_times(
    subject: Subject,
    test: Callable[[Rows], Check],
    name: str,
    choose: Callable[[Step], Indices] = _all_rows,
    matrix: str = "A",
    weigh: Callable[[Timed], Timed] = list,
) -> Check:
    def tested(steps: Timed) -> list[Check]:
        return [
            test(rows_of(step, getattr(step, matrix), chosen, t))
            for t, step in weigh(steps)
            if (chosen := choose(step)).size
        ]

    def on(level: int, mesh: Mesh) -> Check | None:
        is_solved = level < subject.levels
        checks = tested(telling_rows(mesh) if is_solved else [(mesh.time(1), mesh.first_rows)])
        return worst(checks).prefaced(name) if checks else None

    if not (checks := tested(subject.rows)):
        check = Check("pass", f"{name}: the scheme has no such rows", evidence="exhaustive")
        return subject.qualified(check)
    if (check := worst(checks).prefaced(name)).status != "pass":
        return check
    count = inspected_levels(subject)
    # Monotonicity may be lost on a finer grid, as δt / h² grows. So an explicit part is tested
    # beyond the user's grids, towards the limit of the convergence theorem.
    is_explicit = matrix == "C" and (np.diff(subject.mesh.first_rows.C.indptr) > 1).any()
    if is_explicit and count > 1 and subject.refining.any():
        count = subject.grids.reach(count, ASSEMBLED)
    if objection := subject.on_finer_grids(count, on):
        return objection
    if count > 1:
        check = replace(check, summary=f"{check.summary}; likewise up to grid level {count - 1}")
    return covering(subject, check)


def inspected_levels(subject: Subject) -> int:
    """How many of the owner's grids have rows that are few enough to inspect."""
    return subject.grids.reach(1, IN_MEMORY, subject.levels) if subject.levels > 1 else 1


def covering(subject: Subject, check: Check) -> Check:
    """A pass on the inspected rows, with what it leaves out."""
    mesh = subject.mesh
    if varies(mesh) and mesh.inspected < mesh.steps:
        check = replace(check, summary=f"{check.summary}, in {subject.extent}", evidence="sampled")
    if (count := len(mesh.new_lengths)) > 1:
        seen = len(inspected_lengths(mesh))
        share = f"{seen} of the" if seen < count else "all"
        summary = f"{check.summary}, for {share} {count} step sizes"
        check = replace(
            check, summary=summary, evidence="sampled" if seen < count else check.evidence
        )
    return subject.qualified(check)


def z_pattern(subject: Subject) -> Check:
    check = _at_all_times(subject, Rows.z_pattern, "A")
    # The figure shows one policy: in each row the action with the largest off-diagonal entry.
    _, step = subject.rows[0]
    stack = rows_of(step, step.A, _all_rows(step), 0.0)
    largest = np.zeros(stack.shape[0])
    np.maximum.at(largest, stack.row, stack.entry * stack.off)
    chosen = step.rows(step.by_action(largest).argmax(axis=0))
    sparsity = rows_of(step, step.A, chosen, 0.0).sparsity()
    return replace(check, data={**check.data, "picture": sparsity})


def positive_diagonal(subject: Subject) -> Check:
    def can_be_chosen(step: Step) -> Indices:
        """All rows but those of a jump from a node to itself, which only pays its cost."""
        return np.flatnonzero((step.A_norms > 0) | (step.C_norms > 0) | (step.c >= 0))

    return _at_all_times(subject, Rows.positive_diagonal, "A", can_be_chosen)


def strict_dominance(subject: Subject) -> Check:
    name = "A of time steps (I − δt L)"
    return _at_all_times(subject, Rows.strict_dominance, name, lambda s: np.flatnonzero(s.C_norms))


def weak_dominance(subject: Subject) -> Check:
    name = "A" if subject.mesh.stationary else "A of impulses (I − B)"
    weigh = weighted.weighted if weighted.may_be_weighted(subject) else list
    check = _at_all_times(
        subject, Rows.weak_dominance, name, lambda s: np.flatnonzero(s.C_norms == 0), weigh=weigh
    )
    return weighted.noted(subject, check)


def nonnegative_c(subject: Subject) -> Check:
    check = _at_all_times(subject, Rows.nonnegative, "C", matrix="C")
    if not check.witness or not subject.offers(Offers.ALL_ROWS):
        return check
    if has_nonnegative_c(subject, subject.mesh.steps):  # so it fails on a finer grid
        return replace(
            check,
            summary=(
                f"{check.summary}; the number of steps must grow faster with the level (CFL "
                "condition)"
            ),
        )
    steps = fewest_monotone_steps(subject)
    if steps is None:
        return replace(check, summary=f"{check.summary}; every smaller δt that was tried fails too")
    dt = subject.mesh.horizon / steps
    return replace(
        check,
        summary=f"{check.summary}; the largest monotone step is δt = {dt:.6g} ({steps:,} steps)",
        witness={**check.witness, "largest_monotone_step": dt, "monotone_steps": steps},
    )


def has_nonnegative_c(subject: Subject, steps: int) -> bool:
    mesh = subject.with_steps(steps)
    assembled = (mesh.rows(t) for t, _ in subject.rows)
    return not any(rows_of(s, s.C, _all_rows(s), 0.0).with_sign(-1).any() for s in assembled)


def fewest_monotone_steps(subject: Subject) -> int | None:
    """Bisect upwards from the subject's own number of steps, which is too small."""
    low = high = subject.mesh.steps
    try:
        while not has_nonnegative_c(subject, high):
            if high >= LARGEST_REFINEMENT * subject.mesh.steps:
                return None
            low, high = high, 4 * high
    except InputError:  # the scheme does not accept so many steps
        return None
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if has_nonnegative_c(subject, middle) else (middle, high)
    return high
