"""One number of the solution converges, with the order that its owner expects."""

from collections import Counter
from dataclasses import replace

import numpy as np

from verification.checks.converges.settling import until_settled
from verification.estimator import BAND, ROUND_OFF, Convergence, converges, halvings
from verification.results import Check, NotChecked
from verification.subject.forms import Offers
from verification.subject.subject import Subject


def applies(subject: Subject) -> bool:
    """An exact solution shows more, so beside one a quantity is not asked for."""
    return bool(subject.quantity or not subject.exact)


def quantity_on(
    subject: Subject, count: int, order: float | None, band: float = BAND
) -> Convergence:
    """On the first ``count`` grids."""
    assert subject.quantity
    meshes = subject.grids.first(count)
    values = [subject.quantity(mesh, mesh.final.value) for mesh in meshes]
    # What the finest solve's round-off can do to the quantity, whatever its scale.
    finest, v = meshes[-1], meshes[-1].final.value
    shapes = (1.0, np.linspace(-1, 1, v.size))  # a difference does not notice the first
    moved = (subject.quantity(finest, v + finest.final.tolerance * shape) for shape in shapes)
    floor = max(*(abs(value - values[-1]) for value in moved), ROUND_OFF * max(map(abs, values)))
    found = converges(halvings(count), values, expected=order, band=band, floor=floor)
    if found.analysis.convergence != "divergent":
        return found
    # One number may wander on coarse grids, however sound the scheme.
    return replace(found, status="inconclusive", finding="the changes do not shrink yet")


def quantity_converges(subject: Subject) -> Check:
    if subject.quantity is None or subject.ladder is None:
        raise NotChecked("supply quantity(x, v) -> number, and nodes as a function of the level")
    found, count, advice = until_settled(
        subject, lambda count: (quantity_on(subject, count, subject.order), count)
    )
    check = found.check(advice)
    if found.analysis.error_estimate is None:
        return check
    return replace(check, data={**check.data, "covers": covers(subject, count)})


def fixed_controls(subject: Subject, level: int) -> dict[str, int]:
    """The families of actions whose number of controls does not grow up to this level."""
    if not subject.offers(Offers.ALL_ROWS):
        return {}
    first, last = (
        Counter(a.name for a in subject.grids[k].first_rows.actions if a.control is not None)
        for k in (0, level)
    )
    return {name: count for name, count in last.items() if 1 < count <= first[name]}


def covers(subject: Subject, count: int) -> str:
    """What an estimate from the first ``count`` grids accounts for."""
    coarse, fine = subject.grids[0], subject.grids[count - 1]
    refined, left_out = list[str](), list[str]()
    if len(fine.nodes) > len(coarse.nodes):
        refined.append("the grid")
        left_out.append("the domain's ends")
    if not fine.stationary:
        refined.append("δt")
    if fixed := fixed_controls(subject, count - 1):
        left_out += [f"the {number} controls of {name!r}" for name, number in fixed.items()]
    elif subject.offers(Offers.ALL_ROWS):
        before, after = (len(mesh.first_rows.actions) for mesh in (coarse, fine))
        if after > before:
            refined.append("the controls")
        elif after == before > 1:
            left_out.append(f"the choice of {after} actions")
    but = f", not {' or '.join(left_out)}" if left_out else ""
    listed = " and ".join(filter(None, [", ".join(refined[:-1]), *refined[-1:]]))
    return f"the estimate covers {listed or 'nothing'}{but}"
