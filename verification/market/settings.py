"""Everything that decides a market-making run."""

import warnings
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import numpy as np

from scheme import Grid, ManipulationWarning, Model, Solution, solve
from scheme.arguments import one_of
from scheme.market import grading
from scheme.market.discretisation import METHODS, Discretisation
from scheme.market.model import PAPER_STEPS
from scheme.market.solving import ENGINES, needs_reference

# The paper's symbols, which files and --set accept too.
SYMBOLS = {
    "T": "horizon",
    "A": "alpha_max",
    "Q": "max_inventory",
    "sigma": "tick",
    "theta": "base_intensity",
    "Delta": "half_spread",
    "epsilon": "fee",
    "lambda_a": "buy_rate",
    "lambda_b": "sell_rate",
    "k": "mean_reversion",
    "rho": "alpha_vol",
    "gamma_a": "buy_impact",
    "gamma_b": "sell_impact",
    "phi": "running_penalty",
    "psi": "terminal_penalty",
}
MODEL_FIELDS = tuple(f.name for f in fields(Model))
GRID_FIELDS = tuple(f.name for f in fields(Grid))
NAMES = (*MODEL_FIELDS, *GRID_FIELDS, "method", "engine")

# The cost of a node and step, relative to the fast implicit engine's (about 25 ns).
EXPLICIT_COST, OWN_IMPACT_COST, REFERENCE_COST = 0.125, 4, 100
# A long step costs more: ARRIVAL_COST per arrival in it, up to LEVEL_COST per level of q.
ARRIVAL_COST, LEVEL_COST = 3, 1 / 3
LONG_RUN_STEPS = 20  # about as many steps as the long run takes
# With more events than this in a uniform step, graded steps reach an error with less work.
GRADING_PAYS = 0.5


def without_manipulation_warning() -> AbstractContextManager[None]:
    """Suppress ``ManipulationWarning``, which each of a run's many solves would repeat."""
    return warnings.catch_warnings(action="ignore", category=ManipulationWarning)


@dataclass(frozen=True)
class Settings:
    model: Model = field(default_factory=Model)
    grid: Grid = field(default_factory=Grid)
    method: str = "implicit"
    engine: str = "fast"

    def __post_init__(self) -> None:
        one_of("method", self.method, METHODS)
        one_of("engine", self.engine, ENGINES)

    def but(self, **changes: Any) -> "Settings":
        """A copy with fields of the model, the grid or the settings replaced."""
        model = {name: changes.pop(name) for name in MODEL_FIELDS if name in changes}
        grid = {name: changes.pop(name) for name in GRID_FIELDS if name in changes}
        changes |= {"model": replace(self.model, **model), "grid": replace(self.grid, **grid)}
        return replace(self, **changes)

    def flat(self) -> dict[str, Any]:
        """All settings in one dict. ``graded`` is left out unless set, as in older files."""
        grid = {k: v for k, v in asdict(self.grid).items() if k != "graded" or v is not None}
        return asdict(self.model) | grid | {"method": self.method, "engine": self.engine}

    def changes(self) -> dict[str, Any]:
        """The settings that differ from the paper's experiment."""
        paper = Settings().flat()
        return {name: value for name, value in self.flat().items() if value != paper.get(name)}

    def options(self) -> list[str]:
        """``changes`` as options of the command line."""
        pairs = (f"{name}={str(value).lower()}" for name, value in self.changes().items())
        return [word for pair in pairs for word in ("--set", pair)]

    def problem(self) -> Discretisation:
        return Discretisation(self.model, self.grid, self.method)

    def solve(self, **options: Any) -> Solution:
        """Solve without the check of the domain, which a run makes once instead of per solve."""
        return solve(self.model, self.grid, self.method, self.engine, check_domain=False, **options)

    def warm_up(self) -> None:
        """Load the kernels, so that the seconds of the next solve are its own."""
        Settings(method=self.method, engine=self.engine).but(horizon=1e-3, alpha_points=3).solve()

    def work(self) -> float:
        """The cost of a solve. Studies budget in this, so no verdict depends on a clock."""
        problem = self.problem()
        steps = LONG_RUN_STEPS if self.model.is_long_run else problem.steps
        # Extrapolation usually voids the fast engine's error bound, and it then solves directly.
        direct = self.grid.boundary == "extrapolate" and self.method == "implicit"
        if direct or self.engine == "reference" or needs_reference(problem):
            return problem.size * steps * REFERENCE_COST
        if self.method == "explicit":
            return problem.size * problem.steps * EXPLICIT_COST
        arrivals, levels = self.model.buy_rate + self.model.sell_rate, problem.shape[1]
        dt = problem.dt if problem.is_uniform else problem.lengths
        cost = np.maximum(1, np.minimum(ARRIVAL_COST * arrivals * dt, LEVEL_COST * levels)).mean()
        work = problem.size * steps * float(cost)
        return work * OWN_IMPACT_COST if self.model.orders_move_signal else work

    def suited(self) -> "Settings":
        """These settings with graded steps where they pay, unless the grid has made a choice."""
        model, steps = self.model, self.grid.steps or 0
        if self.grid.graded is not None or self.method == "explicit" or model.is_long_run:
            return self
        events = model.horizon * (model.buy_rate + model.sell_rate or model.mean_reversion)
        if events <= GRADING_PAYS * max(steps, PAPER_STEPS):
            return self
        # Graded steps err so little that the fewest will do to start from.
        return self.but(graded=True, steps=grading.default_steps(model, steps))

    def scaled(self, cells: float = 1, steps: float = 1) -> "Settings":
        """A copy with that many times the cells and steps, but no fewer steps than are monotone."""
        count = max(1, round(self.problem().steps * steps))
        points = 1 + max(1, round((self.grid.alpha_points - 1) * cells))
        scaled = self.but(alpha_points=points, steps=None if self.model.is_long_run else count)
        if self.method == "explicit":
            return scaled.but(steps=max(count, scaled.problem().monotone_steps))
        return scaled
