"""A market-making problem, presented to the general checks like anyone else's scheme."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from scheme import Solution
from scheme.actions import EPSILON, Floats, Step
from scheme.market.discretisation import Discretisation
from scheme.market.solving import make_engine
from verification.equation.operator import Operator
from verification.market import barriers, equation
from verification.market.settings import Settings
from verification.market.tolerance import solver_tolerance
from verification.subject.forms import Listed, Solved, Stepper, Whole
from verification.subject.ladder import Ladder
from verification.subject.mesh import Mesh, steps_to
from verification.subject.rows import ASSEMBLED_NODES
from verification.subject.subject import Subject

# The reference engine is run through the public ``solve`` too, where that takes under 0.2 s.
SMALL_WORK = 50_000
# From a random start a free boundary moves one node per factorisation, and the simplex method is
# slower still. Their cost is quadratic in the α points, so beyond MOST_NODES they use fewer.
MOST_NODES, LEAST_POINTS = 2_000, 21
# Two checks follow the same runs. Up to this size, 80 MB, the second reads what the first solved.
REPLAYED_VALUES = 10_000_000


def grid_nodes(settings: Settings) -> Floats:
    """(α, q) of each node, computed apart from the solver's own."""
    A, Q = settings.model.alpha_max, settings.model.max_inventory
    alpha, q = np.linspace(-A, A, settings.grid.alpha_points), np.arange(-Q, Q + 1)
    return np.column_stack([alpha.repeat(q.size), np.tile(q, alpha.size)])


def _as_rows(settings: Settings) -> Mesh:
    problem = settings.problem()
    horizon, steps = settings.model.horizon, problem.steps
    times_left = None if problem.is_uniform else problem.times_left
    stretches: dict[float, Discretisation] = {}  # steps of one length share their matrices

    def rows(t: float, dt: float) -> Step:
        if times_left is not None:
            n = steps_to(horizon - t, times_left)
            if (length := problem.lengths[n - 1]) not in stretches:
                if len(stretches) * problem.size > ASSEMBLED_NODES:
                    stretches.clear()
                stretches[length] = problem.stretch(n)
            return stretches[length].step_at(n)
        taken = (1 - t / horizon) * steps
        is_level = abs(taken - round(taken)) <= 8 * EPSILON * steps
        return problem.step_at(round(taken) if is_level else taken)

    return Mesh(
        nodes=grid_nodes(settings),
        describe=problem.describe,
        horizon=horizon,
        steps=steps,
        terminal=problem.terminal.ravel(),
        form=Listed(rows=rows, varies=problem.time_dependent),
        times_left=times_left,
    )


def _as_run(settings: Settings) -> Mesh:
    """The mesh stepped by the engine that users get, which holds its own time and values."""
    problem = settings.problem()
    at_zero = solver_tolerance(problem, 0.0)
    per_size = solver_tolerance(problem, 1.0) - at_zero
    finished: list[Solved] = []

    def stepper() -> Stepper:
        if finished:
            again = iter(finished)
            return lambda t, dt, v_next: next(again)
        engine, allowed, taken = make_engine(problem, settings.engine), 0.0, []

        def step(t: float, dt: float, v_next: Floats) -> Solved:
            nonlocal allowed
            engine.advance(1)
            v, before = engine.value().ravel(), allowed
            size = max(np.abs(v).max(), np.abs(v_next).max())
            # Its error bound is for a whole solve.
            allowed = max(allowed, at_zero + per_size * size)
            solved = Solved(v, allowed - before)
            if problem.size * problem.steps <= REPLAYED_VALUES:
                taken.append(solved)
                finished.extend(taken if len(taken) == problem.steps else ())
            return solved

        return step

    return replace(_as_rows(settings), form=Whole(stepper=stepper, describe=problem.describe))


@dataclass(frozen=True, eq=False)
class Case:
    settings: Settings
    seed: int = 0

    @cached_property
    def subject(self) -> Subject:
        settings, model, boundary = self.settings, self.settings.model, self.settings.grid.boundary
        steps = settings.problem().steps
        # Consistency is a property of the family of grids, so any small member can start it.
        # ``consistency.data`` holds the rows of graded steps to those of uniform ones.
        small = settings.but(max_inventory=min(model.max_inventory, 4), graded=None)

        def refined(k: int) -> Mesh:
            return _as_rows(small.but(alpha_points=32 * 2**k + 1, steps=min(steps, 10**6) * 2**k))

        stated = equation.operator(boundary, model.market_orders, model.own_impact)
        return Subject(
            mesh=replace(_as_rows(settings), is_inspected=True),
            with_steps=lambda count: _as_rows(settings.but(steps=count)),
            as_run=cache(lambda count: _as_run(settings.but(steps=count))),
            ladder=Ladder(refined),
            levels=0,
            stand_in=self._stand_in(),
            seed=self.seed,
            operator=Operator(stated, ("alpha", "q"), equation.parameters(small.model)),
            bounds=lambda mesh: barriers.paper_bounds(model, boundary),
            unconditionally_stable=settings.method == "implicit",
        )

    def _stand_in(self) -> Callable[[], Subject] | None:
        points, levels = self.settings.problem().shape
        fewer = max(LEAST_POINTS, MOST_NODES // levels)
        fewer -= (points - fewer) % 2  # with a node at 0, or without, as the user's grid is
        if points <= max(fewer, LEAST_POINTS):
            return None
        return lambda: Case(self.settings.but(alpha_points=fewer), self.seed).subject

    @cached_property
    def with_fewer_steps(self) -> "Case | None":
        """This case cut to as many graded steps as the reference engine follows, if it has more."""
        mesh = self.subject.mesh
        if mesh.times_left is None or mesh.inspected == mesh.steps:
            return None
        return Case(self.settings.but(steps=mesh.inspected), self.seed)

    @cached_property
    def inspected(self) -> Settings:
        """The problem cut down to the steps that the reference engine follows."""
        mesh = self.subject.mesh
        if mesh.inspected == mesh.steps:
            return self.settings
        assert mesh.times_left is None, "the first few graded steps are no grid of their own"
        return self.settings.but(horizon=mesh.inspected * mesh.dt, steps=mesh.inspected)

    @cached_property
    def solutions(self) -> dict[str, Solution]:
        """By engine, what a user gets from ``solve`` for the inspected steps."""
        mesh = self.subject.mesh
        both = self.settings.engine == "reference" or len(mesh.nodes) * mesh.steps <= SMALL_WORK
        engines = ("fast", "reference") if both else ("fast",)
        return {e: self.inspected.but(engine=e).solve(history=True, force=True) for e in engines}
