"""Proposition 5.2, and the stability that the abstract promises."""

from dataclasses import replace
from functools import partial

import numpy as np

from scheme import Model
from scheme.actions import EPSILON, Floats
from verification.checks.plan import attempt
from verification.checks.solved import iteration
from verification.checks.stable import bounds as stability
from verification.market.audit.finding import Finding, verdict
from verification.market.audit.proof import (
    beside_the_run,
    by_the_theorem,
    checked,
    failed,
    subject,
)
from verification.market.audit.tiny import BUY, smallest
from verification.market.barriers import paper_bounds
from verification.market.settings import Settings
from verification.results import Check, Json
from verification.subject.subject import Subject

# An unstable step gains a factor each time, and soon passes any multiple of the bounds.
BLOWN_UP = 1e3
SHORT_STEPS = 80


def _bounded_as_given(given: Subject) -> Check:
    return stability.bounded(replace(given, unconditionally_stable=False))


def _rates(model: Model) -> Floats:
    """How fast U₁ falls and U₂ rises, going back from T."""
    (low, high), (last_low, last_high) = map(paper_bounds(model), (0, model.horizon))
    return np.asarray(np.array([last_low - low, high - last_high]) / model.horizon)


def _by_induction(settings: Settings) -> Finding:
    """The paper's induction, which needs the signs and each step's reward within δt × the rates."""
    problem = settings.problem()
    step, rates = problem.step, _rates(settings.model)
    rewards = step.by_action(step.c)
    extremes = np.array([-rewards[0].min(), rewards[:BUY].max()]) / problem.dt
    # The rates are differences of the bounds, and carry their round-off.
    noise = 16 * EPSILON * np.abs(paper_bounds(settings.model)(0)).max() / settings.model.horizon
    if (extremes > rates + noise).any():
        summary = "neither refuted nor proved, since a step's reward exceeds what the proof allows"
        return Finding("not-checkable", None, summary, {"rewards": extremes, "allowed": rates})
    return by_the_theorem(settings, "the paper's induction holds for these weights and rewards")


def stable(settings: Settings) -> Finding:
    # Slow reversion: the jumps carry the signal far beyond A, and extrapolation follows it there.
    drifting = smallest(
        settings, horizon=8, mean_reversion=0.1, running_penalty=0.1, steps=SHORT_STEPS
    ).settings
    finding = failed(checked(_bounded_as_given, drifting), drifting) or _by_induction(settings)
    finding = beside_the_run(finding, stability.bounded, settings)
    if (here := checked(stability.bounded, settings)).status != "pass":
        return finding
    _, low, least, most, high = here.data["curves"][-1]
    times = max(high, -low) / max(most, -least, np.finfo(float).tiny)
    return replace(
        finding, summary=f"{finding.summary}; the bounds are about {times:,.0f} times as wide as v"
    )


def solution_exists(settings: Settings) -> Finding:
    tiny = smallest(settings)
    if tiny.is_regular and not tiny.solutions.size:
        summary = f"none of the {len(tiny.policies):,} admissible policies on 9 nodes solves it"
        return Finding("refuted", "exhaustive", summary, tiny.witness())
    finding = by_the_theorem(
        settings, "as every cycle of market orders has a positive cost, each step has a solution"
    )
    return finding.adding(f"for these parameters: {checked(iteration.residual, settings).summary}")


def induction_steps(settings: Settings) -> Finding:
    # No jumps, so both boundary rules agree; a lasting signal, so the bound is nearly attained.
    lasting = {"mean_reversion": 0.01, "alpha_vol": 0.01, "running_penalty": 0.01}
    tiny = smallest(settings, horizon=16, buy_rate=0, sell_rate=0, **lasting)
    v, g, rates = tiny.iterates[0].value, tiny.v_next, _rates(tiny.settings.model)
    moved = np.array([g.min() - v.min(), v.max() - g.max()])
    printed, amended = (moved <= rates).all(), (moved <= tiny.problem.dt * rates).all()
    summary = (
        f"with δt = {tiny.problem.dt:g} the maximum rises by {moved[1]:.3g} against a printed "
        f"{rates[1]:.3g}; both steps need a factor δt, which U₁ and U₂ already have"
    )
    witness = tiny.witness(rise_of_maximum=moved[1], printed_bound=rates[1])
    return Finding(verdict(printed, amended), "sampled", summary, witness)


def _long_step_leaves_the_bounds(settings: Settings) -> Json | None:
    """One step whose only solution passes U₂, where short steps over the same time do not."""
    tiny = smallest(settings, horizon=8, buy_impact=2, mean_reversion=0.1)
    short = checked(_bounded_as_given, tiny.settings.but(steps=SHORT_STEPS))
    upper = paper_bounds(tiny.settings.model)(0)[1]
    if short.status != "pass" or not tiny.is_regular or len(tiny.exact_solutions) != 1:
        return None
    largest = max(tiny.exact_solutions[0])
    return tiny.witness(exact_maximum=largest, upper=upper) if largest > upper else None


def unconditional_stability(settings: Settings) -> Finding:
    if (here := checked(stability.bounded, settings)).status != "pass":
        # These allow for a signal that the jumps carry beyond A, which is no instability.
        widest = BLOWN_UP * np.abs(paper_bounds(settings.model, "slope")(0)).max()
        loose = attempt(partial(stability.within, subject(settings), lambda t: (-widest, widest)))
        if refutation := failed(loose, settings):
            return refutation
    finding = by_the_theorem(settings, "with row sums of 1 no step magnifies a difference")
    if finding.verdict != "confirmed" and (found_at := _long_step_leaves_the_bounds(settings)):
        finding = replace(finding, witness=found_at).adding(
            f"on 9 nodes one long step gives {float(found_at['exact_maximum']):.3g} against "
            f"U₂ = {found_at['upper']:g}, where {SHORT_STEPS} short ones stay below it, but "
            "that is no blow-up"
        )
    return finding.adding(f"for these parameters, with the bounds U₁ and U₂: {here.summary}")
