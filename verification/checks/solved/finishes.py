"""The run reaches t = 0, on every grid."""

import numpy as np

from verification.results import Check
from verification.subject.forms import Offers
from verification.subject.mesh import Mesh, StepFailed
from verification.subject.subject import Subject


def _failed(failure: StepFailed | None) -> Check | None:
    if failure is None:
        return None
    return Check("fail", f"the run breaks down: {failure}", None, failure.witness)


def _breakdown(subject: Subject) -> Check | None:
    """The failure, if a run breaks down. Listed rows need no finer runs: their cycles decide."""

    def on(level: int, mesh: Mesh) -> Check | None:
        return _failed(mesh.run.failure)

    count = 1 if subject.offers(Offers.ALL_ROWS) else subject.levels
    return _failed(subject.mesh.opening.failure) or subject.on_finer_grids(count, on)


def iteration_terminates(subject: Subject) -> Check:
    if failed := _breakdown(subject):
        return failed
    solved = subject.mesh.opening.snapshots
    counts = [snapshot.solves for snapshot in solved]
    summary = (
        f"policy iteration ends after at most {max(counts)} iterations, {np.mean(counts):.2f} on "
        f"average, in {subject.extent}"
    )
    data = {"times": [snapshot.t for snapshot in solved], "iterations": counts}
    return Check("pass", summary, None, None, subject.evidence, data)


def step_finishes(subject: Subject) -> Check:
    """Check that a step function returns, and returns the same when it is called again."""
    if failed := _breakdown(subject):
        return failed
    mesh, last = subject.mesh, subject.mesh.final
    again = mesh.form.stepper()(last.t, mesh.dt, last.value if mesh.stationary else last.v_next)
    gap = np.abs(again.value - last.value)
    if gap.max() > again.error + last.tolerance:
        summary = (
            "step has internal state: called again with the same data, it differs by "
            f"{gap.max():.3g}"
        )
        return Check("fail", summary, None, {"t": last.t, **mesh.describe(int(np.argmax(gap)))})
    does = "reaches a fixed point" if mesh.stationary else "returns finite values"
    return Check(
        "pass",
        f"step {does} on {subject.levels} grids, and gives the same result when called again",
    )
