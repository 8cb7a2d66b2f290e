"""Section 6, and the maker's own impact on the signal."""

import numpy as np

from scheme import Solution
from verification.estimator import analyse, rounded
from verification.market.audit.finding import Finding, verdict
from verification.market.audit.symbolic import impulse_remainder
from verification.market.settings import Settings
from verification.market.studies.refinement import widened
from verification.market.tolerance import solver_tolerance

VISIBLE_ERROR = 0.01  # what a reader could see in a surface plot
AROUND_THRESHOLD = (0.5, 0.98, 1.02, 1.2)


def _flat(solution: Solution) -> tuple[np.ndarray, ...]:
    """α, ask, bid and market order at t = 0 and q = 0. A quote counts only without an order."""
    return solution.alpha, *(part[:, solution.model.max_inventory] for part in solution.policy)


def quotes_both_sides(settings: Settings) -> Finding:
    alpha, ask, bid, order = _flat(settings.solve())
    both, centre = ask & bid & (order == 0), np.abs(alpha).argmin()
    if not both[centre]:
        witness = {"alpha": alpha[centre], "ask": ask[centre], "bid": bid[centre]}
        return Finding(
            "refuted", "sampled", "at q = 0 not both sides are quoted near α = 0", witness
        )
    ends = {"alpha_from": alpha[both].min(), "alpha_to": alpha[both].max()}
    summary = "at q = 0 both sides are quoted for α from {alpha_from:g} to {alpha_to:g}".format(
        **ends
    )
    return Finding("confirmed", "sampled", summary, None, ends)


def quotes_one_side(settings: Settings) -> Finding:
    alpha, ask, bid, order = _flat(settings.solve())
    beyond = ~(ask & bid) & (order == 0)
    wrong = beyond & ((bid != (alpha > 0)) | (ask != (alpha < 0)))
    if wrong.any() or not beyond.any():
        at = int(np.argmax(wrong))
        witness = {"alpha": alpha[at], "ask": ask[at], "bid": bid[at]}
        return Finding("refuted", "sampled", "at q = 0 there is no such range of α", witness)
    nearest = np.abs(alpha[beyond]).min()
    summary = (
        f"at q = 0, for |α| from {nearest:g} to {np.abs(alpha[beyond]).max():g}, only the side "
        "that the signal favours is quoted"
    )
    return Finding("confirmed", "sampled", summary, None, {"alpha": nearest})


def sends_market_orders(settings: Settings) -> Finding:
    """Test the claim about market orders. A state that sends one is left at once, so quotes are
    read where the orders end."""
    solution = settings.solve()
    alpha, (ask, bid, order), Q = solution.alpha, solution.policy, solution.model.max_inventory
    nodes, rest = np.arange(alpha.size), np.full(alpha.size, Q)
    for _ in range(Q):
        rest += order[nodes, rest]
    follows = (rest - Q) * alpha > 0
    both = follows & np.where(alpha > 0, bid[nodes, rest], ask[nodes, rest])
    if not (both[alpha > 0].any() and both[alpha < 0].any()):
        witness = {"alpha": alpha[[0, -1]], "q_after_orders": rest[[0, -1]] - Q}
        summary = "from q = 0, market orders that follow the signal end at no quote on their side"
        return Finding("refuted", "sampled", summary, witness)
    nearest, furthest = np.abs(alpha[follows]).min(), np.abs(alpha[both]).max()
    summary = (
        f"from q = 0 market orders follow the signal from |α| = {nearest:g}; where they end, that "
        f"side is quoted up to |α| = {furthest:g}"
    )
    if (beyond := np.abs(alpha) > furthest).any() and (np.abs(rest[beyond] - Q) == Q).all():
        summary += ", beyond which they fill the inventory and leave no room for a quote"
    return Finding("confirmed", "sampled", summary, None, {"alpha": nearest, "alpha_to": furthest})


def accuracy(settings: Settings) -> Finding:
    values = [settings.scaled(k, k).solve().value_at_origin for k in (1, 2, 4, 8)]
    analysis = analyse([8, 4, 2, 1], values)
    if not analysis.limit or analysis.convergence not in ("monotone", "exact"):
        return Finding("not-checkable", None, f"no relative error at the origin: {analysis.reason}")
    in_time = 2 * (settings.scaled(1, 2).solve().value_at_origin - values[0])
    error = analysis.limit - values[0]
    summary = (
        f"v(0, 0, 0) = {rounded(values[0], error)} is {abs(error / analysis.limit):.2%} from the "
        f"limit {rounded(analysis.limit, analysis.error_estimate)}; of the error, {in_time:.3g} "
        f"is due to δt and {error - in_time:.2g} to δα"
    )
    witness = {"value": values[0], "limit": analysis.limit, "time_error": in_time}
    return Finding(
        verdict(abs(error) <= VISIBLE_ERROR * abs(analysis.limit)), "sampled", summary, witness
    )


def impulse_operator(settings: Settings) -> Finding:
    remainder, with_shift = impulse_remainder(own_impact=False), impulse_remainder(own_impact=True)
    if remainder == 0:
        return Finding("confirmed", "symbolic", "the SDE's market order reduces to M")
    values = [settings.but(own_impact=own).solve().value_at_origin for own in (False, True)]
    summary = (
        "in the SDE the maker's orders move α, and in M they do not; the solver follows M, or with "
        f"own_impact the SDE, and then v(0, 0, 0) is {values[1]:.9g}, not {values[0]:.9g}"
    )
    witness = {"remainder": str(remainder), "value": values[0], "value_with_own_impact": values[1]}
    return Finding(verdict(False, with_shift == 0), "symbolic", summary, witness)


def manipulation(settings: Settings) -> Finding:
    """Test for manipulation. With no other orders and no noise, only the maker can move the signal
    from 0, so any profit is manipulation."""
    own = settings.but(own_impact=True, boundary="clamp")
    m = own.model
    if not (m.market_orders and m.tick and m.mean_reversion):
        return Finding("not-checkable", None, "it needs market orders, and positive σ and k")
    critical = m.mean_reversion * (m.half_spread + m.fee) / (m.tick * m.max_inventory)
    Q = min(m.max_inventory, 4)  # σQ̄ is kept, and so is the threshold

    def profit(share: float) -> tuple[float, bool]:
        jump = share * critical
        alone = own.but(
            buy_rate=0, sell_rate=0, alpha_vol=0, running_penalty=0, terminal_penalty=0,
            buy_impact=jump, sell_impact=jump, alpha_max=2 * Q * jump, alpha_points=16 * Q + 1,
            max_inventory=Q, tick=m.tick * m.max_inventory / Q,
            horizon=2000 / m.mean_reversion, steps=10,
        )  # fmt: skip
        value = alone.solve().value_at_origin
        return value, (
            value > solver_tolerance(alone.problem(), abs(value))
        ) == alone.model.rewards_manipulation

    profits = {f"γ = {share * critical:g}": profit(share) for share in AROUND_THRESHOLD}
    if not all(predicted for _, predicted in profits.values()):
        return Finding(
            "not-checkable",
            "sampled",
            "the profit does not start at the derived threshold",
            profits,
        )
    values = {
        f"A = {s.model.alpha_max:g}": s.solve().value_at_origin for s in (own, widened(own, 2))
    }
    summary = (
        "with nothing else in the market, round trips are profitable, at each γ tried, exactly "
        f"when σ Q̄ (γᵃ + γᵇ) > 2 k Υ, that is for γ > {critical:g}. Here the mean γ is "
        f"{(m.buy_impact + m.sell_impact) / 2:g}, and v(0, 0, 0) is "
        + " and ".join(f"{value:.9g} at {case}" for case, value in values.items())
    )
    witness = {
        "parameters": own.changes(),
        "profit_alone": {g: p for g, (p, _) in profits.items()},
        "values": values,
    }
    return Finding(
        verdict(not m.rewards_manipulation), "sampled", summary, witness, {"mean_impact": critical}
    )
