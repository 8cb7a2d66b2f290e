"""The paper's model, where a quote at a depth fills with chance exp(−κ depth)."""

import sympy as sp

from verification import Sup, market_equation

paper = market_equation()
Delta, kappa = sp.symbols("Delta kappa")


def at_a_depth(quoted, control):
    quote, depth = control[0], sp.Symbol(f"{control[0]}_depth")
    filled, missed = quoted.subs({quote: 1, Delta: Delta + depth}), quoted.subs(quote, 0)
    return missed + Sup(sp.exp(-kappa * depth) * (filled - missed), (depth, 0, 0.05))


equation = paper.replace(
    expression=paper.expression.replace(Sup, at_a_depth),
    parameters={**paper.parameters, kappa: 100},
    name="market making with depths",
)
