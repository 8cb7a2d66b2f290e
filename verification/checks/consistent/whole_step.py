"""Consistency of a whole step: at each point, its truncation error must tend to zero."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats, Mask
from scheme.errors import SolverError
from verification.checks.consistent.coverage import if_covered
from verification.checks.consistent.truncation import GRIDS, SMOOTH, Errors, Truncation, scale_of
from verification.estimator import FIT
from verification.refinement.richardson import AGREEMENT, extrapolants, richardson
from verification.results import Check, Json, Status, worst
from verification.subject.mesh import landmarks
from verification.subject.subject import Subject

RATIOS = (2**0.5, 2, 4)  # by which errors of order ½, 1 and 2 shrink from one grid to the next
# The next three are fractions of the sum of the operator's terms at a point.
# A limit above this fails at any point. Interpolating a jump gives smaller false limits.
STEADY = 1e-3
# A limit above this fails if most points have it. That is above the error of our own quadrature.
WIDESPREAD = 1e-4
# A pass shows the limit to be below this, which four grids of a first-order scheme can resolve.
RESOLVED = 1e-2
# A pass needs the error to vanish at this fraction of the points. Kinks and layers take the rest.
COVERED = 0.7
# Growth for each halving, just under √2: a term that lacks its power of h grows as 1/√h or faster.
GROWING = 1.3
# Unless a step is stiff, its errors in time and in space differ by less than this factor.
DAMPED = 4
# Through so few nodes per axis a quintic spline is one polynomial, and so has no kink.
FEW_KNOTS = 6


class Points(NamedTuple):
    """What the truncation error does at each tested point."""

    errors: Floats  # by grid
    limit: Floats
    bound: Floats  # on the limit's size, as a share of the terms
    wrong: Mask  # it does not vanish
    grows: Mask
    levels_off: Mask  # towards a limit that is still far from the errors themselves
    resolved: Mask


def _grows(errors: Floats, scale: Floats) -> Mask:
    """Where the error grows like a power of 1/h, or grows at most points. In a layer it grows too,
    but ever more slowly."""
    ratios, last = errors[1:] / errors[:-1], np.abs(errors[-1])
    is_a_power = (ratios.min(axis=0) > GROWING) & (np.ptp(ratios, axis=0) < 2 * FIT * ratios[-1])
    rises = (np.abs(ratios) > 1).all(axis=0) & (last > SMOOTH * scale)
    return np.asarray(is_a_power & (last > RESOLVED * scale) | rises & _is_most(rises))


def _is_most(points: Mask) -> bool:
    return bool(points.mean() > 0.5 and points.sum() > 2)


def _is_near(limit: Floats, error: Floats) -> Mask:
    return np.asarray((2 * np.abs(limit) > np.abs(error)) & (np.abs(limit) < 2 * np.abs(error)))


def _sharp_limit(sampled: Errors, ratio: float) -> tuple[Floats, Mask]:
    """The limit after two Richardson extrapolations, and where it is significantly not 0.

    Four grids give only two such extrapolants. They agree by chance at some points, but not at
    most.
    """
    before, limit = extrapolants(sampled.by_grid, (ratio, ratio**2))
    agrees = np.abs(limit - before) + sampled.floor < FIT * np.abs(limit)
    return limit, agrees & sampled.is_smooth & (
        np.abs(limit) > WIDESPREAD * scale_of(sampled.finest)
    )


def _is_partly_explicit(sampled: Errors) -> bool:
    """Whether the result has the data's errors times one negative factor, as in a stiff step that
    is partly explicit."""
    factors = sampled.of_the_result() / sampled.by_grid[-1]
    return _is_most(np.abs(factors - np.median(factors)) < -FIT * np.median(factors))


def _may_yet_fall(truncation: Truncation, sampled: Errors, limit: Floats) -> Mask:
    """Where a correct step looks wrong for several grids.

    A stiff implicit step damps its data, and a stop or an impulse may suit the result and not the
    data. Then the result's own derivatives show no such error. And artificial diffusion hides the
    true diffusion, until its cells are small enough.
    """
    size = np.fmin(np.abs(limit), np.abs(sampled.by_grid[-1]))
    is_confirmed = (np.abs(sampled.of_the_result()) > size / 2) & (not _is_partly_explicit(sampled))
    return np.asarray(~is_confirmed | (np.abs(limit) < 2 * truncation.hidden_diffusion(sampled)))


def points_of(
    truncation: Truncation, sampled: Errors, is_the_solution: bool, before: Points | None = None
) -> Points:
    """Classify the truncation error at each point. ``before`` is that of a rougher function."""
    errors, scale, last = sampled.by_grid, scale_of(sampled.finest), np.abs(sampled.by_grid[-1])
    limit, _, _, spread, last_move = richardson(errors, [(r,) for r in RATIOS], AGREEMENT)
    steady = (spread + sampled.floor < FIT * np.abs(limit)) & (np.abs(limit) > STEADY * scale)
    # Beside a free boundary an implicit step feels the obstacle at its neighbours, and the gap to
    # the obstacle is then the error for several grids. A wrong obstacle fills a whole region.
    if (beside := steady & sampled.finest.is_slack).sum() <= max(2, FIT * scale.size):
        steady &= ~beside
    # Other data may violate the boundary conditions.
    grows = _grows(errors, scale) & ~steady & is_the_solution
    wrong = steady & _is_near(limit, last) | grows
    sharp, everywhere = max(
        (_sharp_limit(sampled, ratio) for ratio in RATIOS[1:]), key=lambda pair: pair[1].sum()
    )
    # At a point where the terms happen to be small, their usual size is what matters.
    usual = np.maximum(scale, np.median(scale))
    bound = (np.minimum(np.abs(limit) + last_move, last) + sampled.floor) / usual
    wrong &= sampled.is_smooth
    if _is_most(everywhere):
        limit, wrong = np.where(everywhere, sharp, limit), wrong | everywhere
    resolved = ~(steady | wrong) & (bound < RESOLVED)
    levels_off = steady & sampled.is_smooth
    if before:
        stalls = last - sampled.floor > np.maximum(np.abs(errors[0]), RESOLVED * usual)
        levels_off |= stalls & ~resolved & ~before.resolved
    if wrong.any():
        excused = wrong & _may_yet_fall(truncation, sampled, limit)
        wrong, levels_off = wrong & ~excused, levels_off | excused
    return Points(errors, limit, bound, wrong, grows, levels_off, resolved)


def _wrong_term(subject: Subject, sampled: Errors, points: Points) -> Json:
    """The term, if there is one, that explains most errors by being off by one factor."""
    assert subject.operator
    best: tuple[float, Json] = COVERED, {}
    scale, limit, wrong = scale_of(sampled.finest), points.limit, points.wrong
    terms = [term for branch in subject.operator.branches for term in branch.written]
    sized = zip(terms, sampled.finest.terms, strict=True)
    # If one term is the whole equation, a wrong u_t fits equally well, so u_t is tried last.
    for term, size in sorted(sized, key=lambda pair: pair[0].is_rate):
        share = float(np.median(limit[wrong] / size[wrong]))
        explained = np.abs(share * size - limit)[wrong] < 2 * FIT * np.abs(limit[wrong])
        contradicted = (np.abs(share * size) > 2 * RESOLVED * scale)[points.resolved]
        if (merit := explained.sum() / (wrong.sum() + contradicted.sum())) > best[0]:
            best = merit, {"term": term.name, "factor": round(1 - share, 3) + 0.0}
    return best[1] if wrong.sum() > 2 else {}


def _judge(truncation: Truncation, sampled: Errors, points: Points, is_the_solution: bool) -> Check:
    subject = truncation.subject
    scale, last, wrong = scale_of(sampled.finest), np.abs(sampled.by_grid[-1]), points.wrong
    data: Json = {"nodes": sampled.nodes, "points": scale.size}
    data |= {"resolved": np.count_nonzero(points.resolved), "wrong": np.count_nonzero(wrong)}

    def counted(among: Mask) -> str:
        return f"{np.count_nonzero(among):,} of {scale.size:,} points"

    def witness(among: Mask) -> Json:
        at = int(np.argmax(np.where(among, np.nan_to_num(last / scale), -1)))
        where = {"t": sampled.t, **subject.mesh.describe(int(truncation.points[at]))}
        return where | {"errors": sampled.by_grid[:, at].tolist(), "sum_of_terms": scale[at]}

    undefined = np.asarray(~np.isfinite(sampled.by_grid).any(axis=0))
    if is_the_solution and undefined.mean() > COVERED:
        summary = f"the operator is undefined (NaN or ∞) on the solution at {counted(undefined)}"
        return Check("fail", summary, None, witness(undefined), data=data)
    if wrong.any():
        inner = wrong & ~subject.on_edge(subject.mesh)[truncation.points]
        where = witness(inner if inner.any() else wrong)
        share = abs(where["errors"][-1]) / where["sum_of_terms"]
        summary = (
            f"the truncation error does not vanish at {counted(wrong)}: it is up to "
            f"{100 * share:.3g}% of the operator's terms"
        )
        if not inner.any():
            summary += "; only boundary points are affected"
            if points.grows[wrong].any():
                summary += ". If the step wraps around or has ghost nodes, give period or interior"
        elif points.grows[inner].all():
            summary += ", and grows; if the step iterates, give its accuracy as tolerance"
        elif wrong_term := _wrong_term(subject, sampled, points):
            summary += f", as if {wrong_term['term']} were multiplied by {wrong_term['factor']:.3g}"
            where |= wrong_term
        # Away from its solution, a solver may in places clip what its operator does not.
        is_sure = is_the_solution or _is_most(wrong) or "term" in where
        status: Status = "fail" if is_sure else "inconclusive"
        return Check(status, summary, -float(last[wrong].max()), where, data=data)
    if points.levels_off.any():
        summary = (
            "the truncation error seems to tend to a nonzero limit that these grids do not reach. "
            "A stiff step or artificial diffusion has the same effect; give equation= to decide"
        )
        return Check("inconclusive", summary, None, witness(points.levels_off), data=data)
    if points.resolved.mean() < COVERED:
        summary = (
            f"the truncation error is seen to vanish at only {counted(points.resolved)}; at the "
            "others the solution is too rough, the grid too coarse, or the step less accurate than "
            "its tolerance"
        )
        return Check("inconclusive", summary, None, witness(~points.resolved), data=data)
    share = max(STEADY, float(points.bound[points.resolved].max()))
    summary = (
        f"the truncation error extrapolates to under {share:.1%} of the operator's terms at "
        f"{counted(points.resolved)}"
    )
    summary += (
        "" if points.resolved.all() else "; the others, as at kinks or in layers, are undecided"
    )
    return if_covered(subject, subject.mesh, Check("pass", summary, RESOLVED - share, data=data))


def _unbounded_at_a_kink(truncation: Truncation) -> Check | None:
    """An inconclusive check if the operator is unbounded at a kink of the solution; else None.

    The fixed point may then be no viscosity solution, as when stopping is allowed only between long
    steps.
    """
    subject, largest = truncation.subject, []
    for mesh, _ in truncation.used:
        v, tested = mesh.final.value, ~mesh.at_an_end(subject.refining) & subject.tested(mesh)
        evaluated = truncation.evaluate(0.0, mesh.nodes, truncation.splines(mesh, v)[0], v, 0 * v)
        errors = np.where(tested, np.nan_to_num(np.abs(evaluated.residual), posinf=0.0), 0.0)
        largest.append(float(errors.max()))
    # Growth as 1/h, up to a factor of 2 for the position of the kink in its cell.
    if largest[-1] < max(2 ** (GRIDS - 2) * largest[0], SMOOTH * np.median(scale_of(evaluated))):
        return None
    summary = "the solution has a kink at which the operator grows under refinement"
    witness = mesh.describe(int(np.argmax(errors))) | {"errors": largest}
    return Check("inconclusive", f"{summary}, so it may not be a viscosity solution", None, witness)


def _approach(errors: Floats, limit: Floats) -> Mask:
    gaps, last = np.abs(errors - limit), errors[-1]
    is_closing = (gaps[1:] < gaps[:-1]).all(axis=0)
    return np.asarray(is_closing & (last * limit > 0) & _is_near(limit, last))


def _is_stiff(sampled: Errors) -> bool:
    """Whether most errors are too large to pass only because a stiff step damps its data."""
    last = np.abs(sampled.by_grid[-1])
    return (
        _is_most(last > STEADY * scale_of(sampled.finest))
        and _is_most(np.abs(sampled.of_the_result()) < last / DAMPED)
        and not _is_partly_explicit(sampled)
    )


def _on_a_copy(
    truncation: Truncation,
    taken: int,
    data: Floats,
    knots: int | None = None,
    before: Points | None = None,
) -> tuple[Check, Points | None]:
    """The verdict on a spline through the data of one step on level 0."""
    errors = partial(truncation.errors, truncation.subject.mesh.time(taken - 1), data, knots)
    try:
        sampled = errors()
        if _is_stiff(sampled):
            sampled = errors(is_stiff=True)
    except SolverError as error:
        return Check("inconclusive", f"on a spline through the solution, {error}"), None
    is_the_solution = taken > 1 and not knots
    points = points_of(truncation, sampled, is_the_solution, before)
    check = _judge(truncation, sampled, points, is_the_solution)
    return check.prefaced("on a smoothed solution") if knots else check, points


def _at_a_step(truncation: Truncation, taken: int, data: Floats) -> Check:
    """The verdict at one step. Points that its spline leaves undecided get a smoother spline.

    An error that a kink causes disappears with the kink. One that remains belongs to the step, if
    the errors on the solution approach it too; otherwise the step may only be clipping the spline.
    """
    check, own = _on_a_copy(truncation, taken, data)
    if check.status == "fail" or (own and own.resolved.all()):
        return check
    second, smooth = _on_a_copy(truncation, taken, data, FEW_KNOTS, own)
    if own and smooth and (stays := (smooth.wrong | smooth.levels_off) & ~own.resolved).any():
        if taken > 1 and (stays & smooth.wrong & _approach(own.errors, smooth.limit)).any():
            return replace(second, status="fail")
        if check.status == "pass":
            return replace(second, status="inconclusive")
    return check if check.status == "pass" or second.status == "inconclusive" else second


def errors_vanish(subject: Subject) -> Check:
    truncation, mesh = Truncation(subject), subject.mesh
    assert subject.operator
    _ = subject.operator.branches  # a broken operator is bad input, whatever the step does
    if not truncation.points.size:
        return Check("inconclusive", "interior= leaves no node to test")
    if mesh.stationary:
        sampled = truncation.errors(0.0, None)
        check = _judge(
            truncation, sampled, points_of(truncation, sampled, True), is_the_solution=True
        )
        return _unbounded_at_a_kink(truncation) or check if check.status == "pass" else check
    # The first step's data are the terminal value, so use it only if there is no other step.
    late = [] if mesh.run.failure else mesh.run.at(landmarks(mesh.steps) - {1})
    steps = [(step.taken, step.v_next) for step in late] or [(1, mesh.terminal)]
    return worst(_at_a_step(truncation, *step) for step in steps)
