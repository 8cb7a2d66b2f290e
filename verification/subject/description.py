"""How users describe a solver of their own. See docs/guide/your-scheme.md."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from scheme.actions import Action
from scheme.arguments import nonnegative, whole_number
from scheme.errors import InputError
from verification.subject.problem import Stated

FORMS = ("actions", "improve", "step")
# Relative to max |v|: the round-off of a linear solve with a condition number up to 1e5.
STEP_TOLERANCE = 1e-10
STEPS = 10  # on level 0, where an equation gives the horizon and nothing gives the steps
UNSTATED: Any = ...


@dataclass(frozen=True, kw_only=True, eq=False)
class Description:
    """The fields of a ``Scheme``."""

    nodes: Any  # level ↦ coordinates, shaped (n,) or (n, d); or one such array
    actions: Callable[..., Iterable[Action]] | None = None  # (x, dt)
    # (x, dt, v) ↦ the rows that are best at v, or several actions that hold them
    improve: Callable[..., Action | Iterable[Action]] | None = None
    step: Callable[..., Any] | None = None  # (x, dt, v_next) ↦ v
    equation: Stated | None = None  # it gives the fields that are left ``UNSTATED``
    terminal: Callable[[Any], Any] = UNSTATED
    horizon: float | None = UNSTATED
    steps: int | Callable[[int], int] | None = None  # on level 0, doubling; or level ↦ steps
    name: str = "scheme"
    axes: tuple[str, ...] | None = None
    time_dependent: bool = False
    sense: Literal["max", "min"] = UNSTATED
    bounds: Callable[[float, Any], tuple[Any, Any]] | None = None
    unconditionally_stable: bool = False
    operator: Callable[..., Any] | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    exact: Callable[[float, Any], Any] | None = None
    quantity: Callable[[Any, Any], float] | None = None
    order: float | None = None
    levels: int = 4
    period: float | tuple[float, ...] | None = UNSTATED
    interior: Callable[[Any], Any] | None = None
    tolerance: float = STEP_TOLERANCE  # of ``step``, or of the search inside ``improve``

    has_one_player: ClassVar[bool] = True  # false for an ``Equation`` that is a game
    is_ours: ClassVar[bool] = False  # built from an ``Equation``, so it states nothing of its own

    def __post_init__(self) -> None:
        given = [form for form in FORMS if getattr(self, form) is not None]
        if len(given) != 1:
            has = " and ".join(given) or "none"
            raise InputError(f"give exactly one of actions, improve and step; this has {has}")
        for name, value in self._defaults().items():
            if getattr(self, name) is UNSTATED:
                object.__setattr__(self, name, value)
        if missing := [name for name in ("terminal", "horizon") if getattr(self, name) is UNSTATED]:
            raise InputError(f"give {' and '.join(missing)}, or an equation")
        if self.equation and self.horizon and self.steps is None:
            object.__setattr__(self, "steps", STEPS)
        for name in (*given, "terminal", "bounds", "operator", "exact", "quantity", "interior"):
            if not callable(value := getattr(self, name)) and (
                value is not None or name == "terminal"
            ):
                raise InputError(f"{name} must be a function, not {type(value).__name__}")
        if self.horizon is None:
            if self.steps is not None:
                raise InputError("a stationary problem (horizon=None) takes no steps")
        elif nonnegative("horizon", self.horizon) == 0:
            raise InputError("horizon must be positive, or None for a stationary problem")
        elif not callable(self.steps):
            whole_number("steps", self.steps, least=1)
        if self.sense not in ("max", "min"):
            raise InputError(f"sense must be 'max' or 'min', not {self.sense!r}")
        whole_number("levels", self.levels, least=3)
        nonnegative("tolerance", self.tolerance)
        if self.order is not None:
            nonnegative("order", self.order)

    def _defaults(self) -> dict[str, Any]:
        if self.equation is None:
            return {"sense": "max", "period": ()}
        if not isinstance(self.equation, Stated):
            raise InputError(f"equation must be an Equation, not {type(self.equation).__name__}")
        posed = self.equation._posed
        if posed.is_long_run:
            raise InputError(
                "an ergodic (long-run average) problem has no monotone step with a unique "
                "solution. Give the equation a discount or a horizon, or check your relative "
                "values with hjbqvi compare"
            )
        return {
            "terminal": lambda x: posed.terminal_at(x.reshape(len(x), -1)),
            "horizon": posed.horizon or None,
            "sense": "max" if posed.sense > 0 else "min",
            "period": tuple(axis.period for axis in posed.axes),
        }

    @property
    def form(self) -> str:
        return next(form for form in FORMS if getattr(self, form) is not None)


@dataclass(frozen=True, eq=False)
class StepFunction:
    """A scheme known only as ``step(v_next) -> v``."""

    step: Callable[[Any], Any]
    terminal: Any
    steps: int = field(default=50, kw_only=True)
    name: str = field(default="step function", kw_only=True)
    bounds: Callable[[int], tuple[Any, Any]] | None = field(default=None, kw_only=True)
    growth: float = field(default=1.0, kw_only=True)
    tolerance: float = field(default=STEP_TOLERANCE, kw_only=True)
    amplitude: float | None = field(default=None, kw_only=True)  # the largest probe, in v's units

    def __post_init__(self) -> None:
        whole_number("steps", self.steps, least=1)
        nonnegative("growth", self.growth)
        if self.amplitude is not None and nonnegative("amplitude", self.amplitude) == 0:
            raise InputError("amplitude must be positive")
        nonnegative("tolerance", self.tolerance)
