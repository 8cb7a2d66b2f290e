"""Which checks apply to each form of a user's solver."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

from scheme.actions import Floats
from verification.checks.black_box import BlackBox
from verification.checks.consistent import allowed
from verification.checks.consistent import taylor as consistency
from verification.checks.consistent import whole_step as step_consistency
from verification.checks.consistent.moments import NotLinear, compare
from verification.checks.consistent.step_errors import Stepped
from verification.checks.converges import quantity as refinement
from verification.checks.plan import GENERAL, PROBES, Plan, plan_for
from verification.checks.solved import linear_programme
from verification.checks.solved.maximises import control_maximises
from verification.checks.stable import perturbations as probes
from verification.results import Check, NotChecked
from verification.subject.blame import SchemeError
from verification.subject.building import Grids
from verification.subject.mesh import Level, StepFailed
from verification.subject.subject import Subject


def as_subject(grids: Grids, seed: int) -> Subject:
    scheme, base = grids.scheme, grids(0)
    _ = base.first_step  # a broken step is an input error, before any check runs
    return Subject(
        with_steps=lambda steps: base if steps is None else grids.build(0, steps),
        axes=grids.axes,
        refined=grids if grids.refines else None,
        bounds=grids.bounds(0),
        operator=scheme.operator,
        parameters=scheme.parameters,
        unconditionally_stable=scheme.unconditionally_stable and not base.stationary,
        seed=seed,
        own_levels=int(scheme.levels) if grids.refines else 0,
        period=grids.period,
        interior=grids.interior,
    )


def _step_is_consistent(grids: Grids, boxes: Callable[[int], BlackBox]) -> Check:
    scheme = grids.scheme
    if scheme.operator is None:
        raise NotChecked("supply operator(u, t, x, control) -> sympy expression")
    if not grids.refines:
        raise NotChecked("supply nodes as a function of the refinement level")
    stepped = Stepped(
        boxes, int(scheme.levels), scheme.operator, grids.axes, scheme.parameters,
        grids.period, grids.interior, grids.sign,
    )  # fmt: skip
    return step_consistency.operator_is_approximated(stepped)


def _as_a_step(grids: Grids, k: int) -> BlackBox:
    level, sign = grids(k), grids.sign

    def step(t: float, v_next: Floats) -> Any:
        return sign * level.solve(t, sign * v_next, sign * v_next).value

    grid = level.nodes, level.horizon, level.steps, sign * level.terminal
    return BlackBox(
        *grid, step=step, describe=grids.describe(level.nodes), tolerance=level.tolerance
    )


def _at_the_start(grids: Grids, k: int) -> Level:
    """The rows that ``improve`` gives for the starting values, as if they were the only action."""
    level = grids(k)
    grid = level.nodes, level.horizon, level.steps, level.terminal
    return Level(*grid, level.assemble, level.time_dependent, level.sign)


def _improve_is_consistent(grids: Grids, subject: Subject) -> Check:
    level, failure = subject.level, subject.attempt[1]
    try:
        if subject.operator:
            compare(subject, level, level.time(1), level.first_step)
    except NotLinear:  # the maximum is already taken, so only the solved step can be held to it
        return _step_is_consistent(grids, cache(partial(_as_a_step, grids)))
    try:
        check = consistency.operator_is_approximated(subject)
        if not failure:
            return check.prefaced("at the controls met") if check.status == "pass" else check
        if check.status == "fail":
            return check
    except StepFailed as on_a_finer_grid:
        failure = on_a_finer_grid
    except SchemeError:  # the controls of a run that blows up may overflow the operator
        if not failure:
            raise
    # The controls of the solution were never met. Those at the start can convict, but not acquit.
    check = consistency.operator_is_approximated(
        replace(subject, refined=partial(_at_the_start, grids))
    )
    if check.status != "fail":
        raise failure
    return check


def _on_the_rows_met(check: Callable[[], Check]) -> Check:
    found = check()
    if found.status != "pass":
        return found
    return replace(found.prefaced("on the rows met"), evidence="sampled")


def _refinement(grids: Grids, plan: Plan) -> Plan:
    scheme = grids.scheme
    if grids.refines and (scheme.quantity or scheme.exact or not scheme.actions):
        bounded, levels = plan["stability.bounds"], int(scheme.levels)
        plan["stability.bounds"] = lambda: refinement.bounded_on_finer_grids(
            grids, bounded(), levels
        )
    if scheme.exact:
        plan["reference.exact"] = partial(refinement.converges_to_exact, grids)
    if scheme.quantity or not scheme.exact:
        plan["refinement.order"] = partial(refinement.quantity_converges, grids)
    return plan


def matrix_plan(grids: Grids, subject: Subject) -> Plan:
    plan = plan_for(subject, GENERAL)
    if subject.level.stationary:  # it has no next time level to raise
        del plan["monotonicity.comparison"], plan["matrix.nonnegative_c"]
        del plan["matrix.strict_dominance"]
    if grids.scheme.improve:
        plan |= {id: partial(_on_the_rows_met, plan[id]) for id in plan if id.startswith("matrix.")}
        plan["consistency.operator"] = partial(_improve_is_consistent, grids, subject)
        plan["policy.maximises"] = partial(control_maximises, subject)
    else:
        plan["reference.linear_programme"] = partial(linear_programme.agrees_with_highs, subject)
    if allowed.applies(subject):
        plan["consistency.allowed"] = partial(allowed.mask_matches, subject)
    return _refinement(grids, plan)


def step_plan(grids: Grids, seed: int) -> Plan:
    _ = grids.period  # a broken one is an input error, before any check runs
    levels = int(grids.scheme.levels) if grids.refines else 1
    any_steps = grids.scheme.unconditionally_stable and grids.scheme.horizon
    with_steps = partial(grids.build, 0) if any_steps else None
    probed = probes.Probed(grids, levels, grids.bounds(0), seed, with_steps=with_steps)
    plan: Plan = {"step.finishes": partial(probes.finishes, probed), **plan_for(probed, PROBES)}
    if probed.box.stationary:  # its starting guess is meant to be forgotten
        del plan["stability.perturbations"]
    plan["consistency.operator"] = partial(_step_is_consistent, grids, grids)
    return _refinement(grids, plan)
