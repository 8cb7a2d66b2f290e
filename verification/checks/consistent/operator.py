"""Consistency with the stated operator, by the sharpest method that the subject allows.

Rows and an operator that is linear for each action are compared coefficient by coefficient. Any
other pair is compared through a whole step, which every form offers.
"""

from verification.checks.consistent import taylor, whole_step
from verification.checks.consistent.moments import branches_of
from verification.results import Check, NotChecked
from verification.subject.subject import Subject


def operator_is_approximated(subject: Subject) -> Check:
    if subject.operator is None:
        raise NotChecked("supply equation, or operator(u, t, x, control) -> sympy expression")
    if subject.ladder is None:
        raise NotChecked("supply nodes as a function of the refinement level")
    if branches_of(subject):
        return taylor.errors_vanish(subject)
    return whole_step.errors_vanish(subject)
