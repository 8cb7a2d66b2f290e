"""The boundary conditions hold in the limit. That is read off the solutions, so it may be imposed
in any way."""

from collections.abc import Iterator

import numpy as np

from scheme.actions import Floats
from scheme.equation.statement.domain import End, by_name
from verification.checks.whole.data import data_are_the_equations
from verification.checks.whole.difference import Difference
from verification.checks.whole.limits import Around, limit_of
from verification.checks.whole.operator import operator_is_the_equations
from verification.checks.whole.solution import approaches_ours, compared
from verification.equation.numeric import numeric
from verification.estimator import halvings
from verification.results import Check, Json
from verification.subject.mesh import Mesh, Snapshot
from verification.subject.spline import Spline
from verification.subject.subject import Subject

KINDS = {
    "constrained": "which has a state constraint",
    "dropped": "where normal diffusion and outward drift are dropped",
    "free": "where the equation holds",
    "periodic": "which is periodic",
    "value": "which has a Dirichlet condition",
    "slope": "which has a Neumann or Robin condition",
}
# Where no characteristic carries a condition inwards, or a layer is thinner than a cell, the
# reference seems to violate it too. A scheme fails only if its violation is this many times larger.
BEYOND_OURS = 5


def applies(subject: Subject) -> bool:
    return subject.problem is not None and not all(a.states for a in subject.problem.posed.axes)


class _Condition:
    """A Dirichlet, Neumann or Robin condition, at the points ``x`` of its boundary."""

    def __init__(self, subject: Subject, difference: Difference, k: int, side: int, end: End):
        self.subject, self.difference, self.k, self.side = subject, difference, k, side
        posed, self.is_slope = difference.posed, end.kind == "slope"
        self.axis, self.data = posed.axes[k], numeric(posed.reader.point, [end.given, end.weight])
        self.along = np.arange(len(posed.axes)) == k
        x = np.unique(np.where(self.along, self.axis.limit(side), difference.points), axis=0)
        for other, there, _ in (each for each in posed.conditions if each[0] != k):
            x = x[~posed.axes[other].is_at(there, x[:, other])]  # at a corner either may hold
        self.x = x

    def stated(self, t: float) -> Floats:
        """g and w of the condition w u + ∂u/∂n = g (or u = g), at the time t."""
        return np.array([np.broadcast_to(each, len(self.x)) for each in self.data(t, *self.x.T)])

    def residual(self, t: float, nodes: Floats, v: Floats) -> Floats:
        phi = Spline(nodes, v, self.subject.refining, self.subject.period, 3)
        outwards = (2 * self.side - 1) * phi(self.x, tuple(self.along.astype(int)))
        given, weight = self.stated(t)
        return np.asarray(weight * phi(self.x) + self.is_slope * outwards - given)

    def faults(self, meshes: list[Mesh], steps: list[Snapshot]) -> Iterator[Check]:
        """A failure if the condition's residual does not vanish. ``steps`` has one of each mesh."""
        difference, t, nodes = self.difference, steps[-1].t, self.difference.outputs[-1].nodes
        pairs = zip(meshes, steps, strict=True)
        by_grid = np.array([self.residual(step.t, mesh.nodes, step.value) for mesh, step in pairs])
        limit = limit_of(by_grid, halvings(3), Around(difference.posed.axes, self.x))
        given, weight = self.stated(t)
        noise = difference.noise.max() * (np.abs(weight) + self.is_slope / self.axis.width)
        if self.is_slope:
            noise += 4 * steps[-1].tolerance / np.diff(np.unique(nodes[:, self.k])).min()
        ours = np.abs(self.residual(0.0, nodes, difference.ours_on_the_finest))
        if (wrong := np.abs(limit.value) > limit.sure + noise + BEYOND_OURS * ours).any():
            at = int(np.argmax(np.abs(limit.value) * wrong))
            where = {"t": t} | by_name(difference.posed.axes, self.x[at])
            what = "Robin expression" if weight[at] else "outward derivative"
            what = what if self.is_slope else "value"
            summary = (
                f"the condition at {self.axis.named(self.side)} is wrong: the {what} tends to "
                f"{given[at] + limit.value[at]:.4g}, and not to {given[at]:.4g}"
            )
            witness = {"part": "end", **where, "errors": by_grid[:, at].tolist()}
            yield Check("fail", summary, -abs(limit.value[at]), witness)


def _by_elimination(subject: Subject, difference: Difference) -> Iterator[Check]:
    """Blame a boundary if the difference peaks there with no interior cause (comparison
    principle)."""
    if not (boundary := difference.peaks_at_an_end):
        return
    if any(
        check(subject).status == "fail"
        for check in (data_are_the_equations, operator_is_the_equations)
    ):
        return
    at, (axis, side) = difference.peak(difference.wrong), boundary
    summary = (
        f"the scheme is wrong at {axis.named(side)}, {KINDS[axis.ends[side].kind]}: no "
        "inconsistency is seen in the interior, and the difference from the equation's solution is "
        f"largest there, at {abs(difference.limit.value[at]):.3g}"
    )
    witness: Json = {"part": "end", "t": 0.0, **difference.where(at)}
    yield Check("fail", summary, None, witness | {"errors": difference.by_grid[:, at].tolist()})


def _faults(subject: Subject) -> Iterator[Check]:
    difference, count = compared(subject)
    meshes = subject.grids.first(count)[-3:]
    # Test at t = 0 and halfway, since time-dependent data may be right at one time only.
    times = [[mesh.final for mesh in meshes]]
    times += [
        [mesh.run.at({(mesh.steps + 1) // 2})[0] for mesh in meshes]
    ] * difference.posed.is_timed
    for condition in (_Condition(subject, difference, *end) for end in difference.posed.conditions):
        for steps in times if len(condition.x) else ():
            yield from condition.faults(meshes, steps)
    yield from _by_elimination(subject, difference)


def ends_keep_their_conditions(subject: Subject) -> Check:
    if fault := next(_faults(subject), None):
        return fault
    if approaches_ours(subject).status != "pass":
        summary = (
            "no boundary condition is seen to be wrong, but a pass also needs reference.equation "
            "to pass"
        )
        return Check("inconclusive", summary)
    return Check(
        "pass",
        "every boundary condition holds in the limit, and the boundary values approach the "
        "reference solution",
    )
