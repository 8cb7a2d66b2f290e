"""Verdicts that come from reading the text. A figure beside one only says what is at stake."""

import numpy as np

from verification.market.audit.finding import Finding, verdict
from verification.market.audit.proof import by_the_theorem
from verification.market.settings import SYMBOLS, Settings

# What Section 2 requires to be positive, of the parameters that may be 0 here.
POSITIVE = ("sigma", "theta", "epsilon", "k", "rho", "gamma_a", "gamma_b", "phi", "psi")


def time_loop(settings: Settings) -> Finding:
    problem = settings.problem()
    last = settings.solve().value
    if problem.steps > 1:
        horizon = settings.model.horizon - problem.dt
        before = settings.but(horizon=horizon, steps=problem.steps - 1).solve().value
    else:
        before = problem.terminal
    gap = np.abs(last - before).max()
    summary = (
        f"the loop must go on to n = 0, as the figures do; n = 1 is t = {problem.dt:g}, where v is "
        f"up to {gap:.2g} from v(0)"
    )
    return Finding("corrected", "reading", summary, {"t": problem.dt, "gap": gap})


def grid_count(settings: Settings) -> Finding:
    count = settings.grid.alpha_points
    full, half = (settings.but(alpha_points=n).solve() for n in (count, 2 * count + 1))
    readings = {f"{len(s.alpha)} points": s.value_at_origin for s in (full, half)}
    summary = (
        f"N_α = {count} means {len(half.alpha)} points in Section 3 and {len(full.alpha)} in "
        f"Section 6, which moves v(0, 0, 0) by {np.ptp([*readings.values()]):.2g}; alpha_points "
        "counts all the nodes"
    )
    return Finding("corrected", "reading", summary, readings)


def comparison_principle(settings: Settings) -> Finding:
    summary = (
        "a quoted theorem about all viscosity solutions, which no computation can test; it asks "
        "for bounded functions, and the paper's truncated ᾱ bounds the running reward and so v"
    )
    return Finding("not-checkable", "reading", summary)


def by_symmetry(settings: Settings) -> Finding:
    summary = (
        "for t < T the argument that is written holds with its inequalities reversed, given "
        "Propositions 5.1 and 5.3; it passes to a limit, which no computation here tests"
    )
    return Finding("confirmed", "reading", summary)


def assumptions(settings: Settings) -> Finding:
    zero = {name: 0.0 for name in POSITIVE if not getattr(settings.model, SYMBOLS[name])}
    if not zero:
        return Finding(
            "confirmed", "reading", "every parameter that Section 2 assumes positive is positive"
        )
    summary = f"these are 0 here, though Section 2 assumes them positive: {', '.join(zero)}"
    if harmless := [*zero] == ["psi"] and by_the_theorem(settings, "").verdict == "confirmed":
        summary += "; the proofs use only ψ ≥ 0, and it is ψ = 0 that makes v continuous at T"
    return Finding(verdict(False, harmless), "reading", summary, zero)
