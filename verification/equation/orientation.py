"""The overall sign of an equation: the one with which it is degenerate elliptic."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from scheme.actions import Floats
from scheme.equation.statement import tree
from scheme.equation.statement.domain import Axis
from scheme.equation.statement.reading import Reader
from scheme.errors import InputError
from verification.equation import ends, narrow, survey, tangents
from verification.equation.deciding import Node, Points, all_choices, compiled
from verification.equation.negative import Search

SENSES = {"max": 1, "min": -1}
READINGS = {1: 'a reward (sense="max")', -1: 'a cost (sense="min")'}


class SenseWarning(UserWarning):
    """A first-order equation is well posed with either sign, and ``sense`` does not say which."""


@dataclass(frozen=True, eq=False)
class Setting:
    """All of a problem but its equation."""

    reader: Reader
    axes: Sequence[Axis]
    points: Points
    times: Floats
    is_long_run: bool
    search: Search
    terminal: Any
    nonlinear_terms: list[str]


class Signed:
    """The equation times ``sign``, and what the survey finds in it."""

    def __init__(self, whole: tree.Sum, sign: int, setting: Setting) -> None:
        self.sign, self.setting = sign, setting
        self.tree = whole if sign > 0 else whole.mapped(lambda c: -c, -1)
        self.root = compiled(self.tree, setting.reader, setting.axes)
        self.seen = list(survey.look(self.root, setting.points, setting.times))

    @cached_property
    def at_any_slope(self) -> list[survey.Seen]:
        """The survey over all slopes, whereas ``seen`` linearises at the first iterate."""
        if not (s := self.setting).nonlinear_terms:
            return self.seen
        return list(survey.look(tangents.at_any_slope(self.root), s.points, s.times))

    @cached_property
    def fault(self) -> InputError | None:
        return next(self._faults(), None)

    def _faults(self) -> Iterator[InputError]:
        s = self.setting

        def faults(root: Node, points: Points, seen: list[survey.Seen]) -> Iterator[InputError]:
            yield from survey.faults(s.reader, s.axes, seen, s.is_long_run)
            yield from survey.negative_rates(s.reader, s.axes, root, points, seen)

        yield from tangents.faults(s.reader, s.axes, self.root, self.seen, s.nonlinear_terms)
        yield from faults(self.root, s.points, self.seen)
        for one in self.at_any_slope if s.nonlinear_terms else ():
            yield from survey.exits(s.reader, s.axes, one)
        for each in narrow.surveys(s.search, self.tree, self.root, s.reader, s.axes, s.is_long_run):
            yield from faults(*each)
        yield from ends.wrong_robin_conditions(
            s.search, s.reader, s.axes, self.root, s.times, self._is_damped
        )
        limited = survey.limited(self.root, s.points)
        yield from ends.free_controls(s.reader, s.axes, self.root, s.times[0], limited)

    def _is_damped(self) -> bool:
        """Whether the control prefers a small |u|: rewards are ≤ 0, or costs ≥ 0."""
        senses, s = {choice.sense for choice in all_choices(self.root)}, self.setting
        if len(senses) != 1:
            return False
        [sense] = senses
        gains = any((sense * one.spread(one.coefficients.source) > 0).any() for one in self.seen)
        return not gains and s.search.negative(-sense * s.terminal) is None

    @cached_property
    def cost(self) -> float:
        return float(sum(one.spread(one.coefficients.source).mean() for one in self.at_any_slope))

    @property
    def senses(self) -> list[int]:
        """The senses of the outermost choices."""
        return [choice.sense for choice in self.root.choices if not choice.tangent]

    @property
    def can_exit(self) -> bool:
        """Whether some control drives the state towards a Dirichlet or Robin boundary."""
        return any(
            np.any(one.spread(one.coefficients.drift.get(k, 0.0)) * (2 * side - 1) > 0)
            for k, axis in enumerate(self.setting.axes)
            for side, end in enumerate(axis.ends)
            if end.replaces_the_equation and end.weight != 0
            for one in self.at_any_slope
        )


def oriented(whole: tree.Sum, setting: Setting, sense: str | None) -> tuple[Signed, str | None]:
    """The equation with the sign that is meant, and a warning if that had to be guessed.

    The sign makes u_t, or else the diffusion, the jump rates or the discount, positive. It raises
    the first fault that this sign leaves.
    """
    if sense not in (None, *SENSES):
        raise InputError(f'sense must be "max", "min" or None, not {sense!r}')
    # Where u_t has a number as its coefficient, the first sign tried is the right one.
    rates = [c for key, c in whole.all_terms() if tree.TIME in tree.axes_of([key])]
    sign = -1 if rates and all(c.is_Number and c < 0 for c in rates) else 1
    meant, doubt = Signed(whole, sign, setting), None
    orientation, term = survey.orientation(meant.seen)
    if orientation < 0:
        meant = Signed(whole, -sign, setting)
    elif not orientation:
        meant, doubt = _of_first_order([meant, Signed(whole, -sign, setting)], sense)
    if meant.fault:
        raise meant.fault
    if sense and meant.senses and SENSES[sense] not in meant.senses:
        raise InputError(
            f'sense="{sense}" contradicts the equation: the sign of {term} makes '
            f"{setting.reader.unknown} {READINGS[-SENSES[sense]]}. Leave sense out, or exchange "
            "Sup and Inf, or Max and Min"
        )
    return meant, doubt


def _of_first_order(pair: list[Signed], sense: str | None) -> tuple[Signed, str | None]:
    """Choose the sign of an equation with first derivatives alone, for which both signs make sense.

    Without ``sense`` it is the one without a fault, such as an end that lacks a condition. Or else
    the source is a cost: |Du| = 1 gives the distance, and not its negative.
    """
    pair.sort(key=lambda one: (-one.cost, -one.sign))
    # Without a choice, u is a cost where its source is positive.
    senses = {one: (*one.senses, 2 * k - 1)[0] for k, one in enumerate(pair)}
    meant, other = sorted(pair, key=lambda one: bool(one.fault))
    if sense and senses[meant] != SENSES[sense] and (meant.senses or not other.fault):
        return other, None
    if sense or other.fault or not other.can_exit:
        return meant, None
    return meant, (
        f"this first-order equation is well posed with either sign, and the solutions differ. "
        f"{meant.setting.reader.unknown} is taken to be {READINGS[senses[meant]]}; the other "
        f"reading is {READINGS[senses[other]]}. Give sense to choose"
    )
