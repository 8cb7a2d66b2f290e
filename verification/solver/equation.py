"""``Equation``: a whole problem, stated once."""

import dataclasses
import math
import os
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal

from scheme.actions import Floats
from scheme.errors import NarrowDomainWarning, SolverError
from verification.equation.cut_rules import first_posed
from verification.equation.cutting import Cuts
from verification.equation.orientation import SenseWarning
from verification.equation.posed import Posed
from verification.refinement.loop import Halted
from verification.results import Progress
from verification.solver import cuts
from verification.solver.family import USUAL
from verification.solver.found import BeyondTheCuts, Found, QuantityOf
from verification.solver.levels import Levels, Window
from verification.solver.pickling import packed, unpacked
from verification.solver.reference import Reference
from verification.solver.scheme import scheme_of
from verification.solver.solving import MOST_WORK, seconds_of, solve_to
from verification.solver.statement import statement_of
from verification.solver.widening import widened, window_of
from verification.subject.scheme import Scheme
from verification.typesetting.latex import to_latex


class _OutOfTime(Exception):
    """Time ran out while truncating the domain. A ``SolverError`` would mean a failed preflight."""


@dataclass(frozen=True, eq=False)
class Equation:
    """The equation ``expression`` = 0 on ``domain``; docs/reference/equation.md lists the terms
    that it may contain."""

    expression: Any
    _: KW_ONLY
    domain: Mapping[Any, Any]
    horizon: Any = None
    terminal: Any = None
    boundary: Mapping[Any, Any] | None = None
    at: Mapping[Any, Any] | None = None
    gain: Any = None
    parameters: Mapping[Any, Any] | None = None
    name: str | None = None
    sense: Literal["max", "min"] | None = None
    guess: Any = None
    dates: Mapping[Any, Any] | None = None

    def __post_init__(self) -> None:
        if ambiguity := self._posed.ambiguity:  # a statement outside the class is refused at once
            warnings.warn(ambiguity, SenseWarning, stacklevel=3)

    def __getstate__(self) -> Any:
        """Pickle only the arguments. A copy parses them on first use, without warnings."""
        return packed(
            {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}, {}
        )

    def __setstate__(self, state: Any) -> None:
        vars(self).update(unpacked(state, {}))

    def _repr_latex_(self) -> str:
        rows = [(row["label"], row["formula"]) for row in statement_of(self)]
        return f"$\\displaystyle {to_latex(rows)}$"

    def _pose(self, cuts: Cuts) -> Posed:
        return Posed(
            self.expression, self.domain, self.horizon, self.terminal, self.boundary, self.at,
            self.gain, self.parameters, self.sense, self.guess, cuts, self.dates,
        )  # fmt: skip

    @cached_property
    def _posed(self) -> Posed:
        """The parsed problem, with the initial truncation of any infinite or singular boundary."""
        return first_posed(self._pose, {})

    @cached_property
    def _kept_levels(self) -> Callable[[Window | None], list[Levels]]:
        """For each of the last windows, a list that holds its levels once they are placed."""
        return lru_cache(maxsize=4)(lambda _: [])

    def _levels_on(self, window: Window | None, deadline: float = math.inf) -> Levels:
        def pose(cuts: Cuts) -> Posed:
            if time.perf_counter() > deadline:
                raise _OutOfTime
            return self._pose(cuts)

        if not (kept := self._kept_levels(window)):
            try:
                kept.append(widened(pose, self._posed, window))
            except _OutOfTime:  # with no time left, these give a first solve and no estimate
                return Levels(self._posed)
            except Halted as halt:  # with no grid before it, there is no result to fall back on
                raise SolverError(f"the domain cannot be truncated, because of {halt}") from None
        return kept[0]

    @property
    def _levels(self) -> Levels:
        return self._levels_on(None)

    @cached_property
    def _references(self) -> Callable[[Window], Reference]:
        return lru_cache(maxsize=4)(lambda window: Reference(self._levels_on(window)))

    def _problem(self, nodes: Floats) -> Reference:
        """The reference solution for a solver whose nodes cover a window of an infinite domain."""
        return self._references(window_of(self._posed, nodes))

    def replace(self, **changes: Any) -> "Equation":
        """A copy with other arguments."""
        return dataclasses.replace(self, **changes)

    def scheme(self, method: str = "implicit") -> Scheme:
        """The discretisation that ``solve`` uses, as a ``Scheme``. The ``"explicit"`` method takes
        the longest monotone steps."""
        return scheme_of(self._levels, method, self.name or "equation")

    def solve(
        self,
        tol: float | None = None,
        *,
        of: Callable[[Found], Any] | None = None,
        max_work: float = MOST_WORK,
        max_seconds: float | None = None,
        progress: Progress | None = None,
    ) -> Found:
        """Refine until the estimated error of the value at ``at`` is under ``tol``. With ``of``,
        ``tol`` applies to the estimates that ``of(result)`` returns.

        It warns if a ``"dropped"`` boundary moves the value by more than the tolerance.
        """
        target = None if of is None else QuantityOf(self, of)
        started, window = time.perf_counter(), None
        while True:
            levels = self._levels_on(window, started + seconds_of(max_seconds))
            try:
                solved = solve_to(levels, tol, max_work, max_seconds, progress, target, started)
                break
            except BeyondTheCuts as asked:
                window = asked.window

        def posed_on(ends: cuts.Ends) -> Posed:
            domain = {x: ends.get(k, own) for k, (x, own) in enumerate(self.domain.items())}
            at = dict(zip(domain, self._posed.at, strict=True))
            # The original statement has warned already.
            with warnings.catch_warnings(action="ignore"):
                return self.replace(domain=domain, at=at)._pose(levels.posed.all_cuts)

        # A quantity's tolerance is not in the units of the value.
        allowed = max(solved.error, USUAL * abs(solved.value)) if target else solved.tol
        if warning := cuts.warning(solved, allowed, posed_on):
            warnings.warn(warning, NarrowDomainWarning, stacklevel=2)
        return Found.of(self, solved, warning, target.requests if target else None)

    def load(self, path: str | os.PathLike[str]) -> Found:
        """Open a solution of this equation, stored by ``Found.save`` or ``hjbqvi solve``."""
        return Found.read(self, path)
