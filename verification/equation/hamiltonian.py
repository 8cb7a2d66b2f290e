"""A posed problem on a smooth function, with every control at its best. No grid is known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from scheme.actions import Floats, Indices, Mask
from verification.equation.deciding import Choice, Decided, Node, Points, decide, worth
from verification.equation.leaves import Jump
from verification.equation.operator import Derivatives, Evaluated

PANELS = 64  # for a jump integral; Gauss's rule is then far more accurate than any scheme
PRECISION = 1e-8  # of the search for a continuous control


@dataclass(frozen=True, eq=False)
class Jet:
    """A ``Field``: a function with its derivatives, at the points ``x`` and the time t.

    t may be an array with a time for each point.
    """

    t: Any
    x: Floats
    u: Derivatives
    precision: float = PRECISION
    panels: int = PANELS
    cells: int = 0  # the fewest cells in the scan of a control that is not nested

    @cached_property
    def points(self) -> Points:
        return Points(np.arange(len(self.x)), list(self.x.T), cells=self.cells)

    @cached_property
    def _known(self) -> dict[tuple[int, ...], Floats]:
        return {}

    def at(self, which: Indices) -> "Jet":
        """The jet at a subset of its points."""

        def u(orders: tuple[int, ...], x: Floats, is_local: bool) -> Floats:
            return self.u(orders, self.x, True)[which] if is_local else self.u(orders, x, False)

        return Jet(self.t, self.x[which], u)

    def _local(self, *axes: int) -> Floats:
        """The derivative along these axes, of which −1 is time."""
        if axes not in self._known:
            orders = tuple(axes.count(k) for k in range(-1, self.x.shape[1]))
            self._known[axes] = self.u(orders, self.x, True)
        return self._known[axes]

    def _reached(self, there: Sequence[Floats], points: Points) -> Floats:
        """u where jumps from these points land."""
        flat = np.column_stack([line.ravel() for line in there])
        return self.u((0,) * (1 + len(there)), flat, False)

    def _change(self, jump: Jump, points: Points) -> Any:
        there = np.broadcast_arrays(*(jump.landing.get(k, x) for k, x in enumerate(points.x)))
        reached = self._reached(there, points).reshape(there[0].shape)
        return jump.rate * (reached - self._local()[points.node])

    def parts(self, node: Node, points: Points) -> dict[Any, Any]:
        """The terms of a leaf, by their derivative."""
        assert node.leaf
        arguments, at = points.arguments(self.t, node.leaf.controls), points.node
        coefficients = node.leaf(arguments)
        factors: dict[Any, Any] = {
            (): coefficients.own,
            (-1,): coefficients.rate,
            **coefficients.second,
        }
        factors |= {(k,): drift for k, drift in coefficients.drift.items()}
        parts: dict[Any, Any] = {axes: c * self._local(*axes)[at] for axes, c in factors.items()}
        source, jumps = (
            coefficients.source,
            sum(self._change(jump, points) for jump in coefficients.jumps),
        )
        for factor, landing in coefficients.integrals:
            jump, extra = landing.integral(arguments, self.panels)
            source, jumps = (
                source + factor * extra,
                jumps + factor * self._change(jump, points).sum(0),
            )
        return parts | {"source": source, "jumps": jumps}

    def value(self, node: Node, points: Points) -> Floats:
        return np.asarray(sum(self.parts(node, points).values()) + np.zeros(points.shape))

    def residual(self, root: Node, bound: Mapping[Any, Floats] | None = None) -> Floats:
        """The equation's residual at the points, one row for each value of a ``bound`` symbol."""
        points = self.points
        for symbol, values in (bound or {}).items():
            points = points.binding(symbol, values[:, None])
        with np.errstate(all="ignore"):
            return np.broadcast_to(worth(root, self, points), points.shape)

    def decided(self, root: Node, frozen: Mapping[Choice, Floats] | None = None) -> Decided:
        with np.errstate(all="ignore"):
            return decide(root, self, self.points, frozen or {})

    def evaluated(self, root: Node, frozen: Mapping[Choice, Floats] | None = None) -> Evaluated:
        decided, count = self.decided(root, frozen), self.x.shape[1]
        keys = ["source", "jumps", (), *((k,) for k in range(-1, count))]
        keys += [(i, j) for j in range(count) for i in range(j + 1)]
        terms = np.zeros((len(keys), len(self.x)))
        for node, points, where in decided.taken:
            for key, part in self.parts(node, points).items():
                terms[keys.index(key)] += np.abs(
                    part if where is None else np.where(where, part, 0)
                )
        return Evaluated(decided.value, terms, np.zeros(len(self.x), dtype=bool))


def evolves(decided: Decided) -> Mask:
    """Where the chosen terms hold u_t, unlike those of a stop or an impulse."""
    has_rate = np.zeros(decided.value.shape, dtype=bool)
    for node, _, where in decided.taken:
        has_rate |= node.evolves & (True if where is None else where)
    return has_rate


@dataclass(frozen=True, eq=False)
class _WithoutTime(Jet):
    def value(self, node: Node, points: Points) -> Floats:
        return np.full(points.shape, np.nan) if node.evolves else super().value(node, points)


def breach(root: Node, sense: int, t: float, x: Floats, u: Derivatives) -> Floats:
    """By how much a stop, an impulse or a constraint would improve on u. It needs no u_t."""
    return np.asarray(sense * np.fmax(sense * _WithoutTime(t, x, u).residual(root), 0))
