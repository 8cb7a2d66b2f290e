"""The assembled market-making matrices against the equation, for each term alone."""

from typing import Any

import numpy as np

from scheme.actions import EPSILON, Floats
from scheme.arguments import LARGEST, SMALLEST
from verification.market.checks import truncation
from verification.market.checks.case import Case, grid_nodes
from verification.market.settings import Settings
from verification.results import Check, Json
from verification.subject.round_off import residual_noise

STILL = dict.fromkeys(("mean_reversion", "alpha_vol", "buy_rate", "sell_rate"), 0.0)
# Each measured term: its derivation, the one coefficient left on, and the action that shows it.
ISOLATED = {
    "time": ("time", None, "no quotes"),
    "drift": ("drift", "mean_reversion", "no quotes"),
    "diffusion": ("diffusion", "alpha_vol", "no quotes"),
    "jump up": ("jump", "buy_rate", "ask"),
    "jump down": ("jump", "sell_rate", "bid"),
    "impulse": ("impulse", None, "market buy"),
}


def _wave(phase: Any, frequency: float) -> list[Floats]:
    """A sine and its derivatives, the n-th of which is at most frequencyⁿ."""
    return [frequency**n * np.sin(phase + n * np.pi / 2) for n in range(truncation.HIGHEST + 1)]


def _isolate(settings: Settings, coefficient: str | None, cells: int) -> Settings:
    kept = {coefficient: getattr(settings.model, coefficient)} if coefficient else {}
    alone = settings.but(
        **STILL | kept, max_inventory=1, market_orders=True, own_impact=False, fee=1.0,
        horizon=SMALLEST, alpha_points=cells + 1, steps=1,
    )  # fmt: skip
    # With δt · rate = 1 the term is not lost in the round-off of the identity.
    rate = float(alone.problem().exit_rate.max())
    if not rate:
        return alone.but(horizon=1.0, steps=cells)
    return alone.but(horizon=float(np.clip(1 / rate, SMALLEST, LARGEST)))


def _measure(settings: Settings, name: str, cells: int, term: truncation.Term) -> Json:
    """One term's residual on a sine, against the whole-line equation, and the prediction for it."""
    derivation, coefficient, action = ISOLATED[name]
    alone = _isolate(settings, coefficient, cells)
    model, problem = alone.model, alone.problem()
    step, dt = problem.step, model.horizon / problem.steps
    A, (alpha, q) = model.alpha_max, grid_nodes(alone).T
    h, frequency, rate = 2 * A / cells, 2 / A, model.buy_rate + model.sell_rate
    fraction, at_edge = 0 * alpha, 0 * alpha
    smooth = np.ones(step.size, dtype=bool)  # the rows to which the leading term applies

    def wave(at: Floats, shift: int = 0) -> list[Floats]:
        return _wave(frequency * at + q + shift + 0.4, frequency)

    about = wave(alpha)
    now = later = about[0]
    if name == "time":
        h, about = dt, _wave(frequency * alpha + q + 0.4, 2.0)
        later, exact, frequency = np.sin(frequency * alpha + q + 0.4 + 2 * dt), about[1], 2.0
    elif name == "drift":
        exact = -model.mean_reversion * alpha * about[1]
    elif name == "diffusion":
        exact, smooth = model.alpha_vol**2 / 2 * about[2], np.abs(alpha) < A
        at_edge = -exact * ~smooth
    elif name == "impulse":
        exact, dt = wave(alpha, 1)[0] - now, 1.0
    else:
        fill, jump = (-1, model.buy_impact) if name == "jump up" else (1, -model.sell_impact)
        reach = np.inf if alone.grid.boundary == "extrapolate" else A
        landing = np.clip(alpha + jump, -reach, reach)
        position = (landing + A) / h
        fraction = position - np.clip(np.floor(position), 0, cells - 1)
        about, unclamped = wave(landing, fill), wave(alpha + jump, fill)[0]
        exact, at_edge = rate * (unclamped - now), rate * (about[0] - unclamped)

    coefficients = model.mean_reversion, model.alpha_vol, rate
    leading, n, factor = term.predict(h, alpha, fraction, *coefficients, *about)
    if name == "impulse":
        factor = 0.0
    rows = np.flatnonzero(np.array([a.name == action for a in step.actions])[step.action_of])
    nodes = step.node_of[rows]
    error = (step.C @ later - step.A @ now)[rows] / dt - (exact + at_edge)[nodes]
    predicted = (leading * smooth)[nodes]
    # A node's position is known to ε A, and a landing point's to ε times the jump.
    reach = 1 + (model.buy_impact + model.sell_impact) / A if derivation == "jump" else 1
    noise = 4 * (residual_noise(step, later, now)[rows].max() / dt + 8 * EPSILON * rate * reach)
    room = (factor * frequency**n * smooth)[nodes] + noise - np.abs(error - predicted)
    at = int(np.argmin(room))
    visible = np.abs(predicted).max() > 10 * noise
    return {
        "room": room[at],
        "size": np.abs(error).max() if visible else None,
        "ratio": error @ predicted / (predicted @ predicted) if visible else None,
        "witness": {"term": name, **step.locate(rows[at]), "alpha_points": cells + 1}
        | {"residual": error[at], "predicted": predicted[at]},
    }


def _off_the_nodes(settings: Settings, cells: int) -> Settings:
    """Settings whose jumps land ⅓ into a cell, where f (1 − f) is unchanged by halving. A jump onto
    a node would have no error."""
    jump = (cells // 8 + 1 / 3) * 2 * settings.model.alpha_max / cells
    jump = float(np.clip(jump, SMALLEST, LARGEST))
    return settings.but(buy_impact=jump, sell_impact=jump)


def leading_terms_match(case: Case) -> Check:
    """Residual − leading term must be within Taylor's remainder, in every row, on two grids."""
    cells = int(np.clip(case.settings.grid.alpha_points - 1, 25, 400))
    table, terms = [], truncation.terms()
    for name, (derivation, _, _) in ISOLATED.items():
        term = terms[derivation]
        tried = [case.settings, *([_off_the_nodes(case.settings, cells)] * (derivation == "jump"))]
        measured = [_measure(s, name, count, term) for s in tried for count in (cells, 2 * cells)]
        coarse, fine = measured[-2:]
        for measurement in measured:
            if not measurement["room"] >= 0:
                witness = measurement["witness"]
                summary = (
                    f"the {name} term has a truncation error of {witness['residual']:.4g} where "
                    f"{witness['predicted']:.4g} is predicted"
                )
                return Check("fail", summary, measurement["room"], witness, "exhaustive")
        order = np.log2(coarse["size"] / fine["size"]) if coarse["size"] and fine["size"] else None
        derived = term.order
        table.append({"term": name, "derived": derived, "observed": order, "ratio": fine["ratio"]})
    summary = (
        "each term's truncation error matches the leading term derived by sympy, within Taylor's "
        "remainder"
    )
    return Check("pass", f"{summary}, at ±A too", None, None, "exhaustive", {"terms": table})
