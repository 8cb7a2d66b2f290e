"""A scheme's solutions approach ours. Grids are added while that could decide, and is cheap."""

from contextlib import suppress

from scheme.errors import InputError
from verification.checks.whole.difference import Difference, Output, difference_of
from verification.results import Check, NotChecked
from verification.subject.budgets import SOLVED
from verification.subject.mesh import StepFailed
from verification.subject.subject import Subject, shared

# Of one level of our own solution, in nodes times linear solves. That is a few seconds.
MOST_WORK = 1.5e7
# With its three finest grids, a fourth lets the residual on the solutions be extrapolated too.
FEWEST_GRIDS = 4


def applies(subject: Subject) -> bool:
    return subject.problem is not None


@shared
def compared(subject: Subject) -> tuple[Difference, int]:
    """With the number of grids that were solved."""
    assert subject.problem
    if subject.ladder is None:
        raise NotChecked("supply nodes as a function of the refinement level")
    found = None
    for count in subject.grids.climb(max(subject.levels, FEWEST_GRIDS), SOLVED):
        # A grid that its owner did not ask for may fail without blame.
        with suppress(*[StepFailed] if found else []):
            outputs = [
                Output(mesh.nodes, mesh.final.value, 2.0**-level, mesh.final.tolerance)
                for level, mesh in enumerate(subject.grids.first(count))
            ]
            if not all(output.inside(subject.problem.posed).values.size for output in outputs):
                raise InputError("no node lies in the equation's domain")
            found = difference_of(subject.problem, outputs, MOST_WORK), count
        assert found
        if found[1] < count or found[0].is_sharp or found[0].fails:
            break
    assert found
    return found


def approaches_ours(subject: Subject) -> Check:
    difference, count = compared(subject)
    return difference.check(f"{count} grids used up the budget, so set levels={count + 1} to go on")
