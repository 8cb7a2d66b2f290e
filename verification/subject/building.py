"""From a user's description to a subject. Here their functions are wrapped, and nowhere else."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from scheme.actions import Action, Floats, Mask, Step
from scheme.arguments import nonnegative, whole_number
from scheme.errors import InputError, SolverError, place
from scheme.factors import OVERFLOW
from verification.equation.operator import Operator
from verification.equation.user_errors import Breakdown, user_code
from verification.results import Json, NotChecked
from verification.subject.calling import checked_bounds, finite, guarded, numbers, with_offers
from verification.subject.description import Description, StepFunction
from verification.subject.engine import Engine
from verification.subject.forms import Form, Improving, Listed, Offers, OwnSteps, Solved, Whole
from verification.subject.ladder import Ladder
from verification.subject.mesh import Mesh, StepFailed, refining
from verification.subject.problem import Stated
from verification.subject.spline import Spline, interpolated
from verification.subject.subject import Bounds, Subject

# The keys that witnesses use for other things than a coordinate.
RESERVED = {
    "action", "allowed", "better", "change", "continuous", "control", "cycle", "diagonal",
    "discrete", "entry", "error", "errors", "exact", "factor", "gain", "iterate", "iterations",
    "level", "lower", "node", "nodes", "order", "part", "perturbation", "residual", "steps",
    "suspects", "t", "term", "upper", "value", "values",
}  # fmt: skip

Describe = Callable[[int], Json]


def as_given(nodes: Floats) -> Floats:
    return nodes[:, 0].copy() if nodes.shape[1] == 1 else nodes.copy()


def _whole(
    step: Callable[[float, float, Floats], Any],
    terminal: Floats,
    describe: Describe,
    tolerance: float,
    sign: int = 1,
) -> Whole:
    """A user's step function as a ``Whole``. It gets a copy, since it may work in place."""

    def solve(t: float, dt: float, v_next: Floats) -> Solved:
        with guarded("step", at_start=np.array_equal(v_next, terminal)):
            v = step(t, dt, v_next.copy())
        if not (size := np.abs(v).max()) < OVERFLOW:
            where = describe(node := int(np.argmin(np.abs(v) < OVERFLOW)))
            raise Breakdown(f"step returns {v[node]:.3g} at {place(where)}", where)
        return Solved(v, tolerance * float(max(size, np.abs(v_next).max())))

    return Whole(stepper=lambda: solve, describe=describe, sign=sign)


class Grids:
    """A ``Scheme`` on each of its grids."""

    def __init__(self, scheme: Description) -> None:
        self.scheme, self.sign = scheme, 1 if scheme.sense == "max" else -1
        self.ladder = Ladder(self.mesh)

    def _nodes(self, level: int) -> Floats:
        given = self.scheme.nodes
        with user_code("nodes"):
            nodes = finite(given(level) if callable(given) else given)
            if nodes.ndim not in (1, 2):
                raise InputError(f"it must have the shape (n,) or (n, d), not {nodes.shape}")
            return nodes.reshape(len(nodes), -1)

    @cached_property
    def axes(self) -> tuple[str, ...]:
        dimension = self._nodes(0).shape[1]
        default = ("x",) if dimension == 1 else tuple(f"x{k}" for k in range(dimension))
        if self.scheme.equation:
            default = tuple(axis.name for axis in self.scheme.equation._posed.axes)
            if len(default) != dimension:
                raise InputError(
                    f"nodes has {dimension} columns, but needs one for each coordinate of the "
                    f"equation, in the order of its domain: {', '.join(default)}"
                )
        axes = tuple(self.scheme.axes or default)
        if not len(axes) == len(set(axes)) == dimension:
            raise InputError(
                f"axes must name each of the {dimension} columns of nodes, differently"
            )
        return axes

    def mesh(self, level: int, steps: int | None = None) -> Mesh:
        scheme, nodes = self.scheme, self._nodes(level)
        keys = [f"{axis} (axis)" if axis in RESERVED else axis for axis in self.axes]
        with user_code("nodes"):
            if nodes.shape[1] != len(keys):
                raise InputError(f"level {level} has another number of columns than level 0")
        with user_code("steps"):
            own = scheme.steps(level) if callable(scheme.steps) else (scheme.steps or 1) * 2**level
            count = 1 if scheme.horizon is None else steps or whole_number("steps", own, least=1)
        with user_code("terminal"):
            terminal = finite(scheme.terminal(as_given(nodes)), (len(nodes),))

        def describe(node: int) -> Json:
            return {"node": node, **dict(zip(keys, nodes[node].tolist(), strict=True))}

        form, times = self._form(level, nodes, terminal, describe), None
        is_inspected = level == 0 and steps is None
        if isinstance(engine := scheme.improve, Engine) and isinstance(form, Improving):
            stepper = partial(engine.stepper, nodes, count, is_inspected)
            form = replace(form, engine=OwnSteps(stepper, partial(engine.work, nodes)))
            times = engine.times(count)
        return Mesh(
            nodes=nodes,
            describe=describe,
            horizon=scheme.horizon or 0.0,
            steps=count,
            terminal=terminal,
            form=form,
            is_inspected=is_inspected,
            times_left=None if times is None else (scheme.horizon or 0.0) - times,
        )

    def _form(self, level: int, nodes: Floats, terminal: Floats, describe: Describe) -> Form:
        scheme, sign, size = self.scheme, self.sign, len(nodes)
        varies = scheme.time_dependent and scheme.horizon is not None
        fixed = 2 + (scheme.actions is None) + scheme.time_dependent
        offers = ("level", "v_next") if scheme.improve else ("level",)
        function = with_offers(getattr(scheme, scheme.form), fixed, *offers)

        def call(t: float, dt: float, *values: Floats, v_next: Floats | None = None) -> Any:
            when = [t] if scheme.time_dependent else []
            return function(as_given(nodes), dt or None, *values, *when, level=level, v_next=v_next)

        def listed(t: float, dt: float) -> Step:
            with user_code("actions"):
                if not np.iterable(actions := call(t, dt)):
                    raise InputError(f"it must give a list of Action, not {type(actions).__name__}")
                return self._stacked(list(actions), size, describe)

        def best(t: float, dt: float, v_next: Floats, v: Floats) -> Step:
            with guarded("improve", at_start=np.array_equal(sign * v, terminal)):
                given = call(t, dt, sign * v, v_next=sign * v_next if dt else None)
                if not isinstance(given, Action | list | tuple | Iterator):
                    kind = type(given).__name__
                    raise InputError(f"it must return an Action or a list of them, not {kind}")
                actions = [given] if isinstance(given, Action) else list(given)
                return self._stacked(actions, size, describe)

        def step(t: float, dt: float, v_next: Floats) -> Floats:
            return numbers(call(t, dt, v_next), (size,))

        if scheme.step:
            return _whole(step, terminal, describe, scheme.tolerance, sign)
        if scheme.improve:
            return Improving(
                best=best,
                start=sign * terminal,
                varies=varies,
                sign=sign,
                tolerance=scheme.tolerance,
                better_guess=partial(self._from_coarser, level, nodes),
            )
        constant = cache(partial(listed, 0.0))
        return Listed(
            rows=listed if varies else lambda t, dt: constant(dt), varies=varies, sign=sign
        )

    def _stacked(self, actions: list[Any], size: int, describe: Describe) -> Step:
        step = Step(actions, size, describe)
        if self.scheme.horizon is None and step.C.nnz:
            raise InputError("a stationary problem has no next time level, so C must be None")
        if self.sign < 0:  # min (C v_next + c − A v) = 0 is a maximum for −v, with −c
            step.c = -step.c
            step.actions = tuple(replace(a, c=-np.asarray(a.c, dtype=float)) for a in step.actions)
        return step

    def _from_coarser(self, level: int, nodes: Floats) -> Floats | None:
        with suppress(StepFailed, NotChecked):
            if level:
                coarse = self.ladder[level - 1]
                axes = refining(coarse.nodes, nodes)
                return Spline(coarse.nodes, coarse.final.value, axes, (), 3)(nodes)
        return None


def subject_of(given: Description | StepFunction, seed: int = 0) -> Subject:
    if isinstance(given, StepFunction):
        return _of_a_step_function(given, seed)
    grids = Grids(given)
    mesh = grids.ladder[0]
    # A broken step is an input error, before any check runs.
    actions = mesh.first_rows.actions if Offers.ROWS in mesh.offers else ()
    controls = max((len(a.control) for a in actions if isinstance(a.control, tuple)), default=0)
    operator = given.operator and Operator(given.operator, grids.axes, given.parameters, controls)
    problem = given.equation._problem(mesh.nodes) if given.equation else None
    if problem:
        refines = callable(given.nodes) or all(axis.states for axis in problem.posed.axes)
    else:
        refines = callable(given.nodes) or _is_a_chain(grids.ladder, operator)
    subject = Subject(
        mesh=mesh,
        with_steps=partial(grids.mesh, 0),
        ladder=grids.ladder if refines else None,
        levels=int(given.levels) if refines else 1,
        seed=seed,
        engine=given.improve if isinstance(given.improve, Engine) else None,
        operator=operator,
        period=_period(given.period, len(grids.axes)),
        interior=given.interior and partial(_interior, given.interior),
        bounds=given.bounds and partial(_bounds, given.bounds),
        unconditionally_stable=given.unconditionally_stable and not mesh.stationary,
        has_one_player=given.has_one_player,
        tolerance=given.tolerance,
        exact=given.exact and partial(_exact, given.exact),
        quantity=given.quantity and partial(_quantity, given.quantity),
        order=given.order,
    )
    return _held_to(given.equation, subject) if given.equation else subject


def _held_to(equation: Stated, subject: Subject) -> Subject:
    """The subject with its equation, which replaces ``operator`` and ``interior``, and gives
    defaults."""
    problem = equation._problem(subject.mesh.nodes)

    def at_the_point(mesh: Mesh, v: Floats) -> float:
        axes = np.array([axis.states is None for axis in problem.posed.axes])
        return float(interpolated(mesh.nodes, v, axes, subject.period, [problem.posed.at], 3)[0])

    return replace(
        subject,
        problem=problem,
        asks_at_a_point=bool(equation.at),
        operator=None,
        interior=None,
        has_one_player=problem.posed.turns == 1,
        bounds=subject.bounds or (lambda mesh: lambda t: problem.bounds),
        quantity=subject.quantity or (None if subject.exact else at_the_point),
    )


def _is_a_chain(ladder: Ladder[Mesh], operator: Operator | None) -> bool:
    """Whether the fixed, integer nodes are the states of a chain, for which only δt is refined."""
    if ladder[0].stationary or (ladder[0].nodes % 1).any():
        return False
    if operator:
        return not operator.statement.differentiates_in_space
    with suppress(SolverError):  # a step that ignores δt is a decision process in discrete time
        coarse, fine = (m.form.stepper()(0.0, m.dt, m.terminal).value for m in ladder.first(2))
        return not np.array_equal(coarse, fine)
    return True


def _period(given: Any, dimension: int) -> tuple[float, ...]:
    lengths = np.ravel(() if given is None else given).tolist()
    if len(lengths) not in (0, dimension):
        raise InputError("period needs one number for each axis, with 0 where there is none")
    return tuple(nonnegative("period", length) for length in lengths)


def _interior(interior: Callable[[Any], Any], nodes: Floats) -> Mask:
    with user_code("interior"):
        mask = np.asarray(interior(as_given(nodes)))
        if mask.shape != (len(nodes),) or mask.dtype != bool:
            raise InputError(f"it must return {len(nodes)} booleans, one for each node")
        return mask


def _bounds(bounds: Callable[[float, Any], Any], mesh: Mesh) -> Bounds:
    x = as_given(mesh.nodes)
    return checked_bounds(lambda t: bounds(t, x), (len(x),))


def _exact(exact: Callable[[float, Any], Any], mesh: Mesh) -> Floats:
    with user_code("exact"):
        return finite(exact(0.0, as_given(mesh.nodes)), (len(mesh.nodes),))


def _quantity(quantity: Callable[[Any, Any], Any], mesh: Mesh, v: Floats) -> float:
    with user_code("quantity"):
        return float(finite(quantity(as_given(mesh.nodes), v.copy()), ()))


def _of_a_step_function(function: StepFunction, seed: int) -> Subject:
    with user_code("terminal"):
        terminal = finite(function.terminal)
    shape, bounds = terminal.shape, function.bounds

    def step(t: float, dt: float, v_next: Floats) -> Floats:
        return numbers(function.step(v_next.reshape(shape)), shape).ravel()

    def describe(node: int) -> Json:
        return {"index": node}

    mesh = Mesh(
        nodes=np.arange(terminal.size, dtype=float)[:, None],
        describe=describe,
        horizon=int(function.steps),
        steps=int(function.steps),
        terminal=terminal.ravel(),
        form=_whole(step, terminal.ravel(), describe, function.tolerance),
        is_inspected=True,
        counts_steps=True,
    )
    return Subject(
        mesh=mesh,
        with_steps=lambda steps: replace(mesh, horizon=steps, steps=steps),
        seed=seed,
        bounds=(lambda mesh: checked_bounds(bounds, shape)) if bounds else None,
        tolerance=function.tolerance,
        growth=function.growth,
        amplitude=function.amplitude,
    )
