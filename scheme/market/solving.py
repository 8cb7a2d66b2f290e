"""``solve``: the model's engines, marched from one time level that is kept to the next."""

import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats
from scheme.arguments import one_of, whole_number
from scheme.errors import InputError, ManipulationWarning, NarrowDomainWarning, SolverError
from scheme.march import march
from scheme.market.discretisation import Discretisation
from scheme.market.domain import assess, probe_grid
from scheme.market.engines import Engine, GradedEngine, Policy, ReferenceEngine, UniformEngine, run
from scheme.market.long_run import settle
from scheme.market.model import Grid, Model
from scheme.market.solution import Solution

ENGINES = ("fast", "reference")
MAX_KEPT_VALUES = 200_000_000  # 2.2 GB with the policy
MAX_NODE_STEPS = 10**12  # hours of work
MANIPULATION = (
    "with own_impact these parameters reward price manipulation, since σ Q̄ (γᵃ + γᵇ) > 2 k Υ: the "
    "value includes the profit of the maker's own round trips, and depends strongly on alpha_max"
)


class _Kept(NamedTuple):
    value: Floats
    policy: Policy


def solve(
    model: Model | None = None,
    grid: Grid | None = None,
    method: str = "implicit",
    engine: str = "fast",
    *,
    history: bool | int = False,
    force: bool = False,
    progress: Callable[[int, int], object] | None = None,
    check_domain: bool = True,
) -> Solution:
    """Solve the quasi-variational inequality; the defaults are the paper's experiment.

    ``history`` keeps every time level (True) or that many evenly spread ones; otherwise only t = 0
    is kept. ``force`` runs an explicit step beyond its monotonicity limit. ``progress`` is called
    with the steps done and the steps in all. ``check_domain`` warns if ``alpha_max`` moves v(0, 0,
    0) by more than the discretisation error; where that is in doubt, it takes four coarse solves.

    An infinite horizon gives ``profit_rate``, a stationary policy, and v relative to v(0, 0).
    """
    started = time.perf_counter()
    model, grid = Model() if model is None else model, Grid() if grid is None else grid
    problem = Discretisation(model, grid, method)
    steps = problem.steps
    if method == "explicit" and steps < problem.monotone_steps and not force:
        raise InputError(
            f"the explicit scheme is monotone only with {problem.monotone_steps:,} steps or more "
            f"(CFL condition δt ≤ {1 / problem.exit_rate.max():.6g}), and {steps:,} were asked "
            "for; leave steps unset, use the implicit method, or force it"
        )
    kept = _levels_to_keep(problem, history)
    warn_of_manipulation(model)

    stepper = make_engine(problem, engine)
    values = np.empty((kept.size, *problem.shape))
    policies = np.zeros((3, *values.shape), dtype=np.int8)
    values[-1], times, rate = problem.terminal, np.zeros(1), None

    def tick(done: int) -> None:
        if progress:
            progress(done, steps)

    def leap(n: float, count: float, v_next: Floats) -> _Kept:
        return _Kept(run(stepper, round(count), tick), stepper.policy())

    if model.is_long_run:
        rate, values[0] = settle(problem, stepper, tick)
        policies[:, 0] = stepper.policy()
    else:
        # The clock counts steps. Between kept levels the compiled engine takes many in one call.
        stops, times = np.union1d(kept, steps)[::-1], problem.times(kept)
        for back, reached in enumerate(march(stops, problem.terminal, leap), start=2):
            values[stops.size - back], policies[:, stops.size - back] = reached
    stepper.statistics.seconds = time.perf_counter() - started
    solved = Solution(
        model, problem.grid, method, engine, stepper.statistics, kept, values, policies, times, rate
    )
    if check_domain and not model.rewards_manipulation:  # that warning names alpha_max already
        _warn_if_narrow(solved)
    return solved


def _warn_if_narrow(solved: Solution) -> None:
    cells, steps = solved.grid.alpha_points - 1, solved.statistics.steps
    probe = probe_grid(min(cells / 4, 100), min(steps / 4, 100), solved.grid.graded)
    with suppress(InputError, SolverError):  # a probe past the limits must not lose the solution
        domain = assess(solved, partial(solve, engine=solved.engine, check_domain=False), probe)
        if domain.too_narrow:
            warnings.warn(domain.warning, NarrowDomainWarning, stacklevel=3)


def needs_reference(problem: Discretisation) -> bool:
    """Chains of orders that move α are found by iteration, which needs weights of one sign, and a
    direct solve to fall back on."""
    is_plain = problem.method == "implicit" and problem.boundary != "extrapolate"
    return problem.model.orders_move_signal and not is_plain


def make_engine(problem: Discretisation, engine: str) -> Engine:
    one_of("engine", engine, ENGINES)
    stepper: UniformEngine
    if engine == "reference" or needs_reference(problem):
        stepper = ReferenceEngine(problem)
    else:
        from scheme.market import fast  # Numba takes half a second to import

        if problem.method == "explicit":
            return fast.FastExplicit(problem)
        stepper = fast.FastImplicit(problem)
    return stepper if problem.is_uniform else GradedEngine(problem, stepper)


def warn_of_manipulation(model: Model) -> None:
    if model.rewards_manipulation:
        warnings.warn(MANIPULATION, ManipulationWarning, stacklevel=3)


def require_affordable(problem: Discretisation) -> None:
    if problem.size * problem.steps > MAX_NODE_STEPS:
        raise InputError(
            f"{problem.size:,} nodes × {problem.steps:,} steps is past the limit of "
            f"{MAX_NODE_STEPS:.0e} node updates"
        )


def _levels_to_keep(problem: Discretisation, history: bool | int) -> np.ndarray:
    require_affordable(problem)
    levels = 1 if problem.model.is_long_run else problem.steps + 1
    if not isinstance(history, bool):
        levels = min(levels, whole_number("history", history, least=1))
    elif not history:
        levels = 1
    if levels * problem.size > MAX_KEPT_VALUES:
        raise InputError(
            f"a history of {levels:,} levels × {problem.size:,} nodes is past the limit of "
            f"{MAX_KEPT_VALUES:,} values; give history a smaller number of levels"
        )
    return np.rint(np.linspace(0, problem.steps, levels)).astype(np.int64)
