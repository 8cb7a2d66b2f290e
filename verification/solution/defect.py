"""Defect correction: the error in space at every node, from the residual of the stated equation.

To leading order the error solves the linearised equation, B eⁿ = (clock / δt) eⁿ⁺¹ + rⁿ, whose
source r is the residual of a spline through the values. At the equation's point, e is the
dual-weighted residual.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats
from scheme.equation.adjoint import substeps
from scheme.equation.linear import CLOCK, OWN
from scheme.equation.runs import Kept
from verification.refinement.optimality import displacement
from verification.refinement.residual import Residual, Weighted
from verification.solution.run import Addend, Run


def residual_of(run: Run, step: Kept, is_linear: bool = False) -> Residual:
    """With the same weight at every node."""
    ones = np.ones(run.grid.size)
    return Residual(run.stated, Weighted(*step, ones, ones), is_linear)


class Defects(NamedTuple):
    """Two changes of a run's values."""

    corrected: Run  # by its error in space
    displaced: Run | None  # by what the place of a free boundary between the nodes may cost


def defects(run: Run) -> Defects:
    kept, ones = run.solution.kept, np.ones(run.grid.size)
    sources, costs = [], []
    for step in kept:
        sources.append((residual := residual_of(run, step)).weighted())
        costs += [np.sum(displacement(residual), axis=0).ravel()] * run.posed.has_free_boundary
    terminal = (
        run.stated.of_the_terminal_value(kept[0].v_next, ones) if run.posed.horizon else 0 * ones
    )
    corrected = replace(run, added=_marched(run, terminal, sources, False))
    if not costs:
        return Defects(corrected, None)
    # These errors add up while a boundary stays at a node, and average out as it moves.
    lengths = [np.ptp(step.times) or 1.0 for step in kept]
    stays = np.average(np.array(costs) > 0, axis=0, weights=lengths)
    cost = _marched(run, 0 * ones, [stays * each for each in costs], True)
    return Defects(corrected, replace(run, added=cost))


def _marched(run: Run, e: Floats, sources: Sequence[Floats], are_changes: bool) -> Addend:
    """Each checkpoint stands for its block of steps. ``are_changes`` says that the sources are in
    the units of u, and not of their rows."""
    stepper, errors, kept = run.history.stepper(), [e], run.solution.kept
    chain = stepper.chain
    for step, source in zip(kept, sources, strict=True):
        step.restore(chain)
        count, per_time = substeps(chain, step)
        clock = per_time * chain.rows[:, CLOCK]
        scale = chain.outflow() + clock - chain.rows[:, OWN] if are_changes else 1.0
        for _ in range(count):
            e = stepper.response(per_time, scale * source + clock * e)
        errors.append(e)
    times = np.array([kept[0].times[0], *(step.times[-1] for step in kept)])

    def at(t: float) -> Floats:
        k = int(np.clip((-times).searchsorted(-t), 1, len(kept)))
        share = (times[k - 1] - t) / (times[k - 1] - times[k]) if times[0] else 1.0
        return np.asarray((1 - share) * errors[k - 1] + share * errors[k])

    return at
