"""The rows that stand for a mesh, whether they are listed or only met along its run."""

from dataclasses import dataclass, replace

import numpy as np

from scheme.actions import Action, Step
from verification.subject.engine import Engine
from verification.subject.forms import Listed, Whole
from verification.subject.mesh import Mesh, landmarks

Timed = list[tuple[float, Step]]  # each step with the time at which it ends

# Generic fractions of the horizon, which no grid favours.
TYPICAL_TIMES = (0.0, 0.37, 0.81)
LONGEST_CYCLE = 4  # the policies kept from an iteration that does not converge
# A larger value overflows when an operator squares it.
LARGEST_ENTRY = 1e100
ASSEMBLED_NODES = 500_000  # over all lengths of step, about 400 MB of rows


@dataclass(frozen=True, eq=False)
class Linearised(Action):
    """An action whose last ``internal`` control components are a linearisation point, not shown."""

    internal: int = 0


def varies(mesh: Mesh) -> bool:
    """Whether the rows are given for each time anew."""
    return not isinstance(mesh.form, Whole) and mesh.form.varies


def inspected_lengths(mesh: Mesh) -> list[int]:
    """A step of each length; if they are too many, the shortest, the longest and some between."""
    steps = mesh.new_lengths
    count = min(len(steps), max(2, ASSEMBLED_NODES // len(mesh.nodes)))
    return [steps[round(k)] for k in np.linspace(0, len(steps) - 1, count)]


def inspected_rows(mesh: Mesh) -> Timed:
    """All distinct rows of the inspected steps and the inspected step lengths."""
    if isinstance(mesh.form, Listed):
        steps = {*inspected_lengths(mesh), *range(1, 1 + mesh.inspected * mesh.form.varies)}
        return [(t, mesh.rows(t)) for t in map(mesh.time, sorted(steps))]
    met = [
        (t, _together([policy.step for policy in iterates.policies]))
        for t, iterates in mesh.opening.iterations
    ]
    return met or [(mesh.time(1), mesh.first_rows)]


def telling_rows(mesh: Mesh) -> Timed:
    """Enough of a finer grid's rows to test their signs."""
    if isinstance(mesh.form, Listed):
        return [(mesh.time(1), mesh.first_rows)]
    return unsettled_rows(mesh) if mesh.run.failure else solved_rows(mesh)


def assembled_rows(mesh: Mesh) -> Timed:
    """The rows at a few times that are the same on every grid, without solving anything."""
    if varies(mesh):
        return [(share * mesh.horizon, mesh.rows(share * mesh.horizon)) for share in TYPICAL_TIMES]
    return [(0.0, mesh.first_rows)]


def solved_rows(mesh: Mesh) -> Timed:
    """The rows that are best at the solution of the middle and the last step.

    The first is left out: near a kink of the terminal value the control may grow with 1/h.
    """
    mesh.run.complete()
    marked = mesh.run.at(landmarks(mesh.steps))
    chosen = marked if mesh.stationary else [marked[len(marked) // 2], marked[-1]]
    return [(snapshot.t, snapshot.iterates.policies[-1].step) for snapshot in chosen]


def carried_rows(engine: Engine, mesh: Mesh) -> Timed:
    """Our engine's own rows at the same two steps, under the same controls on every grid."""
    rows = []
    for taken in [1] if mesh.stationary else [(mesh.steps + 1) // 2, mesh.steps]:
        t = mesh.time(taken)
        action = engine.carried(mesh.nodes, t, mesh.length(taken))
        as_a_maximum = replace(action, c=mesh.form.sign * action.c)
        rows.append((t, Step([as_a_maximum], len(mesh.nodes), mesh.describe)))
    return rows


def unsettled_rows(mesh: Mesh) -> Timed:
    """The rows of the step that failed: at the starting values, and at its last iterates."""
    failure = mesh.run.failure
    t = failure.t if failure else 0.0
    last = failure.iterates.policies[-LONGEST_CYCLE:] if failure and failure.iterates else []
    steps = [policy.step for policy in last if policy.step.A_norms.max() < LARGEST_ENTRY]
    start = mesh.rows(t)  # kept apart, since the round-off of a blow-up would hide its errors
    return [(t, start), (t, _together(steps or [start]))]


def _together(steps: list[Step]) -> Step:
    """The steps' actions in one step. Rows are chosen node by node, so any mixture is a policy."""
    first, *others = steps
    return (
        Step([a for step in steps for a in step.actions], first.size, first.describe)
        if others
        else first
    )
