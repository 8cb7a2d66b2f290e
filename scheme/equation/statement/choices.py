"""What each term and choice of a tree means in its place: who chooses, and what can be avoided."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from scheme.equation.statement import tree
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
    """A choice among ``options``, or of a continuous control in the one option."""

    sense: int
    control: Any
    options: list[Branch]
    limits: tuple[Any, ...]  # the control's values, or its two ends
    is_continuous: bool
    moves_a_jump: bool  # the control says where a jump lands
    turn: int  # in a game, how often the player has changed above it
    may_lapse: bool  # if nothing is allowed it adds nothing, as a quote at an inventory limit


def branched(whole: tree.Sum, reader: Reader) -> Branch:
    def jumps(part: tree.Sum) -> set[Any]:
        return {key for key in part.terms if tree.is_jump(key, reader)}

    def runs(part: tree.Sum) -> bool:
        """Time passes in it, unlike in a stop or an impulse."""
        is_discounted = reader.value in part.terms and bool(part.choices or jumps(part))
        return bool(part.axes) or is_discounted

    def always_jumps(choice: tree.Choice) -> bool:
        return all(jumps(o) or any(map(always_jumps, o.choices)) for o in choice.options)

    def has_a_rate(part: tree.Sum) -> bool:
        """It was written as λ (k u(y) − u), and not as the k u(y) of an impulse."""
        written = part.terms.get(reader.value, 0) - sum(part.terms[key] for key in jumps(part))
        return written != 0 or any(has_a_rate(o) for c in part.choices for o in c.options)

    def may_lapse(choice: tree.Choice, part: tree.Sum, evolves: bool) -> bool:
        """It is an event in a row where time passes, and not a stop."""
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

    return branch(whole, jumps(whole), [whole.choices[0].sense if whole.choices else 1], False)


def all_forks(branch: Branch) -> Iterator[Fork]:
    for fork in branch.forks:
        yield fork
        for option in fork.options:
            yield from all_forks(option)
