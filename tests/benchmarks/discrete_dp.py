"""The same implicit steps as discounted dynamic programmes, solved by QuantEcon's DiscreteDP.

With Λ = max |L_ii|, P = I + L/Λ is stochastic and a step has the discount Λδt / (1 + Λδt). An
action trades to any inventory q', and then chooses quotes there.
"""

import numpy as np
from quantecon.markov import DiscreteDP
from scipy import sparse


def discrete_dp_solver(settings):
    """Builds the programme once, and returns the function that steps it to t = 0."""
    problem = settings.problem()
    step, (_, levels) = problem.step, problem.shape
    quoting = np.flatnonzero(step.C_norms)
    own = step.node_of[quoting]
    uniform = max(action.A.diagonal().max() for action in step.actions[:4])  # 1 + Λδt
    transitions = (uniform * step.C[quoting] - step.A[quoting]) / (uniform - 1)

    state = ((own - own % levels)[:, None] + np.arange(levels)).ravel()
    order = np.argsort(state, kind="stable")
    state, row = state[order], np.arange(quoting.size).repeat(levels)[order]
    target, cost = own[row], problem.order_cost * abs(own[row] - state)
    action = (target % levels) * 4 + step.action_of[quoting][row]
    pairs = np.lexsort((action, state))
    state, action, row, target, cost = (a[pairs] for a in (state, action, row, target, cost))
    income = step.c[quoting][row]
    programme = DiscreteDP(
        np.zeros(state.size), sparse.csr_matrix(transitions[row]), 1 - 1 / uniform, state, action
    )

    def solve():
        v = problem.terminal.ravel()
        for _ in range(problem.steps):
            programme.R[:] = (v[target] + income) / uniform - cost
            v = programme.solve("policy_iteration", v_init=v).v
        return v.reshape(problem.shape)

    return solve
