"""What is read from each grid, extrapolated, with an error from the estimator and the residual."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from scheme.actions import Floats
from scheme.errors import SolverError
from verification.estimator import SAFETY_FACTOR, rounded
from verification.refinement.richardson import USUAL, Decay
from verification.solution.boundaries import Change, Line, nearest_alike
from verification.solution.expressions import Values
from verification.solution.law import NoLaw
from verification.solution.means import Mean, Undefined
from verification.solution.run import Run
from verification.solver.agreement import gap_of
from verification.solver.family import GridRun
from verification.solver.limit import SECOND_ORDER, Quantity, extrapolated, levels_of
from verification.studies.tolerance import LEAST_LEVELS

# Where the differences do not shrink, as at round-off, assume the slowest convergence ratio.
READ = USUAL._replace(must_show=False)
# A control is found to about √ε.
SEARCHED = 1e-7
# Locating a free boundary between two nodes has an O(h²) error that depends on where it falls, so
# extrapolation misses it. On level 0 it is at most this fraction of a cell.
WITHIN_A_CELL = 1 / 4


def _shown(value: Any, error: Any) -> str:
    if np.ndim(value):
        largest = np.fmax.reduce(error, axis=None, initial=0)
        return f"{np.array2string(value, precision=6, threshold=12)} ± up to {largest:.2g}"
    return f"{rounded(value, error)} ± {error:.2g}"


@dataclass(frozen=True, repr=False)
class Estimate:
    """A value and its estimated error: numbers, or arrays of one shape. The error is infinite where
    the values do not converge."""

    value: Any
    error: Any

    def __float__(self) -> float:
        return float(self.value)

    def __repr__(self) -> str:
        return f"<Estimate: {_shown(self.value, self.error)}>"


@dataclass(frozen=True, repr=False)
class Boundary(Estimate):
    """A free boundary, where ``control`` changes from the option ``below`` to the option
    ``above``."""

    below: str
    above: str
    control: str

    def __repr__(self) -> str:
        return f"<Boundary: {self.below} | {_shown(self.value, self.error)} | {self.above}>"


def shaped(value: Floats, error: Floats, shape: tuple[int, ...]) -> Estimate:
    return Estimate(*(each.reshape(shape) if shape else each.item() for each in (value, error)))


@dataclass(frozen=True, eq=False)
class Estimator:
    """Extrapolates readings. The residual raised the value's error by the factor ``doubt``."""

    grid_runs: list[GridRun]
    doubt: float = 1.0
    _levels: list[GridRun] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_levels", levels_of(self.grid_runs))

    @cached_property
    def _has_a_limit(self) -> bool:
        return len(self.grid_runs) >= LEAST_LEVELS and self._levels[-3].sees_the_data

    @cached_property
    def _noise(self) -> float:
        """The solver's error, relative to the size of the values."""
        return self.grid_runs[-1].noise.quantity / self.grid_runs[-1].solution.size

    def _limit(
        self,
        read: Callable[[Run], Floats],
        corrected: Callable[[GridRun], Floats],
        unseen: Callable[[], Floats],
        decay: Decay = READ,
    ) -> tuple[Floats, Floats]:
        """The extrapolated reading and its error. ``corrected`` reads a level after defect
        correction in space. ``unseen`` is the error that extrapolation cannot detect."""
        finest = read(self.grid_runs[-1].run)
        if not self._has_a_limit:
            return finest, np.where(np.isnan(finest), np.nan, np.inf)
        quantity = Quantity(lambda grid_run: read(grid_run.run), 0.0, decay)
        with np.errstate(all="ignore"):
            value, parts = extrapolated(self.grid_runs, quantity)
            gap = gap_of(self.grid_runs, slice(-1 - LEAST_LEVELS, -1), quantity, corrected)
            lasting = np.where(gap.is_real, gap.covered, SAFETY_FACTOR * np.abs(gap.value))
            # A coarse grid may lack the reading.
            lasting = np.where(np.isfinite(lasting), lasting, 0.0)
            in_space = np.maximum(self.doubt * parts.pop("grids"), lasting)
            error = np.nan_to_num(
                in_space + sum(parts.values()) + unseen() + self._of_the_cuts(read),
                nan=np.inf,
                posinf=np.inf,
            )
        value = np.where(np.isfinite(error), value, finest)
        return value, np.where(np.isnan(finest), np.nan, error)

    def _of_the_cuts(self, read: Callable[[Run], Floats]) -> Any:
        """The error from truncating the domain, by solving a coarse level on a wider one."""
        if not (self._has_a_limit and (wider := self.grid_runs[-1].family.wider)):
            return 0.0
        coarse = self._levels[-2]
        return READ.safety * np.abs(read(coarse.of(wider).run) - read(coarse.run))

    def of_values(self, read: Values) -> tuple[Floats, Floats]:
        def unseen() -> Floats:
            run, coarse = self.grid_runs[-1].run, self._levels[-2]
            error = np.abs(read(run, True) - read(run))
            if displaced := coarse.defects.displaced:
                error += np.abs(read(displaced) - read(coarse.run)) / SECOND_ORDER
            share = self._noise + SEARCHED * bool(read.expression.controls)
            return np.asarray(error + share * np.abs(read(run)))

        return self._limit(read, lambda grid_run: read(grid_run.defects.corrected), unseen)

    def _not_by_a_cut(self, line: Line, changes: list[Change]) -> list[Change]:
        """The free boundaries that stay put on a wider domain, so are no truncation artefact."""
        coarse, wider = self._levels[max(len(self._levels) - 2, 0)], self.grid_runs[-1].family.wider
        assert wider
        own, other = (line.changes(grid_run.run) for grid_run in (coarse, coarse.of(wider)))
        moves = {
            change: not twin or abs(twin.place - change.place) > change.cell + change.blur
            for change, twin in zip(own, nearest_alike(own, other), strict=True)
        }
        pairs = zip(changes, nearest_alike(changes, own), strict=True)
        return [change for change, twin in pairs if not (twin and moves[twin])]

    def of_boundaries(self, line: Line) -> list[Boundary]:
        finest = line.changes(self.grid_runs[-1].run)

        def read(run: Run) -> Floats:
            twins = nearest_alike(finest, line.changes(run))
            return np.array([twin.place if twin else np.nan for twin in twins])

        def unseen() -> Floats:
            level = self.grid_runs[-1].level
            return np.array([each.blur + WITHIN_A_CELL * each.cell / 2**level for each in finest])

        if finest and self.grid_runs[-1].family.wider:
            finest = self._not_by_a_cut(line, finest)
        if not finest:
            return []
        values, errors = self._limit(
            read, lambda grid_run: read(grid_run.defects.corrected), unseen
        )
        boundaries = (
            Boundary(value, error, decision.options[below], decision.options[above], decision.name)
            for value, error, (decision, below, above, *_) in zip(
                values.tolist(), errors.tolist(), finest, strict=True
            )
        )
        return sorted(boundaries, key=lambda each: each.value)

    def of_a_mean(self, mean: Mean) -> tuple[Floats, Floats]:
        finest, size, rough = mean(self.grid_runs[-1].run)

        def or_nan(read: Callable[[], Floats]) -> Floats:
            """The reading, or NaN if a coarse grid has no such distribution."""
            try:
                return read()
            except (NoLaw, Undefined, SolverError):
                return np.full(finest.shape, np.nan)

        def read(run: Run) -> Floats:
            return or_nan(lambda: mean(run)[0])

        def corrected(grid_run: GridRun) -> Floats:
            return read(grid_run.run) + or_nan(lambda: mean.residual(grid_run.run))

        def unseen() -> Floats:
            run = self._levels[-2].run
            of_the_regions = or_nan(lambda: mean.of_the_regions(run)) / 2
            return np.asarray(of_the_regions + rough + self._noise * size)

        return self._limit(read, corrected, unseen)
