"""Every check of any subject with what it needs, and the rules for running a check."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from scheme.errors import InputError, SolverError
from verification.checks.consistent import allowed, operator
from verification.checks.converges import exact, quantity, simulation
from verification.checks.monotone import comparison, scheme, signs
from verification.checks.solved import (
    controls,
    cycles,
    engine,
    finishes,
    iteration,
    linear_programme,
    maximises,
)
from verification.checks.stable import bounds, perturbations
from verification.checks.whole import data, ends, solution
from verification.checks.whole.operator import operator_is_the_equations
from verification.equation.user_errors import SchemeError
from verification.results import Check, NotChecked, Progress
from verification.subject.forms import Offers
from verification.subject.subject import Subject

Plan = dict[str, Callable[[], Check]]


class Entry(NamedTuple):
    """A check and its requirements. Without what it ``needs``, it is silently omitted. Without what
    the user could supply, it raises ``NotChecked`` and is listed."""

    check: Callable[[Subject], Check]
    needs: Offers
    applies: Callable[[Subject], bool] = lambda subject: True


def _consistent(subject: Subject) -> Check:
    check = operator_is_the_equations if subject.problem else operator.operator_is_approximated
    return check(subject)


ROWS, TIME = Offers.ROWS, Offers.TIME
CHECKS = {
    "step.finishes": Entry(finishes.step_finishes, Offers.ONLY_A_MAP | Offers.GRID),
    "matrix.z_pattern": Entry(signs.z_pattern, ROWS),
    "matrix.positive_diagonal": Entry(signs.positive_diagonal, ROWS),
    "matrix.strict_dominance": Entry(signs.strict_dominance, ROWS | TIME),
    "matrix.weak_dominance": Entry(signs.weak_dominance, ROWS),
    "matrix.nonnegative_c": Entry(signs.nonnegative_c, ROWS | TIME),
    "matrix.weak_chaining": Entry(cycles.weak_chaining, ROWS),
    "monotonicity.scheme": Entry(scheme.scheme_is_monotone, ROWS),
    "monotonicity.comparison": Entry(comparison.comparison, Offers.DATA),
    "stability.perturbations": Entry(perturbations.perturbations, Offers.ONLY_A_MAP | TIME),
    "stability.bounds": Entry(bounds.bounded, Offers.MAP),
    "consistency.data": Entry(data.data_are_the_equations, Offers.GRID, data.applies),
    "consistency.operator": Entry(_consistent, Offers.GRID),
    "consistency.boundary": Entry(ends.ends_keep_their_conditions, Offers.GRID, ends.applies),
    "policy.rising": Entry(iteration.rising, ROWS),
    "policy.terminates": Entry(finishes.iteration_terminates, ROWS),
    "policy.residual": Entry(iteration.residual, ROWS),
    "policy.unique": Entry(iteration.unique, ROWS),
    "policy.maximises": Entry(maximises.control_maximises, Offers.IMPROVEMENT, maximises.applies),
    "policy.controls": Entry(controls.controls_are_the_best, ROWS, controls.applies),
    "engines.solve": Entry(engine.solve_reports_this_run, ROWS, engine.applies),
    "reference.linear_programme": Entry(linear_programme.agrees_with_highs, Offers.ALL_ROWS),
    "consistency.allowed": Entry(allowed.mask_matches, ROWS, allowed.applies),
    "reference.exact": Entry(exact.converges_to_exact, Offers.GRID, exact.applies),
    "reference.equation": Entry(solution.approaches_ours, Offers.GRID, solution.applies),
    "refinement.order": Entry(quantity.quantity_converges, Offers.GRID, quantity.applies),
    "reference.simulation": Entry(simulation.policy_earns_the_value, ROWS, simulation.applies),
}


def plan_for(subject: Subject) -> Plan:
    return {
        id: partial(entry.check, subject)
        for id, entry in CHECKS.items()
        if subject.offers(entry.needs) and entry.applies(subject)
    }


@dataclass
class Outcome:
    checks: list[Check] = field(default_factory=list)
    not_checked: dict[str, str] = field(default_factory=dict)  # id: what to supply


def attempt(check: Callable[[], Check]) -> Check:
    """Run a check. It is inconclusive if the subject stops it; our own errors are raised."""
    try:
        # An unstable scheme overflows, and every check treats NaN as not holding.
        with np.errstate(all="ignore"):
            return check()
    except SchemeError:
        raise
    except SolverError as error:
        return Check("inconclusive", f"could not finish: {error}", witness=error.witness or None)
    except InputError as error:  # a grid that it needs is past a limit
        return Check("inconclusive", f"could not finish: {error}")


def run(plan: Plan, progress: Progress | None = None) -> Outcome:
    outcome = Outcome()
    for done, (name, check) in enumerate(plan.items(), start=1):
        try:
            outcome.checks.append(replace(attempt(check), id=name))
        except NotChecked as reason:
            outcome.not_checked[name] = str(reason)
        if progress:
            progress(done, len(plan))
    return outcome
