"""Defect correction: the error in space at every node, from the residual of the stated equation.

To leading order the error solves the linearised equation, B eⁿ = (clock / δt) eⁿ⁺¹ + rⁿ, whose
source r is the residual of a spline through the values. At the equation's point, e is the
dual-weighted residual.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats
from scheme.equation.adjoint import substeps
from scheme.equation.dates import linearised
from scheme.equation.linear import CLOCK, OWN
from scheme.equation.runs import Kept
from verification.refinement.optimality import corners_of_a_date, displacement
from verification.refinement.residual import Residual, Weighted
from verification.solution.run import Addend, Run


def residual_of(run: Run, step: Kept, is_linear: bool = False) -> Residual:
    """The residual of a step, with the weight 1 at every node."""
    ones = np.ones(run.grid.size)
    return Residual(run.stated, Weighted(*step, ones, ones, ones), is_linear)


class Defects(NamedTuple):
    """Two perturbed copies of a run."""

    corrected: Run  # corrected by its error in space
    displaced: Run | None  # shifted by the possible error from a free boundary between nodes


class _Sources(NamedTuple):
    """The sources of the error equation, for each checkpoint."""

    of_the_step: list[Floats]
    of_its_date: list[Floats]  # in the units of u


def defects(run: Run) -> Defects:
    posed, kept, zeros = run.posed, run.solution.kept, np.zeros(run.grid.size)
    errors, costs, terminal = _Sources([], []), _Sources([], []), zeros
    for step in kept:
        residual = residual_of(run, step)
        errors.of_the_step.append(residual.weighted())
        errors.of_its_date.append(run.stated.of_a_date(residual.step))
        displaced = displacement(residual) if posed.has_free_boundary else [zeros]
        costs.of_the_step.append(np.sum(displaced, axis=0).ravel())
        costs.of_its_date.append(corners_of_a_date(residual))
        if posed.horizon and step is kept[0]:
            terminal = run.stated.of_the_terminal_value(residual.step, 1 + zeros)
    corrected = replace(run, added=_marched(run, terminal, errors, False))
    if not (posed.has_free_boundary or posed.dates):
        return Defects(corrected, None)
    # These errors add up while a boundary stays at a node, and average out as it moves.
    lengths = [np.ptp(step.times) or 1.0 for step in kept]
    stays = np.average(np.array(costs.of_the_step) > 0, axis=0, weights=lengths)
    costs = costs._replace(of_the_step=[stays * each for each in costs.of_the_step])
    return Defects(corrected, replace(run, added=_marched(run, zeros, costs, True)))


def _marched(run: Run, e: Floats, sources: _Sources, are_changes: bool) -> Addend:
    """Solve the error equation, with each checkpoint standing for its block of steps. With
    ``are_changes``, the steps' sources are in the units of u, not of their rows."""
    stepper, errors, kept = run.history.stepper(), [e], run.solution.kept
    chain = stepper.chain
    for step, source, of_its_date in zip(kept, *sources, strict=True):
        if step.after is not None:
            e = linearised(step.dates(chain), step.after)[0] @ e + of_its_date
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
