"""The best controls at many points, by one recursion on the tree.

What a leaf is worth at a point is the business of a ``Field``: differences of values on a grid, or
the derivatives of a smooth function. NaN stands for "not allowed" throughout.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
import sympy as sp

from scheme.actions import Floats, Indices, Mask
from scheme.equation.statement import tree
from scheme.equation.statement.choices import Branch, Fork, branched
from scheme.equation.statement.domain import Axis
from scheme.equation.statement.reading import Reader
from verification.equation import search
from verification.equation.leaves import Leaf
from verification.equation.numeric import Function, numeric

# Of the coarse grid of a control. One that says where a jump lands meets all the shape of v.
CELLS, LANDING_CELLS = 12, 48


@dataclass(eq=False)
class Points:
    """Nodes, with the controls that are bound so far. Those may have candidates on a first axis."""

    node: Indices
    x: list[Floats]
    bound: dict[Any, Floats] = field(default_factory=dict)
    kept: dict[Any, Any] = field(default_factory=dict)  # what does not depend on v, by its owner
    of_the_nodes: dict[Any, Any] = field(default_factory=dict)  # what depends on no control either

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self.node.shape, *(a.shape for a in self.bound.values()))

    def arguments(self, t: float, controls: Sequence[Any]) -> list[Any]:
        return [t, *self.x, *(self.bound[control] for control in controls)]

    def binding(self, control: Any, values: Floats) -> "Points":
        return Points(self.node, self.x, {**self.bound, control: values}, {}, self.of_the_nodes)

    def at(self, which: Indices) -> "Points":
        """Some of them, numbered as in the flattened ``shape``."""
        shape, column = self.shape, which % self.node.size
        bound = {c: np.broadcast_to(a, shape).ravel()[which] for c, a in self.bound.items()}
        return Points(self.node[column], [x[column] for x in self.x], bound)


class Field(Protocol):
    @property
    def t(self) -> float: ...

    @property
    def precision(self) -> float:
        """Of the search for a continuous control."""

    def value(self, node: "Node", points: Points) -> Floats:
        """Of the node's leaf."""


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
    """The points will give the values of the symbols ``bound``."""

    def node(branch: Branch, controls: list[Any]) -> Node:
        leaf = Leaf(branch.terms, reader, axes, controls, branch.forced) if branch.terms else None
        return Node(leaf, [choice(fork, controls) for fork in branch.forks], branch.evolves)

    def choice(fork: Fork, controls: list[Any]) -> Choice:
        inner = [*controls, fork.control] if fork.is_continuous else controls
        return Choice(
            sense=fork.sense,
            control=fork.control,
            options=[node(option, inner) for option in fork.options],
            controls=controls,
            limits=numeric([*reader.point, *controls], fork.limits),
            is_continuous=fork.is_continuous,
            is_timed=sp.Tuple(*fork.limits).has(reader.t),
            cells=LANDING_CELLS if fork.moves_a_jump else CELLS,
            turn=fork.turn,
            may_lapse=fork.may_lapse,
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
    if choice not in points.kept or points.kept[choice][0] != when:
        flat = points.at(np.arange(int(np.prod(points.shape))))
        low, high = (
            np.broadcast_to(np.asarray(end, dtype=float), flat.node.shape)
            for end in choice.limits(*flat.arguments(t, choice.controls))
        )
        grid = search.candidates(low, high, choice.cells)
        points.kept[choice] = when, flat, flat.binding(choice.control, grid)
    return points.kept[choice][1], points.kept[choice][2]


def leaves_at(node: Node, t: float, points: Points) -> Iterator[tuple[Node, Points]]:
    """Every leaf, under all coarse candidates of the controls around it."""
    if node.leaf:
        yield node, points
    for choice in node.choices:
        inner = on_its_grid(choice, t, points)[1] if choice.is_continuous else points
        for option in choice.options:
            yield from leaves_at(option, t, inner)


def largest(node: Node, t: float, points: Points, of: Callable[[Node, Points], Any]) -> Floats:
    """The most that the leaves' numbers add up to, under any allowed coarse choices."""
    total = np.zeros(points.shape) + (of(node, points) if node.leaf else 0.0)
    for choice in node.choices:
        inner = on_its_grid(choice, t, points)[1] if choice.is_continuous else points
        found = [largest(option, t, inner, of) for option in choice.options]
        most = np.fmax.reduce(found[0] if choice.is_continuous else found).reshape(points.shape)
        total = total + (np.where(np.isnan(most), 0.0, most) if choice.may_lapse else most)
    return np.asarray(total)


def worth(node: Node, field: Field, points: Points) -> Floats:
    """With every choice at its best."""
    total = field.value(node, points) if node.leaf else np.zeros(points.shape)
    for choice in node.choices:
        if choice.is_continuous:
            best = _searched(choice, field, points)[1]
        else:
            better = np.fmax if choice.sense > 0 else np.fmin
            best = better.reduce(
                [np.broadcast_to(worth(o, field, points), points.shape) for o in choice.options]
            )
        total = total + (np.where(np.isnan(best), 0.0, best) if choice.may_lapse else best)
    return np.asarray(total)


def _searched(choice: Choice, field: Field, points: Points) -> tuple[Floats, Floats]:
    (flat, coarse), [body] = on_its_grid(choice, field.t, points), choice.options

    def objective(a: Floats, which: Indices) -> Floats:
        found = choice.sense * worth(body, field, flat.at(which).binding(choice.control, a))
        return np.broadcast_to(found, a.shape)

    grid = coarse.bound[choice.control]
    values = np.where(np.isnan(grid), np.nan, choice.sense * worth(body, field, coarse))
    best, value = search.maximise(objective, grid, values, field.precision)
    return best.reshape(points.shape), choice.sense * value.reshape(points.shape)


def decide(node: Node, field: Field, points: Points, frozen: Mapping[Choice, Floats]) -> Decided:
    """The choices in ``frozen`` keep their moves. ``points`` has no candidates."""
    found = Decided(np.zeros(points.shape))
    if node.leaf:
        found = Decided(found.value + field.value(node, points), [Taken(node, points, None)])
    for choice in node.choices:
        made = (_over if choice.is_continuous else _among)(choice, field, points, frozen)
        if choice.may_lapse and (lapses := np.isnan(made.value)).any():
            made = made.only(~lapses)
        found.add(made)
    return found


def _over(choice: Choice, field: Field, points: Points, frozen: Mapping[Choice, Floats]) -> Decided:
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
