"""Consistency of a whole step: at each point, its truncation error must tend to zero."""

from contextlib import suppress

import numpy as np

from scheme.actions import Floats, Mask
from scheme.errors import SolverError
from verification.checks.consistent.step_errors import GRIDS, SMOOTH, Errors, Truncation, scale_of
from verification.estimator import FIT, fitted
from verification.results import Check, Json, worst
from verification.subject.mesh import landmarks
from verification.subject.subject import Subject

RATIOS = (2**0.5, 2, 4)  # of errors of order ½, 1 and 2, from one grid to the next
# Shares of the sum of the operator's terms at a point. A steady error above the first fails;
# interpolating a jump leaves smaller ones by chance. A pass shows the error to be below the second.
STEADY, RESOLVED = 1e-3, 1e-2
# Kinks and their layers take up a few points; this share must be left to show anything.
COVERED = 0.7
FEW_KNOTS = 6  # through which a quintic spline is one polynomial


def _grows_steadily(errors: Floats) -> Mask:
    """Like a power of 1/h. The error in a layer also grows at first, but ever more slowly."""
    ratios = errors[1:] / errors[:-1]
    return np.asarray((ratios.min(axis=0) > 1.3) & (np.ptp(ratios, axis=0) < 2 * FIT * ratios[-1]))


def _suspect(stepped: Truncation, found: Errors, limit: Floats, wrong: Mask, right: Mask) -> Json:
    """The term, if there is one, that explains most errors by being off by one factor."""
    best: tuple[float, Json] = COVERED, {}
    scale = scale_of(found.finest)
    # If one term is the whole equation, u_t fits as well as it does.
    for name, term in sorted(
        zip(
            [n for b in stepped.subject.operator.branches for n in b.names],
            found.finest.terms,
            strict=True,
        ),
        key=lambda pair: pair[0].lstrip("-") == "u_t",
    ):
        share = float(np.median(limit[wrong] / term[wrong]))
        explained = np.abs(share * term - limit)[wrong] < 2 * FIT * np.abs(limit[wrong])
        contradicted = (np.abs(share * term) > 2 * RESOLVED * scale)[right]
        if (merit := explained.sum() / (wrong.sum() + contradicted.sum())) > best[0]:
            best = merit, {"term": name, "factor": round(1 - share, 3) + 0.0}
    return best[1] if wrong.sum() > 2 else {}


def _judge(stepped: Truncation, found: Errors, from_the_solution: bool = True) -> Check:
    scale, last = scale_of(found.finest), np.abs(found.by_grid[-1])
    limit, spread, last_move = fitted(found.by_grid, RATIOS)
    bound = np.minimum(np.abs(limit) + last_move, last)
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
        where = {"t": found.t, **stepped.subject.mesh.describe(int(stepped.points[at]))}
        return where | {"errors": found.by_grid[:, at].tolist(), "sum_of_terms": scale[at]}

    if wrong.any():
        inner = wrong & ~stepped.subject.on_edge(stepped.subject.mesh)[stepped.points]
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


def _unbounded_at_a_kink(stepped: Truncation) -> Check | None:
    """A kink is harmless if the operator stays bounded there.

    One that u_xx feels may mean that the fixed point is no viscosity solution, as when stopping is
    allowed only between long steps.
    """
    largest = []
    for box, _ in stepped.used:
        v, x = box.final.value, box.nodes
        tested = ~box.at_an_end(stepped.subject.refining) & stepped.subject.tested(box)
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


def errors_vanish(subject: Subject) -> Check:
    import os

    check = _old(subject)
    if os.environ.get("LOGC") and not subject.mesh.stationary:
        st = Truncation(subject)
        box = subject.mesh
        out = []
        mids = [(s.t + box.dt, s.v_next) for s in box.run.at(landmarks(box.steps) - {1})]
        for name, a, own in [
            *[("sol", m, True) for m in mids],
            *[("r%d" % k, (*m, k), False) for m in mids[-1:] for k in (6, 12)],
            ("T", (box.horizon, box.terminal), False),
            ("T6", (box.horizon, box.terminal, 6), False),
        ]:
            try:
                c = _judge(st, st.errors(*a), own)
                out.append(
                    f"{name}:{c.status[0]}/{c.data['wrong']}/{c.data['resolved']}"
                    + ("*" if "term" in (c.witness or {}) else "")
                )
            except SolverError:
                out.append(name + ":X")
        open(os.environ["LOGC"], "a").write(
            f"{os.environ.get('PYTEST_CURRENT_TEST', '').split('::')[-1][-62:-7]:56} {check.status[:4]} n={st.points.size} broke={bool(box.run.failure)} {' '.join(out)}\n"
        )
    return check


def _old(subject: Subject) -> Check:
    stepped, box = Truncation(subject), subject.mesh
    _ = subject.operator.branches  # a broken operator is bad input, whatever the step does
    if not stepped.points.size:
        return Check("inconclusive", "interior leaves no node to test")
    if box.stationary:
        check = _judge(stepped, stepped.errors(0.0, None))
        return _unbounded_at_a_kink(stepped) or check if check.status == "pass" else check
    late = [
        (box.time(s.taken - 1), s.v_next)
        for s in box.run.at(landmarks(box.steps) - {1})
        if not box.run.failure
    ]
    checks = []
    for data in late:
        try:
            checks.append(_judge(stepped, stepped.errors(*data)))
        except SolverError as error:
            checks.append(Check("inconclusive", f"on a smooth copy of the solution, {error}"))
    if checks and worst(checks).status != "inconclusive":
        return worst(checks)
    # The finest grid may not resolve the solution's own features. A rough likeness of it will do,
    # but there a solver may clip what its operator does not, so a failure must be widespread.
    for data in late[-1:]:
        with suppress(SolverError):
            rough = _judge(stepped, stepped.errors(*data, FEW_KNOTS), from_the_solution=False)
            is_widespread = 3 * rough.data["wrong"] > rough.data["points"]
            if rough.status == "pass" or is_widespread or "term" in (rough.witness or {}):
                return rough.prefaced("on a smoothed solution")
    # A wrong step may have wrecked its solution. The terminal value can still convict it.
    at_start = _judge(stepped, stepped.errors(box.horizon, box.terminal), from_the_solution=False)
    return at_start if at_start.status == "fail" or not checks else worst(checks)
