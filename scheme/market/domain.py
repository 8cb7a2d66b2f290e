"""Whether [−A, A] is wide enough: the model's signal lives on the whole line, the grid's does not.

A tail estimate clears most models in microseconds. The others are measured, by solving on a wider
range with the same δα and δt, so that the grid's own error cancels.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from scheme.market.grading import pace
from scheme.market.model import Grid, Model
from scheme.market.solution import Solution

Point = tuple[float, int]  # (α, q), at t = 0
ORIGIN: Point = (0.0, 0)
Solver = Callable[[Model, Grid], Solution]

# A first-order scheme's error is seldom under this fraction of |v| / steps.
LEAST_GRID_ERROR = 0.1
# Ten times the fast engine's error, relative to max |v|. A smaller difference may be noise.
NOISE = 1e-9
# Each range tried is this much wider than the last, and the wide grid is at most this much larger.
WIDENING, MOST_GROWTH = 1.25, 16
# Values of θ times the signal's largest scale, among which the best tail estimate is sought.
TILTS = np.geomspace(0.01, 40, 40)


@dataclass(frozen=True)
class Domain:
    """What ending the range at ±``alpha_max`` does to v at ``point``."""

    too_narrow: bool
    alpha_max: float
    point: Point
    at_most: float  # the size of the effect, with room for the error of finding it
    effect: float | None = None  # v on the wide range less v on this one, if it was measured
    relative_effect: float | None = None  # as a share of v on the wide range
    measured_against: float | None = None  # the wide range's alpha_max
    grid_error: float | None = None
    remedy: str | None = None
    is_of_rate: bool = False  # in the long run, all of this is about the profit per unit of time

    @property
    def warning(self) -> str:
        assert self.effect is not None
        percent = float(f"{100 * abs(self.relative_effect or 0):.2g}")
        share = f" ({percent:g} %)" if percent else ""
        what = "the profit rate" if self.is_of_rate else f"v(0, {self.point[0]:g}, {self.point[1]})"
        return (
            f"alpha_max = {self.alpha_max:g} is too narrow: truncating α makes {what} about "
            f"{abs(self.effect):.2g}{share} too {'low' if self.effect > 0 else 'high'}, against a "
            f"discretisation error of {self.grid_error:.1g}; {self.remedy}"
        )


def followed(solution: Solution, point: Point) -> float:
    """The number that stands for a solution: v at the point, or in the long run the rate."""
    value = solution.value_at(0, *point)
    return value if solution.profit_rate is None else solution.profit_rate


def _noise(solution: Solution) -> float:
    size = float(np.abs(solution.value).max())
    if solution.profit_rate is None:
        return NOISE * size
    return NOISE * (abs(solution.profit_rate) + size * pace(solution.model))


def tail_estimate(model: Model, alpha_max: float, alpha: float = 0.0) -> float:
    """A generous estimate of the effect of ±``alpha_max`` on v(0, ``alpha``, q).

    A unit of signal lasts τ = (1 − e^(−kT)) / k, so it is worth at most σQ̄τ. With K(θ) the
    cumulant of the noise that arrives per unit of time, E e^(θα) ≤ e^(θ|α₀| + τK). The edge then
    takes away about T K e^(τK − θ(A − |α₀|)) / θ of signal at most, for every θ > 0. In the long
    run the estimate is for a unit of time.
    """
    k, T = model.mean_reversion, model.horizon
    lifetime = -math.expm1(-k * T) / k if k else T
    if not model.tick:
        return 0.0
    room = alpha_max - abs(alpha)
    if model.orders_move_signal:
        room -= 2 * model.max_inventory * max(model.buy_impact, model.sell_impact)
        if room < 0:
            return math.inf
    rates = np.array([model.buy_rate, model.sell_rate])
    jumps = np.array([model.buy_impact, -model.sell_impact]) * (rates > 0)
    scale = max(np.abs(jumps).max(), model.alpha_vol * math.sqrt(lifetime))
    if scale < 1e-100:
        return 0.0
    theta = TILTS / scale
    tilted = np.expm1(np.array([theta, -theta])[..., None] * jumps)  # [edge, θ, side]
    brownian = (theta * model.alpha_vol) ** 2 / 2
    outward = np.maximum(tilted, 0) @ rates + brownian
    exponent = lifetime * np.maximum(tilted @ rates + brownian, 0) - theta * room
    taken = (1 if model.is_long_run else T) * outward / theta * np.exp(np.minimum(exponent, 100))
    return float(model.tick * model.max_inventory * lifetime * taken.min(axis=1).sum())


def wide_enough(model: Model, alpha: float, error: float) -> float:
    """An alpha_max above the model's, in two digits, whose tail estimate is under ``error``."""
    wider = model.alpha_max
    for _ in range(100):
        wider = float(f"{wider * WIDENING:.2g}")
        if wider > 1e29 or tail_estimate(model, wider, alpha) <= error:
            break
    return min(wider, 1e30)


def assess(
    solution: Solution,
    solve: Solver,
    probe: Grid,
    point: Point = ORIGIN,
    grid_error: float | None = None,
    grid: Grid | None = None,
) -> Domain:
    """Judge the range of ``solution``, or of ``grid`` if the solution only gives the size of v.

    The measuring solves take the size of ``probe``, whose cells are a multiple of 4 and whose
    steps are even. Unless ``grid_error`` is given, it is scaled from them, at first order.
    """
    model, grid = solution.model, grid or solution.grid
    assert probe.steps
    noise, fineness = _noise(solution), grid.steps or grid.alpha_points
    least = LEAST_GRID_ERROR * abs(followed(solution, point)) / fineness
    negligible = max(noise, least if grid_error is None else grid_error / 10)
    if (tail := tail_estimate(model, model.alpha_max, point[0])) <= negligible:
        return Domain(False, model.alpha_max, point, tail, grid_error=grid_error)

    def value(model: Model, cells: int, steps: int, boundary: str = grid.boundary) -> float:
        nonlocal noise
        solved = solve(
            model, replace(probe, alpha_points=cells + 1, steps=steps, boundary=boundary)
        )
        noise = max(noise, _noise(solved))
        return followed(solved, point)

    cells, steps = probe.alpha_points - 1, probe.steps
    reach = wide_enough(model, point[0], negligible)
    wide_cells = 4 * math.ceil(cells * reach / model.alpha_max / 4)
    if wide_cells <= MOST_GROWTH * cells:
        reach = model.alpha_max * wide_cells / cells
    else:  # δα grows too, but its error is small beside that of so narrow a range
        wide_cells = MOST_GROWTH * cells
    wide = replace(model, alpha_max=reach)
    here, there = value(model, cells, steps), value(wide, wide_cells, steps, "clamp")
    effect = there - here
    if grid_error is None:
        # The errors in α and in t are measured separately, since they may cancel.
        in_alpha = abs(value(model, cells // 2, steps) - here) * cells / (grid.alpha_points - 1)
        in_time = abs(value(model, cells, steps // 2) - here) / grid.steps if grid.steps else 0
        grid_error = in_alpha + in_time * steps
    too_narrow = abs(effect) > max(grid_error, noise)
    return Domain(
        too_narrow,
        model.alpha_max,
        point,
        at_most=2 * abs(effect) + min(negligible, tail_estimate(model, reach, point[0])),
        effect=effect,
        relative_effect=effect / abs(there) if abs(there) > noise else None,
        measured_against=reach,
        grid_error=grid_error,
        remedy=_remedy(model, grid, point, max(grid_error, noise)) if too_narrow else None,
        is_of_rate=model.is_long_run,
    )


def _remedy(model: Model, grid: Grid, point: Point, error: float) -> str:
    if model.rewards_manipulation:
        return "no range is wide enough while the parameters reward manipulation"
    wider = wide_enough(model, point[0], error)
    points = 1 + 2 * math.ceil((grid.alpha_points - 1) * wider / model.alpha_max / 2)
    remedy = f"set alpha_max = {wider:g} (alpha_points = {points} keeps δα)"
    if grid.boundary == "clamp":
        remedy += ', or remove most of the effect with boundary = "slope"'
    return remedy


def probe_grid(cells: float, steps: float, graded: bool | None = None) -> Grid:
    """A grid of about that size that can be halved, and still shows the shape of v."""
    points, steps = 1 + 4 * max(4, round(cells / 4)), 2 * max(4, round(steps / 2))
    return Grid(alpha_points=points, steps=steps, graded=graded)
