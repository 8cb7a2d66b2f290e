"""Conditions 1 and 4 of Theorem 4.1, which rest on the matrices alone."""

import numpy as np
import sympy as sp

from scheme.actions import EPSILON
from scheme.policies import admissible
from verification.checks.monotone.signs import rows_of
from verification.market.audit.finding import Finding, is_printed, verdict
from verification.market.audit.proof import amended_by_the_theorem, by_the_signs, by_the_theorem
from verification.market.audit.symbolic import unproved_structure
from verification.market.audit.tiny import BUY, DIGITS, Tiny, smallest
from verification.market.settings import Settings
from verification.results import Json

DENSE_POINTS = 401
FINE_STEP = 1e-4


def _singular_step(tiny: Tiny) -> Json | None:
    """A policy of quotes whose determinant, 1 at δt = 0, has reached 0 by the case's δt."""
    among = np.where((tiny.policies < BUY).all(axis=1), tiny.determinants, np.inf)
    policy = tiny.policies[among.argmin()]
    matrix, share = tiny.exact_matrix(policy), sp.Symbol("share")
    if (determinant := matrix.det()) > 0:
        return None
    identity = sp.eye(len(policy))
    # A(δt) = I − share · (I − A) is singular where 1 / share is an eigenvalue of I − A.
    root = max(sp.Poly((identity - matrix).charpoly(share).as_expr(), share).real_roots())
    return tiny.witness(
        policy=tiny.names(policy),
        exact_determinant=determinant,
        singular_at_dt=tiny.problem.dt / float(root),
    )


def bounded_inverse(settings: Settings) -> Finding:
    tiny = smallest(settings)
    if singularity := _singular_step(tiny):
        summary = (
            "a finite policy set is not enough: on 9 nodes an admissible policy's A(P) is singular "
            f"at δt = {singularity['singular_at_dt']:.3g}"
        )
        return Finding(
            "refuted", "exact", summary, singularity, {"dt": singularity["singular_at_dt"]}
        )
    least = np.abs(tiny.determinants).min()
    summary = (
        f"the {len(tiny.policies):,} in which no market buy leads straight to a market sell have "
        f"det A(P) ≥ {least:.3g}"
    )
    policies = tiny.policies if is_printed(settings) else tiny.every_policy
    singular = policies[np.abs(tiny.determinants_of(policies)) <= 10.0**-DIGITS]
    summary = f"{len(singular):,} of {len(policies):,} policies on 9 nodes are singular; {summary}"
    witness = tiny.witness(policy=tiny.names(singular[0])) if singular.size else None
    found_as = verdict(not singular.size, tiny.is_regular)
    return amended_by_the_theorem(settings, Finding(found_as, "exhaustive", summary, witness))


def z_and_dominance(settings: Settings) -> Finding:
    problem = settings.problem()
    step = problem.step
    quotes = rows_of(step, step.A, np.flatnonzero(step.C_norms), 0.0)
    signs, entry = quotes.z_pattern(), smallest(settings).positive_entry
    if entry is None and signs.status == "pass":
        unproved = unproved_structure(settings.grid.boundary)
        summary = (
            "proved from the solver's weights: I − δt L is a Z-matrix with row sums 1, and I − B "
            "one with row sums 0"
        )
        if unproved:
            return Finding(
                "refuted", "symbolic", "the solver's weights violate it", {"unproved": unproved}
            )
        return by_the_signs(settings, summary)
    idle = rows_of(step, step.A, admissible(step).rows, 0.0).z_pattern()
    # The diagonal less the other entries' sizes is 1 at δt = 0, and linear in δt.
    margin = float((quotes.excess + quotes.diagonal - np.abs(quotes.diagonal)).min())
    lost_at = problem.dt / (1 - margin) if signs.witness and margin < 1 else None
    here = {
        "rows": step.size,
        "offending_rows_without_quotes": idle.data.get("offending", 0),
        "largest_entry": signs.witness,
        "dominance_margin": round(margin, 12),
    }
    summary = (
        f"on this grid {here['offending_rows_without_quotes']} of {step.size} rows have a positive "
        "off-diagonal entry under the policy without quotes"
    )
    if is_printed(settings):
        summary = f"a jump m cells past ±A is given the weight −m, at every δt; {summary}"
    if lost_at:
        summary += f", and strict dominance is lost from δt = {lost_at:.6g}"
    witness = {**(entry or {}), "this_grid": here}
    return Finding("refuted", "exact" if entry else "sampled", summary, witness, {"dt": lost_at})


def _least_of_inverse(settings: Settings, dt: float) -> float:
    """The least entry of A⁻¹ without quotes, for one q as they decouple. Round-off counts as 0."""
    points = min(settings.grid.alpha_points, DENSE_POINTS)
    step = settings.but(horizon=dt, steps=1, max_inventory=1, alpha_points=points).problem().step
    matrix = step.actions[0].A[::3][:, ::3].toarray()
    least = float(np.linalg.inv(matrix).min())
    return least if least < -points * EPSILON * np.abs(matrix).max() else 0.0


def nonnegative_inverse(settings: Settings) -> Finding:
    tiny, dt = smallest(settings), settings.problem().dt
    least = min(tiny.exact_matrix(admissible(tiny.step).actions).inv())
    here = {
        f"δt = {dt:g}": _least_of_inverse(settings, dt),
        f"δt = {FINE_STEP:g}": _least_of_inverse(settings, FINE_STEP),
        f"δt = {dt:g}, k = 1": _least_of_inverse(settings.but(mean_reversion=1), dt),
    }
    if least >= 0 and not any(here.values()):
        return by_the_theorem(settings, "each policy that the solver meets is weakly chained")
    low, high, threshold = FINE_STEP, dt, None
    if _least_of_inverse(settings, low) < 0 == _least_of_inverse(settings, high):
        while high - low > 1e-4 * high:
            middle = float(np.sqrt(low * high))
            low, high = (middle, high) if _least_of_inverse(settings, middle) else (low, middle)
        threshold = {"negative_below_dt": float(f"{high:.3g}")}
    listed = "; ".join(f"{entry:.3g} at {case}" for case, entry in here.items())
    summary = f"without quotes, the least entry of the inverse on this grid is {listed}"
    witness = tiny.witness(exact_least_entry=least, this_grid=here)
    return Finding("refuted", "exact" if least < 0 else "sampled", summary, witness, threshold)
