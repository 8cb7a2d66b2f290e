"""Monotonicity of the scheme S, and comparison for the solved step."""

from collections.abc import Callable, Iterator

import numpy as np

from scheme.actions import Floats, Step
from scheme.reference import PolicyIteration
from verification.checks.structure import rows_of
from verification.checks.subject import Subject, residual_noise, solve_level
from verification.results import Check, Json, judge, worst

RANDOM_PAIRS = 12

SolveStep = Callable[[Floats], tuple[Floats, float]]  # v_next ↦ (v, its tolerance)


def scheme_is_monotone(subject: Subject) -> Check:
    """S(x, r, u) ≥ S(x, r, w) for u ≥ w, where S is the best residual with v(x) set to r."""
    random = subject.random()
    checks = [
        check for t, step, v in subject.samples for check in _lower_and_compare(t, step, v, random)
    ]
    if failed := [check for check in checks if check.status == "fail"]:
        return failed[0]
    summary = f"S(u) ≥ S(w) at every node for {len(checks)} pairs u ≥ w"
    return Check("pass", summary, worst(checks).margin)


def _lower_and_compare(
    t: float, step: Step, u: Floats, random: np.random.Generator
) -> Iterator[Check]:
    everything = np.arange(step.node_of.size)
    A, C = rows_of(step, step.A, everything, t), rows_of(step, step.C, everything, t)
    at_u = step.C @ u + step.c - step.A @ u
    size = np.abs(u).max() or 1.0
    dips = [
        size * 10 ** random.uniform(-2, 2) * random.random((2, step.size)) ** power
        for power in np.resize([1, 30], RANDOM_PAIRS)
    ]
    # An entry of the wrong sign can hide behind the maximum. A deep enough dip in its column
    # makes its action the best one.
    for level, rows, wrong in ((0, A, A.off & A.with_sign(+1)), (1, C, C.with_sign(-1))):
        if wrong.any():
            at = np.argmax(np.abs(rows.entry) * wrong)
            dips.insert(0, np.zeros((2, step.size)))  # first, since it is the plainest witness
            dips[0][level, rows.column[at]] = 2 * (np.ptp(at_u) + size) / abs(rows.entry[at])
    S_u = step.by_action(at_u).max(axis=0)
    for now, later in dips:
        at_w = at_u - step.C @ later + step.A @ now - A.diagonal * now[step.node_of]
        S_w = step.by_action(at_w)
        gap = S_u - S_w.max(axis=0)
        noise = residual_noise(step, np.abs(u) + later, np.abs(u) + now)
        room = gap + 2 * step.by_action(noise).max(axis=0)
        node = int(np.argmin(room))
        row = step.row_of[S_w[:, node].argmax(), node]
        witness = {"t": t, **step.locate(row), "S(u)": S_u[node], "S(w)": S_w[:, node].max()}
        witness["largest_dip_at"] = step.describe(int(np.argmax(now + later)))
        failed = f"lowering the other values raises S by {-gap[node]:.3g}"
        yield judge(room[node] >= 0, "", failed, gap.min(), witness)


def comparison(subject: Subject) -> Check:
    def solver(t: float, step: Step) -> SolveStep:
        iteration = PolicyIteration(step)

        def solve(v_next: Floats) -> tuple[Floats, float]:
            solved = solve_level(iteration, t, v_next)
            return solved.value, solved.round_off

        return solve

    samples = [({"t": t}, solver(t, step), v_next) for t, step, v_next in subject.samples]
    return ordered_data(samples, subject.level.first_step.describe, subject.random(), spikes=6)


def ordered_data(
    samples: list[tuple[Json, SolveStep, Floats]],
    describe: Callable[[int], Json],
    random: np.random.Generator,
    spikes: int,
) -> Check:
    """Search for data that are raised while the solution falls. Samples are (when, step, data)."""
    pairs, least = 0, np.inf
    for when, solve, data in samples:
        v, tolerance = solve(data)
        for how, rise in _rises(data, describe, random, spikes):
            raised, raised_tolerance = solve(data + rise)
            change = raised - v
            node = int(np.argmin(change))
            if not change[node] >= -(tolerance + raised_tolerance):
                witness = {**when, **describe(node), "change": change[node], **how}
                summary = f"raising the data lowers the solution by {-change[node]:.3g}"
                return Check("fail", summary, float(change[node]), witness)
            pairs, least = pairs + 1, min(least, change[node])
    summary = f"ordered data gave ordered solutions in {pairs:,} sampled pairs"
    return Check("pass", summary, float(least))


def _rises(
    data: Floats, describe: Callable[[int], Json], random: np.random.Generator, spikes: int
) -> Iterator[tuple[Json, Floats]]:
    size, count = float(np.abs(data).max()) or 1.0, data.size
    # The ends come first: boundary rules are where monotonicity is usually lost.
    nodes = list(dict.fromkeys([0, count - 1, *random.permutation(count)]))[:spikes]
    for node, height in zip(nodes, np.resize([size, size / 1000], len(nodes)), strict=True):
        spike = np.zeros(count)
        spike[node] = height
        yield {"raised_at": describe(int(node)), "raised_by": height}, spike
    for share in (0.05, 0.5):
        rise = np.where(random.random(count) < share, size, 0.0)
        yield {"raised_at": f"{np.count_nonzero(rise)} random nodes", "raised_by": size}, rise
