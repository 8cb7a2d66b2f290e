"""A monotone step is a linear programme: v is the least vector with A_a v ≥ b_a on every row."""

import numpy as np
from scipy import sparse

from scheme.factors import Evaluator
from verification.results import Check, NotChecked, judge
from verification.subject.round_off import row_units
from verification.subject.subject import Subject, on_the_stand_in

# HiGHS's default feasibility tolerance. The programme is scaled so that max |v| = 1.
HIGHS_TOLERANCE = 1e-7
# (method, presolve), tried in turn. Presolve comes last: it divides by tiny weights.
ALGORITHMS = (("highs-ds", False), ("highs-ipm", False), ("highs-ds", True))
# Agreement no closer than this fraction of max |v| shows nothing, whatever HiGHS promises.
LOOSEST = 1e-3
MOST_NODES = 20_000  # the simplex method takes minutes beyond


@on_the_stand_in
def agrees_with_highs(subject: Subject) -> Check:
    if len(subject.mesh.nodes) > MOST_NODES:
        raise NotChecked(f"use a grid of at most {MOST_NODES:,} nodes")
    from scipy.optimize import linprog  # a quarter of a second to import

    last = subject.mesh.opening.complete()[-1]
    solved = last.iterates
    step, size = solved.policy.step, np.abs(solved.value).max() or 1.0
    units = row_units(step)
    A, b = sparse.diags_array(1 / units) @ step.A, (step.C @ solved.v_next + step.c) / units / size
    # Each row may be off by HiGHS's tolerance, which reaches v through A(P)⁻¹.
    reach = Evaluator().apply_inverse(solved.policy, units[solved.policy.rows])
    tolerance = HIGHS_TOLERANCE * size * np.abs(reach).max() + last.error
    answers = []
    for method, presolve in ALGORITHMS:
        how = {"bounds": (None, None), "method": method, "options": {"presolve": presolve}}
        if (result := linprog(np.ones(step.size), -A, -b, **how)).success:
            answers.append(size * result.x)
            # An algorithm can miss its tolerance, so a disagreement needs a second opinion.
            if np.abs(answers[-1] - solved.value).max() <= min(tolerance, LOOSEST * size):
                break
    if not answers:
        return Check(
            "inconclusive",
            f"HiGHS could not solve the step as a linear programme: {result.message}",
        )
    gap = np.abs(answers[-1] - solved.value)
    node = int(np.argmax(gap))
    if LOOSEST * size < gap[node] <= tolerance:
        raise NotChecked(f"a coarser grid: on this one HiGHS is accurate only to {tolerance:.2g}")
    sign = subject.mesh.form.sign
    sides = {"policy_iteration": sign * solved.value[node], "highs": sign * answers[-1][node]}
    return judge(
        gap[node] <= tolerance,
        f"solved as a linear programme (HiGHS), the step at t = {last.t:g} gives the same v, "
        f"within {gap[node]:.2g}",
        f"the linear programme (HiGHS) and policy iteration differ by {gap[node]:.3g}",
        tolerance - gap[node],
        {"t": last.t, **step.describe(node), **sides},
    )
