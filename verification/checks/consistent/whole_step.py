"""Consistency of a whole step: at each point, its truncation error must tend to zero."""

from contextlib import suppress

import numpy as np

from scheme.actions import Floats, Mask
from scheme.errors import SolverError
from verification.checks.consistent.step_errors import GRIDS, SMOOTH, Errors, Stepped, scale_of
from verification.checks.consistent.taylor import FIT
from verification.results import Check, Json, worst

RATIOS = (2**0.5, 2, 4)  # of errors of order ½, 1 and 2, from one grid to the next
# Shares of the sum of the operator's terms at a point. A steady error above the first fails;
# interpolating a jump leaves smaller ones by chance. A pass shows the error to be below the second.
STEADY, RESOLVED = 1e-3, 1e-2
# Kinks and their layers take up a few points; this share must be left to show anything.
COVERED = 0.7
FEW_KNOTS = 6  # through which a quintic spline is one polynomial


def _extrapolated(errors: Floats) -> tuple[Floats, Floats, Floats]:
    """The limit at each point, by the order that fits best; how far all its estimates differ; and
    a bound on its size, from the last two."""
    limits = np.array([errors[1:] + np.diff(errors, axis=0) / (ratio - 1) for ratio in RATIOS])
    spreads = np.ptp(limits, axis=1)
    best = spreads.argmin(axis=0), np.arange(errors.shape[1])
    bounds = np.abs(limits[:, -1]) + np.abs(limits[:, -1] - limits[:, -2])
    return limits[:, -1][best], spreads[best], np.minimum(bounds[best], np.abs(errors[-1]))


def _grows_steadily(errors: Floats) -> Mask:
    """Like a power of 1/h. The error in a layer also grows at first, but ever more slowly."""
    ratios = errors[1:] / errors[:-1]
    return np.asarray((ratios.min(axis=0) > 1.3) & (np.ptp(ratios, axis=0) < 2 * FIT * ratios[-1]))


def _suspect(stepped: Stepped, found: Errors, limit: Floats, wrong: Mask, right: Mask) -> Json:
    """The term, if there is one, that explains most errors by being off by one factor."""
    best: tuple[float, Json] = COVERED, {}
    scale = scale_of(found.finest)
    # If one term is the whole equation, u_t fits as well as it does.
    for name, term in sorted(
        zip(stepped.hamiltonian.names, found.finest.terms, strict=True),
        key=lambda pair: pair[0].lstrip("-") == "u_t",
    ):
        share = float(np.median(limit[wrong] / term[wrong]))
        explained = np.abs(share * term - limit)[wrong] < 2 * FIT * np.abs(limit[wrong])
        contradicted = (np.abs(share * term) > 2 * RESOLVED * scale)[right]
        if (merit := explained.sum() / (wrong.sum() + contradicted.sum())) > best[0]:
            best = merit, {"term": name, "factor": round(1 - share, 3) + 0.0}
    return best[1] if wrong.sum() > 2 else {}


def _judge(stepped: Stepped, found: Errors, from_the_solution: bool = True) -> Check:
    scale, last = scale_of(found.finest), np.abs(found.by_grid[-1])
    limit, spread, bound = _extrapolated(found.by_grid)
    steady = (spread + found.floor < FIT * np.abs(limit)) & (np.abs(limit) > STEADY * scale)
    # Beside a free boundary an implicit step feels the obstacle at its neighbours, and the gap to
    # the obstacle is then the error for several grids. A wrong obstacle fills a whole region.
    if (beside := steady & found.finest.is_slack).sum() <= max(2, FIT * scale.size):
        steady &= ~beside
    wrong = steady & (2 * np.abs(limit) > last) & (np.abs(limit) < 2 * last)
    # Terminal data may clash with a boundary value, which makes a layer that grows.
    grows = _grows_steadily(found.by_grid) & (last > RESOLVED * scale) & from_the_solution
    stuck = (np.diff(np.abs(found.by_grid), axis=0) > 0).all(axis=0) & (last > SMOOTH * scale)
    grows |= stuck & ~steady & (stuck.mean() > 0.5) & from_the_solution
    wrong = found.is_smooth & (wrong | grows)
    # At a point where the terms happen to be small, their usual size is what matters.
    bound = (bound + found.floor) / np.maximum(scale, np.median(scale))
    resolved = ~steady & (bound < RESOLVED)
    data: Json = {
        "nodes": found.nodes,
        "points": scale.size,
        "resolved": np.count_nonzero(resolved),
    }
    data["wrong"] = np.count_nonzero(wrong)

    def witness(among: Mask) -> Json:
        at = int(np.argmax(np.where(among, np.nan_to_num(last / scale), -1)))
        where = {"t": found.t, **stepped.grid(0).describe(int(stepped.points[at]))}
        return where | {"errors": found.by_grid[:, at].tolist(), "sum_of_terms": scale[at]}

    if wrong.any():
        inner = wrong & ~stepped.on_edge[stepped.points]
        worst_ = witness(inner if inner.any() else wrong)
        share = abs(worst_["errors"][-1]) / worst_["sum_of_terms"]
        summary = (
            f"the truncation error does not vanish at {np.count_nonzero(wrong):,} of "
            f"{scale.size:,} points: it is up to {share:.1%} of the operator's terms"
        )
        if not inner.any():
            summary += "; only points on the edge of the grid are affected"
            summary += (
                ". If the step wraps around or has ghost nodes, give period or interior"
                * bool(grows[wrong].any())
            )
        elif grows[inner].all():
            summary += ", and grows; if the step iterates, give its accuracy as tolerance"
        elif suspect := _suspect(stepped, found, limit, wrong, resolved):
            summary += f", as if {suspect['term']} were multiplied by {suspect['factor']:.3g}"
            worst_ |= suspect
        return Check("fail", summary, -float(last[wrong].max()), worst_, data=data)
    if (hidden := found.is_smooth & steady).any():
        summary = "the truncation error seems to level off below its size on these grids"
        return Check("inconclusive", summary, None, witness(hidden), data=data)
    if resolved.mean() < COVERED:
        summary = (
            f"the truncation error is seen to vanish at only {data['resolved']:,} of "
            f"{scale.size:,} points; at the others the solution is too rough, the grid too coarse, "
            "or the step less accurate than its tolerance"
        )
        return Check("inconclusive", summary, None, witness(~resolved), data=data)
    share = max(STEADY, float(bound[resolved].max()))
    summary = (
        f"the truncation error vanishes, to {share:.1%} of the operator's terms, "
        f"at {data['resolved']:,} of {scale.size:,} points"
    )
    summary += "" if resolved.all() else "; the others lie at kinks or in layers"
    return Check("pass", summary, RESOLVED - share, data=data)


def _unbounded_at_a_kink(stepped: Stepped) -> Check | None:
    """A kink is harmless if the operator stays bounded there.

    One that u_xx feels may mean that the fixed point is no viscosity solution, as when stopping is
    allowed only between long steps.
    """
    largest = []
    for box, _ in stepped.used:
        v, x = box.final.value, box.nodes
        tested = ~box.at_an_end(stepped.refines) & (
            stepped.interior(x) if stepped.interior else True
        )
        found = stepped.evaluate(0.0, x, stepped.splines(box, v)[0], v, np.zeros_like(v))
        errors = np.where(tested, np.nan_to_num(np.abs(found.residual), posinf=0.0), 0.0)
        largest.append(float(errors.max()))
    # Like 1/h, but for a factor of two, which depends on where the kink lies in its cell.
    if largest[-1] < 2 ** (GRIDS - 2) * largest[0] or largest[-1] < SMOOTH * np.median(
        scale_of(found)
    ):
        return None
    summary = "the solution has a kink at which the operator grows under refinement"
    witness = box.describe(int(np.argmax(errors))) | {"errors": largest}
    return Check("inconclusive", f"{summary}, so it may be no viscosity solution", None, witness)


def operator_is_approximated(stepped: Stepped) -> Check:
    box = stepped.grid(0)
    _ = stepped.hamiltonian  # a broken operator is bad input, whatever the step does
    if not stepped.points.size:
        return Check("inconclusive", "interior leaves no node to test")
    if box.stationary:
        check = _judge(stepped, stepped.errors(None))
        return _unbounded_at_a_kink(stepped) or check if check.status == "pass" else check
    kept, failure = box.outline
    late = [level for taken, level in kept.items() if 0 < taken < box.steps and not failure]
    checks = []
    for data in late:
        try:
            checks.append(_judge(stepped, stepped.errors(data)))
        except SolverError as error:
            checks.append(Check("inconclusive", f"on a smooth copy of the solution, {error}"))
    if checks and worst(checks).status != "inconclusive":
        return worst(checks)
    # The finest grid may not resolve the solution's own features. A rough likeness of it will do,
    # but there a solver may clip what its operator does not, so a failure must be widespread.
    for data in late[-1:]:
        with suppress(SolverError):
            rough = _judge(stepped, stepped.errors(data, FEW_KNOTS), from_the_solution=False)
            is_widespread = 3 * rough.data["wrong"] > rough.data["points"]
            if rough.status == "pass" or is_widespread or "term" in (rough.witness or {}):
                return rough.prefaced("on a smoothed solution")
    # A wrong step may have wrecked its solution. The terminal value can still convict it.
    at_start = _judge(stepped, stepped.errors(kept[0]), from_the_solution=False)
    return at_start if at_start.status == "fail" or not checks else worst(checks)
