"""The equation as a maximum or minimum of whole rows, and a row's value under given moves."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scheme.actions import Floats, Mask
from scheme.equation.statement.tree import orders_of
from verification.equation.deciding import Choice, Node, Points, all_choices, touching
from verification.equation.hamiltonian import Jet
from verification.equation.motion import Moves


@dataclass(frozen=True, eq=False)
class Alternative:
    """One whole row, such as holding, stopping or an impulse. Each may have its own scale."""

    node: Node
    path: tuple[tuple[Choice, int], ...]  # the options that lead to it

    def is_taken(self, moves: Moves, size: int) -> Mask:
        taken = (moves[choice] == option for choice, option in self.path)
        return np.asarray(np.logical_and.reduce([np.ones(size, dtype=bool), *taken]))

    @cached_property
    def rivals(self) -> list[tuple[int, Node]]:
        """The options that were passed over on the way, each with the sense of its choice."""
        return [
            (choice.sense, option)
            for choice, taken in self.path
            for k, option in enumerate(choice.options)
            if k != taken
        ]

    @cached_property
    def choices(self) -> list[Choice]:
        return list(all_choices(self.node))

    @cached_property
    def order(self) -> int:
        """The order of its highest derivative in space."""
        nodes = [self.node, *(option for choice in self.choices for option in choice.options)]
        keys = (key for node in nodes if node.leaf for key in node.leaf.terms)
        return max((sum(orders_of(key)[1:]) for key in keys), default=0)


def alternatives(node: Node, path: tuple[tuple[Choice, int], ...] = ()) -> Iterator[Alternative]:
    if node.leaf or len(node.choices) != 1 or node.choices[0].is_continuous:
        yield Alternative(node, path)
        return
    for k, option in enumerate(node.choices[0].options):
        yield from alternatives(option, (*path, (node.choices[0], k)))


def followed(node: Node, jet: Jet, points: Points, moves: Moves, is_linear: bool = False) -> Floats:
    """The value of the tree under given moves, clipped to their ranges; NaN if not allowed. A
    nonlinear term is taken as written or, if ``is_linear``, linearised at the moves."""
    total = jet.value(node, points) if node.leaf else np.zeros(points.shape)
    for choice in node.choices:
        move, part = moves[choice][points.node], np.full(points.shape, np.nan)
        if choice.tangent:
            at = points.binding(choice.control, move)
            at = at if is_linear else touching(choice, jet, points, move)
            part = followed(choice.options[0], jet, at, moves, is_linear)
        elif choice.is_continuous:
            move = np.clip(move, *choice.ends(jet.t, points))
            at = points.binding(choice.control, move)
            inner = followed(choice.options[0], jet, at, moves, is_linear)
            part = np.where(np.isnan(move), np.nan, inner)
        else:
            for k in np.unique(move[np.isfinite(move)]):
                which = np.flatnonzero(move == k)
                part[which] = followed(
                    choice.options[int(k)], jet, points.at(which), moves, is_linear
                )
        total = total + (np.where(np.isnan(part), 0.0, part) if choice.may_lapse else part)
    return total
