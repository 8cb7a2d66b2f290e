"""Boundary conditions that leave a problem without a unique solution."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import sympy as sp

from scheme.actions import Floats
from scheme.equation.statement import tree
from scheme.equation.statement.domain import Axis
from scheme.equation.statement.reading import Reader
from scheme.equation.statement.unknown import U
from scheme.errors import InputError
from verification.equation import search, survey
from verification.equation.deciding import Choice, Node, Points, largest, on_its_grid
from verification.equation.leaves import Coefficients
from verification.equation.negative import Range, Search
from verification.equation.numeric import numeric

# Cells of the line on which a supersolution is sought. The error is O(h²), about 1e-4.
CELLS = 256
# With a horizon, a supersolution may grow by e to this power. An error estimate takes at least as
# many steps, and an implicit step over which u grows by more than e may damp it instead.
MOST_GROWTH = 16.0
# A function that tends to an asymptote gains under this fraction of its total rise in its last rise
# above round-off. One that hits a cap gains more.
LAST_RISE = 1e-3


def wrong_robin_conditions(
    searching: Search,
    reader: Reader,
    axes: Sequence[Axis],
    root: Node,
    times: Floats,
    is_damped: Callable[[], bool],
) -> Iterator[InputError]:
    """w u + ∂u/∂n = g with w < 0 feeds u back into the domain, as a negative discount does.

    The comparison principle survives if there is a positive supersolution φ, as u/φ then has a
    condition with w ≥ 0. See Protter and Weinberger, Maximum Principles, chapter 2, section 5.
    With a horizon, one control with a supersolution will do if growth ``is_damped`` by choice.
    """
    horizon = float(searching.ranges[reader.t].high)
    for k, axis in enumerate(axes):
        negative = {
            side: searching.negative(end.weight, {axis.symbol: Range.at(axis.limit(side))})
            for side, end in enumerate(axis.ends)
            if end.kind == "slope"
        }
        if not (wrong := {side: point for side, point in negative.items() if point}):
            continue
        x = np.vstack([survey.sample(axes), *([p[s] for s in reader.x] for p in wrong.values())])
        when = np.union1d(times, [point[reader.t] for point in wrong.values()])
        weights = [_least_weight(reader, axis, k, side, when, x) for side in (0, 1)]
        growth = MOST_GROWTH / horizon if horizon else 0.0
        over_controls = np.fmax if horizon and is_damped() else np.fmin
        if not _has_a_supersolution(root, axes, k, when, weights, growth, over_controls):
            u = reader.unknown
            yield InputError(
                f"the Robin condition at {' and '.join(map(axis.named, wrong))} has the wrong "
                f"sign: in w {u} + ∂{u}/∂n = g, with n outwards, w is {min(weights):.3g}. It "
                f"makes {u} grow faster than the equation damps it, so the comparison principle "
                "fails. Make w ≥ 0, or give a Dirichlet or Neumann condition there"
            )


def _least_weight(reader: Reader, axis: Axis, k: int, side: int, times: Floats, x: Floats) -> float:
    """The least w of a Robin condition. A Dirichlet condition is the limit of large w, and nothing
    crosses the other kinds of boundary."""
    end = axis.ends[side]
    if end.kind != "slope":
        return np.inf if end.kind == "value" else 0.0
    there = [axis.limit(side) if j == k else line for j, line in enumerate(x.T)]
    return float(np.nanmin(numeric(reader.point, [end.weight])(times[:, None], *there)[0]))


def _rows(node: Node, k: int, t: float, points: Points, own: Any = 0.0) -> Iterator[Floats]:
    """[drift, diffusion, coefficient of u, of u_t] × sample, of each leaf along axis k."""
    own = own + np.zeros((2, *points.shape))
    if node.leaf:
        coefficients = node.leaf(points.arguments(t, node.leaf.controls))
        own[0], own[1] = own[0] + coefficients.own, own[1] + coefficients.rate
        if k in tree.axes_of(node.leaf.terms):
            parts = coefficients.drift.get(k, 0.0), coefficients.second.get((k, k), 0.0), *own
            yield np.array(np.broadcast_arrays(*parts)) + 0 * coefficients.source
    for choice in node.choices:
        inner = on_its_grid(choice, t, points)[1] if choice.is_continuous else points
        above = own.reshape(2, 1, -1) if choice.is_continuous else own
        for option in choice.options:
            yield from _rows(option, k, t, inner, above)


def _has_a_supersolution(
    root: Node,
    axes: Sequence[Axis],
    k: int,
    times: Floats,
    weights: list[float],
    growth: float,
    over_controls: np.ufunc,
) -> bool:
    """Whether a positive supersolution φ exists that depends on coordinate k alone, without jumps.

    Each row of an upwind scheme bounds the ratio of φ at the next node to φ at its own. The largest
    ratios are the pivots of Gaussian elimination, which are positive just for an M-matrix.
    """
    axis = axes[k]
    line = axis.low + axis.width * np.sin(np.linspace(0, np.pi / 2, CELLS + 1)) ** 2
    across = np.unique(np.delete(survey.sample(axes, survey.MOST_SAMPLES), k, axis=1), axis=0)
    x = np.insert(np.repeat(across, line.size, axis=0), k, np.tile(line, len(across)), axis=1)
    points = Points(np.arange(len(x)), list(x.T), most=survey.MOST_FOR_A_LEAF)
    nothing, shape = np.full((4, 1, len(x)), np.nan), (4, -1, len(across), line.size)
    by_time = ([nothing, *_rows(root, k, t, points)] for t in times.tolist())
    table = np.concatenate(
        [np.hstack([r.reshape(shape) for r in rows]) for rows in by_time], axis=2
    )
    cells = np.diff(line)
    ratio = max(1 + weights[0] * cells[0], 0.0)
    for i in range(1, CELLS):
        if not ratio > 0:
            return False
        (drift, diffusion, own, rate), before, after = table[..., i], cells[i - 1], cells[i]
        twice = np.maximum(2 * diffusion, np.maximum(drift * after, -drift * before))
        down = (twice - drift * after) / (before * (before + after))
        up = (twice + drift * before) / (after * (before + after))
        room = down * (1 - 1 / ratio) - own + growth * rate
        with np.errstate(all="ignore"):
            ratio = 1 + float(
                np.fmin.reduce(over_controls.reduce(room / np.abs(up)), initial=np.inf)
            )
    return bool(ratio > 0 and 1 - 1 / ratio + weights[1] * cells[-1] > 0)


def jumps_stay_at(expression: Any, axis: Axis, k: int, side: int) -> bool:
    """Whether every jump from this boundary lands on it again."""
    end = axis.limit(side)
    gaps = (
        slot.point[1 + k].xreplace({axis.symbol: sp.Float(end)}) - end
        for slot in expression.atoms(U)
    )
    return all(gap.is_zero for gap in gaps)


def barren(
    expression: Any, axes: Sequence[Axis], root: Node, points: Points, sense: int
) -> Iterator[tuple[int, int]]:
    """The absorbing free boundaries and cuts where the discount is negative and the best reward is
    0. The value there is 0, though the optimal policy's matrix is not an M-matrix."""

    def is_barren(axis: Axis, k: int, side: int) -> bool:
        there = axis.is_at(side, points.x[k])
        at = Points(points.node[there], [x[there] for x in points.x], most=survey.MOST_FOR_A_LEAF)

        def most(of: Callable[[Coefficients], Any]) -> Floats:
            def measured(node: Node, inner: Points) -> Any:
                assert node.leaf
                coefficients = node.leaf.as_written(inner.arguments(0.0, node.leaf.controls))
                return of(coefficients) + 0 * coefficients.source

            return largest(root, 0.0, at, measured)

        others = (end for other in axes if other is not axis for end in other.ends)
        met = (end.given for end in others if end.replaces_the_equation)
        return bool(
            (most(lambda c: c.own) > 0).any()
            and (most(lambda c: (1 - 2 * side) * c.drift.get(k, 0.0)) <= 0).all()
            and (most(lambda c: sense * c.source) == 0).all()
            and jumps_stay_at(expression, axis, k, side)
            and all(each.subs(axis.symbol, axis.limit(side)).is_zero for each in met)
        )

    for k, axis in enumerate(axes):
        for side, end in enumerate(() if axis.states else axis.ends):
            is_ours = end.kind == "dropped" and end.beyond is not None
            if (end.kind == "free" or is_ours) and is_barren(axis, k, side):
                yield k, side


def free_controls(
    reader: Reader, axes: Sequence[Axis], node: Node, t: float, points: Points
) -> Iterator[InputError]:
    """Errors for controls whose only cost is an outward drift, which "dropped" removes."""
    dropped = [
        (k, side)
        for k, axis in enumerate(axes)
        for side, end in enumerate(axis.ends)
        if end.kind == "dropped" and end.beyond is None
    ]
    for choice in node.choices if dropped else ():
        inner = on_its_grid(choice, t, points)[1] if choice.is_continuous else points
        for k, side in dropped if choice.is_searched else ():
            if _acts_only_along(choice, k) and _is_free(choice, t, points, axes[k], k, side):
                name = reader.written[choice.control]
                yield InputError(
                    f"the {'supremum' if choice.sense > 0 else 'infimum'} over {name} is "
                    f'unbounded or not attained at {axes[k].named(side)}: "dropped" removes the '
                    f"outward drift there, so {name} can grow at no cost. Make that boundary "
                    f'"constrained", give it a Dirichlet condition, or give {name} finite bounds'
                )
        for option in choice.options:
            yield from free_controls(reader, axes, option, t, inner)


def _acts_only_along(choice: Choice, k: int) -> bool:
    """Whether the control enters only the source and the derivatives along axis k."""

    def holds(node: Node) -> bool:
        terms = node.leaf.terms.items() if node.leaf else ()
        return all(
            key == tree.SOURCE or tree.axes_of([key]) == {k}
            for key, coefficient in terms
            if sp.Tuple(key, coefficient).has(choice.control)
        ) and all(holds(option) for inner in node.choices for option in inner.options)

    return holds(choice.options[0])


def _is_free(choice: Choice, t: float, points: Points, axis: Axis, k: int, side: int) -> bool:
    """Whether, as the control tends to ±∞, the outward drift grows and the reward rises to its
    supremum over the domain. No other choice on that boundary can then do as well."""
    flat = on_its_grid(choice, t, points)[0]
    low, high = choice.ends(t, flat)
    if np.isfinite([low, high]).all():
        return False
    bound = flat.binding(choice.control, search.candidates(low, high, choice.cells))

    def most(of: Any) -> Floats:
        def value(node: Node, at: Points) -> Any:
            assert node.leaf
            return of(node.leaf.as_written(at.arguments(t, node.leaf.controls)))

        return largest(choice.options[0], t, bound, value)

    rewards = most(lambda c: choice.sense * c.source)
    outflows = most(lambda c: (2 * side - 1) * c.drift.get(k, 0.0) + 0 * c.source)
    best = np.fmax.reduce(rewards, axis=None)
    for limit, way in ((low, -1), (high, 1)):
        there = axis.is_at(side, flat.x[k]) & np.isinf(limit)
        reward, outflow = rewards[::way, there], outflows[::way, there]
        rises = np.where(outflow[:-1] > 0, np.nan_to_num(np.diff(reward, axis=0), posinf=0), 0.0)
        whole = rises.sum(axis=0)
        last = np.take_along_axis(rises, (rises > 0).cumsum(axis=0).argmax(axis=0)[None], 0)[0]
        goes_on = (rises[-1] > 0) | (last < LAST_RISE * whole)
        is_best = reward[-1] >= best - LAST_RISE * whole
        if (goes_on & is_best & (outflow[-1] > 2 * np.abs(outflow[-3]))).any():
            return True
    return False
