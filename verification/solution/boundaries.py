"""Where a discrete choice changes along one line of one run, between its nodes or its steps."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats, Indices
from verification.refinement.switching_point import start_of_a_region
from verification.solution.decisions import Decision
from verification.solution.interpolant import corners
from verification.solution.regions import TIED, UNUSED, Regions, without_ties
from verification.solution.run import Run


class Change(NamedTuple):
    decision: Decision
    below: int  # the numbers of the options
    above: int
    place: float
    blur: float  # the uncertainty of its place, due to ties
    cell: float  # the distance between the two nodes or steps; 0 between whole numbers

    @property
    def kind(self) -> tuple[str, int, int]:
        return self.decision.name, self.below, self.above


def nearest_alike(changes: Sequence[Change], others: Sequence[Change]) -> list[Change | None]:
    """For each change, the other one of the same kind, if each is the nearest to the other."""

    def nearest(change: Change, among: Sequence[Change]) -> Change | None:
        alike = (each for each in among if each.kind == change.kind)
        return min(alike, key=lambda each: abs(each.place - change.place), default=None)

    pairs = ((change, nearest(change, others)) for change in changes)
    return [twin if twin and nearest(twin, changes) is change else None for change, twin in pairs]


def _changes(
    decision: Decision, x: Floats, taken: Indices, loss: Callable[[int], Floats], is_whole: bool
) -> Iterator[tuple[Change, int]]:
    """The changes of option along increasing x, each with the index of the last place below it."""
    if len(options := np.unique(taken[taken >= 0]).tolist()) < 2:
        return
    losses = {option: loss(option) for option in options}
    labels = without_ties(taken, losses)
    for i, j in pairwise(np.flatnonzero(labels != TIED).tolist()):
        below, above = int(labels[i]), int(labels[j])
        if below == above or UNUSED in (below, above):
            continue
        if is_whole:
            yield Change(decision, below, above, (x[i] + x[j]) / 2, (x[j - 1] - x[i]) / 2, 0.0), i
            continue
        sizes = np.concatenate([losses[above][: i + 1], np.zeros(j - i - 1), losses[below][j:]])
        high, high_blur = start_of_a_region(x, sizes, j - 1)
        low, low_blur = start_of_a_region(-x[::-1], sizes[::-1], x.size - 2 - i)
        blur = abs(high + low) / 2 + max(low_blur, high_blur)
        yield Change(decision, below, above, (high - low) / 2, blur, x[i + 1] - x[i]), i


class Line:
    """The line through (t, x) along axis k, or along time if k is the number of axes."""

    def __init__(self, k: int, t: float, x: Floats) -> None:
        self.k, self.t, self.x = k, t, x
        self.changes = cache(self._changes)

    def _changes(self, run: Run) -> list[Change]:
        """The changes on this line, interpolated from the nearest grid lines. A change that some of
        those lack has an infinite ``blur``."""
        is_in_space = self.k < len(run.grid.axes)
        on_a_date = self._changes(date) if is_in_space and (date := run.at_the_date(self.t)) else []
        if not run.decisions:
            return on_a_date
        weights, lines = zip(
            *sorted(self._on_the_grid(run), key=lambda each: -each[0]), strict=True
        )
        changes = on_a_date
        for change, *twins in zip(
            lines[0], *(nearest_alike(lines[0], line) for line in lines), strict=True
        ):
            if all(twins):
                place, blur = np.array(weights) @ [(twin.place, twin.blur) for twin in twins]
                changes.append(change._replace(place=place, blur=blur))
            else:
                changes.append(change._replace(blur=np.inf))
        return sorted(changes, key=lambda change: change.place)

    def _on_the_grid(self, run: Run) -> Iterator[tuple[float, list[Change]]]:
        grid, k = run.grid, self.k
        nodes, in_space = corners(run, self.x[None])
        nodes, in_space = nodes[in_space > 0], in_space[in_space > 0]
        if k == len(grid.axes):
            yield from zip(in_space.tolist(), self._along_time(run, nodes), strict=True)
            return
        axis, line, stride = grid.axes[k], grid.lines[k], grid.strides[k]
        starts, which = np.unique(nodes - nodes // stride % line.size * stride, return_inverse=True)
        numbers, x = np.arange(line.size), line
        if axis.period:  # a region may go round the circle
            numbers, x = np.tile(numbers, 3), np.concatenate([x - axis.period, x, x + axis.period])
        for n, in_time in zip(*run.steps_around(self.t, 1), strict=True):
            regions = Regions(run, run.step(n))
            for start, weight in zip(starts, np.bincount(which, in_space), strict=True):
                changes = list(self._along(regions, start + stride * numbers, x))
                inside = [each for each in changes if axis.low <= each.place < axis.high]
                yield in_time * weight, inside if axis.period else changes

    def _along(self, regions: Regions, nodes: Indices, x: Floats) -> Iterator[Change]:
        """The changes along one grid line. Beside a stop or an impulse, u − payoff is a parabola,
        and the losses put the change half a cell from its vertex, towards the diffusion."""
        is_whole = bool(regions.run.grid.axes[self.k].states)
        for each in regions.run.decisions:

            def loss(option: int, decision: Decision = each) -> Floats:
                return regions.option(decision, option).loss[nodes]

            for change, i in _changes(each, x, regions.taken(each)[nodes], loss, is_whole):
                below, above = (
                    regions.option(each, option).balance[self.k][node]
                    for option, node in ((change.below, nodes[i]), (change.above, nodes[i + 1]))
                )
                share = -above if np.isnan(below) else below if np.isnan(above) else 0.0
                yield change._replace(place=change.place + np.nan_to_num(share) * change.cell / 2)

    def _along_time(self, run: Run, nodes: Indices) -> list[list[Change]]:
        def each_step(read: Callable[[Regions], list[Floats] | list[Indices]]) -> Floats:
            """The readings of all steps, as node × reading × increasing time."""
            steps = (read(Regions(run, run.step(n))) for n in range(len(run.history)))
            return np.array([[each[nodes] for each in step] for step in steps][::-1]).T

        taken = each_step(lambda r: [r.taken(each) for each in run.decisions]).astype(np.intp)
        options = [np.unique(each[each >= 0]).tolist() for each in taken.swapaxes(0, 1)]
        pairs = [(d, k) for d, ks in zip(run.decisions, options, strict=True) for k in ks if ks[1:]]
        by_node: list[list[Change]] = [[] for _ in nodes]
        if not pairs:
            return by_node
        losses = each_step(lambda regions: [regions.option(*pair).loss for pair in pairs])
        for i, (j, decision) in product(range(nodes.size), enumerate(run.decisions)):
            own = {k: losses[i, m] for m, (d, k) in enumerate(pairs) if d is decision}
            changes = _changes(decision, run.ends[::-1], taken[i, j], own.__getitem__, False)
            by_node[i] += (change for change, _ in changes)
        return by_node
