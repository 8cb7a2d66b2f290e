"""An interval that holds the value of the continuous problem, as narrow as is asked for."""

import math
from dataclasses import asdict, dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from numbers import Real
from typing import cast

from scheme import InputError, Model
from scheme.arguments import LARGEST, SMALLEST, nonnegative
from verification.market.enclosure.checker.formulas import arrivals, moves_both_ways
from verification.market.enclosure.search.lattice import is_long
from verification.payloads import Interval
from verification.results import Json, Stages, silent

MOST_WORK = 2e9  # over all solves, in node updates of the fast engine: under a minute
# The default width: this fraction of |v|, and at least its square times the crude bounds' width.
RELATIVE_WIDTH = 1e-3
DIFFUSIVE = 0.1  # ρ² over the variance rate of the jumps, from which diffusion slows both bounds
OWN_IMPACT = (
    "own_impact has no proved bounds: both proofs need a signal that the maker cannot move, "
    "which makes v convex in α and the value of a strategy linear in it"
)
CROSSED = "the bounds cross, so one of them is computed wrongly"


@dataclass(frozen=True)
class Enclosure:
    """``lower`` ≤ v(0, ``alpha``, ``q``) ≤ ``upper``, for the model on the whole α line.

    In the ``long_run`` they bound the limit of v/T instead.
    If the interval is wider than ``target``, ``reason`` says why. It holds all the same.
    """

    lower: float
    upper: float
    alpha: float
    q: int
    target: float
    reason: str | None
    round_off: float  # allowed for in the two bounds together
    history: list[Json] = field(repr=False)
    long_run: bool = False
    depends_on_q: bool = False  # whether the long-run rate may differ from another start

    @property
    def profit_rate(self) -> float | None:
        """The middle of the interval, in the long run."""
        return (self.lower + self.upper) / 2 if self.long_run else None

    @property
    def width(self) -> float:
        return self.upper - self.lower

    @property
    def reached(self) -> bool:
        return 0 <= self.width <= self.target

    def __str__(self) -> str:
        """The interval, rounded outwards so that the printed statement is true too."""
        size = max(abs(self.lower), abs(self.upper))
        digits = 3 + (math.ceil(math.log10(size / self.width)) if self.width > 0 else 14)
        low, high = (
            Context(max(digits, 3), rounding).create_decimal(Decimal(end + 0.0))
            for end, rounding in ((self.lower, ROUND_FLOOR), (self.upper, ROUND_CEILING))
        )
        rate = f"profit rate from q = {self.q}" if self.depends_on_q else "profit rate"
        name = rate if self.long_run else f"v(0, {self.alpha:.15g}, {self.q})"
        return f"{low:g} ≤ {name} ≤ {high:g}"

    def to_dict(self) -> Interval:
        return cast(Interval, asdict(self) | {"width": self.width, "statement": str(self)})


def applies(model: Model) -> bool:
    return not (model.own_impact and model.market_orders)


def _require_point(model: Model, alpha: float, q: int) -> None:
    for name, value in (("alpha", alpha), ("q", q)):
        if isinstance(value, bool) or not isinstance(value, Real) or not abs(value) <= LARGEST:
            raise InputError(f"{name} must be a finite number up to {LARGEST:g}, not {value!r}")
    if q != int(q) or abs(q) > model.max_inventory:
        raise InputError(f"q = {q} is not a whole number within ±{model.max_inventory}")


def _why_wide(model: Model, history: list[Json], most_work: float) -> str:
    limits = f"the work limit of {most_work:g} and the size limits"
    if crude := {"lower", "upper"} - {row["bound"] for row in history}:
        which = f"{crude.pop()} bound is" if history else "bounds are"
        reasons = [f"no lattice fits {limits}, so the {which} crude"]
    else:
        reasons = [f"no finer lattice fits {limits}"]
    jumps = sum(rate * jump**2 for rate, jump in arrivals(model))
    if model.tick and model.alpha_vol**2 > DIFFUSIVE * jumps:
        share = model.alpha_vol**2 / (model.alpha_vol**2 + jumps)
        reasons.append(
            f"diffusion gives {share:.0%} of the signal's variance, which the lower bound's "
            "strategy observes only once in a time step, and which the upper bound must enlarge"
        )
    events = model.horizon * (model.mean_reversion + model.buy_rate + model.sell_rate)
    if events > 1e4 and not is_long(model):
        reasons.append(f"the lower bound's work grows with T (k + λᵃ + λᵇ) = {events:.2g}")
    if model.is_long_run and not moves_both_ways(model):
        reasons.append(
            "the position cannot move both ways, so the rate may depend on q, "
            "and the upper bound is that of the best start"
        )
    return "; ".join(reasons)


def enclose(
    model: Model,
    width: float | None = None,
    alpha: float = 0.0,
    q: int = 0,
    most_work: float = MOST_WORK,
    stages: Stages = silent,
) -> Enclosure:
    if not isinstance(model, Model):
        raise InputError(f"enclose takes a Model, not {type(model).__name__}")
    if not applies(model):
        raise InputError(OWN_IMPACT)
    if model.is_long_run and model.tick and model.mean_reversion < SMALLEST:
        raise InputError(f"the long run needs a mean_reversion of at least {SMALLEST:g}")
    if width is not None and not nonnegative("width", width):
        raise InputError("width must be positive")
    most_work = nonnegative("max_work", most_work)
    _require_point(model, alpha, q)
    from verification.market.enclosure.checker.bounds import Checker  # imports Numba
    from verification.market.enclosure.search.loop import Search

    checker = Checker(model, float(alpha), int(q))
    search, least = Search(checker), RELATIVE_WIDTH * checker.width
    while True:
        low, high = checker.lower, checker.upper
        target = width or RELATIVE_WIDTH * max(low.value, -high.value, least)
        round_off = low.round_off + high.round_off
        if checker.width <= max(target, 2 * round_off):
            target = width or max(target, checker.width)
            reason = None if checker.width <= target else "round-off allows no narrower interval"
            reason = CROSSED if checker.width < 0 else reason
            break
        if not search.improve(most_work, stages):
            reason = _why_wide(model, search.history, most_work)
            if checker.refusal:
                reason = f"the search proposed a strategy that {checker.refusal}; {reason}"
            break
    fields = low.value, high.value, float(alpha), int(q), target, reason, round_off
    depends_on_q = model.is_long_run and not moves_both_ways(model)
    return Enclosure(*fields, search.history, model.is_long_run, depends_on_q)
