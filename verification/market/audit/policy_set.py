"""The set of policies: conditions 2 and 3 of Theorem 4.1, and the first step of Algorithm 1.

The paper's proof bans a buy next to a sell. The solver lets every row choose freely.
"""

import numpy as np

from scheme.actions import Floats, Indices, Step
from scheme.factors import Evaluator
from scheme.market.discretisation import Discretisation
from scheme.policies import Policy, greedy
from verification.checks.solved.iteration import unique
from verification.market.audit.finding import Finding, is_printed, verdict
from verification.market.audit.proof import amended_by_the_theorem, beside_the_run
from verification.market.audit.tiny import BUY, DIGITS, SELL, Tiny, opposite_orders, smallest
from verification.market.settings import Settings
from verification.results import Json
from verification.subject.forms import Listed
from verification.subject.round_off import residual_noise

SAMPLES = 8


def _high(problem: Discretisation) -> float:
    """A constant v at which every quote's residual is below −Υ, so each row prefers an order."""
    step = problem.step
    b = step.C @ problem.terminal.ravel() + step.c
    return float(np.ceil(b.max() + problem.order_cost + 1))


def _maximisers(tiny: Tiny, policies: Indices, x: Floats) -> Indices:
    gains = tiny.step.by_action(tiny.step.residuals(tiny.v_next, x))[policies, np.arange(x.size)]
    return np.asarray(policies[(gains >= gains.max(axis=0) - 10.0**-DIGITS).all(axis=1)])


def _iterates_have_admissible_maximisers(tiny: Tiny) -> bool:
    """Whether no iterate prefers a buy next to a sell. At a policy's value no row's best residual
    is negative, and those of opposite orders sum to −2Υ."""
    step, levels = tiny.step, tiny.problem.shape[1]
    residuals = tiny.b - tiny.values[np.isfinite(tiny.values[:, 0])] @ step.A.toarray().T
    gains = np.where(step.allowed, residuals[:, step.row_of], -np.inf)
    best = gains >= gains.max(axis=1, keepdims=True) - 10.0**-DIGITS
    buys, sells = (best[:, order].reshape(-1, levels) for order in (BUY, SELL))
    return not (buys[:, :-1] & sells[:, 1:]).any()


def _solver_maximises(tiny: Tiny) -> Finding:
    """The engine's own improvement, against a search through its whole set."""
    random = np.random.default_rng(0)
    for start in random.choice(tiny.policies, SAMPLES):
        x = Evaluator().value(Policy(tiny.step, start), tiny.v_next)
        chosen = greedy(Policy(tiny.step, start), tiny.v_next, x).actions
        if not (_maximisers(tiny, tiny.every_policy, x) == chosen).all(axis=1).any():
            witness = tiny.witness(x=x, chosen=tiny.names(chosen))
            return Finding("refuted", "sampled", "the solver's choice is not a maximiser", witness)
    summary = (
        f"the solver's {len(tiny.every_policy):,} policies on 9 nodes are a product of one set for "
        f"each row; at {SAMPLES} values of x, its choice is one that a search through all of them "
        "finds"
    )
    return Finding("confirmed", "sampled", summary)


def maximiser_exists(settings: Settings) -> Finding:
    tiny = smallest(settings)
    if not is_printed(settings):
        return _solver_maximises(tiny)
    x = np.full(tiny.step.size, height := _high(tiny.problem))
    if _maximisers(tiny, tiny.policies, x).size:
        return Finding("confirmed", "sampled", f"it is attained even at x ≡ {height:g}")
    summary = (
        f"at x ≡ {height:g} a market order is best in every row, and none of the "
        f"{len(tiny.policies):,} admissible policies on 9 nodes attains the supremum in all rows"
    )
    if amended := _iterates_have_admissible_maximisers(tiny):
        summary += "; as Υ > 0, one does whenever x is a policy's value, so at every iterate but v⁰"
    best = _maximisers(tiny, tiny.every_policy, x)[0]
    witness = tiny.witness(x=height, row_wise_best=tiny.names(best))
    return Finding(verdict(False, amended), "exhaustive", summary, witness)


def _endless(tiny: Tiny, policies: Indices) -> Indices:
    """The policies with a node from which the graph of B leads to no node without an order."""
    step = tiny.step
    linked = (step.A.toarray() != 0)[step.row_of[policies, np.arange(step.size)]]
    ends = policies < BUY
    for _ in range(tiny.problem.shape[1]):
        ends = ends | (linked & ends[:, None, :]).any(axis=2)
    return np.asarray(policies[~ends.all(axis=1)])


def impulses_end(settings: Settings) -> Finding:
    tiny = smallest(settings)
    endless, amended = _endless(tiny, tiny.every_policy), not _endless(tiny, tiny.policies).size
    if not endless.size:
        return Finding("confirmed", "exhaustive", "true of every policy on 9 nodes")
    most_orders = endless[np.argmax((endless >= BUY).sum(axis=1))]
    summary = (
        "the printed 𝒟 = {0, 1}^M contains d ≡ 1, under which no chain of impulses ends"
        if is_printed(settings)
        else f"false of {len(endless):,} of the solver's {len(tiny.every_policy):,} policies"
    ) + (
        f"; it is {'true' if amended else 'still false'} of the {len(tiny.policies):,} on 9 nodes "
        "in which no market buy leads straight to a market sell, as the paper's proof intends"
    )
    witness = tiny.witness(policy=tiny.names(most_orders))
    finding = Finding(verdict(False, amended), "exhaustive", summary, witness)
    return finding if is_printed(settings) else amended_by_the_theorem(settings, finding)


def admissible_maximiser(step: Step, levels: int, v_next: Floats, x: Floats) -> Indices | None:
    """A row-wise maximiser with no buy next to a sell, if any choice among the ties gives one."""
    residuals = step.residuals(v_next, x)
    most = step.by_action(residuals).max(axis=0)
    best = step.by_action(residuals + 2 * residual_noise(step, v_next, x)) >= most
    chosen = best.argmax(axis=0).reshape(-1, levels)  # a quote, or else a buy, or else a sell
    can_sell = best[SELL].reshape(-1, levels)
    # Only a buy restricts the node above, so it gives way to a sell wherever that is safe.
    for j in range(1, levels):
        chosen[(chosen[:, j] == BUY) & can_sell[:, j] & (chosen[:, j - 1] != BUY), j] = SELL
    return None if opposite_orders(chosen.ravel(), levels).any() else chosen.ravel()


def any_start(settings: Settings) -> Finding:
    settings = settings.but(market_orders=True)
    problem = settings.problem()
    step, v_next, levels = problem.step, problem.terminal.ravel(), problem.shape[1]
    zero, height = np.zeros(step.size), _high(problem)
    form = Listed(rows=lambda t, dt: step, varies=False)
    solution = form.stepper()(0.0, problem.dt, v_next)
    solves: Json = {}
    astray = []
    for name, guess in {"0": zero, "g̃": v_next, f"{height:g}": zero + height}.items():
        solves[name] = None
        if (first := admissible_maximiser(step, levels, v_next, guess)) is not None:
            run = form.stepper(Policy(step, first))(0.0, problem.dt, v_next)
            solves[name] = run.solves
            if np.abs(run.value - solution.value).max() > run.error + solution.error:
                astray.append(name)
    summary = "; ".join(
        f"from v⁰ = {name} "
        + (
            "every maximiser has a market buy that leads straight to a market sell"
            if count is None
            else f"it {'ends elsewhere' if name in astray else 'converges'} in {count} solves"
        )
        for name, count in solves.items()
    )
    if everywhere := all(solves.values()) and not astray:
        return Finding("confirmed", "sampled", summary)
    # A trap for implementers, and no counterexample: these ties are broken out of the paper's set.
    careless = step.by_action(step.residuals(v_next, zero)).argmax(axis=0)
    cycles = int(opposite_orders(careless, levels).sum())
    witness = {"solves_from": solves, "guess": height, "cycles_if_ties_at_0_go_to_a_buy": cycles}
    finding = Finding(verdict(everywhere, not astray), "sampled", summary, witness)
    finding = finding.adding("so the guess must give a first policy without such a cycle")
    if is_printed(settings):
        return finding
    return beside_the_run(amended_by_the_theorem(settings, finding), unique, settings)
