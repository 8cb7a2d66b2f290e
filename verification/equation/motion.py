"""Where time passes under a policy, and where the state moves or stops at once."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from scheme.actions import Floats, Mask
from scheme.equation.statement.tree import SOURCE, orders_of
from verification.equation.deciding import Choice, Node
from verification.equation.posed import Posed

Moves = Mapping[Choice, Floats]  # a control's value, or the number of an option, at each point


def in_use(node: Node, moves: Moves, where: Mask) -> Iterator[tuple[Node, Mask]]:
    """Each part of the tree, with the points at which the moves lead to it."""
    yield node, where
    for choice in node.choices:
        for k, option in enumerate(choice.options):
            is_taken = ~np.isnan(moves[choice]) if choice.is_continuous else moves[choice] == k
            yield from in_use(option, moves, where & is_taken)


def _kinds(node: Node) -> Iterator[str]:
    for key in node.leaf.terms if node.leaf else ():
        if node.leaf and key in node.leaf.landings:
            yield "jump"
        elif key != SOURCE:
            in_time, *in_space = orders_of(key)
            yield "u_t" if in_time else ("u", "drift", "diffusion")[sum(in_space)]


def _rows(node: Node) -> set[frozenset[str]]:
    """The kinds of term that a row can hold together."""
    rows = {frozenset(_kinds(node))}
    for choice in node.choices:
        options = set().union(*map(_rows, choice.options))
        rows = {row | option for row in rows for option in options}
    return rows


def takes_time(posed: Posed, moves: Moves, count: int) -> Mask:
    """Whether time passes at each point. A stop, an impulse and a singular control take none.

    A stationary equation has no u_t to tell them by. Time passes in its rows that diffuse, or that
    move and are discounted. If it has no such row, time passes in every row that moves.
    """
    has: dict[str, Mask] = defaultdict(lambda: np.zeros(count, dtype=bool))
    for node, where in in_use(posed.root, moves, np.ones(count, dtype=bool)):
        for kind in _kinds(node):
            has[kind] = has[kind] | where
    if posed.evolves:
        return has["u_t"]
    moving, rows = has["drift"] | has["jump"], _rows(posed.root)
    if any("diffusion" in row or ("u" in row and len(row) > 1) for row in rows):
        return has["diffusion"] | (moving & has["u"])
    return moving
