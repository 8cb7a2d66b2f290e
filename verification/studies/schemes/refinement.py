"""The refinement of a ``Scheme``, for a number of levels or to a tolerance.

Its order is not known, so each limit is extrapolated by the ratio of the changes that its three
grids show. The error is judged by how that limit moves as grids are added.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from verification.checks.converges.quantity import covers
from verification.checks.plan import plan_for, run
from verification.estimator import ROUND_OFF
from verification.payloads import ErrorSource
from verification.refinement.richardson import OBSERVED, Decay, richardson
from verification.studies import refinement, tolerance
from verification.studies.grid_run import work_limit
from verification.studies.refinement import Refined, convergence_of, largest_changes, quantities
from verification.studies.schemes.family import LARGEST, Family, SchemeRun, require_within_reach
from verification.studies.tolerance import MOST_WORK, Estimate, Flaw
from verification.subject.forms import Offers
from verification.subject.ladder import Limit
from verification.subject.mesh import Mesh

# A term of lower order may hide under the observed one, so the assumed convergence ratio is capped
# at 2 (first order). Below the ratio 1.25 (order ⅓) there is no estimate.
UNKNOWN_ORDER = Decay(slowest=1.25, fastest={2: 2}, chance=2, safety=3)
# Halving h divides the interpolation error by 4 on smooth data, and by 1 at a jump. An error that
# keeps this fraction marks a jump.
JUMP = 0.75


def refine(family: Family, levels: int, expected: float | None, band: float) -> Refined[SchemeRun]:
    refinement.require_levels(levels)
    family.require_finer_grids()
    require_within_reach(family.grids.ladder, levels - 1)
    return _with_its_scope(refinement.refine(family.ladder.first(levels), expected, band))


def refine_to(family: Family, error: float, most_work: float = MOST_WORK) -> Refined[SchemeRun]:
    tolerance.require_tolerance(error)
    family.require_finer_grids()
    sizes = [Limit(_of_a_grid_run(limit), limit.most, excuse=limit.excuse) for limit in LARGEST]
    budget = [work_limit(most_work), *sizes]
    refined = tolerance.refine_to(family.ladder, error, estimate, budget, flaw=_flaw(family))
    return _with_its_scope(refined)


def _of_a_grid_run(limit: Limit[Mesh]) -> Callable[[SchemeRun], float]:
    return lambda grid_run: limit.cost(grid_run.mesh)


def estimate(grid_runs: list[SchemeRun]) -> Estimate | None:
    """The limit and its error, or None until the observed order has settled."""
    verdict, finest = convergence_of(grid_runs), grid_runs[-1]
    order, error = verdict.analysis.order, verdict.analysis.error_estimate
    if verdict.status != "pass" or error is None or (order and 2**order < UNKNOWN_ORDER.slowest):
        return None
    if not refinement.has_quantity(finest):
        moved = np.cumsum([0, *largest_changes(grid_runs)])
        return Estimate(None, {"grids": float(richardson(moved, [()], UNKNOWN_ORDER).error)})
    if order is not None:  # or else the values agree to round-off
        values = quantities(grid_runs)
        of_one_move, of_two = (
            float(richardson(values[-count:], [(OBSERVED,)], UNKNOWN_ORDER).error)
            for count in (4, 5)
        )
        # One difference of extrapolants gives no ratio, so the finest value's error is added.
        error = of_two if len(values) > 4 and of_two < np.inf else error + of_one_move
    hidden: dict[ErrorSource, float] = {"reading": _reading_error(*grid_runs[-2:])}
    if not finest.mesh.stationary:
        hidden["terminal"] = _sampling_error(*grid_runs[-3:])
    return Estimate(verdict.analysis.limit, {"grids": error, **hidden})


def _reading_error(coarse: SchemeRun, fine: SchemeRun) -> float:
    """A bound on the error of a quantity that interpolates between the nodes.

    At a distance d from a node the error is c d (h − d), which looks first order and extrapolates
    to −c d². Reading one solution on two grids gives c d h, which bounds it.
    """
    surface, quantity = fine.answer.surface, fine.family.subject.quantity
    assert quantity
    return abs(quantity(coarse.mesh, surface.on(coarse.mesh.nodes)) - surface.quantity)


def _sampling_error(coarse: SchemeRun, middle: SchemeRun, fine: SchemeRun) -> float:
    """The error from sampling terminal values that jump between two nodes.

    A grid places the jump only to within a cell, and where several halvings in a row move it the
    same way, they extrapolate to a node. So the middle grid is solved again with the jump moved.
    """
    family, mesh = fine.family, middle.mesh
    before, last = (
        np.abs(family.interpolate(old.nodes, old.terminal, new.nodes) - new.terminal)
        for old, new in ((coarse.mesh, mesh), (mesh, fine.mesh))
    )
    if last.max() <= max(JUMP * before.max(), ROUND_OFF * np.abs(mesh.terminal).max()):
        return 0.0
    (moved,) = deque(mesh.march(mesh.terminal + before), maxlen=1)
    assert family.subject.quantity
    return abs(family.subject.quantity(mesh, moved.value) - middle.answer.surface.quantity)


def _flaw(family: Family) -> Flaw | None:
    subject, (coarse, fine) = family.subject, family.grids.ladder.first(2)
    if not coarse.stationary and fine.steps <= coarse.steps:
        return Flaw("steps, which do not grow with the level", "this δt")
    if len(fine.nodes) <= len(coarse.nodes) and (coarse.nodes % 1).any():  # not states of a chain
        return Flaw("nodes, which do not grow with the level", "these nodes")
    id = "monotonicity.scheme" if subject.offers(Offers.ROWS) else "monotonicity.comparison"
    if any(check.status == "fail" for check in run({id: plan_for(subject)[id]}).checks):
        cause = "a step that is not monotone, whose limit need not be the equation's solution"
        return Flaw(f"{cause} (hjbqvi verify shows where)", "this scheme")
    return None


def _with_its_scope(refined: Refined[SchemeRun]) -> Refined[SchemeRun]:
    if refined.headline["error_estimate"] is None:
        return refined
    scope = covers(refined.finest.family.ladder[0].mesh, refined.finest.mesh)
    refined.stored["studies"]["both"]["covers"] = scope
    check = replace(refined.check, summary=f"{refined.check.summary}; {scope}")
    return replace(refined, check=check, headline=refined.headline | {"covers": scope})
