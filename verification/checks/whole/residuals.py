"""The equation on a scheme's own solutions, and on its steps from other smooth functions."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats, Indices, Mask
from scheme.equation.statement.domain import shares_of
from scheme.errors import SolverError
from verification.checks.consistent.truncation import GRIDS, Errors, Truncation
from verification.checks.consistent.whole_step import FEW_KNOTS, Points, points_of
from verification.checks.whole.solution import compared
from verification.equation.hamiltonian import Jet, evolves
from verification.equation.operator import Derivatives, Evaluated
from verification.equation.survey import where_it_holds
from verification.subject.budgets import stepped_once
from verification.subject.forms import Offers
from verification.subject.mesh import Mesh
from verification.subject.problem import Problem
from verification.subject.spline import Spline, nearest
from verification.subject.subject import Subject, shared

WAVES = 4  # test functions per time-dependent problem; each costs a step on four grids
NODES_IN_A_PERIOD, MOST_PERIODS = 8, 4  # of a wave, so that the coarsest grid still shows it
STEEPER = 2  # a wave's slope over the solution's, at most, so that controls take new values
# By the number of continuous axes. Level 0 has some tens of nodes on each.
MOST_NODES = {0: 30_000, 1: 1_500}
# An error can look steady by chance at a few points, as in a layer, but not at FEWEST points and
# the fraction BY_CHANCE of all.
FEWEST, BY_CHANCE = 3, 0.05


class Seen(NamedTuple):
    """The truncation error on one function. Only the points ``counted`` are evidence."""

    what: str
    truncation: Truncation
    errors: Errors
    points: Points
    counted: Mask

    @property
    def jet(self) -> Jet:
        return Jet(self.errors.t, *self.errors.at)

    @property
    def wrong(self) -> Mask:
        return self.points.wrong & self.counted

    @property
    def is_sure(self) -> bool:
        return self.are_many(self.wrong)

    def are_many(self, points: Mask) -> bool:
        counted = self.counted.sum()
        return bool(points.sum() >= max(min(FEWEST, counted), 1, BY_CHANCE * counted))

    @property
    def resolved(self) -> Mask:
        return self.points.resolved & self.counted


@dataclass(frozen=True, eq=False)
class _OfTheEquation(Truncation):
    level: int | None = None  # of the finest grid, if the budget is not to choose it

    @cached_property
    def used(self) -> list[tuple[Mesh, Indices]]:
        if self.level is None:
            return super().used
        meshes, x = self.subject.grids.first(self.level + 1), self.subject.mesh.nodes[self.points]
        return [(mesh, nearest(mesh.nodes, x)) for mesh in meshes[-GRIDS:]]

    def hamiltonian(self, t: float, x: Floats, u: Derivatives) -> Evaluated:
        assert self.subject.problem
        return Jet(t, x, u).evaluated(self.subject.problem.posed.root)


def truncation_of(subject: Subject, level: int | None = None, **options: int) -> Truncation:
    """The truncation error at the interior nodes. The boundaries have a check of their own."""
    among = holds_at(subject, subject.mesh.nodes) & ~_at_an_end(subject)
    return _OfTheEquation(replace(subject, interior=lambda x: among), level=level, **options)


def holds_at(subject: Subject, x: Floats) -> Mask:
    """The nodes in the domain at which no boundary condition takes the equation's place."""
    assert subject.problem
    axes = subject.problem.posed.axes
    is_out = np.any([axis.landed(line)[1] for axis, line in zip(axes, x.T, strict=True)], axis=0)
    return np.asarray(np.isin(np.arange(len(x)), where_it_holds(axes, x).node) & ~is_out)


def _at_an_end(subject: Subject) -> Mask:
    """The outermost nodes of level 0 that lie in the domain."""
    assert subject.problem
    is_outermost, x = np.zeros(len(subject.mesh.nodes), dtype=bool), subject.mesh.nodes
    for axis, line in zip(subject.problem.posed.axes, x.T, strict=True):
        if not (axis.states or axis.period) and (inside := line[~axis.landed(line)[1]]).size:
            is_outermost |= (line <= inside.min()) | (line >= inside.max())
    return is_outermost


@shared
def on_the_solutions(subject: Subject) -> Seen:
    """The truncation error on the scheme's solutions at t = 0. A rough solution shows nothing."""
    assert subject.problem
    truncation = truncation_of(subject, solved=compared(subject)[1])
    errors = truncation.errors(0.0, None)
    return Seen(
        "the scheme's solutions",
        truncation,
        errors,
        points_of(truncation, errors, True),
        np.ones(truncation.points.size, bool),
    )


def most_nodes(subject: Subject) -> int:
    return MOST_NODES.get(int(subject.refining.sum()), MOST_NODES[0])


def waves(subject: Subject, v: Floats, count: int) -> Iterator[Floats]:
    """Functions on level 0 with about the values and the slopes of v, in other directions.

    Towards the ends they turn into a smooth copy of v, so that they hardly break its conditions.
    """
    assert subject.problem
    x, axes, random = subject.mesh.nodes, subject.problem.posed.axes, subject.random()
    smooth = Spline(x, v, subject.refining, subject.period, 5, FEW_KNOTS)
    shares = shares_of(axes, x)
    window = np.prod(np.sin(np.pi * shares[:, subject.bounded_axes]) ** 2, axis=1)
    low, high = (v.min(), v.max()) if np.ptp(v) else (v[0], v[0] + subject.size)
    units = np.eye(len(axes), dtype=int)
    rough = Spline(x, v, subject.refining, subject.period, 1)
    slopes = [np.abs(rough(x, tuple(unit))) * a.width for unit, a in zip(units, axes, strict=True)]
    most = np.clip(
        len(x) ** (1 / max(subject.refining.sum(), 1)) / NODES_IN_A_PERIOD, 1, MOST_PERIODS
    )
    periods = np.clip(STEEPER * np.quantile(slopes, 0.95) / (np.pi * (high - low)), 0.5, most)
    for _ in range(count):
        numbers = random.normal(size=len(axes))
        numbers *= periods * random.uniform(0.6, 1) / np.linalg.norm(numbers)
        numbers = np.where(
            [axis.period for axis in axes], np.sign(numbers) * np.ceil(np.abs(numbers)), numbers
        )
        wave = np.sin(2 * np.pi * (shares @ numbers + random.random())) * random.uniform(0.7, 1)
        yield smooth(x) + window * ((low + high) / 2 + (high - low) / 2 * wave - smooth(x))


def within_the_usual(problem: Problem, jet: Jet) -> Mask:
    """Where unbounded controls stay within their range on the solution; a scheme may cap them."""
    decided, usual = jet.decided(problem.posed.root), np.ones(len(jet.x), dtype=bool)
    for control in problem.posed.unbounded_controls:
        low, high = problem.controls.get(control, (np.nan, np.nan))
        best = decided.controls.get(control, np.nan)
        usual &= np.isnan(best) | (low <= best) & (best <= high)
    return usual & np.isfinite(decided.value)


def on_data(truncation: Truncation, later: float, data: Floats, is_a_copy: bool) -> Seen:
    """The truncation error of one step from these values on level 0. A stop or an impulse acts at
    once on data that violate it, so only the points where time passes count."""
    problem = truncation.subject.problem
    assert problem
    errors = truncation.errors(later, data)
    jet = Jet(errors.t, *errors.at)
    counted = evolves(jet.decided(problem.posed.root))
    counted &= True if is_a_copy else within_the_usual(problem, jet)
    what = "a spline through its solution" if is_a_copy else "smooth test functions"
    return Seen(what, truncation, errors, points_of(truncation, errors, is_a_copy), counted)


def levels_of(truncation: Truncation) -> int:
    """The number of levels up to the truncation's finest grid."""
    grids, (finest, _) = truncation.subject.grids, truncation.used[-1]
    return next(level + 1 for level in count() if grids[level] is finest)


def _confirmed(truncation: Truncation, later: float, data: Floats, is_a_copy: bool) -> Seen:
    """``on_data``, with a failure confirmed on a further grid: an erratic error can look steady."""
    subject, seen = truncation.subject, on_data(truncation, later, data, is_a_copy)
    budget = stepped_once(Truncation.most_nodes, subject.tolerance)
    if not (seen.is_sure and subject.grids.affords(level := levels_of(truncation), budget)):
        return seen
    again = on_data(truncation_of(subject, level), later, data, is_a_copy)
    return seen if again.is_sure else again


@shared
def functions(subject: Subject) -> tuple[float, list[Floats]]:
    """A time in the middle of the run, with the solution then and the waves."""
    mesh = subject.mesh
    if mesh.stationary or not (kept := mesh.run.snapshots):
        return 0.0, []
    middle = kept[len(kept) // 2]
    return mesh.time(middle.taken - 1), [middle.value, *waves(subject, middle.value, WAVES)]


@shared
def on_other_functions(subject: Subject) -> list[Seen]:
    # An iteration that is cut short shows only on fine grids. One function is enough for that.
    others = truncation_of(subject, most_nodes=most_nodes(subject))
    first = others if subject.offers(Offers.ROWS) else truncation_of(subject)
    (later, given), seen = functions(subject), []
    for k, data in enumerate(given):
        with suppress(SolverError):  # the solver is not defined there
            seen.append(_confirmed(others if k else first, later, data, is_a_copy=not k))
    return seen
