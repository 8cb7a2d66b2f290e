"""What no truncation error sees, or sees only on other grids: the data of the user's own grid."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from scheme.actions import EPSILON, Floats
from verification.market import equation
from verification.market.checks.case import Case
from verification.results import Check
from verification.subject.rows import inspected_lengths, varies

# Each side is a formula of a few roundings.
ROUNDING = 16 * EPSILON
# SciPy's incomplete beta function loses about ε n log n after n steps, and 2,000 are inspected.
SLOPE_ROUNDING = 1e-10


class Pair(NamedTuple):
    what: str
    solver: Floats  # at each node
    equation: Floats
    tolerance: float


def _pair(what: str, actual: Floats, wanted: Floats, slack: float = 0.0) -> Pair:
    return Pair(what, actual, wanted, ROUNDING * (np.abs(wanted).max() + slack))


@cache
def _formulas() -> Callable[..., Any]:
    """(α, q, *parameters) ↦ the terminal value, and each action's term where v = 0."""
    t, alpha, q = sp.symbols("t alpha q", real=True)
    sources = equation.operator(None)(lambda *_: sp.S.Zero, t, (alpha, q), None)
    formulas = [equation.terminal(q), *(sources[n] for n in equation.QUOTED | equation.ORDERED)]
    return sp.lambdify([alpha, q, *equation.PARAMETERS], formulas, ("numpy"))  # type: ignore[no-any-return]


def _far_slopes(case: Case) -> Iterator[Pair]:
    """Pairs that test each far slope as an implicit step of its equation, starting from 0."""
    model, mesh = case.settings.model, case.subject.mesh
    slopes = case.settings.problem().far_slopes(1 + np.arange(mesh.inspected))
    before = np.concatenate([0 * slopes[:1], slopes[:-1]])
    dt = np.array([mesh.length(1 + n) for n in range(mesh.inspected)])[:, None, None]
    stepped = before + dt * equation.far_slope_rate(model, slopes)
    rates = model.mean_reversion + 2 * max(model.buy_rate, model.sell_rate)
    tolerances = SLOPE_ROUNDING * (1 + dt.ravel() * rates) * np.abs(slopes).max()
    n = int((np.abs(slopes - stepped).max(axis=(1, 2)) - tolerances).argmax())
    above = (mesh.nodes[:, 0] > 0).astype(int)
    at = n, 1 - above, mesh.nodes[:, 1].astype(int) + model.max_inventory
    yield Pair(f"far slope after step {n + 1}", slopes[at], stepped[at], tolerances[n])


def _far_income(case: Case, taken: int, action: str) -> tuple[Floats, float]:
    """λ d s at each node, and the size at which it is rounded."""
    model, (alpha, q) = case.settings.model, case.subject.mesh.nodes.T
    if case.settings.grid.boundary != "slope":
        return 0 * alpha, 0.0
    A, Q, (ask, bid) = model.alpha_max, model.max_inventory, equation.QUOTED[action]
    above, below = case.settings.problem().far_slopes([taken])[0]
    income, size = 0 * alpha, 0.0
    for rate, reach, slope, filled in (
        (model.buy_rate, alpha + model.buy_impact, above, q - ask),
        (model.sell_rate, model.sell_impact - alpha, below, q + bid),
    ):
        income += rate * np.maximum(reach - A, 0) * slope[np.clip(filled, -Q, Q).astype(int) + Q]
        size += rate * 2 * reach.max() * np.abs(slope).max()
    return income, size


def _graded_rows(case: Case) -> Iterator[Pair]:
    """The steps span the horizon, and in each A − C is δt times what it is in a uniform step."""
    mesh = case.subject.mesh
    ones, v = np.ones(len(mesh.nodes)), case.subject.random().random(len(mesh.nodes))
    yield _pair("time at the end", mesh.time(mesh.steps) * ones, 0 * ones, mesh.horizon)
    yield _pair("time at the start", mesh.time(0) * ones, mesh.horizon * ones)
    uniform = Case(case.settings.but(graded=None, steps=mesh.steps)).subject.mesh.first_rows
    for taken in inspected_lengths(mesh):
        step, ratio = mesh.rows(mesh.time(taken)), mesh.length(taken) / mesh.dt
        scale = np.where(uniform.C_norms > 0, ratio, 1)  # an order takes no time
        actual, wanted = (step.A - step.C) @ v, scale * ((uniform.A - uniform.C) @ v)
        worst = step.rows(step.by_action(np.abs(actual - wanted)).argmax(axis=0))
        slack = step.A_norms.max() + ratio * uniform.A_norms.max()
        yield _pair(f"δt L of step {taken}", actual[worst], wanted[worst], slack)


def _pairs(case: Case) -> Iterator[Pair]:
    model, mesh = case.settings.model, case.subject.mesh
    step, (alpha, q) = mesh.first_rows, mesh.nodes.T
    places = np.array([list(step.describe(node).values()) for node in range(step.size)]).T
    terminal, *sources = _formulas()(alpha, q, *equation.parameters(model).values())
    yield _pair("alpha", places[0], alpha)
    yield _pair("q", places[1], q)
    yield _pair("terminal value", mesh.terminal, terminal)
    if case.settings.grid.boundary == "slope":
        yield from _far_slopes(case)
    if mesh.times_left is not None:
        yield from _graded_rows(case)
    numbers = {action.name: number for number, action in enumerate(step.actions)}
    times = {*inspected_lengths(mesh), mesh.inspected if varies(mesh) else 1}
    constants = {taken: step.by_action(mesh.rows(mesh.time(taken)).c) for taken in sorted(times)}
    for name, source in zip(equation.QUOTED | equation.ORDERED, sources, strict=True):
        allowed = equation.allowed(name, q, model.max_inventory)
        allowed &= model.market_orders or name in equation.QUOTED
        actual = step.allowed[numbers[name]] if name in numbers else False
        yield _pair(f"permission for {name}", actual + 0 * q, allowed + 0 * q)
        for taken, c in constants.items() if name in numbers else ():
            wanted, slack = source + 0 * q, 0.0
            if name in equation.QUOTED:
                income, size = _far_income(case, taken, name)
                # The reward is rounded at the size of its terms, even where they cancel.
                size += model.running_penalty * model.max_inventory**2
                wanted, slack = mesh.length(taken) * (wanted + income), mesh.length(taken) * size
            actual = np.where(allowed, c[numbers[name]], wanted)
            yield _pair(f"reward of {name}", actual, wanted, slack)


def data_match(case: Case) -> Check:
    nodes = case.subject.mesh.nodes
    for what, actual, wanted, tolerance in _pairs(case):
        wrong = ~(np.abs(actual - wanted) <= tolerance)
        if wrong.any():
            node = int(np.argmax(wrong))
            witness = {"alpha": nodes[node, 0], "q": int(nodes[node, 1]), "what": what}
            witness |= {"solver": actual[node], "equation": wanted[node]}
            summary = f"{what}: the solver has {actual[node]:.6g}, the equation {wanted[node]:.6g}"
            return Check("fail", summary, None, witness, "exhaustive")
    summary = "the nodes, rewards, terminal value and inventory limits match the equation"
    return Check("pass", summary, evidence="exhaustive")
