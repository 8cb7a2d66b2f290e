"""What ``Equation.solve`` reports of a grid is the run that the other checks have inspected."""

import numpy as np

from verification.results import Check, judge, worst
from verification.subject.mesh import Mesh
from verification.subject.spline import interpolated
from verification.subject.subject import Subject


def applies(subject: Subject) -> bool:
    return subject.engine is not None and subject.engine.is_reported and subject.levels > 1


def _on(subject: Subject, level: int, mesh: Mesh) -> Check:
    engine, posed, last = subject.engine, subject.posed, mesh.final
    assert engine and posed
    v, value, error = engine.reported(mesh.nodes, mesh.steps)
    if posed.is_long_run:  # one more step raises v by the gain, at every node
        gaps = (last.value - mesh.terminal) / mesh.horizon - value
        allowed = 2 * error + last.tolerance / mesh.horizon
    else:
        gaps, allowed = v - last.value, error + last.tolerance
    node = int(np.argmax(np.abs(gaps)))
    witness = {"level": level, **mesh.describe(node), "error": gaps[node], "allowed": allowed}
    apart = (
        f"on level {level}, solve differs by {abs(gaps[node]):.3g} from the run that the checks "
        "inspected"
    )
    if not abs(gaps[node]) <= allowed:
        return Check("fail", apart, allowed - abs(gaps[node]), witness)
    if posed.is_long_run:
        return Check("pass", "", allowed - abs(gaps[node]))
    # Two cubic interpolants differ by less than either does from the linear one; at a node, by 0.
    line, cubic = (
        interpolated(mesh.nodes, last.value, subject.refining, subject.period, [posed.at], degree)[
            0
        ]
        for degree in (1, 3)
    )
    room = allowed + abs(cubic - line) - abs(value - cubic)
    misread = (
        f"on level {level}, solve reports {value:.8g} where interpolating its grid values gives "
        f"{cubic:.8g}"
    )
    return judge(room >= 0, "", misread, room, {"level": level, "value": value, "exact": cubic})


def solve_reports_this_run(subject: Subject) -> Check:
    meshes = subject.grids.first(subject.levels)
    check = worst(_on(subject, level, mesh) for level, mesh in enumerate(meshes))
    if check.status != "pass":
        return check
    summary = (
        f"on {len(meshes)} grids, solve at its default tolerance reproduces the run that the "
        "checks inspected, within its stated iteration error"
    )
    return Check("pass", summary, check.margin)
