"""The running reward at the end of a step, for the trapezoidal rule."""

from functools import cache
from typing import Any

import numpy as np

from scheme.actions import Floats
from scheme.equation.statement.tree import SOURCE
from verification.equation.deciding import Node
from verification.equation.leaves import Leaf
from verification.equation.motion import Moves
from verification.equation.numeric import Function, numeric
from verification.equation.posed import Posed
from verification.paths.integrals import Law
from verification.paths.rows import Row


class Source:
    """The terms without u. Alone, they cost far less than a whole row."""

    def __init__(self, posed: Posed) -> None:
        self.posed, self._compiled = posed, cache(self._compile)

    def _compile(self, leaf: Leaf) -> Function:
        return numeric([*self.posed.reader.point, *leaf.controls], [leaf.terms[SOURCE]], Law)

    def _of(self, node: Node, arguments: list[Any], moves: Moves, row: Row) -> Any:
        has_one = node.leaf and SOURCE in node.leaf.terms
        total = self._compiled(node.leaf)(*arguments)[0] if has_one else 0.0
        for choice in (each for each in node.choices if each.control in row.controls):
            move = moves[choice]
            if choice.is_continuous:
                move = np.clip(move, *choice.limits(*arguments))
                part = self._of(choice.options[0], [*arguments, move], moves, row)
            else:
                part = 0.0
                for k in np.flatnonzero(np.bincount(move.astype(np.intp))).tolist():
                    own = self._of(choice.options[k], arguments, moves, row)
                    part = np.where(move == k, own, part)
            total = total + np.where(np.isnan(row.controls[choice.control]), 0.0, part)
        return total

    def rise(self, row: Row, t: Floats, x: Floats, moves: Moves) -> Floats:
        """The running reward at x minus the row's. A choice that lapsed in the row still adds 0."""
        rise = self._of(self.posed.root, [t, *x], moves, row) - row.source
        return np.where(np.isfinite(rise), rise, 0.0)


def weight_of_the_end(decay: Floats) -> Floats:
    """The trapezoidal weight ½, adjusted to be exact for a linear reward of a state that reverts by
    exp(−decay)."""
    # Below 1e-4 the closed form cancels more than the series errs.
    return np.where(decay < 1e-4, 1 / 2 + decay / 12, -1 / np.expm1(-decay) - 1 / decay)
