"""The run that ``solve`` makes, as an ordinary ``Scheme`` for the checks and the studies."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from scheme.actions import EPSILON, Action, Floats, Mask
from scheme.equation import extremes
from scheme.equation.chain import Chain
from scheme.equation.leaves import Method
from scheme.equation.linear import GAIN
from scheme.equation.stepper import Stepper
from scheme.errors import InputError, unknown
from verification.equation.barriers import Bounds, shapes_like
from verification.equation.linearised import operator_of
from verification.solver.family import Family
from verification.solver.levels import Levels
from verification.solver.policy import Computed, coarser, policies
from verification.solver.solving import Solved, solved
from verification.solver.watched import Before, Watched, action_of, dates_before
from verification.subject.engine import Following, Limit
from verification.subject.scheme import Scheme

METHODS = ("implicit", "explicit")
# The iteration error of an inspected run, relative to v. The engine is asked for a quarter of it:
# it tests residuals, and two iterates that are compared may each be that far off.
TOLERANCE = 1e-9
LEVELS = (4, 4, 4, 3)  # by the number of continuous axes
# More explicit steps than this on the coarsest grid indicate an unbounded control.
MOST_EXPLICIT_STEPS = 1e9
CARRIED = 1  # the level whose controls serve all finer ones in the check of consistency
SAMPLED_TIMES = 33  # times at which the explicit step's CFL limit is evaluated


@dataclass(frozen=True, kw_only=True, eq=False)
class _Ours(Scheme):
    is_ours = True


@dataclass(frozen=True, kw_only=True, eq=False)
class _Game(_Ours):
    has_one_player = False


def scheme_of(levels: Levels, method: str, name: str) -> Scheme:
    if method not in METHODS:
        raise unknown("method", method, list(METHODS))
    posed, is_explicit = levels.posed, method == "explicit"
    if is_explicit and not posed.evolves:
        raise InputError("a stationary problem has no time steps, and so no explicit scheme")
    built = _Built(levels, Method(is_explicit))
    return (_Ours if posed.turns == 1 else _Game)(
        name=f"{name}, explicit" if is_explicit else name,
        nodes=built.nodes,
        axes=tuple(axis.name for axis in posed.axes),
        improve=built,
        time_dependent=posed.is_timed or bool(posed.dates),
        terminal=built.terminal,
        horizon=built.horizon or None,
        steps=built.steps if posed.evolves else None,
        sense="max" if posed.sense > 0 else "min",
        operator=operator_of(posed),
        period=tuple(axis.period for axis in posed.axes),
        interior=built.interior if built.has_untestable_rows else None,
        bounds=built.bounds if built.has_bounds else None,
        unconditionally_stable=not is_explicit and posed.growth <= 0,
        quantity=built.quantity,
        levels=LEVELS[built.grids.problem.dimension],
        tolerance=TOLERANCE,
    )


class _Built:
    """An ``Engine``. It has the grids, the times and the first guesses of a default ``solve``.

    The long run is given as one more long step from its solution, with the gain as quantity.
    """

    def __init__(self, levels: Levels, method: Method) -> None:
        self.family, self.posed, self.method = Family(levels), levels.posed, method
        self.grids, self.is_reported = self.family.grids, not method.is_explicit
        self.horizon = self.family.first.dt if self.posed.is_long_run else self.posed.horizon
        self._grid, self._bounds = cache(self.grids.grid), cache(self._fitted_bounds)
        self._asked = cache(lambda level: self.grids.chain(level, method))
        self._largest = cache(lambda measure: extremes.Largest(self.grids, measure))
        self._runs: dict[int, Stepper] = {}
        self.steps = cache(self._steps)

    def nodes(self, level: int) -> Floats:
        return self._grid(level).nodes.copy()

    def _level(self, x: Floats) -> int:
        return next(level for level in range(64) if self._grid(level).size >= len(x))

    def _start(self, level: int, chain: Chain) -> Floats:
        family = self.family
        near = family.first if family.failure else family.near(level + self.posed.is_long_run)
        return np.nan_to_num(family.start(chain, near))

    def terminal(self, x: Floats) -> Floats:
        return self._start(level := self._level(x), self._asked(level))

    def times(self, steps: int) -> Floats | None:
        return (
            self.grids.times(steps) if self.posed.horizon and not self.method.is_explicit else None
        )

    def stepper(self, x: Floats, steps: int, is_inspected: bool, start: Floats | None) -> Watched:
        chain = self.grids.chain(level := self._level(x), self.method)
        self._start(level, chain)
        allowed = TOLERANCE * float(np.nan_to_num(self.family.first.size, nan=1.0)) / steps
        stepper = self._runs[level] = Stepper(chain, allowed / 4)
        return Watched(stepper, allowed, is_inspected, start)

    def work(self, x: Floats) -> float:
        stepper = self._runs[self._level(x)]
        return stepper.work / max(stepper.solves, 1)

    def _at(self, x: Floats, t: float, dt: float, v_next: Floats, v: Floats) -> Chain:
        chain = self._asked(self._level(x))
        chain.begin(t, dt, v_next)
        chain.v[:] = v
        return chain

    def _passed(self, x: Floats, t: float, dt: float, v_next: Floats) -> tuple[Floats, Before]:
        before = dates_before(self._asked(self._level(x)), t, dt, v_next)
        return before[0] @ v_next + before[1] if before else v_next, before

    def __call__(self, x: Floats, dt: Any, v: Floats, t: float = 0.0, *, v_next: Any) -> Action:
        """The scheme's ``improve``. Each search starts cold, and so is independent of the run."""
        v_next, before = self._passed(x, t, dt or 0.0, v if v_next is None else v_next)
        chain = self._at(x, t, dt or 0.0, v_next, v)
        chain.forget()
        Stepper(chain, 0.0).choose_afresh()
        return action_of(chain, chain.policy(), dt or 0.0, before)

    def following(self, x: Floats, t: float, dt: float, v_next: Floats, v: Floats) -> Following:
        v_next, before = self._passed(x, t, dt, v_next)

        def rows(moves: Mapping[Any, Floats], turns: int) -> Action:
            (chain := self._at(x, t, dt, v_next, v)).follow(moves, turns)
            policy = chain.policy()
            return replace(
                action_of(chain, policy, dt, before), allowed=np.isfinite(policy.rows[:, GAIN])
            )

        return rows

    def carried(self, x: Floats, t: float, dt: float) -> Action:
        level = min(self._level(x), CARRIED)
        solution = self.family.solved(level, self.family.whole_level(level).steps)[0]
        step = min(solution.kept, key=lambda each: abs(each.t - t))
        lines = self._grid(self._level(x)).lines
        v, v_next = (solution.grid.on(each, lines, degree=1) for each in (step.v, step.v_next))
        (chain := self._at(x, t, dt, v_next, v)).repeat(
            moves := [solution.grid.on(move, lines, degree=0) for move in step.moves]
        )
        if (is_barred := ~np.isfinite(chain.rows[:, GAIN])).any():
            Stepper(chain, 0.0).choose_afresh()
            chain.repeat(
                [np.where(is_barred, *pair) for pair in zip(chain.moves, moves, strict=True)]
            )
        return action_of(chain, chain.policy(), dt)

    def reported(self, x: Floats, steps: int) -> tuple[Floats, float, float]:
        solution = self.family.solved(self._level(x), steps if self.posed.horizon else 1)[0]
        return solution.v, solution.value, solution.error

    @cached_property
    def _solved(self) -> Solved:
        return solved(self.family)

    def policies(self, most: float) -> tuple[Computed, Computed | None]:
        grid_run = self._solved.refined.finest
        while (
            grid_run.size["nodes"] * grid_run.steps > most
            and (below := coarser(grid_run))
            and below.level
        ):
            grid_run = below
        return policies(grid_run)

    def refined(self) -> Limit:
        result = self._solved
        finest = result.refined.finest
        grid_runs = [*map(finest.family.whole_level, range(finest.level)), finest]
        if finest.level and finest != (whole := finest.family.whole_level(finest.level)):
            is_finer_in_time = finest.steps > whole.steps  # or else only in space
            grid_runs[-1:] = [whole] * is_finer_in_time
        values = [grid_run.solution.value for grid_run in grid_runs]
        fits, summary = (
            result.checked is not None and result.doubt == 1,
            result.refined.check.summary,
        )
        return Limit(values, result.value, result.error, not result.reason, fits, summary)

    def quantity(self, x: Floats, v: Floats) -> float:
        if self.posed.is_long_run:
            v = (v - self.terminal(x)) / self.horizon
        return self._grid(self._level(x)).at(v, self.posed.at)

    @cached_property
    def has_untestable_rows(self) -> bool:
        problem = self.grids.problem
        may_wrap = any(
            problem.axes[k].period for k in self._asked(0).compiled.leaves.place.searched
        )
        return problem.has_cross_terms or (may_wrap and not self.interior(self.nodes(0)).all())

    def interior(self, x: Floats) -> Mask:
        """The nodes at which consistency is tested: those without a reduced cross term, or a jump
        by half a period.

        Nodes that fail this on level 1 are excluded too. Otherwise each level would add nodes with
        the longest stencils, and the largest error would not fall, though that at every node does.
        """
        level, times = self._level(x), self.posed.times.tolist()
        is_cut = np.zeros(len(x), dtype=bool)
        for each in {min(level, 1), level}:
            inexactness = np.nan_to_num(self._largest(extremes.inexactness)(each, times)).max(
                axis=0
            )
            is_cut |= self._grid(each).on(inexactness, self._grid(level).lines, degree=1) > 0
        return ~is_cut

    def _fitted_bounds(self, level: int) -> Bounds:
        x = self.nodes(level)
        terminal, first = self.terminal(x) if self.posed.evolves else None, self.family.first
        hints = shapes_like(first.grid.axes, first.grid.lines, first.v.reshape(first.grid.shape))
        bounds = Bounds(self.posed, x, terminal, self.horizon, hints)
        if level and not bounds:  # the search is not exhaustive, and the equation is the same
            bounds.barriers = self._bounds(level - 1).barriers
        return bounds

    @property
    def has_bounds(self) -> bool:
        return bool(self._bounds(0))

    def bounds(self, t: float, x: Floats) -> tuple[Any, Any]:
        lower, upper = self._bounds(self._level(x))(t)
        return lower, upper

    def _steps(self, level: int) -> int:
        """A level's time steps. An explicit δt is at most 1 / the largest rate out of a node."""
        fewest = self.grids.fewest_steps << level
        if not self.method.is_explicit:
            is_solved = self.posed.horizon and not self.family.failure
            return self.family.whole_level(level).steps if is_solved else fewest
        times = np.linspace(0, self.horizon, SAMPLED_TIMES if self.posed.is_timed else 1).tolist()
        outflow, slowness = (
            self._largest(of)(level, times) for of in (extremes.outflow, extremes.slowness)
        )
        with np.errstate(all="ignore"):
            fastest = np.nanmax(outflow / np.abs(slowness))
        if not self.horizon * fastest < MOST_EXPLICIT_STEPS * 4**level:
            if terms := " or ".join(self.posed.nonlinear_terms):
                raise InputError(
                    f"no explicit step is monotone, since the slope of {terms}, or a control, is "
                    "unbounded"
                )
            raise InputError(
                "no explicit step is monotone, since a control can make the drift or the "
                "diffusion unbounded; give each control finite bounds"
            )
        return max(math.ceil(self.horizon * fastest * (1 + 16 * EPSILON)), fewest)
