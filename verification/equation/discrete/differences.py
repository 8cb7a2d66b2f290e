"""Each leaf as weights on a grid, and what it is worth at given values."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from scheme.actions import Floats
from verification.equation.deciding import Node, Points
from verification.equation.discrete import weights
from verification.equation.discrete.grid import Entries, Grid
from verification.equation.leaves import Coefficients, Landing, Leaf


class Spread(NamedTuple):
    """The weights of an integral of jumps, which no control moves, with a row for each node."""

    matrix: Any
    rate: Floats


class Stencil(NamedTuple):
    """rate · u_t + own · v + source + Σ weight · (v there − v here), with an integral's apart."""

    rate: Any
    own: Any
    source: Any
    entries: Entries
    spreads: list[tuple[Any, Spread]]  # each with its factor
    is_inexact: Any  # its Taylor coefficients cannot be those of the equation


class Stencils:
    """Of one grid. Each is kept for as long as its points are, and its time if it has one."""

    def __init__(self, grid: Grid, panels: int, shows_hidden: bool) -> None:
        self.grid, self.panels, self.shows_hidden = grid, panels, shows_hidden
        self._spreads: dict[Landing, tuple[float, Spread, Floats]] = {}

    def of(self, leaf: Leaf, t: float, points: Points) -> Stencil:
        when = t if leaf.is_timed else None
        if leaf not in points.kept or points.kept[leaf][0] != when:
            points.kept[leaf] = when, self._made(leaf, t, points)
        found: Stencil = points.kept[leaf][1]
        return found

    def _sides(self, k: int, points: Points) -> weights.Sides:
        if k not in points.of_the_nodes:
            points.of_the_nodes[k] = weights.sides_of(self.grid, k, points.node)
        found: weights.Sides = points.of_the_nodes[k]
        return found

    def _differences(self, found: Coefficients, points: Points) -> tuple[Entries, Any]:
        """For the drift and the diffusion; and where a cross term had to be cut."""
        entries, is_inexact = Entries(), np.zeros((), dtype=bool)
        drift, diffusion = dict(found.drift), {i: d for (i, j), d in found.second.items() if i == j}
        if len(diffusion) < len(found.second):
            entries, moved, spread, is_inexact = weights.across(
                self.grid, points.node, found.second
            )
            drift |= {k: drift.get(k, 0.0) - part for k, part in moved.items()}
            diffusion |= {k: diffusion.get(k, 0.0) - part for k, part in spread.items()}
        for k in sorted({*drift, *diffusion}):
            sides = self._sides(k, points)
            entries += weights.along(
                sides, drift.get(k, 0.0), diffusion.get(k, 0.0), self.shows_hidden
            )
        return entries, is_inexact

    def _made(self, leaf: Leaf, t: float, points: Points) -> Stencil:
        arguments, grid = points.arguments(t, leaf.controls), self.grid
        found = leaf(arguments)
        if leaf.has_timed_derivatives or (leaf, "differences") not in points.kept:
            points.kept[leaf, "differences"] = self._differences(found, points)
        entries, is_inexact = points.kept[leaf, "differences"]
        entries = list(entries)
        for jump in found.jumps:
            entries += grid.linear(points.node, jump.landing, jump.rate)
            if not leaf.controls:
                is_inexact = is_inexact | grid.is_opposite(points.node, jump.landing)
        source, spreads = found.source, []
        for factor, landing in found.integrals:
            if landing.is_controlled:
                jump, extra = landing.integral(arguments, self.panels)
                for columns, weight in grid.linear(points.node, jump.landing, factor * jump.rate):
                    entries += zip(*np.broadcast_arrays(columns, weight), strict=True)
            else:
                kept, extra = self._spread(landing, t, len(leaf.controls))
                spreads.append((factor, kept))
                extra = extra[points.node]
            source = source + np.where(factor == 0, 0.0, factor * extra)
        return Stencil(found.rate, found.own, source, entries, spreads, is_inexact)

    def _spread(self, landing: Landing, t: float, controls: int) -> tuple[Spread, Floats]:
        kept, grid = self._spreads.get(landing), self.grid
        if kept is None or (landing.is_timed and kept[0] != t):
            node = np.arange(grid.size)
            jump, extra = landing.integral([t, *grid.nodes.T, *[0.0] * controls], self.panels)
            if kept is None or landing.moves_in_time:
                parts = [
                    np.broadcast_arrays(node, *entry)
                    for entry in grid.linear(node, jump.landing, jump.rate)
                ]
                rows, columns, data = (
                    np.concatenate(part, axis=None) for part in zip(*parts, strict=True)
                )
                matrix = sparse.csr_array((data, (rows, columns)), shape=(grid.size,) * 2)
                spread = Spread(matrix, matrix @ np.ones(grid.size))
            else:
                spread = kept[1]
            kept = self._spreads[landing] = t, spread, np.broadcast_to(extra, grid.size)
        return kept[1], kept[2]


@dataclass
class Differences:
    """A ``Field`` of values on the grid. An explicit step takes its differences of ``v_next``."""

    stencils: Stencils
    t: float
    dt: float
    v_next: Floats
    v: Floats
    precision: float
    is_explicit: bool = False
    bonus: float = 0.0  # for each impulse; with it, a cycle that is free shows as one that pays

    def __post_init__(self) -> None:
        self._integrated: dict[tuple[int, bool], Floats] = {}

    def integrated(self, spread: Spread, later: bool = False) -> Floats:
        if (key := (id(spread), later)) not in self._integrated:
            self._integrated[key] = spread.matrix @ (self.v_next if later else self.v)
        return self._integrated[key]

    def value(self, node: Node, points: Points) -> Floats:
        assert node.leaf
        stencil, at = self.stencils.of(node.leaf, self.t, points), points.node
        later = self.is_explicit and node.evolves
        v = self.v_next if later else self.v
        here = v[at]
        total = stencil.source + stencil.own * here
        if node.evolves:
            total = total + stencil.rate * ((self.v_next[at] - self.v[at]) / self.dt)
        elif self.bonus and node.leaf.landings:
            total = total + self.bonus
        for columns, weight in stencil.entries:
            total = total + weight * (v[columns] - here)
        for factor, spread in stencil.spreads:
            total = total + factor * (self.integrated(spread, later)[at] - spread.rate[at] * here)
        return np.asarray(total)
