"""De Finetti's dividends, a gradient constraint, on a graded grid: stationary actions."""

import numpy as np
import sympy as sp
from scipy import sparse

from tests.textbook.common import (
    generator,
    line,
    u,
    x,
)
from verification import Action, Equation, Scheme

v = u(x)
equation = Equation(
    sp.Max(0.5 * v.diff(x, 2) + 0.4 * v.diff(x) - 0.1 * v, 1 - v.diff(x)),
    domain={x: (0, 5)},
    boundary={x: (sp.Eq(v, 0), sp.Eq(v.diff(x), 1))},
)
BUGS = {
    "ruin_pays": "end", "pays_only_at_the_top": "controls", "subsidised": "term",
    "taken_for_uniform": "term",
}  # fmt: skip


def make(bug=None):
    def actions(x, dt):
        cells, one = np.diff(x), sparse.identity(len(x))
        left, right = np.append(cells[0], cells), np.append(cells, cells[-1])
        span = 2 * cells.mean() if bug == "taken_for_uniform" else left + right
        L = generator(1 / (left * span), 1 / (right * span) + 0.4 / right) - 0.1 * one
        inside, pays = (x > 0) & (x < 5), (x == 5) if bug == "pays_only_at_the_top" else x > 0
        paid = left * np.where(inside & (bug == "subsidised"), 1.03, 1)
        return [
            Action("ruin", one, c=0.1 * (bug == "ruin_pays"), allowed=x == 0),
            Action("keep", -L, allowed=inside),
            Action("pay", one - sparse.eye(len(x), k=-1), c=paid, allowed=pays),
        ]

    even = line(0, 1, 30)
    return Scheme(equation=equation, nodes=lambda k: 2.5 * even(k) * (1 + even(k)), actions=actions)
