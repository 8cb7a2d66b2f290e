"""The truncation error of assembled rows, coefficient by coefficient, on any grid.

By Taylor's theorem the truncation error of a row at node x is

    Σ_m  (discrete moment m − continuous moment m) · ∂^m u(x) / m!,

where moment m is the operator applied to the monomial (· − x)^m. Taking the coefficients one by
one keeps a large term from hiding the error of a small one.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from scheme.actions import EPSILON, Floats, Indices, Mask, Step
from scheme.errors import place
from verification.equation.statement import UNNAMED
from verification.equation.terms import DEGREE, Powers, derivative_name, monomials
from verification.equation.user_errors import SchemeError
from verification.results import Json
from verification.subject.forms import Offers
from verification.subject.mesh import Mesh
from verification.subject.subject import Subject

# Positions in an array of moments: the source, then the monomials.
SOURCE, TIME = 0, 1
HUGE = 1e100  # stands for an infinite control; its square is still finite
# A coefficient may set the scale of its row if round-off is at most this share of it.
WELL_KNOWN = 1e-4
# Cap on the relative error in a coefficient that the scheme's tolerance may excuse.
MOST_MISSED = 1e-8
# Coefficients that are off by the same factor to within this share have one cause.
SAME_FACTOR = 0.01


def branches_of(subject: Subject, step: Step | None = None) -> dict[str, str]:
    """For each action's name, its branch of the operator. Empty if that is a Hamiltonian."""
    if not (subject.operator and subject.offers(Offers.ROWS)):
        return {}
    stated = subject.operator.statement
    names = {action.name for action in (step or subject.mesh.first_rows).actions}
    if not stated.is_linear:
        return {}
    if UNNAMED in stated.branches:
        return dict.fromkeys(sorted(names), UNNAMED)
    if strangers := sorted(set(stated.branches) - names):
        # The one action of improve mixes the terms of a maximum, so they make a Hamiltonian.
        if len(stated.branches) > 1 and not subject.offers(Offers.ALL_ROWS):
            return {}
        raise SchemeError(f"the operator names {strangers}, but the actions are {sorted(names)}")
    return {name: name for name in stated.branches}


def _discrete_moments(
    mesh: Mesh, t: float, step: Step, period: tuple[float, ...]
) -> tuple[Floats, Floats]:
    """The moments of the rows, as [source, *monomials] × rows, and bounds on their round-off."""
    count, all_powers = step.node_of.size, monomials(mesh.nodes.shape[1])
    moments, noise = np.zeros((2, 1 + len(all_powers), count))
    moments[0], noise[0] = step.c, 16 * EPSILON * np.abs(step.c)
    # A coordinate is known to a few ulps of the largest, and a weight to a few of its own.
    blur = 8 * EPSILON * np.abs(mesh.nodes).max(axis=0)
    for matrix, elapsed in ((step.C.tocoo(), mesh.length_at(t)), (-step.A.tocoo(), 0.0)):
        offsets = (mesh.nodes[matrix.col] - mesh.nodes[step.node_of[matrix.row]]).T
        for axis in np.flatnonzero(period):
            offsets[axis] -= period[axis] * np.round(offsets[axis] / period[axis])
        exact = [[offset**0, offset, offset**2, offset**2 * offset] for offset in offsets]
        blurred = [np.abs(offset) + width for offset, width in zip(offsets, blur, strict=True)]
        padded = [[1.0, offset, offset**2, offset**2 * offset] for offset in blurred]
        for m, (in_time, *powers) in enumerate(all_powers, start=1):
            weight = matrix.data * elapsed**in_time
            term = math.prod((axis[p] for axis, p in zip(exact, powers, strict=True)), start=weight)
            most = math.prod(
                (axis[p] for axis, p in zip(padded, powers, strict=True)), start=weight
            )
            doubt = (1 + 16 * EPSILON) * np.abs(most) - np.abs(term)
            moments[m] += np.bincount(matrix.row, term, count)
            noise[m] += np.bincount(matrix.row, doubt, count)
    return moments, noise


def _on_one_scale(
    discrete: Floats, noise: Floats, continuous: Floats, rounding: Floats, all_powers: list[Powers]
) -> tuple[Floats, Floats, Floats]:
    """The discrete and continuous moments on one scale, and the round-off in their difference.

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
        preference = np.array([0.5, *(4.0 ** (1 - sum(powers)) for powers in all_powers)])
        preference[TIME] = 1 / EPSILON
        merit = preference[:, None] * size / size.max(axis=1, keepdims=True)
        merit = np.where(doubts < WELL_KNOWN, merit, 0.0)
        pivot, has_pivot = (merit.argmax(axis=0), np.arange(size.shape[1])), merit.any(axis=0)
        # With no coefficient in common, a row is wrong on any scale unless it is zero.
        fallback = 1 / np.maximum(np.abs(discrete[1:]).max(axis=0), np.finfo(float).tiny)
        fallback *= (np.abs(discrete) > noise).any(axis=0)
        scale = np.where(has_pivot, size[pivot] / np.abs(discrete[pivot]), fallback)
    doubt = np.where(has_pivot, doubts[pivot], 0.0)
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
        """The largest error of each term, over the nodes ``among``."""
        chosen = True if among is None else among[self.step.node_of[self.rows]]
        return np.asarray((np.abs(self.discrete - self.continuous) * chosen).max(axis=1))

    def witness(self, m: int, among: Mask | None = None) -> tuple[Json, int]:
        """Where term m is furthest off, and that row of the step."""
        chosen = True if among is None else among[self.step.node_of[self.rows]]
        at = int(np.argmax(np.abs(self.discrete[m] - self.continuous[m]) * chosen))
        factor, outliers = self._outliers(at)
        m = m if m in outliers or not outliers else outliers[0]
        witness = {"t": self.t, **self.step.locate(self.rows[at]), "term": self.terms[m]}
        witness |= {"discrete": self.discrete[m, at] / factor, "continuous": self.continuous[m, at]}
        witness |= {"suspects": [self.terms[k] for k in outliers]} if len(outliers) > 1 else {}
        return witness, int(self.rows[at])

    def _outliers(self, at: int) -> tuple[float, list[int]]:
        """A common factor of most of a row's terms, and the terms without it. Such a factor means
        that the term which set the row's scale is wrong."""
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


def compare(subject: Subject, mesh: Mesh, t: float, step: Step) -> dict[str, Comparison]:
    """The comparison of each action's rows with its operator, by the action's name."""
    assert subject.operator
    axes = subject.operator.axes
    powers, names = monomials(len(axes)), np.array([action.name for action in step.actions])
    discrete, noise = _discrete_moments(mesh, t, step, subject.period)
    discrete[SOURCE] *= mesh.form.sign
    terms = ["source", *(derivative_name(each, axes) for each in powers)]
    factorials = np.array([[math.prod(map(math.factorial, each))] for each in [(), *powers]])
    tested, compared = subject.tested(mesh)[step.node_of], {}
    for name, branch in branches_of(subject, step).items():
        if (rows := np.flatnonzero((names == name)[step.action_of] & tested)).size:
            # Where a control has no effect, as a depth that is never quoted, it may be ∞ or NaN.
            controls = np.nan_to_num(step.controls[:, rows], nan=1.0, posinf=HUGE, neginf=-HUGE)
            exact = subject.operator.moments(branch, t, controls, mesh.nodes[step.node_of[rows]])
            if (broken := rows[~np.isfinite(exact[0]).all(axis=0)]).size:
                raise SchemeError(f"operator is not finite at {place(step.locate(broken[0]))}")
            compared[name] = rows, *_on_one_scale(discrete[:, rows], noise[:, rows], *exact, powers)
    # Terms that cancel within a row leave round-off that only other rows' sizes reveal.
    floors: dict[bool, Any] = {}
    # Where the best control lies at a kink of the weights (upwinding begins), a numerical search
    # misses it by this much.
    searched = min(subject.tolerance, MOST_MISSED) if subject.offers(Offers.IMPROVEMENT) else 0.0
    for _, _, theirs, floor in compared.values():
        evolves = bool(theirs[TIME].any())
        floor = floor + searched * np.abs(theirs)
        floors[evolves] = np.maximum(floors.get(evolves, 0.0), floor.max(axis=1))
    return {
        name: Comparison(
            t,
            step,
            rows,
            terms,
            powers,
            ours / factorials,
            theirs / factorials,
            floors[bool(theirs[TIME].any())] / factorials[:, 0],
        )
        for name, (rows, ours, theirs, _) in compared.items()
    }
