"""Policy iteration: it rises, it ends, it ends at a solution, and that solution is unique."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from scheme.actions import Indices, Step
from scheme.reference import PolicyIteration, admissible_policy
from verification.checks.structure import rows_of
from verification.checks.subject import SolvedLevel, Subject, residual_noise, solve_level
from verification.results import Check, judge, worst

RANDOM_STARTS = 3


@lru_cache(maxsize=8)  # two checks share them
def _restarts(subject: Subject) -> list[list[SolvedLevel]]:
    """The sampled steps, each solved from the admissible policy and from random ones."""
    random, groups = subject.random(), []
    for t, step, v_next in subject.samples:
        starts = [None, *(_random_policy(step, random) for _ in range(RANDOM_STARTS))]
        groups.append([solve_level(PolicyIteration(step), t, v_next, start) for start in starts])
    return groups


def _random_policy(step: Step, random: np.random.Generator) -> Indices:
    policy = step.by_action(random.random(step.node_of.size)).argmax(axis=0)
    trapped = rows_of(step, step.A, step.rows(policy), 0.0).unchained()
    policy[trapped] = admissible_policy(step)[trapped]
    return np.asarray(policy)


def _round_off(solved: SolvedLevel, *others: int) -> float:
    """The round-off of the last iterate, scaled to the size of earlier, larger ones."""
    sizes = [np.abs(solved.iterates[k].value).max() for k in (-1, *others)]
    step = solved.step
    noise = residual_noise(step, solved.v_next, np.array(sizes))
    return max(solved.round_off, float(noise.max()))


def rising(subject: Subject) -> Check:
    restarts = [solved for group in _restarts(subject) for solved in group]
    least, pairs = 0.0, 0
    for solved in [*subject.attempt[0], *restarts]:
        for k, (before, after) in enumerate(pairwise(solved.iterates), start=1):
            rise = after.value - before.value
            node = int(np.argmin(rise))
            if not rise[node] >= -2 * _round_off(solved, k - 1, k):
                where = solved.step.locate(solved.step.rows(after.policy)[node])
                witness = {"t": solved.t, **where, "iterate": k + 1, "change": rise[node]}
                summary = f"iterate {k + 1} falls {-rise[node]:.3g} below iterate {k}"
                return Check("fail", summary, float(rise[node]), witness)
            least, pairs = min(least, rise[node]), pairs + 1
    histories = [
        {"t": solved.t, "gaps": [np.abs(solved.value - v).max() for _, v in solved.iterates[:-1]]}
        for solved in restarts
    ]
    summary = (
        f"no iterate falls from the first solve on, in {pairs:,} improvements "
        f"over {len(subject.run):,} steps and {len(restarts)} restarts"
    )
    return Check("pass", summary, float(least), data={"histories": histories})


def terminates(subject: Subject) -> Check:
    solved, failure = subject.attempt
    if failure:
        return Check("fail", str(failure), None, failure.witness)
    counts = [len(level.iterates) for level in solved]
    summary = (
        f"ends after at most {max(counts)} iterations, {np.mean(counts):.2f} on average, "
        f"in {subject.extent}"
    )
    data = {"times": [level.t for level in solved], "iterations": counts}
    return Check("pass", summary, None, None, "exhaustive", data)


def residual(subject: Subject) -> Check:
    largest = 0.0
    for solved in subject.run:
        step, v_next, v = solved.step, solved.v_next, solved.value
        residuals = step.C @ v_next + step.c - step.A @ v
        # Round-off enters when the engine judges a tie, when it is recomputed here, and in v.
        noise = 2 * residual_noise(step, v_next, v) + solved.round_off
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
    return Check("pass", summary, -largest, evidence="exhaustive")


def unique(subject: Subject) -> Check:
    checks = []
    for first, *others in _restarts(subject):
        for other in others:
            gap = np.abs(other.value - first.value)
            node = int(np.argmax(gap))
            values = [first.value[node], other.value[node]]
            checks.append(
                judge(
                    gap[node] <= first.round_off + other.round_off,
                    f"{RANDOM_STARTS + 1} starting policies give one solution, to {gap[node]:.2g}",
                    f"two starting policies end {gap[node]:.3g} apart",
                    -gap[node],
                    {"t": first.t, **first.step.describe(node), "values": values},
                )
            )
    return worst(checks)
