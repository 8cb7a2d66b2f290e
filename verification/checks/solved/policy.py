"""Policy iteration: it rises, it ends, it ends at a solution, and that solution is unique."""

from dataclasses import replace
from functools import lru_cache
from itertools import chain, pairwise

import numpy as np

from verification.results import Check, judge, worst
from verification.subject.mesh import SolvedLevel, StepFailed, residual_noise, row_units
from verification.subject.subject import Subject


@lru_cache(maxsize=8)  # two checks share them
def _restarts(subject: Subject) -> list[list[SolvedLevel]]:
    """The sampled steps, each solved from several starts."""
    random = subject.random()
    return [list(subject.level.restarts(*sample, random)) for sample in subject.samples]


def _first_fall(solved: SolvedLevel, sign: int) -> Check | float:
    """A failure, or else the least rise."""
    least = 0.0
    for k, (before, after) in enumerate(pairwise(solved.iterates), start=1):
        rise = after.value - before.value
        node = int(np.argmin(rise))
        # The round-off of these two iterates takes two factorisations, so it is tried last.
        if not (
            rise[node] >= -solved.round_off
            or rise[node] >= -solved.round_off_at(k - 1) - solved.round_off_at(k)
        ):
            where = solved.locate(k, node)
            witness = {"t": solved.t, **where, "iterate": k + 1, "change": sign * rise[node]}
            moves, side = ("falls", "below") if sign > 0 else ("rises", "above")
            summary = f"iterate {k + 1} {moves} {-rise[node]:.3g} {side} iterate {k}"
            return Check("fail", summary, float(rise[node]), witness)
        least = min(least, float(rise[node]))
    return least


def rising(subject: Subject) -> Check:
    (run, failure), sign = subject.attempt, subject.level.sign
    unfinished = [failure.unfinished] if failure and failure.unfinished else []
    restarts = [] if unfinished else list(chain.from_iterable(_restarts(subject.smaller)))
    least, pairs = 0.0, 0
    for k, solved in enumerate([*run, *unfinished, *restarts]):
        if isinstance(found := _first_fall(solved, sign), Check):
            is_restart = k >= len(run) + len(unfinished)
            return replace(found, summary=found.summary + subject.on_smaller * is_restart)
        least, pairs = min(least, found), pairs + len(solved.iterates) - 1
    histories = [
        {"t": solved.t, "gaps": [np.abs(solved.value - v).max() for _, v in solved.iterates[:-1]]}
        for solved in restarts
    ]
    summary = (
        f"no iterate {'falls' if sign > 0 else 'rises'} from the first solve on, in {pairs:,} "
        f"improvements over {len(subject.run):,} steps and {len(restarts)} restarts"
        + subject.on_smaller.removeprefix(",")
    )
    return Check("pass", summary, least, data={"histories": histories})


def terminates(subject: Subject) -> Check:
    solved, failure = subject.attempt
    if failure:
        return Check("fail", str(failure), None, failure.witness)
    # Rows that are not listed in advance are known only by solving, on each grid.
    for k in range(1, 0 if subject.level.lists_actions else subject.own_levels):
        try:
            _ = subject.refinement(k).final
        except StepFailed as failed:
            return Check("fail", f"on level {k}: {failed}", None, {"level": k, **failed.witness})
    counts = [len(level.iterates) for level in solved]
    summary = (
        f"ends after at most {max(counts)} iterations, {np.mean(counts):.2f} on average, "
        f"in {subject.extent}"
    )
    data = {"times": [level.t for level in solved], "iterations": counts}
    return Check("pass", summary, None, None, subject.evidence, data)


def residual(subject: Subject) -> Check:
    largest, scaled = 0.0, None
    for solved in subject.run:
        step, v_next, v = solved.step, solved.v_next, solved.value
        if step is not scaled:
            scaled, units = step, row_units(step)
        residuals = (step.C @ v_next + step.c - step.A @ v) / units
        # Round-off enters when the engine judges a tie, when it is recomputed here, and in v.
        noise = 2 * residual_noise(step, v_next, v) / units + solved.round_off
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


def unique(subject: Subject) -> Check:
    if subject.stand_in:
        return subject.on_stand_in(unique)
    checks = []
    for first, *others in _restarts(subject):
        for other in others:
            gap = np.abs(other.value - first.value)
            node = int(np.argmax(gap))
            values = [subject.level.sign * solved.value[node] for solved in (first, other)]
            checks.append(
                judge(
                    gap[node] <= first.round_off + other.round_off,
                    f"{len(others) + 1} starting policies give one solution, to {gap[node]:.2g}",
                    f"two starting policies end {gap[node]:.3g} apart",
                    -gap[node],
                    {"t": first.t, **first.step.describe(node), "values": values},
                )
            )
    return worst(checks) if checks else Check("inconclusive", "no other start could be solved")
