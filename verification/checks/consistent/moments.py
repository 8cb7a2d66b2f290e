"""The truncation error of assembled rows, coefficient by coefficient, on any grid.

By Taylor's theorem the truncation error of a row at node x is

    Σ_m  (discrete moment m − continuous moment m) · ∂^m u(x) / m!,

where moment m is the operator applied to the monomial (· − x)^m. Taking the coefficients one by
one keeps a large term from hiding the error of a small one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from scheme.actions import EPSILON, Floats, Indices, Mask, Step
from scheme.errors import InputError, place
from verification.equation.operator import UNNAMED, Statement, derivative_name, numeric
from verification.results import Json
from verification.subject.blame import SchemeError, blamed_on
from verification.subject.mesh import Level
from verification.subject.subject import Subject

DEGREE = 3  # the first derivative that no second-order operator contains
# Positions in an array of moments: the source, then the monomials.
SOURCE, TIME, VALUE = 0, 1, 3
# Far above the round-off of any expression, and far below the effect of a |·| or a square.
NONLINEARITY = 1e-6
# Monomials are this much larger than the source, so subtracting it costs them no digits.
OUTWEIGH = 2.0**30
HUGE = 1e100  # and its square is finite
# A coefficient may set the scale of its row if round-off is at most this share of it.
WELL_KNOWN = 1e-4
# Coefficients that are off by the same factor to within this share have one cause.
SAME_FACTOR = 0.01

Powers = tuple[int, ...]  # of t, then of each axis


class NotLinear(SchemeError):
    """The operator is a Hamiltonian, and has no Taylor coefficients."""


class Compiled(NamedTuple):
    """Functions of (t, *control, *x, *parameters); the first also takes the monomials' weights."""

    expression: Callable[..., Any]
    allowed: Callable[..., Any] | None


def _monomials(dimension: int) -> list[Powers]:
    space = sorted(
        (p for p in product(range(DEGREE + 1), repeat=dimension) if sum(p) <= DEGREE), key=sum
    )
    return [(1, *space[0]), (2, *space[0]), *((0, *powers) for powers in space)]


def _is_pending(expression: Any) -> bool:
    return isinstance(expression, sp.Derivative | sp.Integral)


@lru_cache(maxsize=32)
def _compile(
    operator: Callable[..., Any], axes: tuple[str, ...], parameters: tuple[str, ...], controls: int
) -> dict[str, Compiled]:
    """For each action, the operator on a general polynomial centred at the node."""
    stated, monomials = Statement(operator, axes, parameters, controls), _monomials(len(axes))
    centres = {sp.Dummy(real=True): symbol for symbol in (stated.t, *stated.x)}
    weights = [sp.Dummy() for _ in monomials]

    def u(*point: Any) -> Any:
        offsets = [p - centre for p, centre in zip(point, centres, strict=True)]
        terms = (sp.Mul(*map(sp.Pow, offsets, powers)) for powers in monomials)
        return sp.Add(*map(sp.Mul, weights, terms))

    compiled = {}
    for name, (given, allowed) in stated.branches(u, (*centres, *weights)).items():
        expression = given.replace(_is_pending, lambda e: e.doit())
        if expression.has(sp.Derivative, sp.Integral):
            raise InputError(f"sympy cannot evaluate a derivative or an integral in {name!r}")
        if allowed is not None and allowed.has(*weights):
            raise InputError(f"where {name!r} is allowed may not depend on u")
        compiled[name] = Compiled(
            numeric([*stated.symbols, *weights], expression.xreplace(centres)),
            None if allowed is None else numeric(stated.symbols, allowed),
        )
    return compiled


def operators_for(subject: Subject, step: Step) -> dict[str, Compiled]:
    """By the name of each action of the step that the operator describes."""
    assert subject.operator
    tuples = (len(a.control) for a in step.actions if isinstance(a.control, tuple))
    with blamed_on("operator"):
        found = _compile(
            subject.operator, subject.axes, tuple(subject.parameters), max(tuples, default=0)
        )
    names = {action.name for action in step.actions}
    if UNNAMED in found:
        return dict.fromkeys(sorted(names), found[UNNAMED])
    if strangers := sorted(set(found) - names):
        # The one action of improve mixes the terms of a maximum, so they make a Hamiltonian.
        error = NotLinear if len(found) > 1 and not subject.level.lists_actions else SchemeError
        raise error(f"the operator names {strangers}, but the actions are {sorted(names)}")
    return found


def _discrete_moments(level: Level, step: Step, period: tuple[float, ...]) -> tuple[Floats, Floats]:
    """[source, *monomials] × rows, and a bound on the round-off of each."""
    count, monomials = step.node_of.size, _monomials(level.nodes.shape[1])
    moments, noise = np.zeros((2, 1 + len(monomials), count))
    moments[0], noise[0] = step.c, 16 * EPSILON * np.abs(step.c)
    # A coordinate is known to a few ulps of the largest, and a weight to a few of its own.
    blur = 8 * EPSILON * np.abs(level.nodes).max(axis=0)
    for matrix, elapsed in ((step.C.tocoo(), level.dt), (-step.A.tocoo(), 0.0)):
        offsets = (level.nodes[matrix.col] - level.nodes[step.node_of[matrix.row]]).T
        for axis in np.flatnonzero(period):
            offsets[axis] -= period[axis] * np.round(offsets[axis] / period[axis])
        exact = [[offset**0, offset, offset**2, offset**2 * offset] for offset in offsets]
        blurred = [np.abs(offset) + width for offset, width in zip(offsets, blur, strict=True)]
        padded = [[1.0, offset, offset**2, offset**2 * offset] for offset in blurred]
        for m, (in_time, *powers) in enumerate(monomials, start=1):
            weight = matrix.data * elapsed**in_time
            term = math.prod((axis[p] for axis, p in zip(exact, powers, strict=True)), start=weight)
            most = math.prod(
                (axis[p] for axis, p in zip(padded, powers, strict=True)), start=weight
            )
            doubt = (1 + 16 * EPSILON) * np.abs(most) - np.abs(term)
            moments[m] += np.bincount(matrix.row, term, count)
            noise[m] += np.bincount(matrix.row, doubt, count)
    return moments, noise


def _continuous_moments(
    operator: Callable[..., Any], arguments: list[Any], count: int, step: Step, rows: Indices
) -> tuple[Floats, Floats]:
    """[source, *monomials] × rows, and a bound on the round-off of each."""

    def on(weights: Floats) -> Floats:
        found = operator(*arguments, *weights[:, :, None])
        return np.broadcast_to(found, (weights.shape[1], rows.size)).astype(float)

    with blamed_on("operator"), np.errstate(all="ignore"):
        [source] = on(np.zeros((count - 1, 1)))
        size = OUTWEIGH * np.abs(source[np.isfinite(source)]).max(initial=0.0) or 1.0
        # One polynomial for each moment, and a last one that is minus their sum.
        values = on(size * np.hstack([np.eye(count - 1), -np.ones((count - 1, 1))]))
        sizes = (np.abs(values[:-1]) + np.abs(source)) / size
        values = (values - source) / size
        additive = np.abs(values.sum(axis=0)) <= NONLINEARITY * sizes.sum(axis=0)
        if not (is_linear := additive.all()):
            # A Hamiltonian may divide by a derivative, but is finite on a polynomial with them all.
            generic = on(-np.sqrt(np.arange(2.0, count + 1))[:, None] * [1, -1])
            if (broken := np.flatnonzero(~np.isfinite([source, *generic]).any(axis=0))).size:
                raise InputError(f"it is not finite at {place(step.locate(rows[broken[0]]))}")
    if not is_linear:
        raise NotLinear("operator: each expression must be linear in u; write a maximum as actions")
    return np.vstack([source, values[:-1]]), 64 * EPSILON * np.vstack([np.abs(source), sizes])


def _on_one_scale(
    discrete: Floats, noise: Floats, continuous: Floats, rounding: Floats, monomials: list[Powers]
) -> tuple[Floats, Floats, Floats]:
    """Both sides, and how much of each difference may be round-off.

    The maximum is blind to a positive factor on a row, so one coefficient of each row is made
    equal on both sides. That is the one of ∂u/∂t, given the size 1. A row without it, as for an
    obstacle, an impulse or a stationary problem, takes the lowest derivative that is not small.
    """
    evolves = np.abs(continuous[TIME]) > rounding[TIME]
    factor = np.where(evolves, np.abs(continuous[TIME]), 1.0)
    continuous, rounding = continuous / factor, rounding / factor
    size = np.abs(continuous)
    with np.errstate(divide="ignore", invalid="ignore"):
        doubts = noise / np.abs(discrete) + rounding / size
        preference = np.array([0.5, *(4.0 ** (1 - sum(powers)) for powers in monomials)])
        preference[TIME] = 1 / EPSILON
        merit = preference[:, None] * size / size.max(axis=1, keepdims=True)
        merit = np.where(doubts < WELL_KNOWN, merit, 0.0)
        pivot, found = (merit.argmax(axis=0), np.arange(size.shape[1])), merit.any(axis=0)
        # With no coefficient in common, a row is wrong on any scale unless it is zero.
        fallback = 1 / np.maximum(np.abs(discrete[1:]).max(axis=0), np.finfo(float).tiny)
        fallback *= (np.abs(discrete) > noise).any(axis=0)
        scale = np.where(found, size[pivot] / np.abs(discrete[pivot]), fallback)
    doubt = np.where(found, doubts[pivot], 0.0)
    return discrete * scale, continuous, noise * scale + rounding + size * doubt


@dataclass(frozen=True)
class Comparison:
    """The rows of one action against its operator, as term × row."""

    t: float
    step: Step
    rows: Indices
    terms: list[str]
    monomials: list[Powers]
    discrete: Floats
    continuous: Floats
    floor: Floats  # the round-off of each term

    def largest_errors(self, among: Mask | None = None) -> Floats:
        """Of each term, at the nodes ``among``."""
        chosen = True if among is None else among[self.step.node_of[self.rows]]
        return np.asarray((np.abs(self.discrete - self.continuous) * chosen).max(axis=1))

    def witness(self, m: int, among: Mask | None = None) -> tuple[Json, int]:
        """Where term m is furthest off, and that row of the step."""
        chosen = True if among is None else among[self.step.node_of[self.rows]]
        at = int(np.argmax(np.abs(self.discrete[m] - self.continuous[m]) * chosen))
        factor, suspects = self._suspects(at)
        m = m if m in suspects or not suspects else suspects[0]
        witness = {"t": self.t, **self.step.locate(self.rows[at]), "term": self.terms[m]}
        witness |= {"discrete": self.discrete[m, at] / factor, "continuous": self.continuous[m, at]}
        witness |= {"suspects": [self.terms[k] for k in suspects]} if len(suspects) > 1 else {}
        return witness, int(self.rows[at])

    def _suspects(self, at: int) -> tuple[float, list[int]]:
        """If most terms of a row are off by one factor, the term that set its scale is wrong."""
        ours, theirs = self.discrete[:, at], self.continuous[:, at]
        # A jump along an axis shows in all its derivatives, which are then one piece of evidence.
        kinds = [(), *(tuple(p > 0 for p in powers) for powers in self.monomials)]
        degrees = np.array([0, *map(sum, self.monomials)])
        present = np.flatnonzero((degrees < DEGREE) & (np.abs(theirs) > self.floor)).tolist()

        def agreeing(factor: float) -> list[int]:
            return [m for m in present if abs(ours[m] / theirs[m] - factor) < SAME_FACTOR * factor]

        factors = [1.0, *(ours[m] / theirs[m] for m in present)]
        best = max(factors, key=lambda factor: len({kinds[m] for m in agreeing(factor)}))
        others = {kinds[m]: m for m in present[::-1] if m not in agreeing(best)}
        return (
            (best, sorted(others.values())) if others and abs(best - 1) > SAME_FACTOR else (1.0, [])
        )


def compare(subject: Subject, level: Level, t: float, step: Step) -> dict[str, Comparison]:
    """By the name of the action."""
    monomials = _monomials(len(subject.axes))
    names = np.array([action.name for action in step.actions])
    discrete, noise = _discrete_moments(level, step, subject.period)
    discrete[SOURCE] *= level.sign
    terms = ["source", *(derivative_name(powers, subject.axes) for powers in monomials)]
    factorials = np.array([[math.prod(map(math.factorial, p))] for p in [(), *monomials]])
    tested = subject.interior(level.nodes)[step.node_of] if subject.interior else True
    compared = {}
    for name, (operator, _) in operators_for(subject, step).items():
        if (rows := np.flatnonzero((names == name)[step.action_of] & tested)).size:
            x = level.nodes[step.node_of[rows]].T
            # Where a control has no effect, as a depth that is never quoted, it may be ∞ or NaN.
            controls = np.nan_to_num(step.controls[:, rows], nan=1.0, posinf=HUGE, neginf=-HUGE)
            arguments = [t, *controls, *x, *subject.parameters.values()]
            exact = _continuous_moments(operator, arguments, len(terms), step, rows)
            compared[name] = (
                rows,
                *_on_one_scale(discrete[:, rows], noise[:, rows], *exact, monomials),
            )
    # Terms that cancel within a row leave round-off that only other rows' sizes reveal.
    floors: dict[bool, Any] = {}
    for _, _, theirs, floor in compared.values():
        evolves = bool(theirs[TIME].any())
        floors[evolves] = np.maximum(floors.get(evolves, 0.0), floor.max(axis=1))
    return {
        name: Comparison(
            t,
            step,
            rows,
            terms,
            monomials,
            ours / factorials,
            theirs / factorials,
            floors[bool(theirs[TIME].any())] / factorials[:, 0],
        )
        for name, (rows, ours, theirs, _) in compared.items()
    }
