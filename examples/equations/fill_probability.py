"""The paper's model, where an order that meets a quote fills it only with probability p."""

import sympy as sp

from verification import Sup, market_equation

paper, p = market_equation(), sp.Symbol("p")


def sometimes(quoted, control):
    unquoted = quoted.subs(control[0], 0)
    return Sup(p * quoted + (1 - p) * unquoted, control)


equation = paper.replace(
    expression=paper.expression.replace(Sup, sometimes),
    parameters={**paper.parameters, p: 0.3},
    name="market making with uncertain fills",
)
