"""Consistency and convergence, against the equation that the paper means.

It lives on the whole line, with α replaced in its coefficients by ᾱ = min(A, max(−A, α)).
"""

from dataclasses import replace
from functools import partial

import numpy as np

from scheme.actions import Floats
from scheme.market import stencil
from scheme.market.discretisation import Discretisation
from scheme.market.engines import run
from scheme.market.solving import make_engine
from verification.checks.consistent import operator as consistency
from verification.checks.plan import attempt
from verification.estimator import analyse, extrapolated
from verification.market import equation
from verification.market.audit import monotonicity, readings, stability
from verification.market.audit.finding import Finding, verdict
from verification.market.audit.proof import checked, subject
from verification.market.audit.tiny import smallest
from verification.market.checks import truncation
from verification.market.checks.suite import ALL_TERMS
from verification.market.settings import Settings
from verification.market.studies import refinement

# The signal often passes ±A here. On a grid 12 times as wide it all but never reaches the ends.
NARROW, WIDER = ALL_TERMS.but(alpha_max=0.5, alpha_points=21, steps=50), 12


def on_the_line(settings: Settings, widening: float) -> Floats:
    """v at t = 0 on the nodes of ``settings``, from a wider grid on which the drift and the
    reward read ᾱ. Nothing else happens at ±A."""
    model = settings.model
    problem = refinement.widened(settings.but(boundary="clamp"), widening).problem()
    _truncate(problem, np.clip(problem.alpha, -model.alpha_max, model.alpha_max))
    margin = (problem.shape[0] - settings.grid.alpha_points) // 2
    return run(make_engine(problem, settings.engine), problem.steps)[margin:-margin]


def _truncate(problem: Discretisation, bar: Floats) -> None:
    model = problem.model
    was, now = (
        stencil.drift(a, model.mean_reversion, problem.spacing) for a in (problem.alpha, bar)
    )
    problem.local = {m: weight - was[m] + now[m] for m, weight in problem.local.items()}
    problem.exit_rate = problem.exit_rate + was[0] - now[0]
    problem.reward = problem.reward + model.tick * np.outer(bar - problem.alpha, problem.inventory)


def consistent(settings: Settings) -> Finding:
    case = ALL_TERMS.but(boundary=settings.grid.boundary)
    # At the nodes ᾱ = α, so there the paper's operator is that of the whole line.
    given = subject(case)
    assert given.operator
    on_the_whole_line = replace(given.operator, function=equation.operator(None))
    meant = consistency.operator_is_approximated(replace(given, operator=on_the_whole_line))
    with_rule = checked(consistency.operator_is_approximated, case)
    inside = truncation.stencil_is_consistent()
    outcome = verdict(
        meant.status == inside.status == "pass", with_rule.status == inside.status == "pass"
    )
    summary = f"more than a jump away from ±A, {inside.summary}"
    if outcome == "corrected":
        summary += (
            "; nearer, the scheme is consistent with an equation that has the boundary rule in it, "
            "and not with the one in ᾱ on the line"
        )
    elif with_rule.status != "pass":
        summary += f"; but {with_rule.summary}"
    witness = inside.witness or with_rule.witness or meant.witness
    return Finding(
        outcome, "sampled", summary, witness and {"parameters": case.changes(), **witness}
    )


def _at_origin(v: Floats) -> float:
    return float(v[len(v) // 2, v.shape[1] // 2])


def _limit(coarse: Floats, fine: Floats) -> tuple[float, float]:
    """The extrapolated value at the origin, and the last change as its uncertainty."""
    before, last = _at_origin(coarse), _at_origin(fine)
    return extrapolated(before, last), abs(last - before)


def converges(settings: Settings) -> Finding:
    narrow = NARROW.but(boundary=settings.grid.boundary)
    grids = [narrow.scaled(k, k) for k in (2, 4)]
    limit, doubt = _limit(*(grid.solve().value for grid in grids))
    meant, more_doubt = _limit(*(on_the_line(grid, WIDER) for grid in grids))
    here = attempt(partial(refinement.changes_shrink, settings))
    gap = np.abs(on_the_line(settings, 3) - settings.solve().value).max()
    same = abs(limit - meant) <= doubt + more_doubt
    summary = (
        f"with A = {narrow.model.alpha_max:g}, about one jump, the limit at the origin is "
        f"{limit:.4f} and the equation in ᾱ gives {meant:.4f}"
        + ("" if same else ", so the limit depends on the boundary rule")
        + f"; for these parameters the two differ by at most {gap:.1g}, and the {here.summary}"
    )
    witness = {
        "parameters": narrow.changes(),
        "limit": limit,
        "limit_on_the_line": meant,
        "uncertainty": doubt + more_doubt,
    }
    # A limit seen on a few grids proves no theorem, so the verdict is that of its premises.
    premises = {
        "Proposition 5.1": monotonicity.monotone,
        "Proposition 5.2": stability.stable,
        "Proposition 5.3": consistent,
        "a comparison principle": readings.comparison_principle,
    }
    holding = ("confirmed", "corrected")
    lacking = [name for name, test in premises.items() if test(settings).verdict not in holding]
    if lacking:
        summary = f"unproved, for lack of: {', '.join(lacking)}; {summary}"
    if lacking or here.status != "pass":  # changes that do not shrink yet refute nothing
        return Finding("not-checkable", None, summary, witness | {"lacking": lacking})
    return Finding(verdict(same, amended=not lacking), "sampled", summary, witness)


def terminal_limit(settings: Settings) -> Finding:
    steps, gaps, lifted = [1e-3, 1e-6, 1e-9], [], []
    for dt in steps:
        tiny = smallest(settings, horizon=dt)
        v = tiny.settings.solve().value
        gaps.append(np.abs(v - tiny.problem.terminal).max())
        lifted.append(np.abs(v + tiny.problem.order_cost * np.abs(tiny.problem.inventory)).max())

    def vanishes(errors: list[float]) -> bool:
        outcome = analyse(steps, errors, errors=True)
        return outcome.convergence == "exact" or (outcome.order or 0) >= refinement.SLOWEST_ORDER

    if vanishes(gaps):
        return Finding("confirmed", "sampled", f"v(T − δt) comes within {gaps[-1]:.1g} of g̃")
    summary = (
        "with ψ > 0 market orders just before T avoid the penalty, so v(T − δt) stays "
        f"{gaps[-1]:.3g} = ψ Q̄² from g̃; the claim holds with −Υ|q| for g̃, and so for the "
        "experiment, where ψ = 0"
    )
    witness = tiny.witness(distance_from_g=gaps, distance_from_liquidation=lifted)
    outcome = verdict(False, vanishes(lifted))
    return Finding(outcome, "sampled", summary, witness, {"terminal_penalty": 0})
