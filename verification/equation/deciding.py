"""The best controls at many points, by one recursion on the tree.

What a leaf is worth at a point is the business of a ``Field``: differences of values on a grid, or
the derivatives of a smooth function. NaN stands for "not allowed" throughout.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import sympy as sp

from scheme.actions import EPSILON, Floats, Indices, Mask
from scheme.equation.statement import tree
from scheme.equation.statement.choices import Branch, Fork, branched
from scheme.equation.statement.domain import Axis
from scheme.equation.statement.nonlinear import Tangent
from scheme.equation.statement.reading import Reader
from verification.equation import search
from verification.equation.leaves import Argument, Leaf
from verification.equation.numeric import Function, numeric

# Cells in a control's coarse scan. A jump's target needs more, as it samples v itself.
CELLS, LANDING_CELLS = 12, 48
# A survey also looks this far towards an infinite end, as the units of a control are unknown.
SURVEYED_DECADES = np.concatenate([[1e-16, 1e-12], search.DECADES, [1e12, 1e16]])
# n nested searches take about 50ⁿ evaluations at a point. From this n on, use coordinate ascent.
ASCENDED = 3
MOST_AT_ONCE = 30_000  # points of an inner search; an array of their candidates then takes 16 MB
# The ascent starts from the best of this many joint draws, which costs as much as one sweep.
# A smooth objective takes under ten sweeps, even where the controls are strongly coupled.
STARTS, MOST_SWEEPS = 256, 50
PATTERN_LENGTHS = np.array([-1.0, 0, 1, 4, 16, 64, 256, 1024])  # in units of the last sweep's move


@dataclass(eq=False)
class Points:
    """Nodes, with the controls that are bound so far. Those may have candidates on a first axis."""

    node: Indices
    x: list[Floats]
    bound: dict[Any, Floats] = field(default_factory=dict)
    kept: dict[Any, Any] = field(default_factory=dict)  # what does not depend on v, by its owner
    of_the_nodes: dict[Any, Any] = field(default_factory=dict)  # what depends on no control either
    most: int | None = None  # in a survey, the most samples of the points and controls together
    cells: int = 0  # the fewest cells of a scan; nested searches do not inherit it

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self.node.shape, *(a.shape for a in self.bound.values()))

    def arguments(self, t: Any, controls: Sequence[Any]) -> list[Any]:
        """The arguments (t, *x, *controls) of a leaf. t may have a time for each node."""
        when = t[self.node] if np.ndim(t) else t
        return [when, *self.x, *(self.bound[control] for control in controls)]

    def binding(self, control: Any, values: Floats) -> "Points":
        bound = {**self.bound, control: values}
        return Points(self.node, self.x, bound, {}, self.of_the_nodes, self.most)

    def at(self, which: Indices) -> "Points":
        """A subset of the points, indexed as in the flattened ``shape``."""
        shape, column = self.shape, which % self.node.size
        bound = {c: np.broadcast_to(a, shape).ravel()[which] for c, a in self.bound.items()}
        return Points(self.node[column], [x[column] for x in self.x], bound, most=self.most)


class Field(Protocol):
    @property
    def t(self) -> float: ...

    @property
    def precision(self) -> float:
        """The relative precision of the search for a continuous control."""

    def value(self, node: "Node", points: Points) -> Floats:
        """The value of the node's leaf at the points."""


@dataclass(eq=False)
class Node:
    leaf: Leaf | None
    choices: list["Choice"]
    evolves: bool  # its row holds u_t


@dataclass(eq=False)
class Choice:
    sense: int
    control: Any
    options: list[Node]
    controls: list[Any]  # the continuous ones around it
    limits: Function  # its values, or its two ends
    is_continuous: bool
    is_timed: bool
    cells: int
    turn: int  # in a game, how often the player has changed above it
    may_lapse: bool  # if nothing is allowed it adds nothing, as a quote at an inventory limit
    # If the control is a coordinate of a linearisation point: the tangent, and the node whose value
    # is that coordinate. Both limits are then its value at the first iterate.
    tangent: Tangent | None = None
    argument: Node | None = None

    @property
    def is_searched(self) -> bool:
        return self.is_continuous and not self.tangent

    @cached_property
    def nesting(self) -> int:
        """The nesting depth of the continuous controls, from this choice inwards."""
        inner = (choice.nesting for option in self.options for choice in option.choices)
        return self.is_searched + max(inner, default=0)

    @cached_property
    def team(self) -> list["Choice"]:
        """A continuous choice, and those directly within it that the same player makes."""
        inner = [c for c in self.options[0].choices if c.is_searched and c.sense == self.sense]
        return [self, *(member for choice in inner for member in choice.team)]

    def ends(self, t: float, points: Points) -> list[Floats]:
        limits = self.limits(*points.arguments(t, self.controls))
        return [np.broadcast_to(np.asarray(end, dtype=float), points.shape) for end in limits]


class Taken(NamedTuple):
    """A leaf that is part of the chosen rows, at the points ``where``."""

    node: Node
    points: Points
    where: Mask | None  # None: at all


@dataclass
class Decided:
    value: Floats
    taken: list[Taken] = field(default_factory=list)
    controls: dict[Any, Floats] = field(default_factory=dict)  # NaN where a control is not in use
    moves: dict[Choice, Floats] = field(default_factory=dict)  # also of the options not taken

    def only(self, where: Mask) -> "Decided":
        taken = [
            t._replace(where=where if t.where is None else where & t.where) for t in self.taken
        ]
        controls = {c: np.where(where, a, np.nan) for c, a in self.controls.items()}
        return Decided(
            np.where(where, self.value, 0.0), taken if where.any() else [], controls, self.moves
        )

    def moves_as(self, other: "Decided") -> bool:
        return all(np.array_equal(a, other.moves[c], equal_nan=True) for c, a in self.moves.items())

    def add(self, other: "Decided") -> None:
        self.value = self.value + other.value
        self.taken += other.taken
        self.moves |= other.moves
        for control, a in other.controls.items():
            self.controls[control] = np.where(np.isnan(a), self.controls.get(control, np.nan), a)


def compiled(
    whole: tree.Sum, reader: Reader, axes: Sequence[Axis], bound: Sequence[Any] = ()
) -> Node:
    """The tree with numerical coefficients. The points will supply the symbols ``bound``."""

    def node(branch: Branch, controls: list[Any]) -> Node:
        leaf = Leaf(branch.terms, reader, axes, controls, branch.forced) if branch.terms else None
        return Node(leaf, [choice(fork, controls) for fork in branch.forks], branch.evolves)

    def choice(fork: Fork, controls: list[Any]) -> Choice:
        inner = [*controls, fork.control] if fork.is_continuous else controls
        limits, argument = fork.limits, None
        if fork.argument:
            limits, key = (fork.argument.start,) * 2, fork.argument.key
            argument = Node(Argument({key: sp.S.One}, reader, axes, controls, {key}), [], False)
        return Choice(
            sense=fork.sense,
            control=fork.control,
            options=[node(option, inner) for option in fork.options],
            controls=controls,
            limits=numeric([*reader.point, *controls], limits),
            is_continuous=fork.is_continuous,
            is_timed=sp.Tuple(*limits).has(reader.t),
            cells=LANDING_CELLS if fork.moves_a_jump else CELLS,
            turn=fork.turn,
            may_lapse=fork.may_lapse,
            tangent=fork.tangent,
            argument=argument,
        )

    return node(branched(whole, reader), [*bound])


def all_choices(node: Node) -> Iterator[Choice]:
    for choice in node.choices:
        yield choice
        for option in choice.options:
            yield from all_choices(option)


def on_its_grid(choice: Choice, t: float, points: Points) -> tuple[Points, Points]:
    """The points flattened, and those with each coarse candidate of a continuous control."""
    when = t if choice.is_timed else None
    if choice not in points.kept or np.any(points.kept[choice][0] != when):
        flat = points.at(np.arange(int(np.prod(points.shape))))
        low, high = choice.ends(t, flat)
        if choice.tangent and not np.any(low < high):
            grid = low[None]
        elif points.most is None:
            grid = search.candidates(
                low, high, max(choice.cells, points.cells * (choice.nesting == 1))
            )
        else:
            grid = _surveyed(choice, low, high, points.most)
        points.kept[choice] = when, flat, flat.binding(choice.control, grid)
    return points.kept[choice][1], points.kept[choice][2]


def _surveyed(choice: Choice, low: Floats, high: Floats, most: int) -> Floats:
    """All candidates, or if those are too many, a few of them drawn afresh for each point."""
    # Round-off is judged over all values of an outer control, so a huge one would hide faults.
    decades = SURVEYED_DECADES if choice.nesting == 1 else search.DECADES
    grid = search.candidates(low, high, choice.cells, decades)
    if grid.size <= most:
        return grid
    random = np.random.default_rng(len(choice.controls))
    rows = random.integers(len(grid), size=(max(most // low.size, 1), low.size))
    return np.take_along_axis(grid, rows, axis=0)


def leaves_at(node: Node, t: float, points: Points) -> Iterator[tuple[Node, Points]]:
    """Every leaf, under all coarse candidates of the controls around it."""
    if node.leaf:
        yield node, points
    for choice in node.choices:
        inner = on_its_grid(choice, t, points)[1] if choice.is_continuous else points
        for option in choice.options:
            yield from leaves_at(option, t, inner)


def largest(node: Node, t: float, points: Points, of: Callable[[Node, Points], Any]) -> Floats:
    """The largest sum of ``of`` over the leaves of a row, among the allowed coarse choices."""
    total = np.zeros(points.shape) + (of(node, points) if node.leaf else 0.0)
    for choice in node.choices:
        inner = on_its_grid(choice, t, points)[1] if choice.is_continuous else points
        by_option = [largest(option, t, inner, of) for option in choice.options]
        most = np.fmax.reduce(by_option[0] if choice.is_continuous else by_option).reshape(
            points.shape
        )
        total = total + (np.where(np.isnan(most), 0.0, most) if choice.may_lapse else most)
    return np.asarray(total)


def worth(node: Node, field: Field, points: Points) -> Floats:
    """The value of the tree at the points, with every choice optimal."""
    total = field.value(node, points) if node.leaf else np.zeros(points.shape)
    for choice in node.choices:
        if choice.tangent:
            best = worth(choice.options[0], field, touching(choice, field, points))
        elif choice.is_continuous and choice.control in points.bound:
            best = worth(choice.options[0], field, _held(choice, field.t, points))
            best = np.where(np.less_equal(*choice.ends(field.t, points)), best, np.nan)
        elif choice.is_continuous:
            best = _searched(choice, field, points)[1]
        else:
            better = np.fmax if choice.sense > 0 else np.fmin
            best = better.reduce(
                [np.broadcast_to(worth(o, field, points), points.shape) for o in choice.options]
            )
        total = total + (np.where(np.isnan(best), 0.0, best) if choice.may_lapse else best)
    return np.asarray(total)


def touching(choice: Choice, field: Field, points: Points, move: Floats | None = None) -> Points:
    """The points with the linearisation at the field's own values, where it equals the term.

    On a boundary the allowed linearisations are part of the condition, so a given ``move`` holds.
    """
    assert choice.argument and isinstance(choice.argument.leaf, Argument)
    a, leaf = field.value(choice.argument, points), choice.argument.leaf
    if move is not None:
        a = np.where(leaf.is_at_an_end(points.x), move, a)
    return points.binding(choice.control, a)


def _held(choice: Choice, t: float, points: Points) -> Points:
    """The points with the choice's control clipped to its range."""
    inside = np.clip(points.bound[choice.control], *choice.ends(t, points))
    return points.binding(choice.control, inside)


def _searched(choice: Choice, field: Field, points: Points) -> tuple[Floats, Floats]:
    """The best control and its value."""
    every = np.arange(int(np.prod(points.shape)))
    if choice.controls and every.size > MOST_AT_ONCE:
        parts = np.array_split(every, -(-every.size // MOST_AT_ONCE))
        best, value = np.hstack([_searched(choice, field, points.at(part)) for part in parts])
        return best.reshape(points.shape), value.reshape(points.shape)
    if len(choice.controls) + choice.nesting >= ASCENDED and choice.team[1:]:
        best, value = _ascended(choice, field, points.at(every))
    else:
        best, value = _along(choice, choice, field, points)
    return best.reshape(points.shape), choice.sense * value.reshape(points.shape)


def _gain(choice: Choice, field: Field, points: Points) -> Floats:
    """The objective of the choice's player, at the control that the points bind."""
    gain = choice.sense * worth(choice.options[0], field, points)
    return np.where(np.isnan(points.bound[choice.control]), np.nan, gain)


def _along(member: Choice, choice: Choice, field: Field, points: Points) -> tuple[Floats, Floats]:
    """The best control of one member of the choice's team, and the gain, at flattened points."""
    flat, coarse = on_its_grid(member, field.t, points)

    def objective(a: Floats, which: Indices) -> Floats:
        return _gain(choice, field, flat.at(which).binding(member.control, a))

    grid = coarse.bound[member.control]
    best = search.maximise(objective, grid, _gain(choice, field, coarse), field.precision)
    low, high = member.ends(field.t, flat)
    return search.at_any_scale(objective, low, high, best, field.precision)


def _ascended(choice: Choice, field: Field, points: Points) -> tuple[Floats, Floats]:
    """Coordinate ascent over the choice's team, sped up by the method of parallel tangents.

    A sweep there and back is symmetric Gauss–Seidel. With the two pattern moves that follow it, the
    iterates on a quadratic are those of conjugate gradients, and n controls take n sweeps.
    """
    points, value = _started(choice, field, points)
    best, active = points.bound[choice.control].copy(), np.arange(value.size)
    first, earlier = np.zeros(value.size), points
    for _ in range(MOST_SWEEPS):
        start, before = points, value[active]
        for member in (*choice.team, *choice.team[-2::-1]):
            a, gain = _along(member, choice, field, points)
            kept = _held(member, field.t, points).bound[member.control]
            points = points.binding(member.control, np.where(gain > value[active], a, kept))
            value[active] = np.fmax(value[active], gain)
        for origin in (start, earlier):
            points, value[active] = _pattern_move(choice, field, origin, points)
        best[active], rise = points.bound[choice.control], value[active] - before
        # The start may be far off, so the rise is also compared with the value itself.
        first[active] = np.where(first[active] > 0, first[active], rise)
        size = np.abs(value[active])
        is_rising = rise > field.precision * np.fmin(first[active], size) + EPSILON * size
        # A rise that has grown by 1 / precision shows that there is no maximum.
        [rising] = np.nonzero(is_rising & (field.precision * rise < first[active]))
        if not rising.size:
            break
        active, points, earlier = active[rising], points.at(rising), start.at(rising)
    return best, np.where(value == -np.inf, np.nan, value)


def _started(choice: Choice, field: Field, points: Points) -> tuple[Points, Floats]:
    """The best of some random joint draws of the team's controls. The first is nearest to 0."""
    random, count = np.random.default_rng(0), points.node.size
    points = points.at(np.tile(np.arange(count), STARTS))
    for member in choice.team:
        rows = np.repeat(random.random(STARTS), count)
        low, high = member.ends(field.t, points)
        drawn = search.drawn(low, high, rows)
        drawn[:count] = np.clip(0, low[:count], high[:count])
        points = points.binding(member.control, np.where(low <= high, drawn, np.nan))
    gains = _gain(choice, field, points).reshape(STARTS, count)
    gains = np.where(np.isnan(gains), -np.inf, gains)
    return points.at(gains.argmax(axis=0) * count + np.arange(count)), gains.max(axis=0)


def _pattern_move(
    choice: Choice, field: Field, start: Points, end: Points
) -> tuple[Points, Floats]:
    """The best point on the ray from ``end`` that leads away from ``start``, and its gain."""

    def moved(length: Floats, which: Indices) -> Points:
        points = end.at(which)
        for member in choice.team:
            a, b = (each.bound[member.control][which] for each in (start, end))
            points = _held(member, field.t, points.binding(member.control, b + length * (b - a)))
        return points

    def objective(length: Floats, which: Indices) -> Floats:
        return _gain(choice, field, moved(length, which))

    every = np.arange(end.node.size)
    lengths = np.tile(PATTERN_LENGTHS[:, None], every.size)
    length, gain = search.maximise(objective, lengths, objective(lengths, every), field.precision)
    return moved(length, every), np.where(np.isnan(gain), -np.inf, gain)


def decide(node: Node, field: Field, points: Points, frozen: Mapping[Choice, Floats]) -> Decided:
    """The optimal choices, except those in ``frozen``. ``points`` has no axis of candidates."""
    decided = Decided(np.zeros(points.shape))
    if node.leaf:
        decided = Decided(decided.value + field.value(node, points), [Taken(node, points, None)])
    for choice in node.choices:
        made = (_over if choice.is_continuous else _among)(choice, field, points, frozen)
        if choice.may_lapse and (lapses := np.isnan(made.value)).any():
            made = made.only(~lapses)
        decided.add(made)
    return decided


def _over(choice: Choice, field: Field, points: Points, frozen: Mapping[Choice, Floats]) -> Decided:
    if choice.tangent:
        return decide(choice.options[0], field, touching(choice, field, points), frozen)
    best = frozen[choice] if choice in frozen else _searched(choice, field, points)[0]
    made = decide(choice.options[0], field, points.binding(choice.control, best), frozen)
    made.value = np.where(np.isnan(best), np.nan, made.value)
    made.controls[choice.control] = made.moves[choice] = best
    return made


def _among(
    choice: Choice, field: Field, points: Points, frozen: Mapping[Choice, Floats]
) -> Decided:
    options = [decide(option, field, points, frozen) for option in choice.options]
    if (best := frozen.get(choice)) is None:
        gains = choice.sense * np.array([option.value for option in options])
        best = np.where(np.isnan(gains), -np.inf, gains).argmax(axis=0)
    made = Decided(np.zeros(points.shape), moves={choice: best})
    values = choice.limits(*points.arguments(field.t, choice.controls))
    for k, (option, value) in enumerate(zip(options, values, strict=True)):
        option.controls[choice.control] = np.asarray(value, dtype=float)
        made.add(option.only(best == k))
    return made
