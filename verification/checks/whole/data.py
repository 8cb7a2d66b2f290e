"""The horizon, the sense, the domain and the terminal value of a scheme are the equation's."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from scheme.actions import Floats
from scheme.equation.statement.domain import Axis
from verification.checks.whole.difference import NEGLIGIBLE
from verification.equation.deciding import all_choices
from verification.equation.hamiltonian import breach
from verification.equation.posed import Posed
from verification.equation.survey import where_it_holds
from verification.estimator import ROUND_OFF
from verification.results import Check, Json
from verification.subject.mesh import Mesh
from verification.subject.spline import Spline
from verification.subject.subject import Subject, shared

GRIDS = 4  # grids that are built, though not solved
# A discretisation error is O(h). A difference that keeps this fraction over each of two halvings
# does not vanish.
STAYS = 0.75


def applies(subject: Subject) -> bool:
    return subject.posed is not None


def _stays(gaps: list[float], floor: float) -> bool:
    return gaps[-1] > floor and all(fine > STAYS * coarse for coarse, fine in pairwise(gaps[-3:]))


def _wrong(part: str, summary: str, witness: Json) -> Check:
    return Check("fail", summary, None, {"part": part, **witness}, "exhaustive")


def _of_the_run(posed: Posed, mesh: Mesh) -> Iterator[Check]:
    if abs(mesh.horizon - posed.horizon) > ROUND_OFF * posed.horizon and not posed.is_long_run:
        theirs, ours = (f"{T:g}" if T else "none" for T in (mesh.horizon, posed.horizon))
        summary = f"the horizon is {theirs}, but the equation's is {ours}"
        yield _wrong("horizon", summary, {"value": mesh.horizon, "exact": posed.horizon})
    if posed.turns == 1 and any(all_choices(posed.root)) and mesh.form.sign != posed.sense:
        theirs, ours = ("max" if sign > 0 else "min" for sign in (mesh.form.sign, posed.sense))
        summary = f"the scheme has sense={theirs!r}, but the equation takes a {ours}imum"
        yield _wrong("sense", summary, {"value": theirs, "exact": ours})


def _of_the_times(level: int, mesh: Mesh) -> Iterator[Check]:
    """A failure unless the variable steps are positive and lead from the horizon to 0."""
    if mesh.times_left is None:
        return
    lengths = np.array([mesh.length(taken) for taken in range(1, mesh.times_left.size)])
    first, last = mesh.horizon - mesh.times_left[[0, -1]]
    gaps = first - mesh.horizon, last, lengths.sum() - mesh.horizon
    if not (np.abs(gaps).max() <= ROUND_OFF * mesh.horizon and lengths.min() > 0):
        summary = (
            f"the steps lead from t = {first:g} to t = {last:g}, and their lengths, of which the "
            f"least is {lengths.min():.3g}, add up to {lengths.sum():g}; the horizon is "
            f"{mesh.horizon:g}"
        )
        witness = {"level": level, "value": lengths.sum(), "exact": mesh.horizon}
        yield _wrong("horizon", summary, witness)


def _of_an_axis(axis: Axis, lines: list[Floats], period: float) -> Iterator[Check]:
    """Failures of an axis's nodes ``lines``, by grid, to cover it. An O(h) gap, as with ghost nodes
    or cell centres, is allowed."""
    if axis.states:
        if stray := sorted({*lines[-1].tolist()} ^ {*map(float, axis.states)}):
            has = "lack" if stray[0] in axis.states else "have"
            summary = f"the nodes {has} {axis.name} = {stray[0]:g}, but it runs over {axis.states}"
            yield _wrong("end", summary, {axis.name: stray[0]})
    elif abs(period - axis.period) > ROUND_OFF * axis.period:
        theirs, ours = (f"{p:g}" if p else "none" for p in (period, axis.period))
        summary = f"the period of {axis.name} is {theirs}, but the equation's is {ours}"
        yield _wrong("end", summary, {"value": period, "exact": axis.period})
    elif period:
        holes = [np.diff(x := np.sort(line % period), append=x[0] + period).max() for line in lines]
        if _stays(holes, 0.0):
            summary = (
                f"the nodes do not cover the period of {axis.name}: they leave a gap of "
                f"{holes[-1]:.3g}"
            )
            yield _wrong("end", summary, {"errors": holes})
    else:
        for side, last in enumerate(([x[0] for x in lines], [x[-1] for x in lines])):
            gaps = [abs(x - axis.limit(side)) for x in last]
            if axis.ends[side].beyond is None and _stays(gaps, ROUND_OFF * axis.width):
                summary = (
                    f"the nodes end at {axis.name} = {last[-1]:g}, and not at {axis.named(side)}"
                )
                yield _wrong("end", summary, {axis.name: last[-1], "exact": axis.limit(side)})


def _terminal_gaps(posed: Posed, mesh: Mesh) -> Floats:
    """The terminal value's error; 0 where a boundary value, a stop or an impulse may replace it."""
    stated, holds = posed.terminal_at(mesh.nodes), where_it_holds(posed.axes, mesh.nodes).node
    gaps = np.zeros(stated.size)
    gaps[holds] = (mesh.terminal - stated)[holds]
    if posed.has_free_boundary and gaps.any():
        moving = np.array([axis.states is None for axis in posed.axes])
        line = Spline(mesh.nodes, stated, moving, tuple(axis.period for axis in posed.axes), 1)
        better = breach(posed.root, posed.sense, posed.horizon, mesh.nodes, line.derivatives())
        gaps[(np.abs(better) > NEGLIGIBLE * np.abs(stated).max()) & (gaps * better > 0)] = 0.0
    return gaps


def _of_the_terminal_value(posed: Posed, meshes: list[Mesh]) -> Iterator[Check]:
    """A failure if the terminal value's mean error does not vanish, as that of smoothing does."""
    gaps, mesh = [_terminal_gaps(posed, mesh) for mesh in meshes], meshes[-1]
    stated, node = posed.terminal_at(mesh.nodes), int(np.argmax(np.abs(gaps[-1])))
    floor = ROUND_OFF * max(np.abs(stated).max(), np.abs(mesh.terminal).max())
    if _stays([float(np.abs(each).mean()) for each in gaps], floor):
        summary = f"the terminal value is {mesh.terminal[node]:.6g} where the equation's is"
        witness = {"t": posed.horizon, **mesh.describe(node), "level": len(meshes) - 1}
        witness |= {"value": mesh.terminal[node], "exact": stated[node]}
        yield _wrong("terminal", f"{summary} {stated[node]:.6g}", witness)


def _faults(subject: Subject) -> Iterator[Check]:
    posed = subject.posed
    assert posed
    meshes = subject.ladder.first(GRIDS) if subject.ladder else [subject.mesh]
    yield from _of_the_run(posed, subject.mesh)
    for level, mesh in enumerate(meshes):
        yield from _of_the_times(level, mesh)
    for k, axis in enumerate(posed.axes):
        if subject.ladder or axis.states:
            lines = [np.unique(mesh.nodes[:, k]) for mesh in meshes]
            yield from _of_an_axis(axis, lines, subject.period[k] if subject.period else 0.0)
    if posed.horizon:
        yield from _of_the_terminal_value(posed, meshes)


@shared
def data_are_the_equations(subject: Subject) -> Check:
    summary = (
        "the horizon, the sense (max or min), the domain and the terminal value match the equation"
    )
    return next(_faults(subject), Check("pass", summary, evidence="exhaustive"))
