"""The controls that have finitely many options, with the names of those."""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from scheme.equation.statement.choices import Fork, all_forks
from verification.equation.deciding import Choice, all_choices
from verification.equation.posed import Posed


@dataclass(frozen=True, eq=False)
class Decision:
    """A ``Max`` or a ``Min``, a control from a list, or one for which an end of its interval is
    always best."""

    name: str
    options: tuple[str, ...]
    choices: list[Choice]  # in which it occurs


def _is_bang_bang(fork: Fork, choice: Choice) -> bool:
    """Whether the equation is affine in the control, or in one power of a nonnegative control."""
    a, ends = fork.control, sp.Tuple(*fork.limits)
    if fork.moves_a_jump or ends.has(sp.oo, -sp.oo, *choice.controls):
        return False
    inner = list(all_forks(fork.options[0]))
    branches = [*fork.options, *(branch for each in inner for branch in each.options)]
    terms = sp.Tuple(*(c for branch in branches for c in branch.terms.values() if c.has(a)))
    powers = {each for each in terms.atoms(sp.Pow) if each.base == a and each.exp.is_number}
    if len(powers) == 1 and ends[0].is_nonnegative:
        terms, a = terms.xreplace({powers.pop(): (power := sp.Dummy())}), power
        if terms.has(fork.control):
            return False
    # Against an opponent who answers it, a control between the ends may be best.
    if any(each.sense != fork.sense or sp.Tuple(*each.limits).has(fork.control) for each in inner):
        return False
    return all(c.is_polynomial(a) and c.diff(a, 2) == 0 for c in terms)


def decisions_of(posed: Posed, forks: list[Fork]) -> list[Decision]:
    pairs, decisions = list(zip(forks, all_choices(posed.root), strict=True)), []
    for control in posed.reader.controls:
        own = [(fork, choice) for fork, choice in pairs if fork.control == control.symbol]
        if own and all(not pair[0].is_continuous or _is_bang_bang(*pair) for pair in own):
            values = (f"{control.name} = {_shown(posed, x)}" for x in own[0][0].limits)
            decisions.append(
                Decision(control.name, control.options or (*values,), [c for _, c in own])
            )
    return decisions


def _shown(posed: Posed, value: Any) -> str:
    return f"{float(value):g}" if value.is_number else posed.reader.shown(value)
