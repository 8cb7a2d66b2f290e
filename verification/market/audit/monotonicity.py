"""Proposition 5.1, and the steps of the proofs that use it."""

from dataclasses import replace

import numpy as np

from verification.checks.monotone import scheme as monotonicity
from verification.checks.monotone.comparison import comparison
from verification.market.audit.finding import Finding, verdict
from verification.market.audit.proof import by_the_signs, by_the_theorem, checked, failed
from verification.market.audit.tiny import smallest
from verification.market.settings import Settings

SAMPLES = 20


def monotone(settings: Settings) -> Finding:
    tiny = smallest(settings)
    refutation = failed(checked(monotonicity.scheme_is_monotone, tiny.settings), tiny.settings)
    if refutation and refutation.witness and (entry := tiny.positive_entry):
        return replace(
            refutation, witness=refutation.witness | {"exact_entry": entry["exact_entry"]}
        )
    return refutation or by_the_signs(settings, "v at every other node has a nonnegative weight")


def nonnegative_at_a_minimum(settings: Settings) -> Finding:
    """Test L v ≥ 0 at a minimum, on a unit spike, for which L v is the spike's column of L."""
    tiny = smallest(settings)
    if not (entry := tiny.positive_entry):
        return by_the_signs(settings, "L has nonnegative weights off the diagonal, and row sums 0")
    applied = -entry["exact_entry"] / tiny.exact.dt
    summary = (
        f"for the function that is 1 at one node and 0 elsewhere, L gives {applied} at a node "
        "where it is 0"
    )
    return Finding("refuted", "exact", summary, entry | {"exact_L_v": applied})


def difference_of_maxima(settings: Settings) -> Finding:
    tiny, random = smallest(settings), np.random.default_rng(0)
    step, bounded, witness = tiny.step, True, None
    for w, rise in random.integers(0, 5, (SAMPLES, 2, step.size)).astype(float):
        at_u, at_w = step.residuals(tiny.v_next, w + rise), step.residuals(tiny.v_next, w)
        difference = step.by_action(at_u).max(axis=0) - step.by_action(at_w).max(axis=0)
        most, least = (sign * step.by_action(sign * (at_u - at_w)).max(axis=0) for sign in (1, -1))
        bounded &= bool((difference >= least).all())  # small integers and halves: no round-off
        # The proof looks only where u and w touch.
        if not witness and (unequal := np.flatnonzero((difference != most) & (rise == 0))).size:
            node = int(unequal[0])
            sides = {"difference_of_maxima": difference[node], "maximum_of_differences": most[node]}
            witness = tiny.witness(**step.describe(node), w=w, u=w + rise, **sides)
    summary = (
        f"the two {'differ' if witness else 'agree'}; the difference of maxima is at least the "
        "minimum of the differences, which is what the proof needs"
    )
    return Finding(verdict(not witness, bounded), "sampled", summary, witness)


def discrete_comparison(settings: Settings) -> Finding:
    short = smallest(settings, horizon=0.125).settings
    return failed(checked(comparison, short), short) or by_the_theorem(
        settings, "C is the identity, and the solution rises with the right-hand side"
    )
