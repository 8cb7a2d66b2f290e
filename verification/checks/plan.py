"""The list of general checks, and the rules for running any check."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from scheme.errors import InputError, SolverError
from verification.checks.consistent import taylor as consistency
from verification.checks.monotone import scheme as monotonicity
from verification.checks.monotone import signs as structure
from verification.checks.solved import cycles, policy
from verification.checks.stable import bounds as stability
from verification.checks.stable import perturbations as probes
from verification.results import Check, NotChecked, Progress
from verification.subject.blame import SchemeError
from verification.subject.subject import Subject

Plan = dict[str, Callable[[], Check]]

GENERAL: dict[str, Callable[[Subject], Check]] = {
    "matrix.z_pattern": structure.z_pattern,
    "matrix.positive_diagonal": structure.positive_diagonal,
    "matrix.strict_dominance": structure.strict_dominance,
    "matrix.weak_dominance": structure.weak_dominance,
    "matrix.nonnegative_c": structure.nonnegative_c,
    "matrix.weak_chaining": cycles.weak_chaining,
    "monotonicity.scheme": monotonicity.scheme_is_monotone,
    "monotonicity.comparison": monotonicity.comparison,
    "stability.bounds": stability.bounded,
    "consistency.operator": consistency.operator_is_approximated,
    "policy.rising": policy.rising,
    "policy.terminates": policy.terminates,
    "policy.residual": policy.residual,
    "policy.unique": policy.unique,
}

PROBES: dict[str, Callable[[probes.Probed], Check]] = {
    "monotonicity.comparison": probes.comparison,
    "stability.perturbations": probes.perturbations,
    "stability.bounds": probes.bounded,
}


@dataclass
class Outcome:
    checks: list[Check] = field(default_factory=list)
    not_checked: dict[str, str] = field(default_factory=dict)  # id: what to supply


def plan_for(subject: Any, checks: Mapping[str, Callable[[Any], Check]]) -> Plan:
    return {name: partial(check, subject) for name, check in checks.items()}


def attempt(check: Callable[[], Check]) -> Check:
    """A check that cannot finish has shown nothing: it is inconclusive, not a pass or a failure."""
    try:
        # An unstable scheme overflows, and every check treats NaN as not holding.
        with np.errstate(all="ignore"):
            return check()
    except (NotChecked, SchemeError):
        raise
    except SolverError as error:
        return Check("inconclusive", f"could not finish: {error}", witness=error.witness or None)
    except (InputError, ArithmeticError, LookupError, ValueError) as error:
        return Check("inconclusive", f"could not finish: {type(error).__name__}: {error}")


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
