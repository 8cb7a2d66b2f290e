"""The rule that holds at a cut, and which finite ends are singular and so need one."""

from collections.abc import Callable

import numpy as np

from scheme.actions import Floats
from scheme.equation.statement.unknown import U
from scheme.errors import InputError
from verification.equation import survey
from verification.equation.cutting import Cut, Cuts, beside, without_a_condition
from verification.equation.deciding import Node, Points, largest
from verification.equation.posed import Posed
from verification.equation.tangents import at_any_slope

SAMPLED = 5  # points of an end


def _is_allowed(posed: Posed, k: int, side: int, rule: Cut) -> bool:
    """Whether some choice has finite coefficients, and keeps this rule, all along that end."""
    x = survey.sample(posed.axes, survey.MOST_SAMPLES)
    x = x[np.linspace(0, len(x) - 1, SAMPLED).astype(int)]
    for j, axis in enumerate(posed.axes):  # a corner has two rules
        x[:, j] = x[:, j] if axis.states else (x[:, j] + posed.at[j]) / 2
    x[:, k], t = rule.place, float(posed.times[0])
    curvature = posed.reader.tangents.get(posed.reader.value.diff(posed.axes[k].symbol, 2))

    def barred(node: Node, points: Points) -> Floats:
        assert node.leaf
        found = node.leaf.as_written(points.arguments(t, node.leaf.controls))
        total = found.source + found.own + sum(found.drift.values()) + sum(found.second.values())
        leaves = found.drift.get(k, 0.0) * (2 * side - 1) > 0
        if curvature not in node.leaf.controls:  # or else the diffusion can vanish in a limit
            leaves = leaves | (found.second.get((k, k), 0.0) > 0) & rule.keeps_diffusion
        return np.where(leaves & (rule.kind == "constrained"), np.nan, 0 * total)

    with np.errstate(all="ignore"):
        points = Points(np.arange(SAMPLED), list(x.T), most=survey.MOST_FOR_A_LEAF)
        return bool(np.isfinite(largest(at_any_slope(posed.root), t, points, barred)).all())


def _rule(posed: Posed, k: int, side: int) -> Cut:
    """A control without limits would profit without limit from what "dropped" removes. So where
    one moves the state, the state is kept inside, as far as that can be done."""
    free = [*posed.unbounded_controls, *posed.reader.tangents.values()]
    place, leaves = posed.axes[k].limit(side), (one.node.leaf for one in posed.seen)
    orders = {
        sum(key.orders)
        for leaf in leaves
        for key, coefficient in (leaf.terms.items() if leaf else ())
        if isinstance(key, U) and key.orders[1 + k] and coefficient.has(*free)
    }
    if not orders:
        return posed.cuts.get((k, side), Cut(place))
    whole, of_the_drift = Cut(place, "constrained"), Cut(place, "constrained", False)
    # A tangent's diffusion vanishes only in a limit, which no sample shows.
    curvature = posed.reader.tangents.get(posed.reader.value.diff(posed.axes[k].symbol, 2))
    is_as_stated = posed.cuts.get((k, side), whole).keeps_diffusion
    if (2 in orders and curvature) or (is_as_stated and _is_allowed(posed, k, side, whole)):
        return whole
    return (
        of_the_drift
        if 2 not in orders and _is_allowed(posed, k, side, of_the_drift)
        else Cut(place)
    )


def with_its_rules(pose: Callable[[Cuts], Posed], cuts: Cuts) -> Posed:
    """It is posed again if a cut needs another rule."""
    posed = pose(cuts)
    ruled = {
        side: _rule(posed, *side)._replace(reach=own.reach) for side, own in posed.all_cuts.items()
    }
    return posed if ruled == posed.all_cuts else pose(ruled)


def first_posed(pose: Callable[[Cuts], Posed], cuts: Cuts) -> Posed:
    """An end is singular if no choice is allowed at it, and one is beside it."""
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
        end, is_steep = Cut(axis.limit(side), "constrained"), (k, side) in posed.steep_ends
        if posed.cuts[k, side][1:] != end[1:] or (
            _is_allowed(posed, k, side, end) and not is_steep
        ):
            raise
        return posed
    singular = {}
    for k, side in without_a_condition(posed.axes, posed.at):
        axis = posed.axes[k]
        end = Cut(axis.limit(side), axis.ends[side].kind)
        near = end._replace(place=beside(axis, side, posed.at[k]).place)
        if not _is_allowed(posed, k, side, end) and _is_allowed(posed, k, side, near):
            singular[k, side] = Cut(near.place)
    return with_its_rules(pose, {**posed.all_cuts, **singular}) if singular else posed
