"""The parameters of the problem and of its grid. Every default is the paper's experiment."""

import math
from dataclasses import dataclass, fields

from scheme.arguments import SMALLEST, flag, nonnegative, one_of, whole_number
from scheme.errors import InputError

BOUNDARIES = ("clamp", "extrapolate", "slope")
PAPER_STEPS = 200

MAX_NODES = 1_000_000
MAX_STEPS = 1_000_000_000
MAX_GRADED_STEPS = 1_000_000  # their times are listed


@dataclass(frozen=True, kw_only=True)
class Model:
    """Market making with an alpha signal. The comments give the paper's symbols."""

    horizon: float = 10.0  # T; infinity is the long run
    alpha_max: float = 300.0  # A
    max_inventory: int = 4  # Q̄
    tick: float = 0.01  # σ
    base_intensity: float = 0.1  # θ; drops out of v
    half_spread: float = 0.005  # Δ
    fee: float = 0.005  # ε
    buy_rate: float = 1.0  # λᵃ
    sell_rate: float = 1.0  # λᵇ
    mean_reversion: float = 200.0  # k
    alpha_vol: float = 1.0  # ρ
    buy_impact: float = 60.0  # γᵃ
    sell_impact: float = 60.0  # γᵇ
    running_penalty: float = 1e-6  # φ
    terminal_penalty: float = 0.0  # ψ
    market_orders: bool = True
    own_impact: bool = False  # whether the maker's own market orders move α

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.type is bool:
                value = flag(field.name, value)
            elif field.type is int:
                value = whole_number(field.name, value, least=1)
            elif field.name == "horizon" and isinstance(value, float) and value == math.inf:
                value = math.inf
            else:
                value = nonnegative(field.name, value)
            object.__setattr__(self, field.name, value)
        for name in ("horizon", "alpha_max"):
            if getattr(self, name) < SMALLEST:
                raise InputError(f"{name} must be positive (at least {SMALLEST:g})")
        if self.is_long_run and self.tick and not self.mean_reversion:
            raise InputError(
                "the long run needs mean_reversion > 0: without mean reversion there is no single "
                "long-run profit rate"
            )
        if self.market_orders and self.half_spread + self.fee == 0:
            raise InputError(
                "Υ = half_spread + fee must be positive while market_orders is true: "
                "free round trips leave the solution undetermined"
            )

    @property
    def is_long_run(self) -> bool:
        """Whether the value sought is the profit per unit of time, with no end in sight."""
        return self.horizon == math.inf

    @property
    def orders_move_signal(self) -> bool:
        return self.market_orders and self.own_impact

    @property
    def rewards_manipulation(self) -> bool:
        """Whether swinging between ±Q̄ earns more from its own impact than it costs."""
        earned = self.tick * self.max_inventory * (self.buy_impact + self.sell_impact)
        paid = 2 * (self.half_spread + self.fee) * self.mean_reversion
        return self.orders_move_signal and earned > paid


@dataclass(frozen=True, kw_only=True)
class Grid:
    """The grid in α and t. ``steps=None`` means 200 for the implicit method, the fewest monotone
    for the explicit.

    ``graded`` steps shrink towards T. With None a solve is uniform, and a study chooses.
    """

    alpha_points: int = 101
    steps: int | None = None
    boundary: str = "clamp"
    graded: bool | None = None

    def __post_init__(self) -> None:
        points = whole_number("alpha_points", self.alpha_points, least=2)
        object.__setattr__(self, "alpha_points", points)
        if self.steps is not None:
            object.__setattr__(self, "steps", whole_number("steps", self.steps, least=1))
        one_of("boundary", self.boundary, BOUNDARIES)
        if self.graded is not None:
            object.__setattr__(self, "graded", flag("graded", self.graded))
