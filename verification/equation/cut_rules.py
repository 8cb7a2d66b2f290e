"""The boundary condition at a cut, and which finite boundaries are singular and so need a cut."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from scheme.actions import Floats
from scheme.equation.statement.domain import End
from scheme.equation.statement.unknown import U
from scheme.errors import InputError
from verification.equation import survey
from verification.equation.cutting import Cut, Cuts, beside, without_a_condition
from verification.equation.deciding import Node, Points, all_choices, largest
from verification.equation.ends import free_controls, jumps_stay_at
from verification.equation.leaves import Coefficients
from verification.equation.posed import Posed
from verification.equation.search import RESCALING
from verification.equation.tangents import at_any_slope

SAMPLED = 5  # points sampled on a boundary
NEAR = 1e-8  # of a boundary's distance from the point, which leaves half the digits
STEEP = 1e60  # times the guess's u_xx, which stands for an infinite one

Measure = Callable[[Coefficients], Any]


def _most(posed: Posed, k: int, side: int, rule: Cut, of: Measure) -> Floats:
    """At samples of a boundary, the largest ``of`` over the choices that have finite coefficients
    and obey this rule. It is NaN where there is none."""
    x = survey.sample(posed.axes, survey.MOST_SAMPLES)
    x = x[np.linspace(0, len(x) - 1, SAMPLED).astype(int)]
    for j, axis in enumerate(posed.axes):  # avoid the corners, where two rules apply
        x[:, j] = x[:, j] if axis.states else (x[:, j] + posed.at[j]) / 2
    x[:, k], t = rule.place, float(posed.times[0])
    slope, curvature = (
        posed.reader.tangents.get(posed.reader.value.diff(posed.axes[k].symbol, n)) for n in (1, 2)
    )

    def measured(node: Node, points: Points) -> Floats:
        assert node.leaf
        if not (curvature in node.leaf.controls and rule.kind == "constrained"):
            return scaled(node, points, {})
        # A tangent's diffusion vanishes only as u_xx → ±∞, and so does the drift that comes with
        # it. Another drift may turn inwards only at a slope beyond the samples.
        limit = {curvature: STEEP if rule.keeps_diffusion else 1.0}
        return np.fmax(*(scaled(node, points, limit | {slope: s}) for s in (1.0, RESCALING)))

    def scaled(node: Node, points: Points, factors: dict[Any, float]) -> Floats:
        assert node.leaf
        controls, arguments = node.leaf.controls, [*points.arguments(t, node.leaf.controls)]
        for place, control in enumerate(controls, len(arguments) - len(controls)):
            arguments[place] = factors.get(control, 1.0) * arguments[place]
        terms = node.leaf.as_written(arguments)
        total = terms.source + terms.own + sum(terms.drift.values()) + sum(terms.second.values())
        leaves = (terms.drift.get(k, 0.0) * (2 * side - 1) > 0) & rule.keeps_drift
        if curvature not in controls:
            leaves = leaves | (terms.second.get((k, k), 0.0) > 0) & rule.keeps_diffusion
        return np.where(leaves & (rule.kind == "constrained"), np.nan, 0 * total + of(terms))

    with np.errstate(all="ignore"):
        points = Points(np.arange(SAMPLED), list(x.T), most=survey.MOST_FOR_A_LEAF)
        return largest(at_any_slope(posed.root), t, points, measured)


def _is_allowed(posed: Posed, k: int, side: int, rule: Cut) -> bool:
    return bool(np.isfinite(_most(posed, k, side, rule, lambda _: 0.0)).all())


def _is_unattainable(posed: Posed, k: int, side: int) -> bool:
    """Whether the boundary is absorbing, and some choice never reaches it from inside. That is
    Feller's test: drift × distance > diffusion."""
    axis, inwards = posed.axes[k].as_stated, 1 - 2 * side
    end, distance = axis.limit(side), NEAR * abs(posed.at[k] - axis.limit(side))

    def escape(coefficients: Coefficients) -> Any:
        drift = inwards * coefficients.drift.get(k, 0.0)
        return np.where(drift > 0, drift * distance - coefficients.second.get((k, k), 0.0), 0.0)

    def speed(coefficients: Coefficients) -> Any:
        return abs(coefficients.drift.get(k, 0.0))

    return bool(
        jumps_stay_at(posed.expression, axis, k, side)
        and (_most(posed, k, side, Cut(end, "constrained"), speed) == 0).all()
        and (_most(posed, k, side, Cut(end + inwards * distance), escape) > 0).all()
    )


def _has_its_own_fate(posed: Posed, k: int, side: int) -> bool:
    """Whether a state absorbed at that boundary has another long-run gain, or an infinite value."""
    end = Cut(posed.axes[k].limit(side))
    return posed.is_long_run or (
        not posed.horizon and bool((_most(posed, k, side, end, lambda c: c.own) > 0).all())
    )


def _pays_to_leave(posed: Posed, k: int, side: int) -> bool:
    """Whether a gradient constraint, which is a singular control, rewards pushing the state out."""

    def pays(coefficients: Coefficients) -> Any:
        terms = coefficients.rate, coefficients.own, *coefficients.second.values()
        is_instant = sum(map(abs, terms)) == 0
        leaves = coefficients.drift.get(k, 0.0) * (2 * side - 1) > 0
        return is_instant & leaves & (posed.sense * coefficients.source > 0)

    end = Cut(posed.axes[k].limit(side))
    return posed.has_free_boundary and bool((_most(posed, k, side, end, pays) > 0).any())


def _rule(posed: Posed, k: int, side: int) -> Cut:
    """The condition at a cut. An unbounded control would exploit what "dropped" removes, so where
    one moves the state, the cut is a state constraint as far as possible."""
    free = [*posed.unbounded_controls, *posed.reader.tangents.values()]
    place, leaves = posed.axes[k].limit(side), (one.node.leaf for one in posed.seen)
    moving = [
        (sum(key.orders), coefficient)
        for leaf in leaves
        for key, coefficient in (leaf.terms.items() if leaf else ())
        if isinstance(key, U) and key.orders[1 + k] and coefficient.has(*free)
    ]
    orders = {order for order, _ in moving}
    if not (orders or _pays_to_leave(posed, k, side)):
        return posed.cuts.get((k, side), Cut(place))
    if orders == {1} and _is_contested(posed, k, side, [part for _, part in moving]):
        return Cut(place)
    whole = Cut(place, "constrained")
    own = posed.cuts.get((k, side), whole)
    if own.keeps_diffusion and own.keeps_drift and _is_allowed(posed, k, side, whole):
        return whole
    # The constraint is then for the part that the control moves, and the other part is removed.
    # For a tangent's diffusion, "dropped" does just that.
    partly = whole._replace(keeps_drift=2 not in orders, keeps_diffusion=2 in orders)
    curvature = posed.reader.tangents.get(posed.reader.value.diff(posed.axes[k].symbol, 2))
    is_needed = not (2 in orders and curvature)
    return partly if is_needed and _is_allowed(posed, k, side, partly) else Cut(place)


def _is_contested(posed: Posed, k: int, side: int, drifts: list[Any]) -> bool:
    """Whether two players move the state with unbounded controls, and "dropped" leaves each a cost.

    Under a state constraint the last would have to keep the state inside, and the first would
    profit from that without limit.
    """
    free = {*posed.unbounded_controls, *posed.reader.tangents.values()}
    held = free & sp.Tuple(*drifts).free_symbols
    if len({choice.turn for choice in all_choices(posed.root) if choice.control in held}) < 2:
        return False
    axes = [replace(axis, ends=(End("free"), End("free"))) for axis in posed.axes]
    axes[k] = axes[k].with_end(side, End("dropped"))
    points = survey.limited(posed.root, posed.points)
    return not any(free_controls(posed.reader, axes, posed.root, posed.times[0], points))


def with_its_rules(pose: Callable[[Cuts], Posed], cuts: Cuts) -> Posed:
    """The problem with these cuts, posed again if one of them needs another condition."""
    posed = pose(cuts)
    ruled = {
        side: _rule(posed, *side)._replace(reach=own.reach) for side, own in posed.all_cuts.items()
    }
    return posed if ruled == posed.all_cuts else pose(ruled)


def first_posed(pose: Callable[[Cuts], Posed], cuts: Cuts) -> Posed:
    """The problem, cut beside its singular boundaries.

    A boundary without a condition is singular if no choice is allowed on it, but one is beside it.
    So is an unattainable one that would need a condition, or where an absorbed state has another
    gain or an infinite value.
    """
    try:
        posed = with_its_rules(pose, cuts)
    except survey.Exit as exit:
        (k, side), axis = exit.side, exit.axis
        if exit.at[k] == axis.limit(side):
            raise
        try:
            posed = first_posed(pose, {**cuts, (k, side): beside(axis, side, exit.at[k])})
        except InputError:
            raise exit from None
        end, rule = Cut(axis.limit(side), "constrained"), posed.cuts[k, side]
        if rule.kind != end.kind or not rule.keeps_drift:
            raise
        if rule.keeps_diffusion and (
            (k, side) in posed.steep_ends or not _is_allowed(posed, k, side, end)
        ):
            return posed
        as_stated = (
            posed if rule.keeps_diffusion else pose({**posed.cuts, (k, side): Cut(rule.place)})
        )
        if not _is_unattainable(as_stated, k, side):
            raise
        return posed
    singular = {}
    for k, side in without_a_condition(posed.axes, posed.at):
        axis = posed.axes[k]
        end = Cut(axis.limit(side), axis.ends[side].kind)
        near = end._replace(place=beside(axis, side, posed.at[k]).place)
        if (not _is_allowed(posed, k, side, end) and _is_allowed(posed, k, side, near)) or (
            _has_its_own_fate(posed, k, side) and _is_unattainable(posed, k, side)
        ):
            singular[k, side] = Cut(near.place)
    return with_its_rules(pose, {**posed.all_cuts, **singular}) if singular else posed
