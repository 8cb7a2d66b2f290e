"""Claims that sympy can settle for all parameters and all steps."""

from collections import defaultdict
from functools import cache
from itertools import product
from typing import Any

import sympy as sp

from scheme.market import stencil
from verification.market import equation
from verification.market.audit.finding import Finding, verdict
from verification.market.equation import (
    Delta,
    Upsilon,
    gamma_a,
    gamma_b,
    k,
    lambda_a,
    lambda_b,
    phi,
    psi,
    rho,
    sigma,
)
from verification.market.settings import Settings

t, x, s, alpha, q = sp.symbols("t x s alpha q", real=True)
h, dt, theta = sp.symbols("h dt theta", positive=True)
size, f_a, f_b = sp.symbols("a f_a f_b", nonnegative=True)
v = sp.Function("v")


def _u(t: Any, x: Any, s: Any, alpha: Any, q: Any) -> Any:
    return x + q * s + v(t, alpha, q)


def substitution(settings: Settings) -> Finding:
    """The generator of (X, S, α, Q), written from Section 2, applied to u = x + qs + v."""
    here, reduced = _u(t, x, s, alpha, q), equation.operator(None)(v, t, (alpha, q), None)
    up, down = (sp.Abs(alpha) + alpha) / 2 + theta, (sp.Abs(alpha) - alpha) / 2 + theta
    price = sum(
        rate * (_u(t, x, s + z * sigma, alpha, q) - here) for rate, z in ((up, 1), (down, -1))
    )
    signal = -k * alpha * here.diff(alpha) + rho**2 / 2 * here.diff(alpha, 2)
    remainders = {}
    for name, (ask, bid) in equation.QUOTED.items():
        sold = _u(t, x + ask * (s + Delta), s, alpha + gamma_a, q - ask)
        bought = _u(t, x - bid * (s - Delta), s, alpha - gamma_b, q + bid)
        flow = lambda_a * (sold - here) + lambda_b * (bought - here)
        remainders[name] = here.diff(t) + price + signal + flow - phi * q**2 - reduced[name]
    payoff = x + q * (s - Upsilon * sp.sign(q)) - psi * q**2
    remainders["terminal"] = payoff - x - q * s - equation.terminal(q)
    left = {name: str(r) for name, rest in remainders.items() if (r := sp.expand(rest)) != 0}
    summary = (
        f"the four-state generator and payoff reduce to L, f̃ and g̃ with {len(left)} remainders; "
        "x, s and θ drop out"
    )
    return Finding(verdict(not left), "symbolic", summary, left or None)


def impulse_remainder(own_impact: bool) -> Any:
    """A market buy as the SDE has it, less the equation's M v − v."""
    after = _u(t, x - (s + Upsilon), s, alpha + gamma_a, q + 1)
    reduced = equation.operator(None, own_impact=own_impact)(v, t, (alpha, q), None)
    return sp.expand(after - _u(t, x, s, alpha, q) - reduced["market buy"])


def solver_row(at: Any, fractions: tuple[Any, Any], edge: bool = False) -> dict[Any, Any]:
    """A row of L from the solver's weights. A jump's nodes are named, since q may differ there."""
    row: dict[Any, Any] = defaultdict(int)
    for weights in (stencil.drift(at, k, h), {} if edge else stencil.diffusion(rho, h)):
        for offset, weight in weights.items():
            row[offset] += weight
    for side, rate, fraction in zip("ab", (lambda_a, lambda_b), fractions, strict=True):
        row[0] -= rate
        for offset, weight in stencil.interpolation(fraction).items():
            row[f"{side}{offset}"] = rate * weight
    return row


def regrouping(settings: Settings) -> Finding:
    """Both of the paper's forms of L_δ, typed from it, against each other and the solver."""
    w = {name: sp.Symbol(f"v[{name}]") for name in (-1, 0, 1, "a0", "a1", "b0", "b1")}
    above, below = (w[f"{n}0"] + f * (w[f"{n}1"] - w[f"{n}0"]) for n, f in (("a", f_a), ("b", f_b)))
    left = []
    for plus, minus in ((size, 0), (0, size)):
        defined = k * minus * (w[1] - w[0]) / h - k * plus * (w[0] - w[-1]) / h
        defined += rho**2 / 2 * (w[1] - 2 * w[0] + w[-1]) / h**2
        defined += lambda_a * (above - w[0]) + lambda_b * (below - w[0])
        regrouped = w[0] * (-k * minus / h - k * plus / h - rho**2 / h**2 - lambda_a - lambda_b)
        regrouped += w[1] * (k * minus / h + rho**2 / (2 * h**2)) + lambda_a * above
        regrouped += w[-1] * (k * plus / h + rho**2 / (2 * h**2)) + lambda_b * below
        solver = sum(weight * w[at] for at, weight in solver_row(plus - minus, (f_a, f_b)).items())
        left += [str(r) for form in (regrouped, solver) if (r := sp.expand(form - defined)) != 0]
    summary = f"the definition, the regrouped form and the solver's weights differ by {left or 0}"
    return Finding(verdict(not left), "symbolic", summary, {"remainders": left} if left else None)


@cache
def unproved_structure(boundary: str) -> list[str]:
    """The facts behind condition 4 that sympy cannot prove, for this boundary rule.

    A clamped jump lands a fraction f ∈ [0, 1] into a cell; an extrapolated one can have f > 1.
    Where two of a row's nodes coincide their weights add, which keeps each of these facts.
    """
    beyond = sp.Symbol("m", positive=True)
    fractions = [f_a / (1 + f_a), sp.S.One, *([1 + beyond] if boundary == "extrapolate" else [])]
    time, impulse = stencil.time_difference(), stencil.impulse()
    facts = {
        "I − B is a Z-matrix with positive diagonal": impulse[0] < 0 <= impulse[1],
        "rows of I − B sum to 0": sum(impulse.values()) == 0,
        "C is the identity": time[1] == 1 and stencil.IMPLICITNESS["implicit"] == 1,
    }
    unproved = {name for name, holds in facts.items() if not holds}
    for sign, edge, up, down in product((1, -1), (False, True), fractions, fractions):
        row = solver_row(sign * size, (up, down.subs(f_a, f_b)), edge)
        matrix = {at: -dt * weight - (time[0] if at == 0 else 0) for at, weight in row.items()}
        off = [sp.factor(entry) for at, entry in matrix.items() if at != 0]
        facts = {
            "I − δt L is a Z-matrix": all(entry.is_nonpositive for entry in off),
            "its diagonal is positive": bool(sp.expand(matrix[0]).is_positive),
            "its rows sum to 1": sp.cancel(sum(matrix.values())) == 1,
            "no weight points past ±A": not edge or sp.expand(matrix[sign]) == 0,
        }
        unproved |= {name for name, holds in facts.items() if not holds}
    return sorted(unproved)


def neighbour_coefficient(settings: Settings) -> Finding:
    actual = solver_row(-size, (f_a, f_b))[1]
    printed, amended = (k * size / h + rho**2 / (2 * spacing**2) for spacing in (1, h))
    holds = sp.expand(actual - amended) == 0 and amended.is_nonnegative
    return Finding(
        verdict(sp.expand(actual - printed) == 0, holds),
        "symbolic",
        "the weight has ρ²/(2δα²), not ρ²/2; it is nonnegative either way",
        {"printed": str(printed), "solver": str(sp.expand(actual))},
    )


def impulse_limit(settings: Settings) -> Finding:
    """Test the impulse term's limit, and the role of ξ: every row annihilates constants."""
    xi = sp.Symbol("xi")
    reduced = equation.operator(None)(v, t, (alpha, q), None)
    left = [
        sum(w * (v(t, alpha, q + m * z) + xi) for m, w in stencil.impulse().items())
        - Upsilon
        - reduced[name]
        for name, z in equation.ORDERED.items()
    ]
    left += [
        xi * sum(solver_row(alpha, (f_a, f_b)).values()),
        xi * sum(stencil.time_difference().values()),
    ]
    wrong = [str(r) for rest in left if (r := sp.expand(rest)) != 0]
    summary = (
        f"B φ − Υ differs from M φ − φ by {wrong or 0} on every grid, and ξ cancels in every row"
    )
    return Finding(
        verdict(not wrong), "symbolic", summary, {"remainders": wrong} if wrong else None
    )
