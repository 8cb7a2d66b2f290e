"""A user's solver on each of its grids, as the general checks need it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from scheme.actions import Action, Floats, Mask, Step
from scheme.arguments import nonnegative, whole_number
from scheme.errors import InputError
from verification.checks.black_box import BlackBox, CountedBox
from verification.checks.improvement import ImprovedLevel
from verification.equation.operator import differentiates_in_space
from verification.results import Json
from verification.subject.blame import blamed_on
from verification.subject.calling import checked_bounds, finite, numbers, with_offers
from verification.subject.forms import Scheme, StepFunction
from verification.subject.mesh import Level, Mesh
from verification.subject.subject import Bounds

# The keys that witnesses use for other things than a coordinate.
RESERVED = {
    "action", "allowed", "better", "change", "continuous", "control", "cycle", "diagonal",
    "discrete", "entry", "error", "errors", "exact", "factor", "gain", "iterate", "iterations",
    "level", "lower", "node", "nodes", "order", "perturbation", "residual", "steps", "suspects",
    "t", "term", "upper", "value", "values",
}  # fmt: skip
# Even in its first step, these mean that the numbers went wrong, and not the code.
BLOW_UPS = (OverflowError, FloatingPointError, RuntimeError, np.linalg.LinAlgError)


def as_given(nodes: Floats) -> Floats:
    return nodes[:, 0].copy() if nodes.shape[1] == 1 else nodes.copy()


def _guarded(what: str, function: Callable[[], Any], at_start: bool) -> Any:
    """An error on the owner's own starting values is a broken description. On others, a finding."""
    findings = (Exception,) if not at_start else BLOW_UPS if what == "step" else ()
    with blamed_on(what, findings), np.errstate(all="ignore"):
        return function()


class Grids:
    """Called with a level, gives the scheme on that grid. Each is built and solved once."""

    def __init__(self, scheme: Scheme) -> None:
        self.scheme, self.sign = scheme, 1 if scheme.sense == "max" else -1
        self._built: dict[int, Mesh] = {}

    def __call__(self, level: int) -> Any:
        if level not in self._built:
            self._built[level] = self.build(level)
        return self._built[level]

    def _nodes(self, level: int) -> Floats:
        given = self.scheme.nodes
        with blamed_on("nodes"):
            nodes = finite(given(level) if callable(given) else given)
            if nodes.ndim not in (1, 2):
                raise InputError(f"it must have the shape (n,) or (n, d), not {nodes.shape}")
            return nodes.reshape(len(nodes), -1)

    @cached_property
    def axes(self) -> tuple[str, ...]:
        dimension = self._nodes(0).shape[1]
        default = ("x",) if dimension == 1 else tuple(f"x{k}" for k in range(dimension))
        axes = tuple(self.scheme.axes or default)
        if not len(axes) == len(set(axes)) == dimension:
            raise InputError(
                f"axes must name each of the {dimension} columns of nodes, differently"
            )
        return axes

    @cached_property
    def keys(self) -> list[str]:
        """Of the coordinates in a witness."""
        return [f"{axis} (axis)" if axis in RESERVED else axis for axis in self.axes]

    @cached_property
    def period(self) -> tuple[float, ...]:
        given = () if self.scheme.period is None else self.scheme.period
        period = tuple(nonnegative("period", p) for p in np.ravel(given).tolist())
        if len(period) not in (0, len(self.axes)):
            raise InputError("period needs one number for each axis, with 0 where there is none")
        return period

    @cached_property
    def refines(self) -> bool:
        """A fixed array of whole numbers holds the states of a chain, where only δt shrinks."""
        scheme = self.scheme
        if callable(scheme.nodes):
            return True
        if scheme.horizon is None or (self._nodes(0) % 1).any():
            return False
        if scheme.operator is None:
            return scheme.actions is None
        tuples = () if scheme.step else (a.control for a in self(0).first_step.actions)
        controls = max((len(c) for c in tuples if isinstance(c, tuple)), default=0)
        return not differentiates_in_space(scheme.operator, self.axes, scheme.parameters, controls)

    @property
    def interior(self) -> Callable[[Floats], Mask] | None:
        def checked(nodes: Floats) -> Mask:
            assert self.scheme.interior
            with blamed_on("interior"):
                mask = np.asarray(self.scheme.interior(as_given(nodes)))
                if mask.shape != (len(nodes),) or mask.dtype != bool:
                    raise InputError(f"it must return {len(nodes)} booleans, one for each node")
                return mask

        return checked if self.scheme.interior else None

    def bounds(self, level: int) -> Bounds | None:
        bounds, x = self.scheme.bounds, as_given(self(level).nodes)
        return checked_bounds(lambda t: bounds(t, x), (len(x),)) if bounds else None

    def describe(self, nodes: Floats) -> Callable[[int], Json]:
        return lambda node: {
            "node": node,
            **dict(zip(self.keys, nodes[node].tolist(), strict=True)),
        }

    def build(self, level: int, steps: int | None = None) -> Any:
        """A ``Level``, an ``ImprovedLevel`` or a ``BlackBox``, by the form of the scheme."""
        scheme, nodes = self.scheme, self._nodes(level)
        describe, size = self.describe(nodes), len(nodes)
        with blamed_on("nodes"):
            if nodes.shape[1] != len(self.axes):
                raise InputError(f"level {level} has another number of columns than level 0")
        with blamed_on("steps"):
            own = scheme.steps(level) if callable(scheme.steps) else (scheme.steps or 1) * 2**level
            count = 1 if scheme.horizon is None else steps or whole_number("steps", own, least=1)
        with blamed_on("terminal"):
            terminal = finite(scheme.terminal(as_given(nodes)), (size,))
        dt = scheme.horizon and scheme.horizon / count
        form = scheme.actions or scheme.improve or scheme.step
        assert form
        fixed = 2 + (scheme.actions is None) + scheme.time_dependent
        function = with_offers(form, fixed, "level", *["v_next"] * bool(scheme.improve))

        def call(t: float, *values: Floats, v_next: Floats | None = None) -> Any:
            when = [t] * scheme.time_dependent
            return function(as_given(nodes), dt, *values, *when, level=level, v_next=v_next)

        grid = nodes, scheme.horizon or 0.0, count
        if scheme.step:

            def step(t: float, v_next: Floats) -> Any:
                at_start = np.array_equal(v_next, terminal)
                return _guarded("step", lambda: numbers(call(t, v_next.copy()), (size,)), at_start)

            return BlackBox(
                *grid, terminal, step=step, describe=describe, tolerance=scheme.tolerance
            )

        start, sign = self.sign * terminal, self.sign
        if scheme.improve:

            def improve(t: float, v_next: Floats, v: Floats) -> Any:
                def rows() -> Step:
                    best = call(t, sign * v, v_next=None if dt is None else sign * v_next)
                    if not isinstance(best, Action):
                        raise InputError(f"it must return one Action, not {type(best).__name__}")
                    return self._stacked([best], size, describe)

                return _guarded("improve", rows, np.array_equal(v, start))

            return ImprovedLevel(
                *grid, start, lambda t: improve(t, start, start), scheme.time_dependent, sign,
                improve=improve, tolerance=scheme.tolerance,
                coarser=(lambda: self(level - 1)) if level else None,
            )  # fmt: skip

        def listed(t: float) -> Step:
            with blamed_on("actions"):
                actions = call(t)
                if not np.iterable(actions):
                    raise InputError(f"it must give a list of Action, not {type(actions).__name__}")
                return self._stacked(list(actions), size, describe)

        constant = cache(lambda: listed(0.0))
        varies = scheme.time_dependent and dt is not None
        return Level(*grid, start, listed if varies else lambda t: constant(), varies, sign)

    def _stacked(self, actions: list[Any], size: int, describe: Callable[[int], Json]) -> Step:
        step = Step(actions, size, describe)
        if self.scheme.horizon is None and step.C.nnz:
            raise InputError("a stationary problem has no next time level, so C must be None")
        if self.sign < 0:  # min (C v_next + c − A v) = 0 is a maximum for −v, with −c
            step.c = -step.c
            step.actions = tuple(replace(a, c=-np.asarray(a.c, dtype=float)) for a in step.actions)
        return step


def as_black_box(function: StepFunction) -> tuple[BlackBox, Bounds | None]:
    with blamed_on("terminal"):
        terminal = finite(function.terminal)
    shape = terminal.shape

    def step(taken: float, v_next: Floats) -> Any:
        # A copy, since a step may work in place.
        data = v_next.reshape(shape).copy()
        at_start = np.array_equal(data, terminal)
        return _guarded("step", lambda: numbers(function.step(data), shape).ravel(), at_start)

    indices, steps = np.arange(terminal.size, dtype=float)[:, None], int(function.steps)
    box = CountedBox(
        indices, steps, steps, terminal.ravel(),
        step=step, describe=lambda node: {"index": node}, tolerance=function.tolerance,
    )  # fmt: skip
    return box, checked_bounds(function.bounds, shape) if function.bounds else None
