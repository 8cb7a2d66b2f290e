"""What each term and choice of a tree means in its place: who chooses, and what can be avoided."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from scheme.equation.statement import tree
from scheme.equation.statement.nonlinear import Argument, Nonlinear, Tangent
from scheme.equation.statement.reading import Reader


@dataclass(frozen=True, eq=False)
class Branch:
    """A sum of affine terms and choices."""

    terms: dict[Any, Any]
    forks: list["Fork"]
    evolves: bool  # its row holds u_t
    forced: set[Any]  # the jumps that no choice avoids; where they would leave, they are clamped


@dataclass(frozen=True, eq=False)
class Fork:
    """A choice among ``options``, or of a continuous control in the one option.

    Each coordinate of a tangent's point is such a control too, of a player who moves last.
    """

    sense: int
    control: Any
    options: list[Branch]
    limits: tuple[Any, ...]  # the control's values, or its two ends
    is_continuous: bool
    moves_a_jump: bool  # the control says where a jump lands
    turn: int  # in a game, how often the player has changed above it
    may_lapse: bool  # if nothing is allowed it adds nothing, as a quote at an inventory limit
    tangent: Tangent | None = None
    argument: Argument | None = None  # of the tangent, for which the control stands

    @property
    def is_searched(self) -> bool:
        return self.is_continuous and not self.tangent


def branched(whole: tree.Sum, reader: Reader) -> Branch:
    def jumps(part: tree.Sum) -> set[Any]:
        return {key for key in tree.keys_of(part.terms) if tree.is_jump(key, reader)}

    def runs(part: tree.Sum) -> bool:
        """Whether time passes in this sum, unlike in a stop or an impulse."""
        is_discounted = reader.value in tree.keys_of(part.terms) and bool(
            part.choices or jumps(part)
        )
        return bool(part.axes) or is_discounted

    def always_jumps(choice: tree.Choice) -> bool:
        return all(jumps(o) or any(map(always_jumps, o.choices)) for o in choice.options)

    def has_a_rate(part: tree.Sum) -> bool:
        """Whether the jump was written as λ (k u(y) − u), and not as the k u(y) of an impulse."""
        if any(isinstance(key, Nonlinear) for key in part.terms):
            return True
        written = part.terms.get(reader.value, 0) - sum(part.terms[key] for key in jumps(part))
        return written != 0 or any(has_a_rate(o) for c in part.choices for o in c.options)

    def may_lapse(choice: tree.Choice, part: tree.Sum, evolves: bool) -> bool:
        """Whether the choice is an event in a row where time passes, and not a stop."""
        if choice.axes or not (evolves or runs(part)):
            return False
        if reader.value not in choice.keys:
            return True
        # A discount alone does not tell the passing of time from an impulse that scales u.
        is_event = evolves or bool(part.axes) or any(map(has_a_rate, choice.options))
        return is_event and always_jumps(choice)

    def branch(part: tree.Sum, forced: set[Any], above: list[int], evolves: bool) -> Branch:
        evolves, forks = evolves or tree.TIME in tree.axes_of(part.terms), []
        for choice in part.choices:
            running = [jumps(option) for option in choice.options if runs(option)]
            unavoidable = set.intersection(*running) if running and not choice.ends else set()
            lapses = may_lapse(choice, part, evolves)
            if lapses and sum(tree.is_jump(key, reader) for key in choice.keys) == 1:
                unavoidable = set()  # its one jump is avoided by letting it lapse
            senses = above if choice.sense == above[-1] else [*above, choice.sense]
            forks.append(
                Fork(
                    sense=choice.sense,
                    control=choice.control,
                    options=[
                        branch(option, unavoidable if runs(option) else set(), senses, evolves)
                        for option in choice.options
                    ],
                    limits=choice.ends or choice.values,
                    is_continuous=bool(choice.ends),
                    moves_a_jump=any(key.has(choice.control) for key in choice.keys),
                    turn=len(senses) - 1,
                    may_lapse=lapses,
                )
            )
        return Branch(part.terms, forks, evolves, forced)

    sense = whole.choices[0].sense if whole.choices else 1
    root = branch(whole, jumps(whole), [sense], False)
    last = 1 + max((fork.turn for fork in all_forks(root)), default=0)
    return _with_tangents(root, sense, last, reader) if reader.tangents else root


def _with_tangents(branch: Branch, sense: int, turn: int, reader: Reader) -> Branch:
    """The terms of each sum that has nonlinear ones move into the choice of a tangent."""
    forks = [
        replace(fork, options=[_with_tangents(o, fork.sense, turn, reader) for o in fork.options])
        for fork in branch.forks
    ]
    if not any(isinstance(key, Nonlinear) for key in branch.terms):
        return replace(branch, forks=forks)
    tangent = Tangent(branch.terms, branch.forced, reader)
    inner = replace(branch, terms=tangent.terms, forks=[])
    for each in reversed(tangent.arguments):
        ends = -sp.oo, sp.oo
        fork = Fork(sense, each.symbol, [inner], ends, True, False, turn, False, tangent, each)
        inner = replace(branch, terms={}, forks=[fork])
    return replace(inner, forks=[*forks, *inner.forks])


def all_forks(branch: Branch) -> Iterator[Fork]:
    for fork in branch.forks:
        yield fork
        for option in fork.options:
            yield from all_forks(option)
