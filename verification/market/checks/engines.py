"""What ``solve`` hands to a user, held to the action form."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import wraps

import numpy as np

from scheme import InputError, Solution
from scheme.market.discretisation import QUOTES
from scheme.market.engines import Policy, action_numbers
from verification.checks.monotone.signs import has_nonnegative_c
from verification.market.checks.case import Case
from verification.market.tolerance import solver_tolerance
from verification.results import Check, NotChecked, judge, worst

LOOK_UPS = 20


def _on_all_lengths(check: Callable[[Case], Check]) -> Callable[[Case], Check]:
    """Run a check with fewer graded steps if it has too many: the first few would all be short."""

    @wraps(check)
    def checked(case: Case) -> Check:
        if (fewer := case.with_fewer_steps) is None:
            return check(case)
        result = check(fewer).prefaced(f"with {fewer.subject.mesh.steps:,} steps in all")
        return replace(result, evidence="sampled")

    return checked


def _tolerance(case: Case) -> float:
    run = case.subject.mesh.opening.complete()
    size = max(np.abs(v).max() for v in (run[0].v_next, *(solved.value for solved in run)))
    return solver_tolerance(case.inspected.problem(), size) + sum(s.error for s in run)


@_on_all_lengths
def agree(case: Case) -> Check:
    run, tolerance = case.subject.mesh.opening.complete(), _tolerance(case)
    reference = np.array([solved.value for solved in reversed(run)])
    results = {f"the {e} engine": s.values[:-1] for e, s in case.solutions.items()}
    # Without a history the engine takes many steps at a time, which is other code.
    results["the fast engine without history"] = (
        case.inspected.but(engine="fast").solve(force=True).values
    )
    checks = []
    for name, values in results.items():
        values = values.reshape(len(values), -1)
        gap = np.abs(values - reference[: len(values)])
        # The earliest step that is wrong says more than the worst.
        wrong = np.flatnonzero(~(gap.max(axis=1) <= tolerance))
        n = wrong[-1] if wrong.size else gap.max(axis=1).argmax()
        node, solved = int(gap[n].argmax()), run[-1 - n]
        sides = {"engine": values[n, node], "action_form": reference[n, node]}
        checks.append(
            judge(
                not wrong.size,
                f"the engines agree to {gap.max():.2g} at every node in {case.subject.extent}",
                f"{name} is {gap[n, node]:.3g} away from policy iteration on the matrices",
                tolerance - gap.max(),
                {"t": solved.t, **case.subject.mesh.describe(node), **sides},
                "exhaustive",
            )
        )
    return worst(checks)


@_on_all_lengths
def policy_is_optimal(case: Case) -> Check:
    """The reported action has residual 0, and the reported quotes are the best quotes."""
    run, tolerance, largest = case.subject.mesh.opening.complete(), _tolerance(case), 0.0
    nodes, step = np.arange(len(case.subject.mesh.nodes)), None
    for engine, solution in case.solutions.items():
        for n, solved in enumerate(reversed(run)):
            if step is not solved.iterates.policy.step:
                step = solved.iterates.policy.step
                slack = 2 * tolerance * step.by_action(step.A_norms + step.C_norms).max(axis=0)
            assert step
            gains = step.by_action(step.residuals(solved.v_next, solved.value))
            gains = np.vstack([gains, np.full((2, step.size), -np.inf)])  # orders may be absent
            ask, bid, order = (part[n] for part in solution.policies)
            quotes = gains[action_numbers(Policy(ask, bid, 0 * order)), nodes]
            chosen = gains[action_numbers(Policy(ask, bid, order)), nodes]
            loss = np.maximum(-chosen, gains[: len(QUOTES)].max(axis=0) - quotes)
            node = int(np.argmax(loss - slack))
            if not loss[node] <= slack[node]:
                policy = {k: v.ravel()[node] for k, v in Policy(ask, bid, order)._asdict().items()}
                witness = {"t": solved.t, **step.describe(node), **policy, "loss": loss[node]}
                summary = f"the {engine} engine reports an action that is not the best"
                return Check("fail", summary, -loss[node], witness, "exhaustive")
            largest = max(largest, loss.max())
    summary = f"the reported policy attains the maximum at every node in {case.subject.extent}"
    return Check("pass", summary, -largest, evidence="exhaustive")


@_on_all_lengths
def look_up(case: Case) -> Check:
    """``value_at`` and ``policy_at`` return what is stored for that time, α and q."""
    solution: Solution = case.solutions["fast"]
    model, random = solution.model, case.subject.random()
    steps, points, levels = len(solution.values) - 1, *solution.value.shape
    alpha = np.linspace(-model.alpha_max, model.alpha_max, points)
    # A position is known to ε times the number of cells, and so is each weight.
    tolerance = 16 * (points + steps) * np.spacing(np.abs(solution.values).max())
    time = Case(case.inspected).subject.mesh.time
    for n, i, j in random.integers([steps, points - 1, levels], size=(LOOK_UPS, 3)):
        later, higher = random.choice([0.0, 0.25, 0.75], 2)
        start, dt = time(steps - n), time(steps - n - 1) - time(steps - n)
        t, q = start + later * dt, int(j) - model.max_inventory
        # A time is known to ε T, which is much for a short step.
        moved = np.abs(solution.values[n + 1] - solution.values[n]).max()
        allowed = tolerance + 16 * np.spacing(model.horizon) / dt * moved
        at = {"t": t, "alpha": alpha[i] + higher * (alpha[i + 1] - alpha[i]), "q": q}
        stored = (
            [1 - later, later] @ solution.values[n : n + 2, i : i + 2, j] @ [1 - higher, higher]
        )
        policy = tuple(part[n, i + round(higher), j] for part in solution.policies)
        looked_up = solution.value_at(**at), solution.policy_at(**at)
        if not (abs(looked_up[0] - stored) <= allowed and looked_up[1] == policy):
            witness = at | {"looked_up": looked_up, "stored": (stored, policy)}
            return Check(
                "fail", "value_at or policy_at differs from the stored solution", None, witness
            )
    shortcuts = {"value": solution.value, **solution.policy._asdict()}
    for (name, given), kept in zip(
        shortcuts.items(), (solution.values, *solution.policies), strict=True
    ):
        if (wrong := np.flatnonzero(given != kept[0])).size:
            witness = {
                "t": 0,
                **case.subject.mesh.describe(int(wrong[0])),
                "what": name,
            }
            return Check("fail", f"the {name} given for t = 0 is not the one stored", None, witness)
    stored = np.mean(solution.value[[(points - 1) // 2, points // 2], model.max_inventory])
    gap = abs(solution.value_at_origin - stored)
    return judge(
        gap <= tolerance,
        f"{LOOK_UPS} calls of value_at and policy_at, and value_at_origin, match the stored "
        "solution",
        "value_at_origin is not the value stored there",
        tolerance - gap,
        {"t": 0, "alpha": 0, "q": 0, "looked_up": solution.value_at_origin, "stored": stored},
    )


class _Accepted(Exception):
    """Ends a solve as soon as it is known to have started."""


def _is_refused(case: Case, steps: int) -> bool:
    def stop(done: int, total: int) -> None:
        raise _Accepted

    try:
        with suppress(_Accepted):
            case.settings.but(steps=steps).solve(progress=stop)
    except InputError:
        return True
    return False


def explicit_limit(case: Case) -> Check:
    """The limit that ``solve`` enforces is where the explicit matrices stop being monotone."""
    # The limit is a matter of the diagonal, which all boundary rules share.
    explicit = Case(case.settings.but(method="explicit", steps=None, boundary="clamp", graded=None))
    try:
        steps = explicit.settings.problem().steps
    except InputError as error:
        raise NotChecked(f"the explicit scheme cannot run here: {error}") from error
    facts = {
        "monotone at the limit": has_nonnegative_c(explicit.subject, steps),
        "not monotone a step below": steps == 1
        or not has_nonnegative_c(explicit.subject, steps - 1),
        "refused a step below": steps == 1 or _is_refused(explicit, steps - 1),
    }
    dt = case.settings.model.horizon / steps
    return judge(
        all(facts.values()),
        f"the explicit scheme is monotone exactly when it takes at least {steps:,} steps (δt = "
        f"{dt:.6g}); fewer are refused",
        f"the explicit scheme's stated CFL limit of {steps:,} steps is wrong",
        0.0,
        {"steps": steps, **facts},
        "exhaustive",
    )
