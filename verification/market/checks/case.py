"""A market-making problem, presented to the general checks like anyone else's scheme."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scheme import Solution
from scheme.actions import EPSILON, Floats, Step
from scheme.market.solving import make_engine
from verification.market import barriers, equation
from verification.market.settings import Settings
from verification.market.tolerance import solver_tolerance
from verification.subject.mesh import Level, TimeLevel
from verification.subject.subject import Subject

# The reference engine is run through the public ``solve`` too, where that takes under 0.2 s.
SMALL_WORK = 50_000
# From a random start a front moves by one node for each factorisation, and the simplex method is
# slower still, so their cost grows as the square of the α points. Beyond this they use fewer.
MOST_NODES, LEAST_POINTS = 2_000, 21


def grid_nodes(settings: Settings) -> Floats:
    """(α, q) of each node, computed apart from the solver's own."""
    A, Q = settings.model.alpha_max, settings.model.max_inventory
    alpha, q = np.linspace(-A, A, settings.grid.alpha_points), np.arange(-Q, Q + 1)
    return np.column_stack([alpha.repeat(q.size), np.tile(q, alpha.size)])


def _level(settings: Settings) -> Level:
    problem = settings.problem()
    horizon, steps = settings.model.horizon, problem.steps

    def assemble(t: float) -> Step:
        taken = (1 - t / horizon) * steps
        is_level = abs(taken - round(taken)) <= 8 * EPSILON * steps
        return problem.step_at(round(taken) if is_level else taken)

    terminal = problem.terminal.ravel()
    return Level(grid_nodes(settings), horizon, steps, terminal, assemble, problem.time_dependent)


@dataclass(frozen=True, eq=False)
class Case:
    settings: Settings
    seed: int = 0

    @cached_property
    def subject(self) -> Subject:
        settings, model = self.settings, self.settings.model
        steps = settings.problem().steps

        # Consistency is a property of the family of grids, so any small member can start it.
        small = settings.but(max_inventory=min(model.max_inventory, 4))

        def refined(k: int) -> Level:
            grid = {"alpha_points": 32 * 2**k + 1, "steps": min(steps, 10**6) * 2**k}
            return _level(small.but(**grid))

        return Subject(
            with_steps=lambda count: _level(settings.but(steps=count or steps)),
            axes=("alpha", "q"),
            refined=refined,
            values=self._values,
            bounds=barriers.paper_bounds(model, settings.grid.boundary),
            operator=equation.operator(
                settings.grid.boundary, model.market_orders, model.own_impact
            ),
            parameters=equation.parameters(small.model),
            unconditionally_stable=settings.method == "implicit",
            seed=self.seed,
            stand_in=self._stand_in(),
        )

    def _stand_in(self) -> Callable[[], Subject] | None:
        points, levels = self.settings.problem().shape
        fewer = max(LEAST_POINTS, MOST_NODES // levels)
        fewer -= (points - fewer) % 2  # with a node at 0, or without, as the user's grid is
        if points <= max(fewer, LEAST_POINTS):
            return None
        return lambda: Case(self.settings.but(alpha_points=fewer), self.seed).subject

    def _values(self, level: Level) -> Iterator[TimeLevel]:
        problem = self.settings.but(steps=level.steps).problem()
        engine, size = make_engine(problem, self.settings.engine), np.abs(problem.terminal).max()
        at_zero = solver_tolerance(problem, 0.0)
        per_size = solver_tolerance(problem, 1.0) - at_zero
        for taken in range(1, level.steps + 1):
            engine.advance(1)
            v = engine.value().ravel()
            size = max(size, np.abs(v).max())
            yield TimeLevel(level.time(taken), v, at_zero + per_size * size)

    @cached_property
    def inspected(self) -> Settings:
        """The problem cut down to the steps that the reference engine follows."""
        level = self.subject.level
        if level.inspected == level.steps:
            return self.settings
        return self.settings.but(horizon=level.inspected * level.dt, steps=level.inspected)

    @cached_property
    def solutions(self) -> dict[str, Solution]:
        """By engine, what a user gets from ``solve`` for the inspected steps."""
        level = self.subject.level
        both = self.settings.engine == "reference" or len(level.nodes) * level.steps <= SMALL_WORK
        engines = ("fast", "reference") if both else ("fast",)
        return {e: self.inspected.but(engine=e).solve(history=True, force=True) for e in engines}
