"""Each end keeps its condition. That is read off the solutions, so it may be imposed in any way."""

from collections.abc import Iterator

import numpy as np

from scheme.actions import Floats
from scheme.errors import place
from verification.checks.whole.data import data_are_the_equations
from verification.checks.whole.difference import Difference
from verification.checks.whole.limits import Around, limit_of
from verification.checks.whole.operator import operator_is_the_equations
from verification.checks.whole.solution import approaches_ours, compared
from verification.equation.domain import End
from verification.equation.numeric import numeric
from verification.equation.posed import Posed
from verification.estimator import halvings
from verification.results import Check, Json
from verification.subject.mesh import Mesh
from verification.subject.spline import Spline
from verification.subject.subject import Subject

KINDS = {
    "constrained": "where only controls that keep the state inside are allowed",
    "dropped": "where diffusion across it and drift out of it are dropped",
    "free": "where the equation holds",
    "periodic": "where the domain wraps around",
    "value": "where the value is given",
    "slope": "where the slope is given",
}
# Where nothing carries a condition into the domain, or a layer is thinner than a cell, our solution
# seems to break it too. A scheme must break it by this many times more.
BEYOND_OURS = 5


def applies(subject: Subject) -> bool:
    return subject.problem is not None and not all(a.states for a in subject.problem.posed.axes)


def _stated(posed: Posed, end: End, t: float, x: Floats) -> Floats:
    """``given`` and ``weight``."""
    found = numeric(posed.reader.point, [end.given, end.weight])(t, *x.T)
    return np.array([np.broadcast_to(each, len(x)) for each in found], dtype=float)


def _met(subject: Subject, nodes: Floats, v: Floats, k: int, side: int, x: Floats) -> Floats:
    """The value and the outward slope at these points of an end, from the nodes nearest to it."""
    phi = Spline(nodes, v, subject.refining, subject.period, 3)
    return np.array([phi(x), (2 * side - 1) * phi(x, tuple(np.eye(x.shape[1], dtype=int)[k]))])


def _of_a_condition(
    subject: Subject, difference: Difference, meshes: list[Mesh], k: int, side: int, end: End
) -> Iterator[Check]:
    posed, axis = difference.posed, difference.posed.axes[k]
    x = np.unique(
        np.where(np.arange(len(posed.axes)) == k, axis.limit(side), difference.points), axis=0
    )
    for other, there, _ in (each for each in posed.conditions if each[0] != k):
        x = x[~posed.axes[other].is_at(there, x[:, other])]  # at a corner either may hold
    if not len(x):
        return
    given, weight = _stated(posed, end, 0.0, x)

    def residual(nodes: Floats, v: Floats) -> Floats:
        value, slope = _met(subject, nodes, v, k, side, x)
        return np.asarray(weight * value + (end.kind == "slope") * slope - given)

    by_grid = np.array([residual(mesh.nodes, mesh.final.value) for mesh in meshes])
    limit = limit_of(by_grid, halvings(3), Around(posed.axes, x))
    inside = difference.outputs[-1].nodes
    ours = np.abs(residual(inside, difference.ours(inside).by_grid[-1]))
    spacing = np.diff(np.unique(inside[:, k])).min() if end.kind == "slope" else np.inf
    noise = difference.noise * (np.abs(weight) + (end.kind == "slope") / axis.width)
    noise += 4 * meshes[-1].final.tolerance / spacing
    wrong = np.abs(limit.value) > limit.at_most + noise + BEYOND_OURS * ours
    if wrong.any():
        at = int(np.argmax(np.abs(limit.value) * wrong))
        where = {a.name: float(value) for a, value in zip(posed.axes, x[at], strict=True)}
        what = "value" if end.kind == "value" else "mixture" if weight[at] else "outward slope"
        summary = (
            f"the boundary condition at {axis.named(side)} is wrong: at {place(where)} the {what} "
            f"tends to {given[at] + limit.value[at]:.4g}, and not to {given[at]:.4g}"
        )
        witness = {"part": "end", "t": 0.0, **where, "errors": by_grid[:, at].tolist()}
        yield Check("fail", summary, -abs(limit.value[at]), witness)


def _by_elimination(subject: Subject, difference: Difference) -> Iterator[Check]:
    """By the comparison principle, a difference with no cause inside is largest at its end."""
    if not (found := difference.peaks_at_an_end):
        return
    if any(
        check(subject).status == "fail"
        for check in (data_are_the_equations, operator_is_the_equations)
    ):
        return
    at, (axis, side) = difference.peak(difference.wrong), found
    summary = (
        f"the boundary is wrong at {axis.named(side)}, {KINDS[axis.ends[side].kind]}: no fault "
        "shows inside, and the difference from the equation's solution is largest there, at "
        f"{abs(difference.limit.value[at]):.3g}"
    )
    witness: Json = {"part": "end", "t": 0.0, **difference.where(at)}
    yield Check("fail", summary, None, witness | {"errors": difference.by_grid[:, at].tolist()})


def _faults(subject: Subject) -> Iterator[Check]:
    difference, count = compared(subject)
    for condition in difference.posed.conditions:
        yield from _of_a_condition(subject, difference, subject.grids.first(count)[-3:], *condition)
    yield from _by_elimination(subject, difference)


def ends_keep_their_conditions(subject: Subject) -> Check:
    if fault := next(_faults(subject), None):
        return fault
    if approaches_ours(subject).status != "pass":
        summary = (
            "no end is seen to be wrong, but only solutions that approach ours show them right"
        )
        return Check("inconclusive", summary)
    return Check("pass", "every end keeps its condition, and the values there approach ours")
