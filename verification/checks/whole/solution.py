"""A scheme's solutions approach ours. Grids are added while that could decide, and is cheap."""

from scheme.errors import InputError
from verification.checks.whole.difference import Difference, Output, difference_of
from verification.refinement.loop import refine_until
from verification.results import Check, NotChecked
from verification.subject.budgets import SOLVED
from verification.subject.ladder import MOST_LEVELS
from verification.subject.mesh import StepFailed
from verification.subject.subject import Subject, shared

# The work limit for one level of the reference, in nodes × linear solves: a few seconds.
MOST_WORK = 1.5e7
# With its three finest grids, a fourth lets the residual on the solutions be extrapolated too.
FEWEST_GRIDS = 4


def applies(subject: Subject) -> bool:
    return subject.problem is not None


def _on_so_many_grids(subject: Subject, count: int) -> Difference:
    assert subject.problem
    outputs = [
        Output(mesh.nodes, mesh.final.value, 2.0**-level, mesh.final.tolerance)
        for level, mesh in enumerate(subject.grids.first(count))
    ]
    if not all(output.inside(subject.problem.posed).values.size for output in outputs):
        raise InputError("no node lies in the equation's domain")
    return difference_of(subject.problem, outputs, MOST_WORK, subject.asks_at_a_point)


@shared
def compared(subject: Subject) -> tuple[Difference, int]:
    """The difference from the reference solution, and the number of grids that were solved."""
    if subject.ladder is None:
        raise NotChecked("supply nodes as a function of the refinement level")
    difference, solved, _ = refine_until(
        subject.grids,
        SOLVED,
        lambda count: _on_so_many_grids(subject, count),
        lambda difference: difference.is_sharp or difference.fails,
        least=max(subject.levels, FEWEST_GRIDS),
        most=MOST_LEVELS,
        halts=StepFailed,  # a failure on a grid that the user did not ask for is no verdict
    )
    return difference, solved


def approaches_ours(subject: Subject) -> Check:
    difference, count = compared(subject)
    return difference.check(
        f"the work limit allowed {count} grids; set levels={count + 1} for another"
    )
