"""The tangents of nonlinear terms, as a survey of the statement sees them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import sympy as sp

from scheme.actions import Floats
from scheme.equation.statement import nonlinear
from scheme.equation.statement.domain import Axis
from scheme.equation.statement.reading import Reader
from scheme.equation.statement.tree import is_jump, orders_of
from scheme.errors import InputError
from verification.equation import survey
from verification.equation.deciding import Choice, Node, Points, all_choices
from verification.equation.numeric import numeric

# Relative offsets from a switch. A gap that does not shrink with the offset is a discontinuity.
BESIDE = np.array([1e-9, 1e-6])


def at_any_slope(node: Node) -> Node:
    """The tree with each linearisation's first derivatives free, not fixed at the guess's. Like
    controls, they decide where the state can go."""

    def freed(choice: Choice) -> Choice:
        rebuilt = replace(choice, options=list(map(at_any_slope, choice.options)))
        keys = choice.argument.leaf.terms if choice.argument and choice.argument.leaf else ()
        if any(sum(orders_of(key)) == 1 for key in keys):
            return replace(rebuilt, limits=lambda *_: [-np.inf, np.inf])
        return rebuilt

    return replace(node, choices=list(map(freed, node.choices)))


def require_continuity(expression: Any, reader: Reader, points: Points, times: Floats) -> None:
    """Raise if a term is discontinuous in u: it has no linearisation, and there may be no solution.

    Each switch is solved for one argument, and both sides are compared at random values of the
    others.
    """
    random, count = np.random.default_rng(0), points.node.size
    for term in nonlinear.nonlinear_terms(expression):
        function, held = nonlinear.in_its_arguments(term, reader)
        switches = {call.args[0] for call in function.atoms(sp.sign, sp.Heaviside)}
        switches |= {each.lhs - each.rhs for each in function.atoms(sp.core.relational.Relational)}
        others = sorted(function.free_symbols - {*reader.point}, key=str)
        for switch, a in product(switches, held.values()):
            if not switch.has(a) or switch.diff(a).has(a):
                continue
            root = -switch.xreplace({a: 0}) / switch.diff(a)
            drawn = [times[0], *points.x, *random.uniform(0.1, 1, (len(others), count))]
            symbols, k = [*reader.point, *others], len(reader.point) + others.index(a)
            there, compute = numeric(symbols, [root])(*drawn)[0], numeric(symbols, [function])
            step = np.outer(BESIDE, np.abs(there) + np.equal(there, 0) + np.zeros(count))
            below, above = (
                compute(*drawn[:k], there + x, *drawn[k + 1 :])[0] for x in (-step, step)
            )
            near, far = np.abs(above - below)
            if np.any(near > far / 2):
                raise InputError(
                    f"the term {reader.shown(term)} is not supported: it is discontinuous where "
                    f"{reader.shown(switch)} = 0. Smooth the step, or write a stop as a Max"
                )


def faults(
    reader: Reader, axes: Sequence[Axis], root: Node, seen: list[survey.Seen], names: list[str]
) -> Iterator[InputError]:
    """Errors for terms with no linearisation at the first iterate, or with no monotone one."""
    tangents = {choice.options[0]: choice.tangent for choice in all_choices(root) if choice.tangent}
    for leaf, tangent in ((node.leaf, each) for node, each in tangents.items() if node.leaf):
        for number, slopes in tangent.slopes.items():
            signed = [key for key in slopes if is_jump(key, reader) or 2 in key.orders]
            parts = [sp.Add(tangent.functions[number], *slopes.values(), evaluate=False)]
            parts += [sp.Max(slopes[key], tangent.terms[key], evaluate=False) for key in signed]
            compute, term = numeric([*reader.point, *leaf.controls], parts), names[number]
            for one in (one for one in seen if one.node.leaf is leaf):
                size, *rates = compute(*one.points.arguments(one.t, leaf.controls))
                nodes, shape = one.points.node, one.points.shape
                has_a_value = (
                    np.isfinite(size + np.zeros(shape)).reshape(-1, nodes.size).any(axis=0)
                )
                if (wrong := ~np.isin(nodes, nodes[has_a_value])).any():
                    yield InputError(
                        f"the term {term} is undefined or not differentiable at the first "
                        f"iterate, at {one.where(reader, axes, wrong)}. Give guess, an expression "
                        "near the solution at which it is differentiable"
                    )
                for key, rate in zip(signed, rates, strict=True):
                    if (wrong := one.is_positive(-rate)).any():
                        yield InputError(
                            f"the term {term} is not monotone at the first iterate, at "
                            f"{one.where(reader, axes, wrong)}: the equation must be "
                            f"nondecreasing in {reader.shown(key)}. If it is at the solution, "
                            "give a guess"
                        )
