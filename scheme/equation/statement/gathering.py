"""The derivatives along each axis, moved into the choices that act on that axis.

A leaf then sees the whole drift and the whole diffusion, so central differences serve wherever they
are monotone, and a rule at an end knows where the state goes. The price is that choices on one axis
multiply. Where that is too dear they stay separate summands, each with a share of the diffusion:

    D u_xx + Σᵢ supₐ bᵢ u_x = Σᵢ supₐ (D/n u_xx + bᵢ u_x)

A sum of monotone and consistent schemes is monotone and consistent.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from scheme.equation.statement.domain import Axis
from scheme.equation.statement.nonlinear import Nonlinear
from scheme.equation.statement.reading import Reader
from scheme.equation.statement.tree import (
    MOST_LEAVES,
    TIME,
    Choice,
    Sum,
    axes_of,
    orders_of,
    too_many_leaves,
)
from scheme.errors import InputError

# A search takes some dozens of values, so each nested one costs that many times as much.
MOST_NESTED_CONTROLS = 3
# Beyond these, choices on one axis are kept apart if they can be: the work at a node would grow by
# more than a finer grid costs.
CHEAP_NESTED_CONTROLS, CHEAP_LEAVES = 2, 64


def gathered(tree: Sum, reader: Reader, axes: Sequence[Axis]) -> Sum:
    return _Gatherer(reader, axes).gathered(tree, ())


class _Gatherer:
    """Moves derivatives into choices. ``above`` lists the enclosing choices, outermost first."""

    def __init__(self, reader: Reader, axes: Sequence[Axis]) -> None:
        self.reader, self.leaves = reader, 0
        # At other kinds of boundary, the rule depends on the sign of the total drift.
        self.separable = {
            k
            for k, axis in enumerate(axes)
            if all(end.kind == "periodic" or end.replaces_the_equation for end in axis.ends)
        }

    def gathered(self, tree: Sum, above: tuple[Choice, ...]) -> Sum:
        for k, choice in enumerate(tree.choices):
            if TIME in choice.axes:  # a choice that acts on u_t absorbs all terms
                others = tree.choices[:k] + tree.choices[k + 1 :]
                return self._into(Sum(tree.terms, (choice, *others)), above)
        groups = [
            part
            for group in _linked(tree)
            for part in ([group] if _is_cheap(group, above) else self._apart(group))
        ]
        total = sum((self._into(group, above) for group in groups), Sum())
        self.leaves += bool(total.terms or not total.choices)
        if self.leaves > MOST_LEAVES:
            raise too_many_leaves(self.reader, [c.control for c in (*above, *tree.choices)])
        return total

    def _apart(self, group: Sum) -> list[Sum]:
        """Split a group into what must stay together, and each separable choice of a drift."""
        apart = [c for c in group.choices if c.axes <= self.separable and not _diffused(c)]
        together = tuple(c for c in group.choices if not any(c is other for other in apart))
        # On the axes of a cross term or a controlled diffusion, the rest might not be semidefinite.
        crossed = axes_of(
            key for key in group.terms if len(axes_of([key])) > 1 or isinstance(key, Nonlinear)
        )
        whole = crossed.union(*map(_diffused, together))
        diffusions = {
            k: key for key in group.terms if 2 in orders_of(key) for k in axes_of([key]) - whole
        }
        rest = Sum({k: c for k, c in group.terms.items() if k not in diffusions.values()}, together)
        parts = [rest, *(Sum({}, (choice,)) for choice in apart)]
        for k, key in diffusions.items():
            sharing = [i for i, part in enumerate(parts) if k in part.axes] or [0]
            for i in sharing:
                parts[i] += Sum({key: group.terms[key] / len(sharing)})
        return [*_linked(parts[0]), *parts[1:]]

    def _into(self, group: Sum, above: tuple[Choice, ...]) -> Sum:
        """The group, with everything else moved into its first choice."""
        if not group.choices:
            return group
        first, *others = group.choices
        self._require_few(group, above)
        rest = Sum(group.terms, tuple(others))
        options = tuple(self.gathered(option + rest, (*above, first)) for option in first.options)
        return Sum({}, (replace(first, options=options),))

    def _require_few(self, group: Sum, above: tuple[Choice, ...]) -> None:
        """Raise if choices that share an axis, and cannot be separated, multiply out too far."""
        first = group.choices[0]
        tied = [c for c in group.choices if c is first or _diffused(c) or c.axes - self.separable]
        for coupled in ([first], *([c for c in tied if k in c.axes] for k in first.axes)):
            why = WHY_COUPLED if coupled[1:] else ""
            searched = [c.control for c in (*above, *coupled) if c.ends]
            if len(searched) > MOST_NESTED_CONTROLS:
                raise InputError(
                    f"the continuous controls {self.reader.named(searched)} are coupled; the limit "
                    f"is {MOST_NESTED_CONTROLS}. Give some of them a list of values, or put in "
                    f"their optimum in closed form{why}"
                )
            if math.prod(len(c.options) for c in coupled) > MOST_LEAVES:
                raise too_many_leaves(self.reader, [c.control for c in coupled], why)


WHY_COUPLED = (
    ". Choices in a sum are coupled if they contain the time derivative, or second derivatives "
    "along one axis, or first ones along an axis whose boundaries are not periodic, Dirichlet, "
    "Neumann or Robin"
)


def _linked(tree: Sum) -> list[Sum]:
    """The sum's terms and choices, in groups that share no axis."""
    pieces = [Sum({}, (choice,)) for choice in tree.choices]
    pieces += [Sum({key: coefficient}) for key, coefficient in tree.terms.items()]
    groups: list[Sum] = []
    for piece in pieces:
        linked = [group for group in groups if group.axes & piece.axes]
        groups = [group for group in groups if not group.axes & piece.axes]
        groups.append(sum(linked, Sum()) + piece)
    return groups


def _diffused(choice: Choice) -> set[int]:
    """The axes of a choice's second derivatives and nonlinear terms, which cannot be split."""
    return axes_of(k for k in choice.keys if sum(orders_of(k)) == 2 or isinstance(k, Nonlinear))


def _is_cheap(group: Sum, above: tuple[Choice, ...]) -> bool:
    if len(group.choices) < 2:
        return True
    controls, leaves = _multiplied_out(group)
    controls += sum(bool(choice.ends) for choice in above)
    return controls <= CHEAP_NESTED_CONTROLS and leaves <= CHEAP_LEAVES


def _multiplied_out(tree: Sum) -> tuple[int, int]:
    """The nested continuous controls and the leaves, if all choices of a derivative multiply."""
    controls, leaves = 0, 1
    for choice in tree.choices:
        if choice.axes:
            nested, counts = zip(*map(_multiplied_out, choice.options), strict=True)
            controls, leaves = controls + bool(choice.ends) + max(nested), leaves * sum(counts)
    return controls, leaves
