"""Monotonicity of the scheme S itself, as the theorem states it."""

from collections.abc import Iterator

import numpy as np

from scheme.actions import Floats, Step
from verification.checks.monotone.signs import rows_of
from verification.results import Check, judge, worst
from verification.subject.round_off import residual_noise, row_units
from verification.subject.subject import Subject

RANDOM_PAIRS = 12


def scheme_is_monotone(subject: Subject) -> Check:
    """S(x, r, u) ≥ S(x, r, w) for u ≥ w, where S is the best residual with v(x) set to r."""
    mesh, random = subject.mesh, subject.random()
    samples = [(mesh.time(1), mesh.first_rows, mesh.form.sign * mesh.terminal)]
    for last in mesh.opening.snapshots[1:][-1:]:
        samples.append((last.t, last.iterates.policies[-1].step, last.iterates.v_next))
    checks = [c for sample in samples for c in _lower_and_compare(*sample, subject.size, random)]
    if failed := [check for check in checks if check.status == "fail"]:
        return failed[0]
    summary = f"the scheme S has S(u) ≥ S(w) at every node, for {len(checks)} pairs u ≥ w"
    return Check("pass", summary, worst(checks).margin)


def _lower_and_compare(
    t: float, step: Step, u: Floats, size: float, random: np.random.Generator
) -> Iterator[Check]:
    everything = np.arange(step.node_of.size)
    A, C = rows_of(step, step.A, everything, t), rows_of(step, step.C, everything, t)
    units = row_units(step)
    at_u = (step.C @ u + step.c - step.A @ u) / units
    dips = [
        size * 10 ** random.uniform(-2, 2) * random.random((2, step.size)) ** power
        for power in np.resize([1, 30], RANDOM_PAIRS)
    ]
    # The maximum can mask an entry of the wrong sign. Lowering u enough in its column makes its
    # action the best one.
    for level, rows, wrong in ((0, A, A.off & A.with_sign(+1)), (1, C, C.with_sign(-1))):
        if wrong.any():
            at = np.argmax(np.abs(weights := rows.entry / units[rows.row]) * wrong)
            dips.insert(0, np.zeros((2, step.size)))  # first, since it is the plainest witness
            dips[0][level, rows.column[at]] = 2 * (np.ptp(at_u) + size) / abs(weights[at])
    S_u = step.by_action(at_u).max(axis=0)
    for now, later in dips:
        at_w = at_u + (step.A @ now - step.C @ later - A.diagonal * now[step.node_of]) / units
        S_w = step.by_action(at_w)
        gap = S_u - S_w.max(axis=0)
        noise = residual_noise(step, np.abs(u) + later, np.abs(u) + now) / units
        room = gap + 2 * step.by_action(noise).max(axis=0)
        node = int(np.argmin(room))
        row = step.row_of[S_w[:, node].argmax(), node]
        witness = {"t": t, **step.locate(row), "S(u)": S_u[node], "S(w)": S_w[:, node].max()}
        witness["largest_dip_at"] = step.describe(int(np.argmax(now + later)))
        failed = f"lowering v at the other nodes raises the scheme S by {-gap[node]:.3g}"
        yield judge(room[node] >= 0, "", failed, gap.min(), witness)
