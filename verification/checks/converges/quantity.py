"""One number of the solution converges, with the order that its owner expects."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from scheme.actions import Floats
from verification.checks.converges.settling import until_settled
from verification.estimator import BAND, ROUND_OFF, Convergence, analyse, converges, halvings
from verification.results import Check, NotChecked, Status
from verification.subject.engine import Limit
from verification.subject.forms import Offers
from verification.subject.mesh import Mesh
from verification.subject.subject import Subject


def applies(subject: Subject) -> bool:
    """Whether to test a quantity. An exact solution shows more, so none is then required. With an
    equation, only a claimed order is left to test."""
    if subject.problem:
        return bool(subject.quantity) and subject.order is not None
    return bool(subject.quantity or not subject.exact)


def number_converges(
    values: Sequence[float], noise: float, order: float | None, band: float, errors: bool = False
) -> Convergence:
    """The verdict on one number that is followed through halved grids."""
    floor = max(noise, ROUND_OFF * max(map(abs, values)))
    h = halvings(len(values))
    verdict = converges(h, values, errors=errors, expected=order, band=band, floor=floor)
    if verdict.analysis.convergence != "divergent":
        return verdict
    # One number may wander on coarse grids, however sound the scheme.
    return replace(
        verdict, status="inconclusive", finding="the changes between grids do not shrink yet"
    )


def quantity_noise(quantity: Callable[[Mesh, Floats], float], mesh: Mesh) -> float:
    """The change in the quantity that the solve's round-off can cause, whatever its scale."""
    v, tolerance = mesh.final.value, mesh.final.tolerance
    shapes = (1.0, np.linspace(-1, 1, v.size))  # a quantity that is a difference ignores constants
    value = quantity(mesh, v)
    return max(abs(quantity(mesh, v + tolerance * shape) - value) for shape in shapes)


def _as_solve_finds(subject: Subject, limit: Limit) -> Check:
    """The verdict from ``solve``'s own extrapolation.

    Errors in space and in time have different orders, and their sum may show neither. ``solve``
    extrapolates them separately, so reaching its default tolerance is a pass. That tolerance is
    relative, and a value near 0 may miss it. The observed order then decides, provided that the
    limit fits the equation and its error is under the last change.
    """
    h = halvings(len(limit.values))
    analysis, summary, passes = analyse(h, limit.values), limit.summary, limit.is_reached
    if not passes and limit.fits_the_equation and len(analysis.orders) > 1:
        is_sharp = limit.error < abs(limit.values[-1] - limit.values[-2])
        if passes := is_sharp and converges(h, limit.values).status == "pass":
            summary = f"the observed order has settled at {analysis.order:.2f}; {summary}"
    if limit.error < np.inf:
        error = abs(limit.values[-1] - limit.limit) + limit.error
        analysis = replace(analysis, limit=limit.limit, error_estimate=error, gci_percent=None)
    status: Status = "pass" if passes else "inconclusive"
    check = Convergence(h, limit.values, False, analysis, status, summary).check("")
    coarse, fine = subject.grids.first(2)
    return replace(check, data={**check.data, "covers": covers(coarse, fine, cuts=True)})


def quantity_converges(subject: Subject) -> Check:
    quantity = subject.quantity
    if quantity is None or subject.ladder is None:
        raise NotChecked("supply quantity(x, v) -> number, and nodes as a function of the level")
    if subject.engine and subject.engine.is_reported and subject.order is None:
        return _as_solve_finds(subject, subject.engine.refined())

    def study(count: int) -> tuple[Convergence, Mesh]:
        meshes = subject.grids.first(count)
        values = [quantity(mesh, mesh.final.value) for mesh in meshes]
        noise = quantity_noise(quantity, meshes[-1])
        return number_converges(values, noise, subject.order, BAND), meshes[-1]

    verdict, finest, advice = until_settled(subject, study)
    check = verdict.check(advice)
    if verdict.analysis.error_estimate is None:
        return check
    return replace(check, data={**check.data, "covers": covers(subject.grids[0], finest)})


def fixed_controls(subject: Subject, level: int) -> dict[str, int]:
    """The families of actions whose number of controls does not grow up to this level."""
    if not subject.offers(Offers.ALL_ROWS):
        return {}
    return _fixed_controls(subject.grids[0], subject.grids[level])


def _fixed_controls(coarse: Mesh, fine: Mesh) -> dict[str, int]:
    first, last = (
        Counter(a.name for a in mesh.first_rows.actions if a.control is not None)
        for mesh in (coarse, fine)
    )
    return {name: count for name, count in last.items() if 1 < count <= first[name]}


def covers(coarse: Mesh, fine: Mesh, cuts: bool = False) -> str:
    """What an estimate from the grids between these two accounts for. With ``cuts``, it includes
    the effect of cutting an unbounded domain."""
    refined, left_out = list[str](), list[str]()
    if len(fine.nodes) > len(coarse.nodes):
        refined.append("the grid")
        left_out.append("the stated boundaries" if cuts else "the truncation of the domain")
    if not fine.stationary:
        (refined if fine.steps > coarse.steps else left_out).append("δt")
    if Offers.ALL_ROWS in fine.offers:
        before, after = (len(mesh.first_rows.actions) for mesh in (coarse, fine))
        if fixed := _fixed_controls(coarse, fine):
            left_out += [f"the {number} controls of {name!r}" for name, number in fixed.items()]
        elif after > before:
            refined.append("the controls")
        elif after == before > 1:
            left_out.append(f"the choice of {after} actions")
    but = f", not {' or '.join(left_out)}" if left_out else ""
    listed = " and ".join(filter(None, [", ".join(refined[:-1]), *refined[-1:]]))
    return f"the error estimate covers {listed or 'nothing'}{but}"
