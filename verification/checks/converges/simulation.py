"""The verification theorem, run numerically: the policy's mean reward is the value."""

import math
from itertools import product

import numpy as np

from verification.estimator import ROUND_OFF
from verification.paths.plan import Effort
from verification.paths.simulation import Evidence, Simulated, combined, simulate
from verification.paths.stepping import NotAllowed
from verification.results import Check
from verification.subject.subject import Subject

# A normal mean lies beyond so many standard errors once in 150,000 runs.
STANDARD_ERRORS = 4.5
FEWEST_PATHS = 200  # for fewer, the mean is not assumed to be normal
# At order p the remaining error is 1 / (2ᵖ − 1) times the last change under halving. For the time
# steps, this range of factors covers p ≥ 0.37. It is symmetric about p = 1, to allow for errors of
# two orders with opposite signs.
OF_THE_STEPS = -1.5, 3.5
OF_THE_POLICY = 0.0, 2.0  # a policy's loss is of second order, or of first at a kink
# The check is inconclusive if a difference of this fraction of the value could pass.
WIDEST = 0.5
# The effort of a first simulation (about half a second), and of a second if that is undecided.
EFFORTS = Effort(2_000, 8e5, 4e6, coarsest=4), Effort(8_000, 5e6, 2e7)
MOST_TABULATED = 3e5  # nodes times steps of the policy, which take some 0.3 s to solve again


def _interval(evidence: Evidence) -> tuple[float, float]:
    """An interval for the mean reward's limit, as the steps and the policy's grid are refined. It
    contains the confidence interval of every extrapolation with the factors above."""
    fine, doubled, coarser = evidence.fine, evidence.doubled, evidence.coarser or evidence.doubled
    factors = list(product(OF_THE_STEPS, OF_THE_POLICY if evidence.coarser else (0.0,)))
    limits = [combined((1 + a, fine), (b - a, doubled), (-b, coarser)) for a, b in factors]
    # One change may vanish by chance, so the one before it is tried too, at the first order.
    limits += [
        combined((1, fine), (a / 2 + b, doubled), (-a / 2, evidence.quadrupled), (-b, coarser))
        for a, b in factors
    ]
    ends = [each.value + side * STANDARD_ERRORS * each.error for each in limits for side in (-1, 1)]
    return float(np.min(ends)) - evidence.unfinished, float(np.max(ends)) + evidence.unfinished


def reward_matches(simulated: Simulated, value: float, error: float) -> Check:
    """Whether the simulated mean reward agrees with ``value`` ± ``error``."""
    evidence, count = simulated.evidence, simulated.rewards.size
    (low, high), mean = _interval(evidence), combined((2, evidence.fine), (-1, evidence.doubled))
    typical = float(np.abs(simulated.rewards).mean())
    error += ROUND_OFF * typical
    who = f"{count:,} paths earn" if evidence.is_random else "the one path earns"
    noise = f" ± {mean.error:.2g}" if evidence.is_random else ""
    opening = f"under the policy, {who} {mean.value:.6g}{noise}"
    doubt = None
    if not math.isfinite(high - low):
        doubt = "the rewards are not finite"
    elif not math.isfinite(value + error):
        doubt = "the value has no error estimate"
    elif evidence.has_choices and not evidence.coarser:
        doubt = "the policy's own error cannot be estimated from one grid"
    elif evidence.is_random and count < FEWEST_PATHS:
        doubt = f"a verdict takes at least {FEWEST_PATHS} paths"
    if doubt:
        return Check("inconclusive", f"{opening}, but {doubt}")
    margin = min(value - low, high - value) + error
    if margin < 0:
        summary = (
            f"{opening}, but the value is {value:.6g} ± {error:.2g}; with the errors of sampling, "
            f"of the time steps and of the policy's grid, the mean lies in [{low:.6g}, {high:.6g}]"
        )
        witness = {"value": value, "mean": mean.value, "standard_error": mean.error}
        witness |= {"low": low, "high": high, "paths": count, "seed": evidence.seed}
        return Check("fail", summary, margin, witness)
    # A value that cannot be told from 0 gives no scale, so the rewards do.
    missed, size = (
        max(value - low, high - value) + error,
        abs(value) if abs(value) > error else typical,
    )
    share = f" ({100 * missed / size:.2g} %)" if 0 < missed < size else ""
    summary = f"{opening}, and the value is {value:.6g}"
    summary += f"; a difference of up to {missed:.2g}{share} would not be detected"
    if missed > WIDEST * size > 0:
        return Check("inconclusive", f"{summary}, which is too large for a verdict", margin)
    return Check("pass", summary, margin)


def applies(subject: Subject) -> bool:
    """Whether this is ``solve``'s own scheme, without nonlinear terms, which have no process."""
    engine = subject.engine
    return engine is not None and engine.is_reported and not engine.posed.all_nonlinear_terms


def policy_earns_the_value(subject: Subject) -> Check:
    engine = subject.engine
    assert engine
    limit = engine.refined()
    if not math.isfinite(limit.error):
        return Check(
            "inconclusive",
            "the values do not converge yet, so there is no limit with which to compare the reward",
        )
    policies = engine.policies(MOST_TABULATED)
    for effort in EFFORTS:
        try:
            simulated = simulate(engine.posed, *policies, effort, subject.seed)
        except NotAllowed as error:
            return Check("fail", str(error), witness=error.witness)
        check = reward_matches(simulated, limit.limit, limit.error)
        low, high = _interval(simulated.evidence)
        # A wrong policy widens its own interval, so stop early only within its middle half.
        if check.status == "pass" and (check.margin or 0.0) >= (high - low) / 4:
            break
    return check
