"""The conclusions of Theorem 4.1 for this scheme, and the stopping rule of Algorithm 1."""

from itertools import pairwise

import numpy as np

from scheme.factors import Evaluator
from scheme.policies import Policy, admissible
from verification.checks.solved.finishes import iteration_terminates
from verification.checks.solved.iteration import rising, unique
from verification.market.audit.finding import Finding, is_printed, verdict
from verification.market.audit.proof import beside_the_run, by_the_theorem, checked
from verification.market.audit.tiny import DIGITS, Tiny, smallest
from verification.market.settings import Settings

TIE_STEPS, TIE_ITERATIONS = 10, 30


def _later_fall(tiny: Tiny) -> Finding | None:
    """A counterexample to rising iterates from v¹ on. The first value serves as v⁰."""
    for k, (before, after) in enumerate(pairwise(tiny.visited[1:]), start=1):
        falls = np.array(tiny.exact_value(before)) - np.array(tiny.exact_value(after))
        if (fall := falls.max()) > 0 and tiny.follows_exactly(before, after):
            summary = f"on 9 nodes iterate {k + 1} is {float(fall):.3g} below iterate {k}"
            witness = tiny.witness(**tiny.step.describe(int(falls.argmax())), exact_fall=fall)
            return Finding("refuted", "exact", summary, witness)
    return None


def _first_fall(settings: Settings) -> Finding:
    tiny, finding = smallest(settings), by_the_theorem(settings, "they rise from v¹ on")
    guess = tiny.iterates[0].value + tiny.problem.order_cost / 2
    greedy = tiny.step.by_action(tiny.step.residuals(tiny.v_next, guess)).argmax(axis=0)
    first_change = (Evaluator().value(Policy(tiny.step, greedy), tiny.v_next) - guess).min()
    if finding.verdict != "confirmed" or first_change >= 0:
        return finding
    summary = f"from a guess above the solution the first iterate falls; {finding.summary}"
    witness = tiny.witness(guess="the solution + Υ/2", first_change=first_change)
    return Finding("corrected", finding.evidence, summary, witness)


def iterates_rise(settings: Settings) -> Finding:
    finding = _later_fall(smallest(settings)) or _first_fall(settings)
    return beside_the_run(finding, rising, settings)


def unique_solution(settings: Settings) -> Finding:
    tiny = smallest(settings)
    solutions, (iterates, ended) = tiny.exact_solutions, tiny.iterates
    if len(solutions) > 1:
        summary = f"a step on 9 nodes has {len(solutions)} different solutions"
        finding = Finding("refuted", "exact", summary, tiny.witness(exact_solutions=solutions))
    elif (gap := np.abs(np.nanmax(tiny.values, axis=0) - iterates.value).max()) > 10.0**-DIGITS:
        summary = (
            f"on 9 nodes the iteration {'ends' if ended else 'is'} {gap:.3g} from the best "
            "policy's value"
        )
        finding = Finding("refuted", "sampled", summary, tiny.witness(gap=gap))
    else:
        finding = by_the_theorem(
            settings,
            "as every cycle of market orders has a positive cost, there is one solution; on 9 "
            f"nodes the iteration ends at the best value of all {len(tiny.policies):,} weakly "
            "chained policies",
        )
    return beside_the_run(finding, unique, settings)


def finitely_many(settings: Settings) -> Finding:
    tiny = smallest(settings)
    policies, ended = tiny.visited, tiny.iterates[1]
    if ended:
        finding = by_the_theorem(settings, "each change raises v, so no policy comes twice")
    else:
        cycle = policies[[np.array_equal(P, policies[-1]) for P in policies].index(True) :]
        exact = all(tiny.follows_exactly(*pair) for pair in pairwise(cycle))
        summary = f"on 9 nodes policy iteration cycles for ever among {len(cycle) - 1} policies"
        witness = tiny.witness(cycle=[tiny.names(P) for P in cycle[:-1]])
        finding = Finding("refuted", "exact" if exact else "sampled", summary, witness)
    return beside_the_run(finding, iteration_terminates, settings)


def _steps_that_cycle_on_ties(settings: Settings) -> int:
    """The steps on which a plain argmax, stopping only at an unchanged policy, cycles on ties."""
    problem = settings.problem()
    step, evaluator, v = problem.step, Evaluator(), problem.terminal.ravel()
    chosen, unsettled = admissible(step).actions, 0
    for _ in range(problem.steps):
        v_next = v
        for _ in range(TIE_ITERATIONS):
            v = evaluator.value(Policy(step, chosen), v_next)
            chosen, before = step.by_action(step.residuals(v_next, v)).argmax(axis=0), chosen
            if np.array_equal(chosen, before):
                break
        else:
            unsettled += 1
    return unsettled


def stopping_rule(settings: Settings) -> Finding:
    # With no spread and a weak signal, a flat maker does nothing and earns exactly nothing.
    idle = smallest(settings, half_spread=0, tick=0.01, buy_impact=1)
    iterates, ended = idle.iterates
    tied = Settings().but(boundary=settings.grid.boundary, fee=0, steps=TIE_STEPS)
    amended = ended and checked(iteration_terminates, tied).status == "pass"
    if not is_printed(settings):
        summary = (
            "the iteration stops when no row improves by more than round-off, also at v = 0 and on "
            "ties"
        )
        return Finding(verdict(amended), "sampled", summary, None if amended else idle.witness())
    zeros = [
        node for node, value in enumerate(idle.exact_value(iterates.policy.actions)) if value == 0
    ]
    unsettled = _steps_that_cycle_on_ties(tied)
    summary = (
        f"the solution is exactly 0 at {len(zeros)} of 9 nodes, where the relative stopping test "
        "is 0/0; stopping on an unchanged policy works only if ties keep their action "
        f"({unsettled} of {TIE_STEPS} steps never settle with ε = 0)"
    )
    witness = idle.witness(zeros=[idle.step.describe(node) for node in zeros], ties=tied.changes())
    return Finding(verdict(not zeros, amended), "exact", summary, witness)
