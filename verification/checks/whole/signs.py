"""A stationary scheme on smooth functions: it must raise one wherever the equation would.

Its rows have no scale of their own, and an iteration has no known step. So only signs can be
compared, which is all that the limit depends on. On finer grids they must differ at ever fewer
points.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats, Mask
from scheme.equation.statement.domain import by_name, shares_of
from scheme.errors import SolverError
from verification.checks.consistent.truncation import MOST_LEVELS, MOST_POINTS, scale_of
from verification.checks.consistent.whole_step import RESOLVED
from verification.checks.whole.residuals import holds_at, most_nodes, waves, within_the_usual
from verification.equation.hamiltonian import Jet
from verification.results import Json
from verification.subject.budgets import stepped_once
from verification.subject.forms import Improving, Listed, Offers
from verification.subject.mesh import Mesh
from verification.subject.spline import Spline, nearest
from verification.subject.subject import Subject

WAVES, GRIDS = 16, 3
MARGIN = 0.1  # of the domain at each boundary, which wide stencils and sweeps reach
# The error is measured by the FEWEST-th largest residual of the wrong sign. It fails if it keeps
# the fraction LEFT over two halvings; at order ½ it would halve.
FEWEST, LEFT = 20, 0.75
# A local iteration moves a node by O(h) or less, so by this factor less on the next grid.
LOCAL = 1.5


class Signs(NamedTuple):
    shares: Floats  # [grid, sample]: the equation's value over its terms where signs differ, or 0
    has_both: bool  # the equation is positive at many samples, and negative at many
    places: list[Json]

    @property
    def stays(self) -> Mask:
        return np.asarray((np.abs(self.shares) > RESOLVED).all(axis=0))

    @property
    def is_wrong(self) -> bool:
        first, *_, last = np.sort(np.abs(self.shares), axis=1)[:, -FEWEST:][:, 0]
        return bool(self.stays.sum() >= FEWEST and last > LEFT * first)


def _raised_by(mesh: Mesh, v: Floats) -> Floats:
    """The scheme's residual or update at v, which is positive where it would raise v."""
    form = mesh.form
    if not isinstance(form, Listed | Improving):
        return form.stepper()(0.0, 0.0, v).value - v
    w = form.sign * v
    step = mesh.first_rows if isinstance(form, Listed) else form.best(0.0, 0.0, w, w)
    return np.asarray(form.sign * step.by_action(step.residuals(w, w)).max(axis=0))


def _probed(
    subject: Subject, meshes: list[Mesh], x: Floats
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """For each wave: the equation and the scheme as [grid, point], and the points."""
    assert subject.problem
    problem, coarse = subject.problem, subject.mesh
    nodes, v = [nearest(mesh.nodes, x) for mesh in meshes], coarse.final.value
    for data in waves(subject, v, WAVES):
        phi = Spline(coarse.nodes, data, subject.refining, subject.period, 5)
        u, ours, theirs = phi.derivatives(), [], []
        # Beyond the solution's values, an obstacle that never binds may differ without harm.
        is_met = (np.abs(phi(x) - (v.min() + v.max()) / 2) <= np.ptp(v) / 2) | (not np.ptp(v))
        usual = is_met & within_the_usual(problem, Jet(0.0, x, u))
        with suppress(SolverError):  # the solver is not defined there
            for mesh, at in zip(meshes, nodes, strict=True) if usual.any() else ():
                evaluated = Jet(0.0, mesh.nodes[at[usual]], u).evaluated(problem.posed.root)
                ours.append(evaluated.residual / scale_of(evaluated))
                theirs.append(_raised_by(mesh, phi(mesh.nodes))[at[usual]])
            if ours:
                yield np.array(ours), np.array(theirs), x[usual]


def signs_of(subject: Subject) -> Signs | None:
    """The sign comparison; None if nothing could be probed, or the scheme is not local."""
    assert subject.problem
    # In a game, ``improve`` may solve the second player's whole problem before it answers.
    if subject.offers(Offers.IMPROVEMENT) and not subject.has_one_player:
        return None
    axes, budget = subject.problem.posed.axes, stepped_once(most_nodes(subject), 0.0)
    meshes = subject.grids.first(subject.grids.reach(GRIDS, budget, MOST_LEVELS))[-GRIDS:]
    x = meshes[0].nodes
    inner = (np.abs(shares_of(axes, x) - 0.5) < 0.5 - MARGIN)[:, subject.bounded_axes].all(axis=1)
    x = subject.random().permutation(x[inner & holds_at(subject, x)])[: MOST_POINTS // 4]
    if not (len(x) and (probed := list(_probed(subject, meshes, x)))):
        return None
    ours, theirs = (np.hstack([each[k] for each in probed]) for k in (0, 1))
    if not subject.offers(Offers.ROWS):
        moved = np.quantile(np.abs(theirs), 0.25, axis=1)
        if not (moved[:-1] > LOCAL * moved[1:]).all():
            return None
    places = [by_name(axes, point) for *_, points in probed for point in points]
    has_both = min(np.count_nonzero(ours[-1] * sign > 0) for sign in (1, -1)) >= FEWEST
    return Signs(np.where(ours * theirs < 0, ours, 0.0), bool(has_both), places)
