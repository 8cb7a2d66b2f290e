"""The tangents of nonlinear terms, as a survey of the statement sees them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from scheme.equation.statement.domain import Axis
from scheme.equation.statement.reading import Reader
from scheme.equation.statement.tree import orders_of
from scheme.errors import InputError
from verification.equation import survey
from verification.equation.deciding import Choice, Node, all_choices
from verification.equation.numeric import numeric


def at_any_slope(node: Node) -> Node:
    """With every first derivative free, and not that of the guess. Like a control, it decides
    where the state can go."""

    def freed(choice: Choice) -> Choice:
        found = replace(choice, options=list(map(at_any_slope, choice.options)))
        keys = choice.argument.leaf.terms if choice.argument and choice.argument.leaf else ()
        if any(sum(orders_of(key)) == 1 for key in keys):
            return replace(found, limits=lambda *_: [-np.inf, np.inf])
        return found

    return replace(node, choices=list(map(freed, node.choices)))


def faults(
    reader: Reader, axes: Sequence[Axis], root: Node, seen: list[survey.Seen], names: list[str]
) -> Iterator[InputError]:
    """Terms that have no tangent at the first iterate, under any control."""
    tangents = {choice.options[0]: choice.tangent for choice in all_choices(root)}
    for one in seen:
        if not (one.node.leaf and (tangent := tangents.get(one.node))):
            continue
        if np.isfinite(one.found.source).all():
            continue
        controls, count = one.node.leaf.controls, one.points.node.size
        for number, function in tangent.functions.items():
            compute = numeric(
                [*reader.point, *controls], [function, *tangent.slopes[number].values()]
            )
            parts = map(np.abs, compute(*one.points.arguments(one.t, controls)))
            total = sum(parts, np.zeros(one.points.shape))
            has_a_value = np.isfinite(total).reshape(-1, count).any(axis=0)
            if (wrong := ~np.isin(one.points.node, one.points.node[has_a_value])).any():
                where = one.where(reader, axes, wrong)
                yield InputError(
                    f"the term {names[number]} has no value or no slope at the first iterate, at "
                    f"{where}. Give guess, an expression near the solution at which it has both"
                )
