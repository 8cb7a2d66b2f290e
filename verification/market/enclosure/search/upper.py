"""The search for a supersolution on a lattice, which ``certificate`` turns into the upper bound.

Smoothing by a Gaussian of width ℓ turns a lattice of spacing h, with the diffusion

    D = (ρ²/2 + k ℓ²) · exp(h² / 12ℓ²),

into a supersolution on the whole line. As h falls, so can ℓ, and D tends to ρ²/2.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from scheme import Model
from scheme.actions import Floats
from verification.market.enclosure.checker import certificate
from verification.market.enclosure.checker.bounds import Checker, Supersolution
from verification.market.enclosure.checker.formulas import (
    LIBRARY,
    UNIT,
    inventories,
    liquidation,
    steepest,
)
from verification.market.enclosure.search import stationary, sweeps
from verification.market.enclosure.search.lattice import AFRESH, Attempt, Lattice, Start
from verification.results import Progress


class Step(NamedTuple):
    level: certificate.Level  # at the end further from the horizon
    growth: Floats  # H of it, as the search has it
    sweeps: int


def diffusion(model: Model, spacing: float, smoothing: Any) -> Any:
    spread = model.alpha_vol**2 / 2 + model.mean_reversion * smoothing**2
    return spread * np.exp(spacing**2 / (12 * smoothing**2))


def best_smoothing(model: Model, spacing: float) -> float:
    """The smoothing width ℓ that adds the least variance to the signal. Any ℓ gives a bound."""
    widths = spacing * np.geomspace(1 / 16, 4096, 129)
    added = widths**2 / model.horizon + 2 * diffusion(model, spacing, widths)
    return float(widths[added.argmin()])


def march(
    model: Model,
    lattice: Lattice,
    e: sweeps.Equation,
    slack: float,
    both_ends: bool,
    progress: Progress | None = None,
) -> Iterator[Step]:
    """Every level, from the horizon back. Without ``both_ends`` the steps are plain implicit ones.

    The sweeps aim to leave a shortfall of ``slack`` in all.
    """
    times = lattice.times_left(model).tolist()
    # Each level takes the slope of the next, so that the chord between two stays above S.
    rises = [lattice.spacing * steepest(model, time) for time in (*times[1:], times[-1])]
    terminal = liquidation(model, inventories(model)) * (1 - 8 * UNIT)
    u = np.repeat(terminal[:, None], lattice.points, axis=1)
    sweeps.lift(u, e.order_cost)
    growth, unbounded = np.empty_like(u), np.full_like(u, -(np.finfo(float).max ** 0.5))
    sweeps.hamiltonian(e, u, rises[0], np.empty_like(u), growth)
    yield Step(certificate.Level(times[0], u, rises[0]), growth, 0)

    leaving, least_growth = float((e.down + e.up).max() + e.rates.sum()), float(growth.min())
    for n, rise in enumerate(rises[1:]):
        dt, start = times[n + 1] - times[n], growth if both_ends else unbounded
        tolerance = slack / lattice.steps, 64 * UNIT * (1 + dt * leaving)
        new, growth, count = sweeps.advance(e, dt, rise, u, start, least_growth, *tolerance)
        u, least_growth = new, float((new - u).min()) / dt
        yield Step(certificate.Level(times[n + 1], u, rise), growth, count)
        if progress:
            progress(n + 1, lattice.steps)


def _diffusivity(model: Model, spacing: float, smoothing: float) -> float:
    return float(diffusion(model, spacing, smoothing)) * (1 + LIBRARY)


def supersolution(
    model: Model, lattice: Lattice, slack: float, progress: Progress | None = None
) -> tuple[float, Iterator[Step]]:
    """ℓ, and the lattice values that it smooths."""
    smoothing = best_smoothing(model, lattice.spacing)
    e = sweeps.equation(model, lattice, _diffusivity(model, lattice.spacing, smoothing))
    return smoothing, march(model, lattice, e, slack, both_ends=True, progress=progress)


def stationary_pair(model: Model, lattice: Lattice, start: Start = AFRESH) -> stationary.Optimum:
    diffusivity = _diffusivity(model, lattice.spacing, best_smoothing(model, lattice.spacing))
    return stationary.optimum(model, lattice, diffusivity, start)


def upper_bound(
    checker: Checker,
    lattice: Lattice,
    slack: float,
    progress: Progress | None = None,
    start: Start = AFRESH,
) -> Attempt:
    model, _, _ = checker.problem
    smoothing, steps = supersolution(model, lattice, slack, progress)
    pair, count = stationary_pair(model, lattice, start) if lattice.has_pair(model) else None, 0

    def levels() -> Iterator[certificate.Level]:
        nonlocal count
        for step in steps:
            count += step.sweeps
            yield step.level
        if pair:  # the shortfalls of these two steps are max (U(L) − W)⁺ and (T − L) r⁺
            yield certificate.Level(lattice.layer, pair.values, pair.rise)
            yield certificate.Level(model.horizon, pair.values, pair.rise)

    bound = checker.upper_from(Supersolution(lattice.spacing, smoothing, levels()))
    attempt = Attempt(bound, count / max(lattice.steps, 1))
    return pair.noted(attempt, model, lattice) if pair else attempt


def march_work(model: Model, lattice: Lattice, sweeps: float) -> float:
    """The work of ``march``, in node updates of the fast engine. Each step's overhead is 600."""
    return lattice.steps * (600 + lattice.points * (2 * model.max_inventory + 1) * (0.3 + sweeps))


def work(model: Model, lattice: Lattice, like: Attempt) -> float:
    pair = lattice.has_pair(model) * like.effort * stationary.unit(model, lattice)
    return pair + march_work(model, lattice, like.sweeps)
