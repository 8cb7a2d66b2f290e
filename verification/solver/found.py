"""``Found``: what solving an equation gives, and all that can be asked of it."""

import os
import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cache, cached_property
from html import escape
from typing import Any, Protocol, TypeVar

import numpy as np

from scheme.actions import Floats
from scheme.arguments import LARGEST
from scheme.equation.statement.domain import Axis
from scheme.errors import InputError, NarrowDomainWarning, SolverError
from verification.equation.posed import Posed
from verification.estimator import rounded
from verification.paths.simulation import Simulated
from verification.solution.boundaries import Line
from verification.solution.expressions import Expression, Values
from verification.solution.law import laws, mass_of
from verification.solution.means import Mean
from verification.solution.points import names_of, number_of, places_of, within
from verification.solver import policy, storage
from verification.solver.estimates import Boundary, Estimate, Estimator, shaped
from verification.solver.levels import Levels, Window
from verification.solver.preflight import FEW, cuts_reached
from verification.solver.solving import MOST_WORK, Solved, solve_to
from verification.solver.widening import beyond_the_law, covers, window_of

Request = TypeVar("Request")
MOST_REQUESTS = 16  # requests whose readings of the grids are cached


class Stated(Protocol):
    """An ``Equation``."""

    @property
    def _posed(self) -> Posed: ...

    @property
    def _levels(self) -> Levels: ...

    @property
    def _levels_on(self) -> Callable[[Window | None], Levels]: ...


class BeyondTheCuts(Exception):
    """``of`` asks about points outside the truncated domain, so the solve must start again."""

    def __init__(self, window: Window) -> None:
        self.window = window


class Requests:
    """The latest requests with their readings, so that ``of`` reads no grid twice."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, Any] = {}
        self.are_provisional = False  # they are asked by ``of``, while the solve goes on

    def __call__(self, key: Hashable, request: Request) -> Request:
        request = self._kept[key] = self._kept.pop(key, request)
        if len(self._kept) > MOST_REQUESTS:
            del self._kept[next(iter(self._kept))]
        return request


@dataclass(frozen=True, repr=False, eq=False)
class Found(storage.Record):
    """The result of ``Equation.solve``. ``value`` is extrapolated, and ``error`` is its estimated
    error. The arrays are the finest grid's at t = 0, with an axis for each coordinate.
    docs/reference/results.md describes the methods."""

    _equation: Stated
    _grids: Callable[[], Estimator]
    _solved: Solved | None = None  # unless it comes from a file
    _warning: str | None = None
    _requests: Requests = field(default_factory=Requests)

    @classmethod
    def of(
        cls,
        equation: Stated,
        solved: Solved,
        warning: str | None = None,
        requests: Requests | None = None,
    ) -> "Found":
        def grids() -> Estimator:
            return Estimator([*solved.refined.grid_runs], solved.doubt)

        return cls(
            **vars(storage.record_of(solved)),
            _equation=equation,
            _grids=grids,
            _solved=solved,
            _warning=warning,
            _requests=requests or Requests(),
        )

    @classmethod
    def read(cls, equation: Stated, path: str | os.PathLike[str]) -> "Found":
        record, grids = storage.read(equation, path)
        return cls(**vars(record), _equation=equation, _grids=grids)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self._equation, storage.arrays_of(self, self._estimator, None))

    @cached_property
    def _estimator(self) -> Estimator:
        return self._grids()

    @property
    def _posed(self) -> Posed:
        return self._equation._posed

    @property
    def _readable(self) -> Estimator:
        if failure := self._estimator.grid_runs[-1].family.failure:
            raise SolverError(f"no grid was solved, because of {failure}")
        return self._estimator

    def _reaching(self, x: Floats, so_far: Estimator | None = None) -> Estimator:
        """An estimator that covers x. If x is near or past a truncation boundary, solve again."""
        levels = (so_far := so_far or self._readable).grid_runs[-1].family.levels
        known = np.transpose(levels.window or np.empty((x.shape[1], 0)))
        if covers(levels.posed, window := window_of(levels.posed, np.vstack([x, known]))):
            return so_far
        if self._requests.are_provisional:
            raise BeyondTheCuts(window)

        def again() -> Estimator:
            tolerance = self.error if 0 < self.error < np.inf else None
            solved = solve_to(
                self._equation._levels_on(window), tolerance, MOST_WORK / 10, None, None
            )
            return Estimator([*solved.refined.grid_runs], solved.doubt)

        return self._requests(("window", window), cache(again))()

    def _holding(self, times: Floats | None) -> Estimator:
        """An estimator whose truncation boundaries the state does not reach at these times."""
        estimator = self._readable
        while (points := beyond_the_law(estimator.grid_runs[-1], times)) is not None:
            estimator = self._reaching(points, estimator)
        return estimator

    def evaluate(self, expression: Any, /, **point: Any) -> Estimate:
        """Any expression in the unknown, its derivatives, the controls, the coordinates and time.

        Arrays broadcast. What ``point`` leaves out comes from ``at``, and t is 0.
        """
        posed = self._posed
        wanted, places = Expression(posed, expression), places_of(posed, point)
        key = "values", wanted.read, places.t.tobytes(), places.x.tobytes()
        value, error = self._reaching(places.x).of_values(
            self._requests(key, Values(wanted, places))
        )
        if wanted.is_the_value:
            is_here = (places.x == posed.at).all(axis=1) & (places.t == 0) | posed.is_long_run
            value, error = (
                np.where(is_here, self.value, value),
                np.where(is_here, self.error, error),
            )
        return shaped(value, error, places.shape)

    def boundaries(self, coordinate: Any, /, **point: Any) -> list[Boundary]:
        """The free boundaries: the points along a coordinate or time at which a discrete choice
        changes."""
        k, places = number_of(self._posed, coordinate), places_of(self._posed, point)
        if (name := names_of(self._posed)[k]) in point:
            raise InputError(f"boundaries searches along {name}, so do not give it a value")
        if places.shape:
            raise InputError("boundaries takes numbers, not arrays; call it for each point")
        key = "boundaries", k, places.t.tobytes(), places.x.tobytes()
        line = self._requests(key, Line(k, float(places.t[0]), places.x[0]))
        return self._reaching(places.x).of_boundaries(line)

    def _times(self, t: Any) -> Floats | None:
        horizon = self._posed.horizon
        if t is None:
            return np.array(horizon) if horizon else None
        return within(Axis("t", None, 0.0, horizon or LARGEST), t)

    def density(self, t: Any = None) -> Floats:
        """The probability of each node of ``grid``, under the optimal policy from ``at``.

        Without t it is the distribution at the horizon, or without a horizon the stationary one.
        """
        (rising, places), grid_run = _distinct(self._times(t)), self._readable.grid_runs[-1]
        if cuts_reached(grid_run, rising, FEW):
            warnings.warn(
                "the distribution reaches a truncation boundary of the domain, where its mass "
                "accumulates. solve(of=lambda found: found.mean(...)) widens the domain for it",
                NarrowDomainWarning,
                stacklevel=2,
            )
        tables = [
            grid_run.run.grid.table(mass_of(mixture)) for mixture in laws(grid_run.run, rising)
        ]
        return np.asarray(np.array(tables)[places])

    def mean(self, expression: Any, t: Any = None) -> Estimate:
        """The expectation under ``density(t)``."""
        wanted, (rising, places) = Expression(self._posed, expression), _distinct(self._times(t))
        key = "mean", wanted.read, None if rising is None else rising.tobytes()
        value, error = self._holding(rising).of_a_mean(self._requests(key, Mean(wanted, rising)))
        return shaped(value[places], error[places], places.shape)

    def simulate(self, paths: int, seed: int = 0) -> Simulated:
        """Simulate paths of the continuous process under the finest grid's policy, from ``at``."""
        return policy.simulate(self._readable.grid_runs[-1], paths, seed)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an ``.npz`` file, which the equation's ``load`` opens."""
        self._save(path, {})

    def _save(self, path: str | os.PathLike[str], more: storage.Arrays) -> None:
        storage.write(path, {**storage.arrays_of(self, self._estimator, self._equation), **more})

    def __repr__(self) -> str:
        return f"<Found: {self._summary}>"

    def _repr_html_(self) -> str:
        facts = {
            "value": rounded(self.value, self.error),
            "error": f"{self.error:.2g}",
            "tol": f"{self.tol:g}",
            "reached": "yes" if self.reached else f"no, because of {self.reason}",
            "at": ", ".join(f"{name} = {x:g}" for name, x in self.at.items()),
            "grid": " × ".join(f"{line.size:,} {name}" for name, line in self.grid.items()),
            "controls": ", ".join(self.controls) or "none",
        }
        rows = "".join(f"<tr><th>{k}</th><td>{escape(fact)}</td></tr>" for k, fact in facts.items())
        title = escape(repr(self)[1:-1])
        return f"<details><summary>{title}</summary><table>{rows}</table></details>"


def _distinct(times: Floats | None) -> tuple[Floats | None, Any]:
    """The distinct times in increasing order, and the index of each given time among them."""
    if times is None:
        return None, np.zeros((), dtype=np.intp)
    if not times.size:
        raise InputError("t holds no time")
    rising, places = np.unique(times, return_inverse=True)
    return rising, places.reshape(times.shape)


def _unpickled(equation: Stated, arrays: storage.Arrays) -> Found:
    record, grids = storage.restored(equation, arrays)
    return Found(**vars(record), _equation=equation, _grids=grids)


class QuantityOf:
    """A ``Target``, from the user's ``of``."""

    def __init__(self, equation: Stated, of: Callable[[Found], Any]) -> None:
        if not callable(of):
            raise InputError(
                f"of must be a function, such as lambda found: found.mean(x), not {of!r}"
            )
        self.equation, self.of, self.requests = equation, of, Requests()

    def __call__(self, solved: Solved) -> tuple[Floats, Floats] | None:
        self.requests.are_provisional = True
        try:
            given = self.of(Found.of(self.equation, solved, None, self.requests))
        except IndexError:  # a free boundary that these grids do not show yet
            return None
        finally:
            self.requests.are_provisional = False
        estimates = given if isinstance(given, list | tuple) else [given]
        if not all(isinstance(each, Estimate | Found) for each in estimates):
            raise InputError(
                "of must return what evaluate, mean or boundaries does, or a list of those, and "
                f"not {given!r}. Leave out .value"
            )
        values, errors = (
            np.concatenate([[], *(np.ravel(getattr(each, name)) for each in estimates)])
            for name in ("value", "error")
        )
        return None if values.size and np.isnan(values).all() else (values, errors)
